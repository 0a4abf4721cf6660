"""A period's usage, from its meters' reads."""

from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from billing.rating.periods import no_read
from billing.rating.records import MeterRecord, Point, ServiceRecord
from billing.rating.remarks import Held, Remark
from customers.reads import advance
from office.errors import Refusal
from office.months import month_of
from office.numbers import ZERO
from office.units import convert
from office.wording import date_text


class MeterUse(NamedTuple):
    meter: MeterRecord
    opening: Point
    closing: Point
    volume: Decimal  # in the tariff's unit; negative if the opening read was an estimate that ran too high
    rolled_over: bool


def meter_uses(service: ServiceRecord, start: date, end: date, unit: str) -> list[MeterUse]:
    uses = [
        _use(service, meter, start, end, unit)
        for meter in service.meters
        if meter.installed_on < end and (meter.removed_on is None or meter.removed_on > start)
    ]
    if not uses:
        raise Held(
            Remark("no_meter", f"The service had no meter from {date_text(start)} to {date_text(end)}.", service.id)
        )
    return uses


def _use(service: ServiceRecord, meter: MeterRecord, start: date, end: date, unit: str) -> MeterUse:
    points = [point for point in meter.points(start) if point.date <= end]
    first = max((place for place, point in enumerate(points) if point.date <= start), default=0)
    opening, closing = points[first], points[-1]
    removed = meter.removed_on is not None and meter.removed_on <= end
    if not removed and (closing is opening or closing.date < month_of(end)):
        raise no_read(service, month_of(end), meter.id)

    # Estimates are only ever measured from the real read before them.
    real = next(point for point in reversed(points[: first + 1]) if not point.estimated)
    chain = [real, *(point for point in points[first + 1 : -1] if not point.estimated), closing]
    turned = sum((_turn(service, meter, *pair, points) for pair in pairwise(chain)), ZERO)
    if opening is not real:
        turned -= _turn(service, meter, real, opening, points)
        if turned < 0 and closing.estimated:
            raise _backwards(service, meter, opening, closing)
    try:
        volume = convert(turned * Decimal(meter.multiplier), meter.unit, unit)
    except Refusal as refusal:
        raise Held(Remark("unit", str(refusal), service.id)) from None
    return MeterUse(meter, opening, closing, volume, turned > 0 and closing.reading < opening.reading)


def _turn(service: ServiceRecord, meter: MeterRecord, earlier: Point, later: Point, points: list[Point]) -> Decimal:
    if (turned := advance(earlier.reading, later.reading, meter.dials)) is not None:
        return turned
    # Two real reads can be too far apart to show a rollover that the estimates between them do.
    between = [point for point in points if earlier.date < point.date < later.date]
    steps = [advance(one.reading, two.reading, meter.dials) for one, two in pairwise([earlier, *between, later])]
    if None in steps:
        raise _backwards(service, meter, earlier, later)
    return sum(filter(None, steps), ZERO)


def _backwards(service: ServiceRecord, meter: MeterRecord, earlier: Point, later: Point) -> Held:
    text = (
        f"Meter {meter.number} went backwards, from {earlier.reading} on {date_text(earlier.date)} to "
        f"{later.reading} on "
        f"{date_text(later.date)}."
    )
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
    if before := next((billed for billed in reversed(service.billed) if billed.end == start), None):
        closed = dict(pair.split("=") for pair in before.closings.split())
        for use in uses:
            if (reading := closed.get(str(use.meter.id))) and Decimal(reading) != use.opening.reading:
                text = (
                    f"The last bill closed meter {use.meter.number} at {reading}, which is now "
                    f"{use.opening.reading}. Rebill it first."
                )
                raise Held(Remark("stale", text, service.id, str(before.bill_id)))
