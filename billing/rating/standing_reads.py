"""Which of a meter's readings stands for a day on which a period opens or closes.

For a period that closes on the 14th, it is the first of these that the meter has:

    a read from the 7th to the 14th, the latest
    a read up to the 21st
    a read earlier in the month
    a read later in the month

On a service's first day, the reading at which the meter was set counts as a read, and one later in the month does not.
"""

from datetime import date
from decimal import Decimal
from itertools import starmap

from billing.rating.records import Billed, MeterRecord, Point, ServiceRecord
from customers.dials import NEAR_DAYS
from customers.models import Read
from office.months import month_of


def is_for(day: date, point: Point) -> bool:
    """Whether it is of the same month, or near."""
    return abs(point.date - day).days <= NEAR_DAYS or month_of(point.date) == month_of(day)


def is_read_for(day: date, meter: MeterRecord) -> bool:
    """True too of a meter that was not in place, and so needed no read."""
    if meter.installed_on >= day or (meter.removed_on and meter.removed_on <= day):
        return True
    points = meter.points(day)
    standing = points[place_of(day, points, is_first_day=False)]
    return standing.is_read and is_for(day, standing)


def place_of(day: date, points: list[Point], *, is_first_day: bool) -> int:
    """Failing any that stands for the day, that of the last reading by then."""
    place = 0
    while place + 1 < len(points) and points[place + 1].date <= day:
        place += 1
    last = points[place]
    if last.date >= day or place + 1 == len(points) or not points[place + 1].is_read:
        return place
    following = points[place + 1]
    is_near = (day - last.date).days <= NEAR_DAYS
    if is_near and (last.is_read or is_first_day):
        return place
    if (following.date - day).days <= NEAR_DAYS:
        return place + 1
    has_none_so_far = not (last.is_read and is_for(day, last))
    return place + 1 if has_none_so_far and is_for(day, following) and not is_first_day else place


def standing_place(service: ServiceRecord, meter: MeterRecord, day: date, points: list[Point]) -> int:
    """Beside other meters, the read that a bill closed on goes on standing, though a nearer one has come in since."""
    place = place_of(day, points, is_first_day=day == service.start)
    if not (service.has_several_meters and points[place].is_read and (billed := service.billed_up_to(day))):
        return place
    reading = closing_readings(billed).get(meter.id)
    if reading is None or reading == points[place].reading:
        return place
    replaced = Read.objects.filter(meter=meter.id, void=True).values_list("date", "reading", "estimated")
    if any(point.reading == reading and is_for(day, point) for point in starmap(Point, replaced)):
        return place  # the read that it closed on has been corrected
    as_billed = (at for at, point in enumerate(points) if point.reading == reading and is_for(day, point))
    return next((at for at in as_billed if points[at].is_read), place)


def closing_readings(billed: Billed) -> dict[int, Decimal]:
    """By meter id."""
    pairs = (pair.split("=") for pair in billed.closings.split())
    return {int(meter_id): Decimal(reading) for meter_id, reading in pairs}
