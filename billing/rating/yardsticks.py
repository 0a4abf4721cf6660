"""What use can be judged by, other than a service's own past. Each figure is for one day, in the tariff's unit."""

from collections.abc import Collection
from datetime import date
from decimal import Decimal
from functools import lru_cache

from django.db.models import Max, QuerySet

from billing.models import BilledService
from billing.rating.history import SHORTEST_DAYS
from customers.models import Meter, PriorUsage
from office.errors import Refusal
from office.numbers import ZERO
from office.sheets.cells import size_in_inches
from office.units import convert

# Gallons a minute that the roomiest kind of water meter of each size is rated to pass.
MOST_FLOW = {
    Decimal(inches): flow
    for inches, flow in {
        "0.5": 15, "0.625": 25, "0.75": 35, "1": 70, "1.5": 160, "2": 200,
        "3": 500, "4": 1000, "6": 2000, "8": 3500, "10": 5500, "12": 7000,
    }.items()
}  # fmt: skip
MINUTES_A_DAY = 1440
FEWEST_LIKE, MOST_LIKE = 5, 200
ROWS_SEARCHED = 20_000  # so that a rare schedule costs no more to look up than a common one
EARLIER_BILLS = 13


@lru_cache(maxsize=256)
def most_through(sizes: tuple[str, ...], unit: str) -> Decimal | None:
    """For water meters running wide open day and night. None if a size or the unit says nothing of that."""
    try:
        flow = sum(MOST_FLOW[size_in_inches(size)] for size in sizes)
        return convert(Decimal(flow * MINUTES_A_DAY), "gal", unit) or None
    except KeyError, ValueError, Refusal:
        return None


def _daily(billed: QuerySet[BilledService], most: int) -> list[Decimal]:
    rows = billed.order_by("-pk").values_list("usage", "start", "end")[:most]
    return [usage / (end - start).days for usage, start, end in rows if (end - start).days >= SHORTEST_DAYS]


def has_had_use(service_id: int) -> bool:
    """On any bill, or in any imported month, however long ago."""
    if any(BilledService.objects.live().filter(service=service_id).values_list("usage", flat=True)):
        return True
    imported = PriorUsage.objects.filter(service=service_id).values_list("figures", flat=True)
    return any(Decimal(figures["usage"]) for figures in imported)


def highest_of_earlier_occupants(meter_ids: Collection[int], service_id: int, tariff_id: int) -> Decimal:
    numbers = Meter.objects.filter(pk__in=meter_ids).values("number")
    keys = Meter.objects.filter(pk__in=meter_ids).values("key")
    earlier = Meter.objects.filter(key__in=keys, number__in=numbers, service__tariff=tariff_id).exclude(
        service=service_id
    )
    return max(
        _daily(BilledService.objects.live().filter(service__in=earlier.values("service")), EARLIER_BILLS), default=ZERO
    )


def high_for_like_services(tariff_id: int, schedule: str, size: str, month: date) -> Decimal:
    """What nineteen in twenty stayed within before this month, of those on its schedule with its size of meter.

    It is never the highest of them, so one absurd bill does not let the next through.
    """
    like: dict[str, object] = {"service__tariff": tariff_id}
    if size:
        like["service__meters__size"] = size
    used = _lately_billed(like, schedule, month)
    if len(used) < FEWEST_LIKE:
        used += _imported(like, schedule, month)
    used = sorted(daily for daily in used if daily > 0)
    return used[(len(used) - 1) * 19 // 20] if len(used) >= FEWEST_LIKE else ZERO


def _lately_billed(like: dict[str, object], schedule: str, month: date) -> list[Decimal]:
    before = BilledService.objects.filter(month__lt=month)
    last = before.order_by("-month", "-pk").values_list("pk", flat=True).first()
    if last is None:
        return []
    lately = before.live().filter(pk__range=(last - ROWS_SEARCHED, last), schedule=schedule)
    return _daily(lately.filter(**like), MOST_LIKE)


def _imported(like: dict[str, object], schedule: str, month: date) -> list[Decimal]:
    last = PriorUsage.objects.aggregate(last=Max("pk"))["last"]
    if last is None:
        return []
    lately = PriorUsage.objects.filter(pk__gt=last - ROWS_SEARCHED, month__lt=month)
    rows = lately.filter(**like, service__assignments__schedule=schedule).order_by("-month", "pk")
    return [Decimal(figures["usage"]) / 30 for figures in rows.values_list("figures", flat=True)[:MOST_LIKE]]
