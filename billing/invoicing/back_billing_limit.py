"""Which corrections reach further back than the office may bill."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Max, Min

from billing.models import Bill, BilledService
from billing.rating.again import rate_again
from billing.rating.records import OfficeRecords
from office.database import chunks
from office.models import Utility
from office.months import add_months
from office.wording import counted

AT_ONCE = 500


class Correction(NamedTuple):
    bill_id: int
    account_id: int
    start: date
    end: date
    rise: Decimal  # negative for a decrease


class Pair(NamedTuple):
    """Neighboring bills, of which a correction raises one and lowers the other."""

    raised: Correction
    lowered: Correction

    @property
    def earlier(self) -> Correction:
        return self.raised if self.raised.end < self.lowered.end else self.lowered


@dataclass
class Limited:
    """Invoice numbers."""

    raised: set[int] = field(default_factory=set)  # only a manager may post these
    partners: dict[int, int] = field(default_factory=dict)  # a decrease, and the larger rise that it belongs with

    def __contains__(self, bill_id: int) -> bool:
        return bill_id in self.raised or bill_id in self.partners


def limit_text() -> str:
    return counted(Utility.current().back_billing_months or 0, "month")


def _first_day_to_bill(today: date) -> date:
    months = Utility.current().back_billing_months
    return date.min if months is None else add_months(today, -months)


def too_old_to_raise(numbers: Collection[int], today: date) -> set[int]:
    """Those whose days all ended before the limit."""
    first_day, found = _first_day_to_bill(today), set[int]()
    for some in chunks(numbers, AT_ONCE):
        ends = BilledService.objects.filter(bill__in=some).order_by().values("bill").annotate(last=Max("end"))
        found.update(ends.filter(last__lt=first_day).values_list("bill", flat=True))
    return found


def limited(rises: Mapping[int, Decimal], today: date) -> Limited:
    """Of corrections that would be made together. `rises` has what each adds to its bill, by invoice number.

    A corrected read moves use from one bill to its neighbor, so the two count as one correction. If they come to a
    decrease, both are made. If not, both wait: the lower one alone would give back use that is not charged elsewhere.
    """
    found = Limited(too_old_to_raise([number for number, rise in rises.items() if rise > 0], today))
    if not found.raised:
        return found
    paired: set[int] = set()
    for raised, lowered in _with_a_changed_read(_neighbors(rises, found.raised), today):
        if raised.bill_id in paired or lowered.bill_id in paired:
            continue
        paired |= {raised.bill_id, lowered.bill_id}
        if raised.rise + lowered.rise <= 0:
            found.raised.remove(raised.bill_id)
        else:
            found.partners[lowered.bill_id] = raised.bill_id
    return found


def _neighbors(rises: Mapping[int, Decimal], too_old: set[int]) -> list[Pair]:
    by_account: dict[int, list[Correction]] = defaultdict(list)
    for some in chunks(sorted(rises), AT_ONCE):
        bills = Bill.objects.filter(pk__in=some).annotate(start=Min("services__start"), end=Max("services__end"))
        for pk, account_id, start, end in bills.order_by("pk").values_list("pk", "account", "start", "end"):
            by_account[account_id].append(Correction(pk, account_id, start, end, rises[pk]))
    pairs = []
    for own in by_account.values():
        for raised in (one for one in own if one.bill_id in too_old):
            touching = (one for one in own if one.start <= raised.end and raised.start <= one.end)
            pairs += [Pair(raised, one) for one in touching if one.rise < 0]
    return sorted(pairs, key=lambda pair: pair.earlier.end)


def _with_a_changed_read(pairs: list[Pair], today: date) -> list[Pair]:
    """Those in which the earlier bill would close on another reading than it did."""
    changed = set()
    for some in chunks({pair.earlier.bill_id for pair in pairs}, AT_ONCE):
        bills = list(Bill.objects.filter(pk__in=some).prefetch_related("services"))
        for bill, rated in zip(bills, rate_again(OfficeRecords(), bills, today), strict=True):
            if [one.closings for one in bill.services.all()] != [one.closings for one in rated.pieces]:
                changed.add(bill.pk)
    return [pair for pair in pairs if pair.earlier.bill_id in changed]
