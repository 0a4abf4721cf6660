"""The meters on a route, each with its previous read and the limits within which the next is expected."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from itertools import batched

from django.db.models import QuerySet

from billing.rating.estimates import ReadPoint, daily_turn_over, last_point, later_point, usual_daily_turn, year_before
from billing.rating.imported_use import imported_daily_turns
from customers.models import Meter, Read
from office.models import Utility
from office.months import add_months
from office.numbers import ZERO, rounded

AT_ONCE = 500
MONTHS_LOADED = 20  # enough for nearly every meter; any other is looked up alone
READS_FOR_THREE_PERIODS = 4


@dataclass
class Stop:
    meter: Meter
    day: date  # when it is to be read
    previous: ReadPoint
    least_turn: Decimal | None = None  # of the dials, before the multiplier
    most_turn: Decimal | None = None

    def reading_after(self, turn: Decimal | None) -> Decimal | None:
        """What the dials would show, so past zero it is below the previous read."""
        return None if turn is None else (self.previous.reading + turn) % 10**self.meter.dials

    def use_of(self, turn: Decimal | None) -> Decimal | None:
        return None if turn is None else turn * self.meter.multiplier


def meters_to_read(route: str | None = None, cycle: str | None = None) -> QuerySet[Meter]:
    """A route of "" is the meters that are on none."""
    meters = Meter.objects.to_be_read().in_route_order()
    if route is not None:
        meters = meters.filter(service__account__route=route)
    if cycle is not None:
        meters = meters.filter(service__account__cycle__code=cycle)
    return meters.select_related("service__account__cycle")


def stops(meters: QuerySet[Meter], day: date) -> Iterator[Stop]:
    utility, since = Utility.current(), add_months(day, -MONTHS_LOADED)
    for some in batched(meters.iterator(AT_ONCE), AT_ONCE, strict=False):
        recent = Read.objects.filter(meter__in=some, void=False, date__gte=since, date__lt=day).order_by("date")
        latest: dict[int, ReadPoint] = {}
        real: dict[int, list[ReadPoint]] = defaultdict(list)
        for pk, read_on, reading, estimated in recent.values_list("meter", "date", "reading", "estimated"):
            latest[pk] = ReadPoint(read_on, reading)
            if not estimated:
                real[pk].append(latest[pk])
        imported = imported_daily_turns([meter for meter in some if not real[meter.pk]], day)
        for meter in some:
            if meter.installed_on >= since:
                previous = later_point(meter, latest.get(meter.pk), day)
                points = [ReadPoint(meter.installed_on, meter.initial_reading), *real[meter.pk]]
                daily = daily_turn_over(meter, points, day)
            elif _is_enough(real[meter.pk], day):
                previous = later_point(meter, latest[meter.pk], day)
                daily = daily_turn_over(meter, real[meter.pk], day)
            else:
                previous, daily = last_point(meter, day), usual_daily_turn(meter, day)
            if daily is None:
                daily = imported.get(meter.pk)
            yield _with_limits(Stop(meter, day, previous), daily, utility)


def _is_enough(real: list[ReadPoint], day: date) -> bool:
    return len(real) >= READS_FOR_THREE_PERIODS and real[0].date <= year_before(day)


def _with_limits(stop: Stop, daily: Decimal | None, utility: Utility) -> Stop:
    """A reading outside them is one that the keying page would warn of."""
    meter, days = stop.meter, (stop.day - stop.previous.date).days
    if meter.shows_demand or meter.counts == Meter.Counts.NET:  # either may well be below the previous read
        return stop
    if meter.removed_on:  # at vacant premises, any use is odd
        stop.least_turn = stop.most_turn = ZERO
    elif daily and days > 0:
        usual = rounded(daily * days, 6)  # so that a division's last digit cannot move a limit by one
        all_the_way_round = Decimal(10**meter.dials - 1)
        stop.most_turn = min(rounded(usual * utility.high_ratio, 0, ROUND_FLOOR), all_the_way_round)
        stop.least_turn = min(rounded(usual * utility.low_ratio, 0, ROUND_CEILING), stop.most_turn)
    return stop
