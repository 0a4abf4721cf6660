"""What each billing month's live bills add up to, kept by the daily job so that reports need not read their lines.

A month with a bill or a cancellation since then is added up afresh. `verify` adds up every month again.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Count, Q, QuerySet, Sum

from billing.models import BilledService, BillLine, Cancellation, LineWording, Snapshot
from office.database import locked, next_id, raw_rows
from office.numbers import ZERO

MARK = "totals kept through"
PREFIX = "totals of "


class ScheduleTotal(NamedTuple):
    month: date
    version_id: int
    schedule: str
    bills: int
    usage: Decimal
    charges: int  # in cents, as the next is
    tax: int


class ChargeTotal(NamedTuple):
    month: date
    version_id: int
    schedule: str
    wording: LineWording
    quantity: Decimal
    cents: int


class Mark(NamedTuple):
    last_billed: int = 0
    last_cancellation: int = 0


def _add_up_schedules(month: date) -> list[list[Any]]:
    billed = BilledService.objects.live().filter(month=month).order_by()
    grouped = billed.values_list("version", "schedule", "usage").annotate(Count("pk"), Sum("charges"), Sum("tax"))
    sums: dict[tuple[int, str], tuple[int, Decimal, int, int]] = defaultdict(lambda: (0, ZERO, 0, 0))
    for version, schedule, usage, count, charges, tax in raw_rows(grouped):
        bills, used, charged, taxed = sums[version, schedule]
        sums[version, schedule] = bills + count, used + Decimal(usage) * count, charged + int(charges), taxed + int(tax)
    return [[*key, bills, str(used), *cents] for key, (bills, used, *cents) in sorted(sums.items())]


def _add_up_charges(month: date) -> list[list[Any]]:
    lines = BillLine.objects.filter(billed__in=BilledService.objects.live().filter(month=month).values("pk")).order_by()
    grouped = lines.values_list("billed__version", "billed__schedule", "wording", "quantity")
    sums: dict[tuple[int, str, int], tuple[Decimal, int]] = defaultdict(lambda: (ZERO, 0))
    for version, schedule, wording, quantity, count, amount in raw_rows(grouped.annotate(Count("pk"), Sum("amount"))):
        units, cents = sums[version, schedule, wording]
        sums[version, schedule, wording] = units + Decimal(quantity) * count, cents + int(amount)
    return [[*key, str(units), cents] for key, (units, cents) in sorted(sums.items())]


ADD_UP = {"schedules": _add_up_schedules, "charges": _add_up_charges}


def _mark() -> Mark:
    return Mark(*Snapshot.objects.filter(name=MARK).values_list("data", flat=True).first() or ())


def _changed_months() -> set[date]:
    """Since the totals were kept."""
    mark = _mark()
    new = BilledService.objects.filter(pk__gt=mark.last_billed, pk__lt=next_id(BilledService))
    cancelled = Cancellation.objects.filter(pk__gt=mark.last_cancellation)
    return _months_of(new) | _months_of(BilledService.objects.filter(bill__in=cancelled.values("bill")))


def _months_of(billed: QuerySet[BilledService]) -> set[date]:
    return set(billed.order_by().values_list("month", flat=True).distinct())


def _kept(first: date = date.min, last: date = date.max) -> dict[date, dict[str, Any]]:
    names = Snapshot.objects.filter(name__startswith=PREFIX).values_list("name", flat=True)
    months = {name: date.fromisoformat(name.removeprefix(PREFIX)) for name in names}
    wanted = Snapshot.objects.filter(name__in=[name for name, month in months.items() if first <= month <= last])
    return {months[name]: data for name, data in wanted.values_list("name", "data")}


def _rows(part: str, first: date, last: date) -> Iterator[list[Any]]:
    changed = {month for month in _changed_months() if first <= month <= last}
    kept = _kept(first, last)
    for month in sorted(changed | kept.keys()):
        yield from ([month, *row] for row in (ADD_UP[part](month) if month in changed else kept[month][part]))


def by_schedule(first: date, last: date) -> list[ScheduleTotal]:
    return [
        ScheduleTotal(month, version, schedule, bills, Decimal(usage), charges, tax)
        for month, version, schedule, bills, usage, charges, tax in _rows("schedules", first, last)
    ]


def by_charge(first: date, last: date) -> list[ChargeTotal]:
    rows = list(_rows("charges", first, last))
    wordings = LineWording.objects.in_bulk({wording for _, _, _, wording, _, _ in rows})
    return [
        ChargeTotal(month, version, schedule, wordings[wording], Decimal(quantity), cents)
        for month, version, schedule, wording, quantity, cents in rows
    ]


def _afresh(month: date) -> dict[str, Any]:
    return {part: add_up(month) for part, add_up in ADD_UP.items()}


def keep() -> set[date]:
    """Returns the months that had changed. The adding up holds no lock."""
    # First, so that what is posted meanwhile counts as a change.
    before, mark = _mark(), Mark(next_id(BilledService) - 1, next_id(Cancellation) - 1)
    totals = {month: _afresh(month) for month in _changed_months()}
    with locked():
        if _mark() != before:  # another daily job kept its own meanwhile, and these would mix with them
            return set(totals)
        for month, data in totals.items():
            Snapshot.objects.update_or_create(name=f"{PREFIX}{month}", defaults={"data": data})
        Snapshot.objects.update_or_create(name=MARK, defaults={"data": mark})
    return set(totals)


def forget() -> None:
    Snapshot.objects.filter(Q(name=MARK) | Q(name__startswith=PREFIX)).delete()


def wrong_months() -> list[date]:
    billed, kept = _months_of(BilledService.objects.all()), _kept()
    return [month for month in sorted((billed | kept.keys()) - _changed_months()) if kept.get(month) != _afresh(month)]
