"""Ageing as release 0.1.0 worked it out, kept so that an upgrade changes no past report. Nothing else may use it.

It paid charges in the order of their dates, gave a fee its own due date, and forgot any credit that was taken back.
"""

from collections import Counter
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.receivables.due.facts import Item
from billing.receivables.due.reckoning import AGES, age_of
from office.fields import from_cents


class _Debt(NamedTuple):
    turn: tuple[date, int]
    entry_id: int
    cents: int
    due: date


def ages(items: list[Item], day: date) -> list[Decimal]:
    undone = {item.reverses_id for item in items if not item.follows_id}
    standing = [item for item in items if item.id not in undone and (item.follows_id or not item.reverses_id)]
    debts = _debts_by_entry(items)
    credit = -sum(item.amount for item in standing if item.amount < 0)
    buckets = [min(sum(item.amount for item in items), 0), *[0] * (len(AGES) - 1)]
    for debt in sorted(debt for item in standing for debt in debts[item.id]):
        buckets[age_of(debt.due, day)] += max(0, debt.cents - credit)
        credit = max(0, credit - debt.cents)
    return [from_cents(cents) for cents in buckets]


def _debts_by_entry(items: list[Item]) -> dict[int, list[_Debt]]:
    """A corrected bill kept the old one's place for as much as that was for, and its due date if that had passed."""
    debts: dict[int, list[_Debt]] = {}
    taken = Counter[tuple[int | None, tuple[date, int]]]()
    for item in items:
        left, debts[item.id] = max(item.amount, 0), []
        own = _Debt((item.effective, item.id), item.id, left, item.due)
        for turn, _, room, due in [*debts.get(item.follows_id or 0, ()), own]:
            if cents := min(left, room - taken[item.follows_id, turn]):
                debts[item.id].append(_Debt(turn, item.id, cents, due if due < item.effective else item.due))
                taken[item.follows_id, turn] += cents
                left -= cents
    return debts
