"""A period's usage, from its meters' reads."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple, Protocol

from billing.rating.periods import Period, no_read
from billing.rating.records import DEDUCT, FIGURE, NET, MeterRecord, Point, ServiceRecord
from billing.rating.remarks import Held, Remark
from billing.rating.standing_reads import closing_readings, is_for, standing_place
from customers.dials import DEMAND_UNIT, advance, net_advance, past_zero
from customers.models import Rollover
from office.errors import Refusal
from office.numbers import ZERO
from office.units import convert
from office.wording import date_text


class MeterUse(NamedTuple):
    meter: MeterRecord
    counts: str  # as its meter does, unless that is another service's and is deducted from this one
    opening: Point
    closing: Point
    volume: Decimal  # in the tariff's unit; negative on a net meter, or if the opening read was too high an estimate
    rolled_over: bool
    passed_over: list[Point]  # the reads between the two


class _Counted(Protocol):
    @property
    def counts(self) -> str: ...
    @property
    def volume(self) -> Decimal: ...


def total_use(meters: Iterable[_Counted]) -> Decimal:
    total = ZERO
    for meter in meters:
        if meter.counts == DEDUCT:
            total -= meter.volume
        elif meter.counts != FIGURE:
            total += meter.volume
    return total


def meter_uses(service: ServiceRecord, period: Period, unit: str) -> list[MeterUse]:
    uses = [_use(service, meter, period, unit) for meter in _in_place(service.meters, period)]
    if not any(use.counts != DEDUCT for use in uses):
        text = f"The service had no meter from {date_text(period.start)} to {date_text(period.end)}."
        raise Held(Remark("no_meter", text, service.id))
    for deducted in service.deductions:
        if deducted.starts < period.end <= (deducted.ends or date.max):
            for meter in _in_place(deducted.meters, period):
                uses.append(_use(service, meter, period, unit)._replace(counts=DEDUCT))
    return uses


def _in_place(meters: list[MeterRecord], period: Period) -> list[MeterRecord]:
    return [
        meter for meter in meters if meter.installed_on < period.end and (meter.removed_on or date.max) > period.start
    ]


def _use(service: ServiceRecord, meter: MeterRecord, period: Period, unit: str) -> MeterUse:
    points = meter.points(period.start)
    first = standing_place(service, meter, period.start, points)
    last = standing_place(service, meter, period.end, points)
    opening, closing = points[first], points[last]
    removed = meter.removed_on is not None and meter.removed_on <= period.end
    if not removed and (last <= first or not is_for(period.end, closing)):
        raise no_read(service, period.month, meter.id)
    between = points[first + 1 : last]
    if meter.unit == DEMAND_UNIT:  # it is set back to zero at each read
        highest = max(point.reading for point in [*between, closing])
        return MeterUse(meter, meter.counts, opening, closing, highest * Decimal(meter.multiplier), False, [])

    # Estimates are only ever measured from the real read before them.
    real = [point for point in points[: first + 1] if not point.estimated][-1]
    turned = ZERO
    for earlier, later in pairwise([real, *[point for point in between if not point.estimated], closing]):
        turned += _turn(service, meter, earlier, later, points)
    if opening is not real:
        turned -= _turn(service, meter, real, opening, points)
        if turned < 0 and closing.estimated and meter.counts != NET:
            raise _backwards(service, meter, opening, closing)
    try:
        volume = convert(turned * Decimal(meter.multiplier), meter.unit, unit)
    except Refusal as refusal:
        raise Held(Remark("unit", str(refusal), service.id)) from None
    rolled_over = turned > 0 and closing.reading < opening.reading
    passed_over = [point for point in between if point.date < closing.date]
    return MeterUse(meter, meter.counts, opening, closing, volume, rolled_over, passed_over)


def _turn(service: ServiceRecord, meter: MeterRecord, earlier: Point, later: Point, points: list[Point]) -> Decimal:
    if meter.counts == NET:
        return net_advance(earlier.reading, later.reading, meter.dials)
    if (turned := advance(earlier.reading, later.reading, meter.dials)) is not None:
        return turned
    if Rollover.objects.filter(meter=meter.id, date=later.date, reading=later.reading).exists():
        return past_zero(earlier.reading, later.reading, meter.dials)
    # Two real reads can be too far apart to show a rollover that the estimates between them do.
    between = [point for point in points if earlier.date < point.date < later.date]
    steps = [advance(one.reading, two.reading, meter.dials) for one, two in pairwise([earlier, *between, later])]
    if None in steps:
        raise _backwards(service, meter, earlier, later)
    return sum(filter(None, steps), ZERO)


def _backwards(service: ServiceRecord, meter: MeterRecord, earlier: Point, later: Point) -> Held:
    text = (
        f"Meter {meter.number} went backwards, from {earlier.reading} on {date_text(earlier.date)} to "
        f"{later.reading} on {date_text(later.date)}."
    )
    if later.estimated:
        text += " That figure is an estimate, so estimate it again."
    return Held(Remark("backwards", text, service.id, f"{meter.id}:{later.date}"))


def require_read_on(day: date, service: ServiceRecord) -> None:
    """Where daily volumes take over from the dials, or hand back to them, a nearby read would bill gas twice."""
    for meter in service.meters:
        in_place = meter.installed_on < day <= (meter.removed_on or day)
        if in_place and all(point.date != day for point in meter.points(day)):
            text = f"Meter {meter.number} needs a read on {date_text(day)}, when its way of measuring changes."
            raise Held(Remark("read_on", text, service.id, f"{meter.id}:{day}"))


def closings(uses: list[MeterUse]) -> str:
    return " ".join(f"{use.meter.id}={use.closing.reading:f}" for use in uses)


def check_continuity(service: ServiceRecord, start: date, uses: list[MeterUse]) -> None:
    """A period must open where the bill before it closed, or volume would be lost or billed twice."""
    if before := service.billed_up_to(start):
        closed = closing_readings(before)
        for use in uses:
            if (reading := closed.get(use.meter.id, use.opening.reading)) != use.opening.reading:
                text = (
                    f"The last bill closed meter {use.meter.number} at {reading}, which is now "
                    f"{use.opening.reading}. Rebill it first."
                )
                raise Held(Remark("stale", text, service.id, str(before.bill_id)))
