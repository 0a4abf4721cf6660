"""Meter reads, and changing a meter."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.core.exceptions import ValidationError

from customers.models import Meter, Read, Service
from office import audit
from office.database import locked
from office.errors import Refusal
from office.numbers import ONE
from office.sheets.cells import number_key
from office.units import convert
from office.wording import date_text, sentence_case


def advance(earlier: Decimal, later: Decimal, dials: int) -> Decimal | None:
    """How far the dials turned; None if the later read is lower and is not a rollover."""
    if later >= earlier:
        return later - earlier
    span = 10**dials
    return later + span - earlier if earlier * 10 >= span * 9 and later * 10 < span else None


def misfit(meter: Meter, day: date, reading: Decimal) -> tuple[str, str] | None:
    """(the column at fault, why) if this cannot be a read of this meter."""
    if reading >= 10**meter.dials:
        return "reading", f"{reading} does not fit on the {meter.dials} dials of meter {meter}"
    if day <= meter.installed_on:
        return (
            "date",
            f"meter {meter} started at {meter.initial_reading} on {date_text(meter.installed_on)}; "
            "a read must be later",
        )
    if meter.removed_on and day >= meter.removed_on:
        return (
            "date",
            f"meter {meter} ended at {meter.final_reading} on {date_text(meter.removed_on)}; a read must be earlier",
        )
    return None


def record_read(
    meter: Meter, day: date, reading: Decimal, user: audit.Actor, *, estimated: bool = False, reason: str = ""
) -> Read:
    """A read on a day that already has one replaces it, and needs a reason."""
    with locked():
        meter.refresh_from_db()
        if fault := misfit(meter, day, reading):
            raise Refusal(f"{sentence_case(fault[1])}.")
        old = meter.reads.filter(date=day, void=False).first()
        if old and (old.reading, old.estimated) == (reading, estimated):
            return old
        if old and not reason:
            raise Refusal(
                f"Meter {meter} already has the read {old.reading} on {date_text(day)}. Give a reason to replace it."
            )
        meter.reads.filter(date=day).update(void=True)
        read = Read.objects.create(meter=meter, date=day, reading=reading, estimated=estimated)
        audit.record(
            user,
            "Corrected a read" if old else "Estimated a read" if estimated else "Keyed a read",
            read,
            account_id=meter.service.account_id,
            before={"reading": old.reading} if old else {},
            after={"reading": reading},
            reason=reason,
            affects=audit.since(day),
        )
    return read


def void_read(read: Read, reason: str, user: audit.Actor) -> None:
    with locked():
        if not Read.objects.filter(pk=read.pk, void=False).update(void=True):
            raise Refusal("This read has already been replaced or removed.")
        account_id, before = read.meter.service.account_id, {"reading": read.reading}
        audit.record(
            user,
            "Removed a read",
            read,
            account_id=account_id,
            before=before,
            reason=reason,
            affects=audit.since(read.date),
        )


def _save_checked(meter: Meter) -> None:
    try:
        meter.full_clean(exclude=["key"], validate_constraints=False)
    except ValidationError as error:
        raise Refusal(" ".join(error.messages)) from None
    meter.save()


def install_meter(service: Service, day: date, user: audit.Actor, **details: Any) -> Meter:
    meter = Meter(service=service, installed_on=day, **details)
    with locked():
        if day < service.start_date or service.end_date or service.measured_by_id:
            raise Refusal(
                "A meter can only be set on an open service that has meters of its own, from its start date on."
            )
        namesakes = Meter.objects.filter(key=number_key(meter.number), number__iexact=meter.number)
        if other := namesakes.exclude(removed_on__lte=day).first():
            raise Refusal(
                f"Meter {other} is on {other.service} that day. Remove it there, or move that customer out, first."
            )
        convert(ONE, meter.unit, service.tariff.unit)
        _save_checked(meter)
        after = audit.snapshot(meter)
        audit.record(user, "Set a meter", meter, account_id=service.account_id, after=after, affects=meter.affects())
    return meter


def remove_meter(meter: Meter, day: date, reading: Decimal, user: audit.Actor, reason: str = "") -> None:
    with locked():
        meter.refresh_from_db()
        if meter.removed_on:
            raise Refusal(f"Meter {meter} was already removed on {date_text(meter.removed_on)}.")
        reads = meter.reads.filter(void=False)
        if day < meter.installed_on or reads.filter(date__gt=day).exists():
            raise Refusal(f"Meter {meter} was set or read after {date_text(day)}.")
        if (same_day := reads.filter(date=day).first()) and same_day.reading != reading:
            raise Refusal(f"Meter {meter} was read as {same_day.reading} that day. Correct that read first.")
        real = reads.filter(estimated=False).last()
        last = real.reading if real else meter.initial_reading
        if advance(last, reading, meter.dials) is None:
            raise Refusal(f"The final reading of meter {meter}, {reading}, is below its last, {last}.")
        meter.removed_on, meter.final_reading = day, reading
        _save_checked(meter)
        after = {"final reading": reading, "removed on": day}
        account_id = meter.service.account_id
        audit.record(
            user, "Removed a meter", meter, account_id=account_id, after=after, reason=reason, affects=audit.since(day)
        )


def exchange_meter(old: Meter, day: date, final: Decimal, user: audit.Actor, reason: str = "", **details: Any) -> Meter:
    with locked():
        remove_meter(old, day, final, user, reason)
        return install_meter(old.service, day, user, **details)
