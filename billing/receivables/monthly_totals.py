"""What each month added to accounts receivable, kept so that no report has to add up every year again.

Entries are never changed and are numbered in order, so the sums up to any entry hold for good. Later entries are added
on each reading, whatever their dates. `verify` works the sums out again.
"""

from calendar import monthrange
from collections import Counter
from datetime import date
from typing import NamedTuple

from django.db.models import Q, Sum

from billing.models import Entry, Posting, Snapshot
from office.database import locked, next_id, raw_rows
from office.months import month_of

NAME = "receivable by month"
BOOK = "receivable"


class Totals(NamedTuple):
    last_entry: int
    cents: dict[str, int]  # by the month's first day


def kept() -> Totals:
    data = Snapshot.objects.filter(name=NAME).values_list("data", flat=True).first()
    return Totals(**data) if data else Totals(0, {})


def _by_month(entries: Q) -> Counter[str]:
    postings = Posting.objects.filter(entries, book=BOOK).order_by()
    sums = Counter[str]()
    for day, cents in raw_rows(postings.values_list("entry__date").annotate(Sum("amount"))):
        sums[str(month_of(day))] += int(cents)
    return sums


def _after(totals: Totals, last_entry: int) -> Totals:
    sums = _by_month(Q(entry__gt=totals.last_entry, entry__lte=last_entry))
    sums.update(totals.cents)
    return Totals(last_entry, dict(sums))


def keep() -> None:
    """Bring the kept sums up to the latest entry. The adding up holds no lock."""
    totals = _after(kept(), next_id(Entry) - 1)
    with locked():
        Snapshot.objects.update_or_create(name=NAME, defaults={"data": totals._asdict()})


def forget() -> None:
    Snapshot.objects.filter(name=NAME).delete()


def receivable_cents(as_of: date) -> int:
    totals = _after(kept(), next_id(Entry) - 1)
    through_the_month = sum(cents for month, cents in totals.cents.items() if month <= str(as_of))
    month_end = as_of.replace(day=monthrange(as_of.year, as_of.month)[1])
    later_in_it = Q(entry__date__gt=as_of, entry__date__lte=month_end, entry__lte=totals.last_entry)
    return through_the_month - _by_month(later_in_it).total()


def are_right() -> bool:
    totals = kept()
    return _after(Totals(0, {}), totals.last_entry) == totals
