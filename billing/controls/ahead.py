"""An estimate of a service's month to come: its last bill's use, under the records as they will then stand."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

from billing.rating.events import period_attributes
from billing.rating.gathering import agreed_attributes
from billing.rating.periods import Period
from billing.rating.records import DEDUCT, NET, USE, AccountRecord, AssignmentRecord, OfficeRecords, ServiceRecord
from billing.rating.stored import Stored
from office.errors import Refusal
from office.numbers import NO_MONEY, ONE, ZERO
from office.units import convert
from tariffs import engine
from tariffs.engine.spec import RateBook
from tariffs.engine.spec_rates import Scalar


def _metering_ratio(service: ServiceRecord, last: Stored, day: date) -> Decimal:
    """How much the same turns of the dials would count for, against what they did on the last bill."""
    unit, end = last.tariff.unit, last.parts[-1].end
    then = [
        convert(one.multiplier, one.unit, unit) for one in last.meters if one.counts in (USE, NET) and one.end >= end
    ]
    in_place = [one for one in service.meters if one.measures_use and (one.removed_on or date.max) > day]
    now = [convert(Decimal(one.multiplier), one.unit, unit) for one in in_place]
    return sum(now, ZERO) / sum(then, ZERO) if sum(then) else ONE


def _newly_deducted(account: AccountRecord, service: ServiceRecord, last: Stored) -> Decimal:
    """The last use of the services whose meters have begun to come off this one."""
    already = {one.number for one in last.meters if one.counts == DEDUCT}
    numbers = {meter.number for one in service.deductions if one.ends is None for meter in one.meters} - already
    others = [one for one in account.services if one is not service and one.billed and not one.measured_by]
    return sum((Decimal(one.billed[-1].usage) for one in others if numbers & {m.number for m in one.meters}), ZERO)


def waiting_events(office: OfficeRecords, service: ServiceRecord, book: RateBook, since: date) -> dict[str, str]:
    """The tests, credits and penalties that no bill or draft has yet."""
    end = max([since + timedelta(30), *(event.date + timedelta(1) for event in service.events)])
    found = period_attributes(office, service, Period(since, end), office.catalog[service.tariff_id], [])
    declared = book.version.attributes
    return {name: value for name, value in found.items() if name in declared and declared[name].is_event}


def standing_attributes(
    service: ServiceRecord, assignment: AssignmentRecord, book: RateBook, last: Stored | None, day: date
) -> dict[str, Scalar]:
    """For an estimate. A figure that is read each period, such as demand, is taken from the last bill."""
    declared, billed = book.version.attributes, last.parts[-1].attributes if last else {}
    as_last_read = {
        name: value
        for name, value in billed.items()
        if name in declared and declared[name].source == "period" and not declared[name].is_event
    }
    return {**assignment.attributes, **(agreed_attributes(service, day) or {}), **as_last_read}


def taxes_on(
    office: OfficeRecords, account: AccountRecord, kind: str, book: RateBook, day: date
) -> Sequence[engine.TaxRule]:
    if not book.schedule.taxable or account.is_exempt(kind, day):
        return ()
    return office.taxes.applying(kind, *account.classification(day), day)


def month_ahead(
    office: OfficeRecords,
    account: AccountRecord,
    service: ServiceRecord,
    last: Stored,
    *,
    since: date,
    day: date,
    extra_use: dict[int, Decimal],
) -> Decimal | None:
    """With tax, or None if it cannot be priced. `since` is where its bills and drafts end, and `day` is in the month.

    A credit for a volume, such as water to fight a fire, is worth nothing unless that volume is used. So the use is
    raised by the service's waiting events, and `extra_use` keeps by how much, for the other estimate of a pair.
    """
    if service.end:
        return NO_MONEY
    assignment = service.assignment_on(day)
    book = assignment and office.catalog.book(service.tariff_id, assignment.schedule, day)
    if not (assignment and book):
        return None
    declared, facts = book.version.attributes, last.facts
    events = waiting_events(office, service, book, since)
    amounts = [Decimal(value) for name, value in events.items() if declared[name].type in ("number", "whole")]
    extra = extra_use.setdefault(service.id, sum(map(abs, amounts), ZERO))
    attributes = {**standing_attributes(service, assignment, book, last, day), **events}
    facts = replace(facts, taxes=taxes_on(office, account, last.tariff.service, book, day))
    try:
        if facts.metered is not None:
            use = facts.metered * _metering_ratio(service, last, day) - _newly_deducted(account, service, last)
            facts.metered = max(ZERO, use) + extra
        return engine.price_parts(
            [engine.Part(book, facts.start, facts.end, attributes)], facts, last.tariff.unit
        ).total
    except engine.Unpriceable, Refusal:
        return None
