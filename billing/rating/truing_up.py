"""Finding the use that a real read moves between this period and the ones before it.

A read below an estimate takes use off the estimated bills. One far above the estimates, or above a meter that stood
still, adds to them until each has the same use a day:

    estimated 3,000 a month for three months; the next real read shows 27,000 more
    9,000 stay in this month, and each of the three gets 6,000, at its own prices
"""

from collections.abc import Iterator
from datetime import date
from decimal import ROUND_DOWN, Decimal
from itertools import takewhile
from typing import NamedTuple

from billing.rating.metering import MeterUse, total_use
from billing.rating.periods import Period
from billing.rating.posted import PostedPeriod, PostedPeriods
from billing.rating.records import NET, USE, ServiceRecord
from billing.rating.review import Earlier, highest_daily
from billing.rating.stored import TrueUp
from office.numbers import ZERO, rounded

# Times the estimates' use a day. Less is within what a season changes, and stays in its own period.
ABOVE_ESTIMATES = Decimal("1.25")
# Times the service's highest use a day. Less, after none, is someone coming home.
ABOVE_HIGHEST = Decimal("1.5")


class _Bill(NamedTuple):
    """An earlier bill, as far as the meters that fell behind go."""

    id: int
    days: int
    metered: Decimal
    is_estimated: bool

    @property
    def daily(self) -> Decimal:
        return self.metered / self.days


def _not_yet_amended(posted: PostedPeriods, start: date) -> Iterator[PostedPeriod]:
    """Latest first. A bill that amended others has settled all before it."""
    return takewhile(lambda one: one.stored.meters and not one.stored.amends.true_ups, posted.before(start))


def overestimated(posted: PostedPeriods, start: date, volume: Decimal) -> list[TrueUp]:
    """The estimated bills that charged for `volume` too much, latest first. They may not account for all of it."""
    true_ups = []
    for billed, stored in _not_yet_amended(posted, start):
        if not volume or not any(meter.closing_estimated for meter in stored.meters):
            break
        if too_much := min(volume, stored.facts.metered or ZERO):
            true_ups.append(TrueUp(billed.id, too_much))
        volume -= too_much
    return true_ups


def _lagging_meters(service: ServiceRecord, period: Period, uses: list[MeterUse]) -> list[MeterUse]:
    """Those whose use may be partly of earlier periods, now that a real read has come. It takes no query.

    What another meter really counted stays where it was counted, and a net meter's standing still proves nothing.
    """
    if any(use.closing.estimated or use.counts == NET for use in uses):
        return []
    mains = [use for use in uses if use.counts == USE]
    if any(use.opening.estimated or use.meter.stopped_at is not None for use in mains):
        return [use for use in mains if not _was_counted(use, period)]
    before = service.billed_up_to(period.start)
    return mains if before and not Decimal(before.usage) else []


def _was_counted(use: MeterUse, period: Period) -> bool:
    return use.meter.installed_on < period.start and not use.opening.estimated and use.meter.stopped_at is None


def _unmeasured(posted: PostedPeriods, start: date, counted: set[str]) -> Iterator[_Bill]:
    """The run of bills on which the meters, but for those `counted`, were estimated or stood still. Latest first."""
    for one in _not_yet_amended(posted, start):
        meters = [meter for meter in one.stored.meters if meter.counts == USE and meter.number not in counted]
        volume, is_estimated = total_use(meters), any(meter.closing_estimated for meter in meters)
        if not meters or (volume and not is_estimated):
            return
        yield _Bill(one.billed.id, one.days, volume, is_estimated)


def catch_up(
    service: ServiceRecord, posted: PostedPeriods, period: Period, uses: list[MeterUse], earlier: Earlier
) -> list[TrueUp]:
    """The earlier bills that are to have more, oldest first."""
    lagging, chosen = _lagging_meters(service, period, uses), service.spread_chosen.get(period.end)
    if not lagging or chosen is False:
        return []
    counted = {use.meter.number for use in uses} - {use.meter.number for use in lagging}
    bills, volume = list(_unmeasured(posted, period.start, counted)), total_use(lagging)
    daily = volume / period.days
    known_dead = any(use.meter.stopped_at is not None and use.volume for use in lagging)
    was_stuck = 0 < highest_daily(earlier) * ABOVE_HIGHEST < daily
    if not (chosen or known_dead or was_stuck):
        bills = list(takewhile(lambda bill: bill.is_estimated, bills))
        if bills and daily <= ABOVE_ESTIMATES * sum(bill.metered for bill in bills) / sum(bill.days for bill in bills):
            return []

    # A meter that was set during the period measured nothing before it.
    of_older_meters = total_use(use for use in lagging if use.meter.installed_on < period.start)
    places = 0 if volume == int(volume) else 2
    found = []
    for bill, short in _shortfalls(bills, volume, period.days, movable=min(of_older_meters, total_use(uses))):
        if more := rounded(short, places, ROUND_DOWN):
            found.append(TrueUp(bill.id, -more))
    return found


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
