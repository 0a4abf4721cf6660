"""Setting, removing and changing a meter, and taking one service's use off another's."""

from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.core.exceptions import ValidationError

from customers.dials import advance, register_number
from customers.models import Deduction, Meter, Read, Service
from customers.reads import real_reading_before, record_read, turn
from office import audit
from office.database import locked
from office.errors import Refusal
from office.numbers import ONE, ZERO
from office.sheets.cells import number_key
from office.units import convert
from office.wording import date_text


class Dead(NamedTuple):
    """What to bill for a meter that stopped counting."""

    estimates_stand: bool = False
    missed: Decimal = ZERO  # turns of its dials, beyond any estimates that stand


def _save_checked(meter: Meter) -> None:
    try:
        meter.full_clean(exclude=["key"], validate_constraints=False)
    except ValidationError as error:
        raise Refusal(" ".join(error.messages)) from None
    meter.save()


def install_meter(
    service: Service, day: date, user: audit.Actor, replaces: Meter | None = None, **details: Any
) -> Meter:
    meter = Meter(service=service, installed_on=day, **details)
    meter.number = register_number(meter.number, meter.register)
    with locked():
        if day < service.start_date or service.end_date:
            raise Refusal("A meter can only be set on an open service, from its start date on.")
        if service.measured_by_id and meter.counts != Meter.Counts.DEDUCT:
            raise Refusal("This service goes by another's meter, so it can only have a deduct meter of its own.")
        namesakes = Meter.objects.filter(key=number_key(meter.number), number__iexact=meter.number)
        if other := namesakes.exclude(removed_on__lte=day).first():
            raise Refusal(
                f"Meter {other} is on {other.service} that day. Remove it there, or move that customer out, first."
            )
        meter.check_fits(service.tariff.unit)
        vacant = namesakes.vacant().first()
        _save_checked(meter)
        if vacant:
            _take_over(meter, vacant)
        was, now = audit.snapshot(replaces) if replaces else {}, audit.snapshot(meter)
        before = {name: was[name] for name in ("number", "unit", "multiplier") if was.get(name, now[name]) != now[name]}
        audit.record(
            user, "Set a meter", meter, account_id=service.account_id, before=before, after=now, affects=meter.affects()
        )
    return meter


def _take_over(meter: Meter, vacant: Meter) -> None:
    """Use while the premises stood empty is not the newcomer's, and reads since their first day are."""
    since_left = vacant.reads.filter(void=False, date__gt=vacant.removed_on)
    read = since_left.filter(date__lte=meter.installed_on, estimated=False).last()
    day, last = (read.date, read.reading) if read else (vacant.removed_on, vacant.last_shown)
    if day and turn(meter, last, meter.initial_reading, meter.installed_on) is None:
        when = "while the premises were vacant" if read else "when the last service ended"
        raise Refusal(
            f"Meter {meter} was read as {last} on {date_text(day)}, {when}. The new service cannot start below "
            f"that, at {meter.initial_reading}. If that reading is wrong, correct it first."
        )
    theirs = since_left.filter(date__gt=meter.installed_on)
    Read.objects.bulk_create(
        Read(meter=meter, date=read.date, reading=read.reading, estimated=read.estimated) for read in theirs
    )
    theirs.update(void=True)


def standing_estimate(meter: Meter) -> Read | None:
    """Its last estimate, unless a real read since has shown the dials moving."""
    reads = meter.reads.filter(void=False)
    estimate = reads.filter(estimated=True).last()
    if estimate is None or not meter.measures_use:
        return None
    before = real_reading_before(estimate)
    has_moved = any(read.reading != before for read in reads.filter(date__gt=estimate.date))
    return None if has_moved else estimate


def estimate_beyond(meter: Meter, reading: Decimal) -> Read | None:
    """Its standing estimate, if the dials never reached that."""
    if (estimate := standing_estimate(meter)) is None:
        return None
    real = _last_real(meter)
    estimated, shown = advance(real, estimate.reading, meter.dials), advance(real, reading, meter.dials)
    return estimate if estimated is not None and shown is not None and shown < estimated else None


def unanswered(meter: Meter, estimate: Read, reading: Decimal) -> Refusal:
    return Refusal(
        f"Meter {meter} was estimated at {estimate.reading} on {date_text(estimate.date)}, and shows only {reading}. "
        "Say whether its estimates stand."
    )


def _last_real(meter: Meter) -> Decimal:
    real = meter.reads.filter(void=False, estimated=False).last()
    return real.reading if real else meter.initial_reading


def remove_meter(
    meter: Meter, day: date, reading: Decimal, user: audit.Actor, reason: str = "", dead: Dead | None = None
) -> None:
    with locked():
        meter.refresh_from_db()
        if meter.removed_on:
            raise Refusal(f"Meter {meter} was already removed on {date_text(meter.removed_on)}.")
        reads = meter.reads.filter(void=False)
        if day < meter.installed_on or reads.filter(date__gt=day).exists():
            raise Refusal(f"Meter {meter} was set or read after {date_text(day)}.")
        if turn(meter, last := _last_real(meter), reading, day) is None:
            raise Refusal(
                f"The final reading of meter {meter}, {reading}, is below its last, {last}. "
                "If it rolled over, first enter it as a read and confirm that."
            )
        estimate = estimate_beyond(meter, reading)
        if estimate and dead is None and reading == last:  # its dials have not moved at all
            raise unanswered(meter, estimate, reading)
        standing = estimate if dead and dead.estimates_stand else None
        final = _with_what_it_missed(meter, standing.reading if standing else reading, dead.missed if dead else ZERO)
        if (same_day := reads.filter(date=day).first()) and same_day.reading not in (reading, final):
            raise Refusal(f"Meter {meter} was read as {same_day.reading} that day. Correct that read first.")
        if standing:
            for read in reads.filter(date__gt=standing.date):  # of dead dials, so they would give the estimates back
                record_read(meter, read.date, standing.reading, user, estimated=True, reason="The meter was dead")
        meter.removed_on, meter.final_reading = day, final
        after: dict[str, Any] = {"final reading": final, "removed on": day}
        if final != reading:
            meter.stopped_at = after["dials stopped at"] = reading
        _save_checked(meter)
        account_id = meter.service.account_id
        audit.record(
            user, "Removed a meter", meter, account_id=account_id, after=after, reason=reason, affects=audit.since(day)
        )


def _with_what_it_missed(meter: Meter, reading: Decimal, missed: Decimal) -> Decimal:
    final = reading + missed
    if missed and final >= 10**meter.dials:
        final -= 10**meter.dials
        if final >= 10**meter.dials or advance(_last_real(meter), final, meter.dials) is None:
            raise Refusal(f"The dials of meter {meter} could not show that much more. Check the use that it missed.")
    return final


def exchange_meter(
    old: Meter, day: date, final: Decimal, user: audit.Actor, reason: str = "", dead: Dead | None = None, **details: Any
) -> Meter:
    with locked():
        remove_meter(old, day, final, user, reason, dead)
        return install_meter(old.service, day, user, old, **{"counts": old.counts, "register": old.register} | details)


def deduct_service(service: Service, source: Service, starts: date, user: audit.Actor) -> None:
    with locked():
        if source.account_id != service.account_id or source.pk in (service.pk, service.measured_by_id):
            raise Refusal("Choose another of this account's services, with a meter of its own.")
        if service.deductions.filter(source=source).exclude(ends__lte=starts).exists():
            raise Refusal("That service's use already comes off this one.")
        for meter in source.meters_now():
            convert(ONE, meter.unit, service.tariff.unit)
        deduction = service.deductions.create(source=source, starts=starts)
        after = audit.snapshot(deduction)
        audit.record(
            user,
            "Began a deduction",
            deduction,
            account_id=service.account_id,
            after=after,
            affects=audit.since(starts),
        )


def end_deduction(deduction: Deduction, ends: date, user: audit.Actor) -> None:
    with locked():
        if ends < deduction.starts:
            raise Refusal(f"It only began on {date_text(deduction.starts)}.")
        if not Deduction.objects.filter(pk=deduction.pk, ends=None).update(ends=ends):
            raise Refusal("It has already ended.")
        account_id = deduction.service.account_id
        audit.record(
            user, "Ended a deduction", deduction, account_id=account_id, after={"ends": ends}, affects=audit.since(ends)
        )
