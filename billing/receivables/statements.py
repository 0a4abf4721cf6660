"""Which charges are still open. Nothing is stored: credits always pay the oldest charges first."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from billing.models import Entry
from office.database import chunks, raw_rows
from office.fields import from_cents

AGES = ("Not yet due", "1 to 30 days", "31 to 60 days", "61 to 90 days", "Over 90 days")


class Item(NamedTuple):
    """An entry, with its amount in cents."""

    id: int
    account_id: int
    kind: str
    effective: date
    due: date
    amount: int
    bill_id: int | None
    reverses_id: int | None
    follows_id: int | None


class Turn(NamedTuple):
    """Debts are paid in this order."""

    date: date
    entry_id: int


class Debt(NamedTuple):
    """What an entry charges, with its turn to be paid. A corrected bill can have several."""

    turn: Turn
    item: Item
    cents: int
    due: date


@dataclass
class Statement:
    """One account's entries."""

    items: list[Item]

    @cached_property
    def unreversed(self) -> list[Item]:
        """Without what has been reversed, or the reversals.

        A leak credit that is taken back with its bill stays in the past, and its reversal counts as a charge.
        """
        undone = {item.reverses_id for item in self.items if not item.follows_id}
        return [item for item in self.items if item.id not in undone and (item.follows_id or not item.reverses_id)]

    @cached_property
    def _credits(self) -> list[tuple[date, int, int]]:
        """(date, entry id, cents), in order. A corrected bill that is a credit keeps the old one's date."""
        dated: dict[int | None, date] = {}
        for item in self.items:
            if item.amount < 0:
                dated[item.id] = dated.get(item.follows_id, item.effective)
        return sorted((dated[item.id], item.id, -item.amount) for item in self.unreversed if item.amount < 0)

    @cached_property
    def debts(self) -> list[Debt]:
        """The charges by their dates, whatever the order in which they were posted.

        A corrected bill keeps the old one's place for as much as that was for, and its due date if that had passed.
        Any more is a new charge.
        """
        of: dict[int, list[Debt]] = {}
        taken = Counter[tuple[int | None, Turn]]()
        for item in self.items:
            left, of[item.id] = max(item.amount, 0), []
            own = Debt(Turn(item.effective, item.id), item, left, item.due)
            for turn, _, room, due in [*of.get(item.follows_id or 0, ()), own]:
                if cents := min(left, room - taken[item.follows_id, turn]):
                    of[item.id].append(Debt(turn, item, cents, due if due < item.effective else item.due))
                    taken[item.follows_id, turn] += cents
                    left -= cents
        return sorted(debt for item in self.unreversed for debt in of[item.id])

    def lineage(self, bill: Item) -> set[int | None]:
        """Its invoice number, and those of the bills that it corrects."""
        numbers, wanted = set(), bill.id
        for item in reversed(self.items):
            if item.id == wanted:
                numbers.add(item.bill_id)
                wanted = item.follows_id or 0
        return numbers

    def credits(self, by: date = date.max) -> int:
        return sum(cents for day, _, cents in self._credits if day <= by)

    def is_late(self, debt: Debt, excused: int = 0, less: int = 0) -> bool:
        """Whether it, or anything older, was unpaid on its due date. An unpaid late charge never makes a bill late.

        `excused` is debt that an arrangement has put off, and `less` is taken off the debt first.
        """
        # A charge made after the bill was posted counts only if it fell due first.
        older = [
            one
            for one in self.debts[: self.debts.index(debt)]
            if one.turn.entry_id <= debt.turn.entry_id or one.due <= debt.due
        ]
        before = sum(one.cents for one in older)
        if (short := before + debt.cents - less - self.credits(debt.due)) <= 0:
            return False
        late_charges = sum(one.cents for one in older if one.item.kind == Entry.Kind.LATE)
        unpaid = max(0, late_charges - self._paid_on_late_charges(debt.due)) if late_charges else 0
        return short > unpaid + min(excused, max(0, before - unpaid - self.credits(debt.turn.date)))

    def _paid_on_late_charges(self, by: date) -> int:
        """What was left over for them, at any time, once every other charge was paid."""
        moves = [(one.turn.date, 0, one.item.kind == Entry.Kind.LATE, one.cents) for one in self.debts]
        moves += [(day, 1, False, -cents) for day, _, cents in self._credits]
        paid = charged = spare = 0
        for _, _, is_late_charge, cents in sorted(move for move in moves if move[0] <= by):
            charged, spare = (charged + cents, spare) if is_late_charge else (charged, spare - cents)
            paid = max(paid, min(charged, spare))
        return paid

    def paid_by(self, entry_id: int) -> set[int]:
        """The invoice numbers that a payment went to."""
        first = last = 0
        for _, pk, cents in self._credits:
            first, last = last, last + cents
            if pk == entry_id:
                owed = accumulate(debt.cents for debt in self.debts)
                return {
                    debt.item.bill_id or 0
                    for debt, through in zip(self.debts, owed, strict=True)
                    if debt.item.kind == Entry.Kind.BILL and through > first and through - debt.cents < last
                }
        return set()

    def open_items(self) -> list[tuple[Item, Decimal]]:
        credit, unpaid = self.credits(), []
        for _, item, cents, due in self.debts:
            if cents > credit:
                unpaid.append((item._replace(due=due), from_cents(cents - credit)))
            credit = max(0, credit - cents)
        return unpaid

    @property
    def balance(self) -> Decimal:
        return from_cents(sum(item.amount for item in self.items))

    def past_due(self, day: date) -> Decimal:
        return sum((amount for item, amount in self.open_items() if item.due < day), from_cents(0))

    def ages(self, day: date) -> list[Decimal]:
        """By days past due. A credit balance counts as not yet due, so that the columns add up to the balance."""
        buckets = [min(self.balance, from_cents(0)), *[from_cents(0)] * (len(AGES) - 1)]
        for item, amount in self.open_items():
            buckets[min(max(((day - item.due).days + 29) // 30, 0), len(AGES) - 1)] += amount
        return buckets


def statements(account_ids: Iterable[int], as_of: date = date.max) -> Iterator[tuple[int, Statement]]:
    for some in chunks(account_ids, 1000):
        found: dict[int, list[Item]] = defaultdict(list)
        entries = Entry.objects.filter(account__in=some).order_by("account_id", "id").values_list(*Item._fields, "date")
        for *fields, day in raw_rows(entries):
            if day <= as_of:
                found[fields[1]].append(Item(*fields))
        yield from ((pk, Statement(found[pk])) for pk in some)


def statement(account_id: int) -> Statement:
    return next(statements([account_id]))[1]
