"""An account's dated facts: all that the rule is given. `billing.receivables.histories` reads them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from billing.models import Arrangement, Hold
from billing.receivables.due.terms import LateTerms

Day = date  # an item's own `date` hides the type inside its class


class Item(NamedTuple):
    """A ledger entry."""

    id: int
    kind: str
    effective: date  # for the customer
    due: date
    date: date  # in the books
    amount: int
    bill_id: int | None = None
    reverses_id: int | None = None
    follows_id: int | None = None
    further_month: int | None = None
    keyed_on: Day | None = None  # a payment may be booked on an earlier day, and a bill on a later one

    @property
    def made_on(self) -> Day:
        """When a bill's figures were fixed."""
        return min(self.date, self.keyed_on or self.date)


class Dates(NamedTuple):
    due: date
    last_day: date  # with the days of grace


@dataclass(slots=True)
class BillFacts:
    terms: LateTerms
    is_final: bool = False
    extension: Dates | None = None  # with its whole run
    is_waived: bool = False  # with its whole run
    judged_by_release: bool = False


class SettledPoint(NamedTuple):
    """A bill before which nothing was owed. What came before it can be left unread, until something reaches back."""

    entry_id: int
    day: date
    credit: int  # what the customer was ahead by
    booked_by: date  # no earlier entry is dated after this


@dataclass(slots=True)
class History:
    items: list[Item] = field(default_factory=list)  # in the order of posting
    bills: dict[int, BillFacts] = field(default_factory=dict)  # by invoice number
    bounces: Collection[int] = ()  # the entries that took back a payment because the bank returned it
    rejected_waivers: Collection[int] = ()  # by entry
    arrangements: Sequence[Arrangement] = ()
    holds: Sequence[Hold] = ()  # bankruptcies, and exemptions from late charges
    start: SettledPoint | None = None  # None: the items are the whole history
    released_through: int = 0  # the last entry that release 0.1.0 posted, in an office that was upgraded from it
