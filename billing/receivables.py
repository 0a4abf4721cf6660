"""Which charges are still open. Nothing is stored: credits always pay the oldest charges first."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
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


@dataclass
class Statement:
    """One account's entries."""

    items: list[Item]

    def standing(self) -> list[Item]:
        """Without what has been reversed, or the reversals."""
        undone = {item.reverses_id for item in self.items}
        return [item for item in self.items if item.id not in undone and item.reverses_id is None]

    def charges(self) -> list[tuple[Item, int]]:
        """(entry, cents) in the order in which they are paid.

        A corrected bill keeps the old one's place for as much as that was for; any more goes to the end of the line.
        """
        places: dict[int, list[tuple[int, int]]] = {}
        for item in self.items:
            left, places[item.id] = max(item.amount, 0), []
            for place, room in [*places.get(item.follows_id or 0, ()), (item.id, left)]:
                if share := min(left, room):
                    places[item.id].append((place, share))
                    left -= share
        placed = sorted((place, item, share) for item in self.standing() for place, share in places[item.id])
        return [(item, share) for _, item, share in placed]

    def credits(self, by: date = date.max) -> int:
        return -sum(item.amount for item in self.standing() if item.amount < 0 and item.effective <= by)

    def paid_on_time(self, bill: Item) -> bool:
        owed = through = 0
        for item, share in self.charges():
            owed += share
            through = owed if item is bill else through
        return self.credits(bill.due) >= through

    def open_items(self) -> list[tuple[Item, Decimal]]:
        credit, unpaid = self.credits(), []
        for item, share in self.charges():
            if share > credit:
                unpaid.append((item, from_cents(share - credit)))
            credit = max(0, credit - share)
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
