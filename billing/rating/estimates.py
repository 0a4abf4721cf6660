"""Estimating a read."""

from datetime import date
from decimal import Decimal
from itertools import pairwise

from customers.models import Meter, Read
from customers.reads import record_read, turn
from office.audit import Actor
from office.errors import Refusal
from office.months import add_months
from office.numbers import ZERO, rounded


def usual_daily_turn(meter: Meter, day: date) -> Decimal | None:
    """The dials' turn a day: as in the same season a year ago, else in the last three periods between real reads."""
    if meter.shows_demand:
        return None
    real = meter.reads.filter(void=False, estimated=False, date__lt=day).values_list("date", "reading")
    points = [(meter.installed_on, meter.initial_reading), *real]
    steps = [
        (start, end, turned)
        for (start, opening), (end, closing) in pairwise(points)
        if (turned := turn(meter, opening, closing, end)) is not None
    ]
    year_ago = add_months(day, -12).toordinal() - 15
    counted = [step for step in steps if step[0].toordinal() <= year_ago < step[1].toordinal()] or steps[-3:]
    return (
        sum((turned for *_, turned in counted), ZERO) / sum((end - start).days for start, end, _ in counted)
        if counted
        else None
    )


def last_point(meter: Meter, before: date) -> tuple[date, Decimal]:
    last = meter.reads.filter(void=False, date__lt=before).last()
    ended = meter.removed_on
    if ended and meter.final_reading is not None and (last.date if last else date.min) <= ended < before:
        return ended, meter.last_shown
    return (last.date, last.reading) if last else (meter.installed_on, meter.initial_reading)


def expected_reading(meter: Meter, day: date) -> Decimal | None:
    if (daily := usual_daily_turn(meter, day)) is None:
        return None
    since, reading = last_point(meter, day)
    return (reading + rounded(daily * (day - since).days, 0)) % 10**meter.dials


def estimate_read(meter: Meter, day: date, user: Actor, reason: str = "") -> Read:
    if (reading := expected_reading(meter, day)) is None:
        raise Refusal(f"Meter {meter} has no earlier use to estimate from. Key an estimate by hand.")
    return record_read(meter, day, reading, user, estimated=True, reason=reason)
