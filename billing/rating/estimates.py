"""Estimating a read."""

from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from customers.models import Meter, Read
from customers.reads import record_read, turn
from office.audit import Actor
from office.errors import Refusal
from office.months import add_months
from office.numbers import ZERO, rounded


class ReadPoint(NamedTuple):
    date: date
    reading: Decimal


class _Step(NamedTuple):
    start: date
    end: date
    turned: Decimal


def year_before(day: date) -> date:
    """The middle of the period that closed a year before."""
    return add_months(day, -12) - timedelta(15)


def usual_daily_turn(meter: Meter, day: date) -> Decimal | None:
    real = meter.reads.filter(void=False, estimated=False, date__lt=day).values_list("date", "reading")
    points = [ReadPoint(meter.installed_on, meter.initial_reading), *map(ReadPoint._make, real)]
    return daily_turn_over(meter, points, day)


def daily_turn_over(meter: Meter, real: Sequence[ReadPoint], day: date) -> Decimal | None:
    """The dials' turn a day: as in the same season a year ago, else in the last three periods between real reads."""
    if meter.shows_demand:
        return None
    steps = [
        _Step(start, end, turned)
        for (start, opening), (end, closing) in pairwise(real)
        if (turned := turn(meter, opening, closing, end)) is not None
    ]
    year_ago = year_before(day)
    counted = [step for step in steps if step.start <= year_ago < step.end] or steps[-3:]
    if not counted:
        return None
    return sum((step.turned for step in counted), ZERO) / sum((step.end - step.start).days for step in counted)


def last_point(meter: Meter, before: date) -> ReadPoint:
    last = meter.reads.filter(void=False, date__lt=before).last()
    return later_point(meter, ReadPoint(last.date, last.reading) if last else None, before)


def later_point(meter: Meter, last_read: ReadPoint | None, before: date) -> ReadPoint:
    """Its last read, unless it was set or ended since."""
    ended = meter.removed_on
    if ended and meter.final_reading is not None and (last_read.date if last_read else date.min) <= ended < before:
        return ReadPoint(ended, meter.last_shown)
    return last_read or ReadPoint(meter.installed_on, meter.initial_reading)


def expected_reading(meter: Meter, day: date) -> Decimal | None:
    if (daily := usual_daily_turn(meter, day)) is None:
        return None
    since, reading = last_point(meter, day)
    return (reading + rounded(daily * (day - since).days, 0)) % 10**meter.dials


def estimate_read(meter: Meter, day: date, user: Actor, reason: str = "") -> Read:
    if (reading := expected_reading(meter, day)) is None:
        raise Refusal(f"Meter {meter} has no earlier use to estimate from. Key an estimate by hand.")
    return record_read(meter, day, reading, user, estimated=True, reason=reason)
