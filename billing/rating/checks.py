"""What a priced period is checked against before it is first billed: the records, its agreement and earlier days."""

from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal

from billing.rating import gathering
from billing.rating.metering import MeterUse, meter_uses
from billing.rating.periods import Period
from billing.rating.records import AssignmentRecord, ServiceRecord
from billing.rating.remarks import Held, Remark
from billing.rating.review import Earlier
from customers.on_record import Classification, on_meters, recorded_attributes
from office.months import month_of
from office.numbers import ZERO
from office.wording import counted, date_text
from tariffs import engine
from tariffs.engine.spec import RateBook


def against_records(
    service: ServiceRecord,
    assignment: AssignmentRecord,
    book: RateBook,
    classification: Classification,
    uses: list[MeterUse],
    today: date,
) -> list[Remark]:
    """Raises Held if a priced attribute is not as assigned. A size or pressure that sets no price is flagged."""
    declared, found = book.version.attributes, []
    meters = [use.meter for use in uses if use.meter.removed_on is None] or [use.meter for use in uses[-1:]]
    priced_by_pressure = len(meters) > 1 and any(declared[name].type == "pressure" for name in book.needs.attributes)
    if priced_by_pressure and len({meter.pressure_oz for meter in meters}) > 1:
        text = "Its meters have different pressures, and its price goes by pressure. Give each a service of its own."
        raise Held(Remark("meters", text, service.id))
    for name, value in recorded_attributes(declared, *classification, *on_meters(meters)).items():
        if assignment.really(name) in (None, value):
            continue
        on_meter = declared[name].source == "meter"
        if on_meter and any(
            assignment.effective < one.effective <= today and one.really(name) == value for one in service.assignments
        ):
            continue  # the meter is already as an assignment since the period has it
        text = f"{declared[name].label} is now {value}, but the service is assigned as {assignment.attributes[name]}."
        if name in book.needs.attributes:
            raise Held(Remark("assignment", text, service.id))
        found += [Remark("assignment", text, service.id)] * on_meter
    return found


def over_daily_limit(service: ServiceRecord, book: RateBook, days: Sequence[engine.Day]) -> list[Remark]:
    if not (days and book.schedule.agreement and (name := book.schedule.agreement.daily_limit)):
        return []
    limits = ((day, (gathering.agreed_attributes(service, day.date) or {}).get(name)) for day in days)
    if not (over := [day.date for day, limit in limits if limit and day.used > Decimal(limit)]):
        return []
    text = f"Use passed the agreed daily limit on {counted(len(over), 'day')}, first {date_text(over[0])}."
    return [Remark("agreement", text, service.id)]


def flags(
    service: ServiceRecord,
    period: Period,
    book: RateBook,
    uses: list[MeterUse],
    unit: str,
    earlier: Earlier,
    cycle_months: int,
) -> list[Remark]:
    notes = [("rollover", f"Meter {use.meter.number} rolled over.") for use in uses if use.rolled_over]
    notes += [
        ("estimated", f"The read of meter {use.meter.number} is estimated.") for use in uses if use.closing.estimated
    ]
    if period.months not in (book.version.period_months, cycle_months):
        notes.append(
            (
                "long",
                f"The period counts as {counted(period.months, 'month')}; "
                f"the tariff's prices are for {book.version.period_months}.",
            )
        )
    agreement = book.schedule.agreement
    if agreement and agreement.required and gathering.agreed_attributes(service, period.end - timedelta(1)) is None:
        notes.append(("agreement", "No service agreement is in force."))
    found = [Remark(kind, text, service.id) for kind, text in notes]
    if period.unbilled_from:
        text = f"The days from {date_text(period.unbilled_from)} to {date_text(period.start)} are not billed yet."
        unbilled = Remark("unbilled", text, service.id, str(month_of(period.start)))
        if book.needs.remembered:
            raise Held(unbilled._replace(text=f"{text} This schedule looks back on them."))
        if uses:  # if those days' reads are faulty, this period's opening read is in doubt
            volume = sum((use.volume for use in meter_uses(service, period.unbilled_from, period.start, unit)), ZERO)
            earlier.setdefault(1, (volume, (period.start - period.unbilled_from).days))
        found.append(unbilled)
    return found
