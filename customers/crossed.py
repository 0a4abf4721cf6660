"""Swapping two meters that are each recorded on the other's service."""

from copy import copy
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from customers.dials import NEAR_DAYS
from customers.imports.finding import Directory
from customers.models import Meter, Read, Rollover, Service
from office import audit
from office.database import locked
from office.errors import Refusal
from office.numbers import ONE
from office.units import convert
from office.wording import date_text


class Reading(NamedTuple):
    date: date
    value: Decimal


class Register(NamedTuple):
    """One of a meter's rows, and what it read when the crossing began."""

    row: Meter
    reading: Reading


@dataclass
class Side:
    """A meter, as it leaves the service that it is recorded on."""

    number: str
    service: Service
    registers: list[Register]
    day: date  # on which that service changes meters


class Swap(NamedTuple):
    one: Side
    other: Side

    def moves(self) -> list[tuple[Side, Side]]:
        """Each meter, with the side that it goes to."""
        return [(self.one, self.other), (self.other, self.one)]


def number_of(row: Meter) -> str:
    """Without the name of its register."""
    return row.number.removesuffix(f"/{row.register}") if row.register else row.number


def find_meter(written: str) -> Meter:
    """The row that is in place, if there is one. A meter with registers is found by its own number too."""
    try:
        found = Directory(Meter.objects.all(), [written]).matching(written)
    except ValueError as error:
        raise Refusal(f"{error}.") from None
    found += Meter.objects.filter(number__istartswith=f"{written}/").exclude(register="")
    if not found:
        raise Refusal(f"There is no meter “{written}”.")
    return next((row for row in found if row.removed_on is None), found[-1])


def _rows_of(meter: Meter) -> list[Meter]:
    in_place = Meter.objects.filter(service=meter.service_id, removed_on=None)
    return [row for row in in_place if number_of(row) == number_of(meter)]


def plan_swap(one: Meter, other: Meter, since: date | None, today: date) -> Swap:
    """Nothing is written. With no day, they have been crossed since the later of the two was set."""
    for meter in (one, other):
        if meter.removed_on:
            raise Refusal(
                f"Meter {meter} was removed on {date_text(meter.removed_on)}. Only meters in place can be swapped."
            )
    if one.service_id == other.service_id:
        raise Refusal(f"Both are on {one.service}. Name the meter of the neighbor's service.")
    kind, other_kind = one.service.tariff.service, other.service.tariff.service
    if kind != other_kind:
        raise Refusal(f"Meter {one} measures {kind} and meter {other} measures {other_kind}, so they are not crossed.")
    last_set = max(_rows_of(one) + _rows_of(other), key=lambda row: row.installed_on)
    since = since or last_set.installed_on
    if since < last_set.installed_on:
        raise Refusal(
            f"Meter {last_set} has been on {last_set.service} only since {date_text(last_set.installed_on)}. "
            "Give that day or a later one."
        )
    if since > today:
        raise Refusal("They cannot have been crossed since a day that is still to come.")
    swap = Swap(_side(one, since), _side(other, since))
    for leaving, to in swap.moves():
        for register in leaving.registers:
            if register.row.counts != Meter.Counts.FIGURE:
                convert(ONE, register.row.unit, to.service.tariff.unit)  # refuses if it could not be billed there
    return swap


def _side(meter: Meter, since: date) -> Side:
    registers = [Register(row, _reading_near(row, since)) for row in _rows_of(meter)]
    # A meter that was read a few days later stays until that read, which closed a bill of its service.
    day = max(since, *(register.reading.date for register in registers))
    return Side(number_of(meter), meter.service, registers, day)


def _reading_near(row: Meter, day: date) -> Reading:
    readings = [Reading(row.installed_on, row.initial_reading)]
    readings += [Reading(read.date, read.reading) for read in row.reads.filter(void=False, estimated=False)]
    nearest = min(readings, key=lambda reading: abs(reading.date - day))
    if abs(nearest.date - day).days <= NEAR_DAYS:
        return nearest
    if row.counts == Meter.Counts.FIGURE:  # no use is measured from it
        return Reading(day, nearest.value)
    raise Refusal(
        f"Meter {row} has no real reading within {NEAR_DAYS} days of {date_text(day)}. The nearest is of "
        f"{date_text(nearest.date)}. Choose a day on which both meters were read, or key a read."
    )


def reads_to_move(register: Register, to: Side) -> list[Read]:
    return list(register.row.reads.filter(void=False, date__gt=max(register.reading.date, to.day)))


def swap_meters(one: Meter, other: Meter, since: date | None, reason: str, user: audit.Actor, today: date) -> Swap:
    if not reason.strip():
        raise Refusal("Swapping meters needs a reason.")
    with locked():
        one.refresh_from_db()
        other.refresh_from_db()
        swap = plan_swap(one, other, since, today)
        for leaving, to in swap.moves():
            for register in leaving.registers:
                _move(register, leaving, to)
            audit.record(
                user,
                "Swapped crossed meters",
                f"{leaving.number} and {to.number}",
                account_id=leaving.service.account_id,
                before={"meter": leaving.number},
                after={"meter": to.number, "from": leaving.day},
                reason=reason,
                affects=audit.since(min(register.reading.date for register in leaving.registers)),
            )
    return swap


def _move(register: Register, leaving: Side, to: Side) -> None:
    old, reading = register
    moving = reads_to_move(register, to)
    new = copy(old)  # so that it has every detail
    old.removed_on, old.final_reading = leaving.day, reading.value
    old.save()
    old.reads.filter(date__gt=reading.date).update(void=True)

    new.pk, new.service, new.installed_on, new.initial_reading = None, to.service, to.day, reading.value
    new.save()
    Read.objects.bulk_create(
        Read(meter=new, date=read.date, reading=read.reading, estimated=read.estimated) for read in moving
    )
    Rollover.objects.bulk_create(
        Rollover(meter=new, date=one.date, reading=one.reading, user_id=one.user_id)
        for one in old.rollovers.filter(date__gt=reading.date)
    )
