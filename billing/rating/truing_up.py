"""Finding the use that a real read moves between this period and the ones before it.

A read below an estimate takes use off the estimated bills. One far above the estimates, or above a meter that stood
still, adds to them until each has the same use a day:

    estimated 3,000 a month for three months; the next real read shows 27,000 more
    9,000 stay in this month, and each of the three gets 6,000, at its own prices
"""

from collections.abc import Iterator
from datetime import date
from decimal import ROUND_DOWN, Decimal
from typing import NamedTuple

from billing.models import BilledService, CatchUpChoice
from billing.rating.metering import MeterUse, total_use
from billing.rating.periods import Period
from billing.rating.records import OfficeRecords, ServiceRecord
from billing.rating.review import Earlier, highest_daily
from billing.rating.stored import NO_AMENDS, Amends, Stored, TrueUp
from office.months import months_between
from office.numbers import ZERO, rounded
from tariffs.store import Catalog

# Times the estimates' use a day. Less is within what a season changes, and stays in its own period.
ABOVE_ESTIMATES = Decimal("1.25")
# Times the service's highest use a day. Less, after none, is someone coming home.
ABOVE_HIGHEST = Decimal("1.5")


class _Bill(NamedTuple):
    id: int
    month: date
    days: int
    metered: Decimal
    is_estimated: bool

    @property
    def daily(self) -> Decimal:
        return self.metered / self.days


def _unmeasured_before(service: ServiceRecord, start: date, catalog: Catalog) -> Iterator[_Bill]:
    """The unbroken run of estimated bills, and bills for no use, that ends on `start`. Latest first."""
    live = BilledService.objects.live().filter(service=service.id, end__lte=start)
    for billed in live.order_by("-end").iterator(12):
        stored = Stored.of(billed, catalog)
        metered, is_estimated = stored.facts.metered, any(meter.closing_estimated for meter in stored.meters)
        if billed.end != start or metered is None or stored.amends.true_ups or (metered and not is_estimated):
            return
        yield _Bill(billed.pk, billed.month, (billed.end - billed.start).days, metered, is_estimated)
        start = billed.start


def _estimated(bills: list[_Bill]) -> list[_Bill]:
    """Those since the last real read."""
    count = next((place for place, bill in enumerate(bills) if not bill.is_estimated), len(bills))
    return bills[:count]


def overestimated(service: ServiceRecord, start: date, volume: Decimal, catalog: Catalog) -> list[TrueUp]:
    """The estimated bills that charged for `volume` too much, latest first. They may not account for all of it."""
    true_ups = []
    for bill in _estimated(list(_unmeasured_before(service, start, catalog))):
        if too_much := min(volume, bill.metered):
            true_ups.append(TrueUp(bill.id, too_much))
        volume -= too_much
    return true_ups


def may_catch_up(service: ServiceRecord, period: Period, uses: list[MeterUse]) -> bool:
    """Whether a real read ends a run of estimates, or of no use. It takes no query."""
    if any(use.closing.estimated for use in uses):
        return False
    if any(use.opening.estimated for use in uses):
        return True
    before = service.billed_up_to(period.start)
    return before is not None and not Decimal(before.usage)


def catch_up(
    office: OfficeRecords, service: ServiceRecord, period: Period, uses: list[MeterUse], earlier: Earlier
) -> Amends:
    volume = total_use(uses)
    choice = CatchUpChoice.objects.filter(service=service.id, end=period.end).last()
    if choice and not choice.spread:
        return NO_AMENDS
    bills, daily = list(_unmeasured_before(service, period.start, office.catalog)), volume / period.days
    known_dead = any(use.meter.stopped_at is not None and use.volume for use in uses)
    highest = highest_daily(earlier)
    was_stuck = 0 < highest * ABOVE_HIGHEST < daily
    if not (choice or known_dead or was_stuck):
        bills = _estimated(bills)
        if bills and daily <= ABOVE_ESTIMATES * sum(bill.metered for bill in bills) / sum(bill.days for bill in bills):
            return NO_AMENDS

    # A meter that was set during the period measured nothing before it.
    movable = min(volume, total_use(use for use in uses if use.meter.installed_on < period.start))
    places = 0 if volume == int(volume) else 2
    true_ups: list[TrueUp] = []
    forgone: list[TrueUp] = []
    limit = office.utility.back_billing_months
    for bill, short in _shortfalls(bills, volume, period.days, movable):
        if more := rounded(short, places, ROUND_DOWN):
            too_old = limit is not None and months_between(bill.month, period.month) > limit
            listed = forgone if too_old else true_ups
            listed.append(TrueUp(bill.id, -more))
    return Amends(true_ups, forgone)


def _shortfalls(bills: list[_Bill], volume: Decimal, days: int, movable: Decimal) -> list[tuple[_Bill, Decimal]]:
    """Oldest first. A bill that already has more a day than the others come to is left as it is."""
    pooled, pooled_days, raised = volume, days, []
    for bill in sorted(bills, key=lambda bill: bill.daily):
        if bill.daily < pooled / pooled_days:
            pooled, pooled_days = pooled + bill.metered, pooled_days + bill.days
            raised.append(bill)
    short = {bill: pooled * bill.days / pooled_days - bill.metered for bill in raised}
    total = sum(short.values(), ZERO)
    if total > movable:
        short = {bill: amount * max(movable, ZERO) / total for bill, amount in short.items()}
    return [(bill, short[bill]) for bill in reversed(bills) if bill in short]
