"""The dates and amounts that a bill prints besides its own. Each bill stores them, so that a reprint says the same.

This JSON is part of the stored format: keys may be added, but none may change its meaning.
"""

import json
from collections import Counter
from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple, Self

from billing.models import Arrangement
from billing.receivables.due import sparing
from billing.receivables.due.reckoning import Reckoning
from billing.receivables.due.terms import as_json
from office.fields import to_cents

PAST_DUE, DUE, PUT_OFF, STAYED = "past_due", "due", "put_off", "stayed"


class Portion(NamedTuple):
    """A part of the amount due that the bill's own date does not govern."""

    kind: str
    cents: int
    day: date | None = None  # when it is due, or since when it is past due

    @property
    def is_set_aside(self) -> bool:
        """It is not asked for, and comes off the amount due."""
        return self.kind in (PUT_OFF, STAYED)


class Printed(NamedTuple):
    late_charges: int = 0  # what is added if nothing is paid by the bill's last day
    portions: tuple[Portion, ...] = ()
    is_monthly: bool = False  # more is added for each further month
    is_superseded: bool = False  # corrected together with a later bill, which is the one to pay

    @classmethod
    def stored(cls, text: str) -> Self:
        data = json.loads(text)
        rows = data.get("portions", ())
        portions = tuple(Portion(kind, cents, day and date.fromisoformat(day)) for kind, cents, day in rows)
        is_monthly, is_superseded = data.get("is_monthly", False), data.get("is_superseded", False)
        return cls(data.get("late_charges", 0), portions, is_monthly, is_superseded)

    def as_json(self) -> str:
        return as_json({name: value for name, value in self._asdict().items() if value})


def to_print(reckoning: Reckoning, issued: date, due: date, last_day: date) -> Printed:
    """For the latest bill or statement in the reckoning."""
    late_charges = reckoning.late_charges_by(last_day + timedelta(1)) - reckoning.late_charges_posted
    by_date = Counter[date]()
    for debt in reckoning.open_debts:
        by_date[debt.due] += debt.cents
    put_off = stayed = 0
    if reckoning.history.holds or reckoning.history.arrangements:
        put_off, stayed = _set_aside(Reckoning(reckoning.history, issued), by_date, due)
    elif by_date.keys() <= {due}:
        return Printed(late_charges)

    past_due = {day: cents for day, cents in by_date.items() if day < issued and cents}
    portions = [Portion(PAST_DUE, sum(past_due.values()), min(past_due, default=None))]
    portions += [Portion(DUE, cents, day) for day, cents in sorted(by_date.items()) if day >= issued and day != due]
    portions += [Portion(PUT_OFF, put_off), Portion(STAYED, stayed)]
    return Printed(late_charges, tuple(portion for portion in portions if portion.cents))


def _set_aside(reckoning: Reckoning, by_date: Counter[date], due: date) -> tuple[int, int]:
    """What is put off, and what is on hold, on the bill's date. They leave `by_date`, and installments join it."""
    stayed = _take_oldest(by_date, to_cents(reckoning.stayed), before=date.max)
    if not reckoning.on_hold:
        stayed = 0  # this bill asks for it again, by its own date
    put_off = _take_oldest(by_date, to_cents(reckoning.put_off), before=reckoning.day)
    for day, cents in reckoning.put_off_early.items():
        early = min(cents, by_date[day])
        by_date[day] -= early
        put_off += early
    for day, left in _installments(reckoning.arrangements, reckoning.day, due):
        by_date[day] += max(0, put_off - left)
        put_off = min(put_off, left)
    return put_off, stayed


def _take_oldest(by_date: Counter[date], most: int, before: date) -> int:
    taken = 0
    for day in sorted(by_date):
        if day < before:
            cents = min(by_date[day], most - taken)
            by_date[day] -= cents
            taken += cents
    return taken


def _installments(arrangements: list[Arrangement], issued: date, due: date) -> Iterator[tuple[date, int]]:
    """The next one, and any others by the due date, each with what is still put off after it."""
    day = issued
    while running := [arrangement for arrangement in arrangements if arrangement.not_yet_due(day)]:
        next_due = min(arrangement.next_installment(day) for arrangement in running)
        if day > issued and next_due > due:
            return
        day = next_due + timedelta(1)
        yield next_due, sparing.put_off(running, day)
