"""Meter reads."""

from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal

from customers.dials import NEAR_DAYS, advance, net_advance, past_zero
from customers.models import Deduction, Meter, Read
from office import audit
from office.database import locked
from office.errors import Refusal
from office.months import month_of
from office.wording import date_text, sentence_case

REMOVED = "Removed a read"
SAME_ROUND = timedelta(14)


def turn(meter: Meter, earlier: Decimal, later: Decimal, day: date) -> Decimal | None:
    """How far its dials turned up to the read of `day`. None if that went backwards, and nothing explains it."""
    if meter.shows_demand:
        return later
    if meter.counts == Meter.Counts.NET:
        return net_advance(earlier, later, meter.dials)
    turned = advance(earlier, later, meter.dials)
    if turned is None and meter.rollovers.filter(date=day, reading=later).exists():
        return past_zero(earlier, later, meter.dials)
    return turned


def days_affected_by(meter: Meter, read_on: date) -> tuple[date, date]:
    """Beside another meter, a read may have closed a period that ended earlier in its month, or a few days before."""
    is_deducted = meter.counts == Meter.Counts.DEDUCT or Deduction.objects.filter(source=meter.service_id).exists()
    if is_deducted or meter.service.meters.count() > 1:
        return audit.since(min(month_of(read_on), read_on - timedelta(NEAR_DAYS)))
    return audit.since(read_on)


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
    if meter.removed_on and day >= meter.removed_on and not meter.stood_vacant_on(day):
        return (
            "date",
            f"meter {meter} ended at {meter.final_reading} on {date_text(meter.removed_on)}; a read must be earlier",
        )
    return None


def in_place_of(reads: Sequence[Read], day: date) -> Read | None:
    """The removed read that a new one would stand in for, which makes that a correction and no first read."""
    standing = {read.date for read in reads if not read.void}
    removed = [read for read in reads if read.date not in standing and abs(read.date - day) <= SAME_ROUND]
    return max(removed, key=lambda read: read.pk, default=None)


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
        nearby = list(meter.reads.filter(date__range=(day - SAME_ROUND, day + SAME_ROUND)))
        old = old or in_place_of(nearby, day)
        # The first real figure of a round changes nothing that anyone read, whatever estimate it replaces.
        had_a_real_one = any(not one.estimated and (one.void or one.date == day) for one in nearby)
        is_first = old is None or not (estimated or had_a_real_one)
        meter.reads.filter(date=day).update(void=True)
        read = Read.objects.create(meter=meter, date=day, reading=reading, estimated=estimated)
        audit.record(
            user,
            "Corrected a read" if not is_first else "Estimated a read" if estimated else "Keyed a read",
            read,
            account_id=meter.service.account_id,
            before={"reading": old.reading} if old else {},
            after={"reading": reading},
            reason=reason,
            affects=days_affected_by(meter, day),
        )
    return read


def void_read(read: Read, reason: str, user: audit.Actor) -> None:
    with locked():
        if not Read.objects.filter(pk=read.pk, void=False).update(void=True):
            raise Refusal("This read has already been replaced or removed.")
        account_id, before = read.meter.service.account_id, {"reading": read.reading}
        audit.record(
            user,
            REMOVED,
            read,
            account_id=account_id,
            before=before,
            reason=reason,
            affects=days_affected_by(read.meter, read.date),
        )


def real_reading_before(read: Read) -> Decimal:
    earlier = read.meter.reads.filter(void=False, estimated=False, date__lt=read.date).last()
    return earlier.reading if earlier else read.meter.initial_reading


def confirm_rollover(read: Read, reason: str, user: audit.Actor) -> None:
    with locked():
        read.refresh_from_db()
        meter, earlier = read.meter, real_reading_before(read)
        if read.void:
            raise Refusal("This read has been replaced or removed.")
        if turn(meter, earlier, read.reading, read.date) is not None:
            raise Refusal(f"Nothing needs confirming: {read.reading} already follows from {earlier}.")
        rollover = meter.rollovers.create(date=read.date, reading=read.reading, user=user)
        audit.record(
            user,
            "Confirmed a rollover",
            rollover,
            account_id=meter.service.account_id,
            before={"reading": earlier},
            after={"reading": read.reading},
            reason=reason,
            affects=days_affected_by(read.meter, read.date),
        )
