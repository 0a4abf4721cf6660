"""What a priced piece is checked against before it is first billed. Each check yields flags, or raises Held."""

from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal
from itertools import takewhile

from billing.rating import review
from billing.rating.closing_reads import Rhythm
from billing.rating.events import events_in
from billing.rating.gathering import Gathered, agreed_attributes
from billing.rating.judging import judge
from billing.rating.lengths import is_odd
from billing.rating.metering import MeterUse, check_continuity, meter_uses, total_use
from billing.rating.periods import Period, dated_before_read
from billing.rating.records import NET, USE, OfficeRecords
from billing.rating.remarks import NOTE, Held, Remark
from customers.on_record import on_meters, recorded_attributes
from office.months import month_of
from office.numbers import quantity_text
from office.units import unit_text
from office.wording import counted, date_text
from tariffs import engine
from tariffs.engine.spec import RateBook


def check_piece(office: OfficeRecords, gathered: Gathered, priced: engine.Priced, today: date) -> Iterator[Remark]:
    book = priced.parts[-1].book
    _check_bill_date(gathered, today)
    check_continuity(gathered.service, gathered.period.start, gathered.uses)
    yield from _against_records(gathered, book, today)
    yield from _odd_reads(office, gathered)
    yield from _odd_length(office, gathered, book)
    yield from _amended(gathered, priced)
    yield from _events_on_the_read_day(gathered, book)
    yield from _missing_agreement(gathered, book)
    yield from _unbilled_days(gathered, book)
    earlier = _with_unbilled_use(gathered)
    yield from _over_daily_limit(gathered, book)
    yield from judge(office, gathered, priced, earlier)


def _against_records(gathered: Gathered, book: RateBook, today: date) -> Iterator[Remark]:
    """Holds if a priced attribute is not as assigned. A size or pressure that sets no price is flagged."""
    service, assignment, declared = gathered.service, gathered.assignment, book.version.attributes
    mains = [use.meter for use in gathered.uses if use.counts in (USE, NET)]
    meters = [meter for meter in mains if meter.removed_on is None] or mains[-1:]
    pressures = {meter.pressure_oz for meter in meters}
    if len(pressures) > 1 and any(declared[name].type == "pressure" for name in book.needs.attributes):
        text = "Its meters have different pressures, and its price goes by pressure. Give each a service of its own."
        raise Held(Remark("meters", text, service.id))

    for name, value in recorded_attributes(declared, *gathered.classification, *on_meters(meters)).items():
        if assignment.really(name) in (None, value):
            continue
        on_meter = declared[name].source == "meter"
        since = [later for later in service.assignments if assignment.effective < later.effective <= today]
        if on_meter and any(later.really(name) == value for later in since):
            continue  # the meter is already as an assignment since the period has it
        text = f"{declared[name].label} is now {value}, but the service is assigned as {assignment.attributes[name]}."
        if name in book.needs.attributes:
            raise Held(Remark("assignment", text, service.id))
        if on_meter:
            yield Remark("assignment", text, service.id)


def _check_bill_date(gathered: Gathered, bill_date: date) -> None:
    for use in gathered.uses:
        if use.closing.date > bill_date:
            raise dated_before_read(gathered.service, bill_date, use.closing.date)


def _odd_reads(office: OfficeRecords, gathered: Gathered) -> Iterator[Remark]:
    service_id = gathered.service.id
    for use in gathered.uses:
        if use.rolled_over:
            yield Remark("rollover", f"Meter {use.meter.number} rolled over.", service_id)
        if use.closing.estimated:
            yield Remark("estimated", _estimated_text(use), service_id)
        if use.passed_over:
            yield _passed_over(use, office.rhythm_of(gathered.account), service_id)


def _estimated_text(use: MeterUse) -> str:
    so_far = [read for read in use.meter.reads if read.date <= use.closing.date]
    running = len(list(takewhile(lambda read: read.estimated, reversed(so_far))))
    if running > 1:
        return f"Meter {use.meter.number} has been estimated {running} times running."
    return f"The read of meter {use.meter.number} is estimated."


def _passed_over(use: MeterUse, rhythm: Rhythm, service_id: int) -> Remark:
    """Where meters are read more often than they are billed, this is said and flags nothing."""
    count, first = len(use.passed_over), date_text(use.passed_over[0].date)
    reads = f"a read on {first}" if count == 1 else f"{count} reads, from {first},"
    is_routine = count > 2 or rhythm.months > 1
    text = f"Meter {use.meter.number} also has {reads} inside this period."
    return Remark(NOTE if is_routine else "passed_over", text, service_id)


def _odd_length(office: OfficeRecords, gathered: Gathered, book: RateBook) -> Iterator[Remark]:
    period, service = gathered.whole, gathered.service
    usual = (book.version.period_months, office.rhythm_of(gathered.account).months)
    is_part_period = period.end == service.end or (service.moved_in and period.start == service.start)
    if period.months not in usual or (is_odd(period.days, period.months) and not is_part_period):
        text = f"The period has {counted(period.days, 'day')}, and counts as {counted(period.months, 'month')}."
        yield Remark("long", text, service.id)
    if period.billing_month and gathered.uses:
        text = f"The read of {date_text(period.end)} closes {period.billing_month:%B}, which has none of its own."
        yield Remark(NOTE, text, service.id)
    if period.is_followed:
        yield Remark(NOTE, "Another period closes in this month. Its bill comes once this is posted.", service.id)


def _amended(gathered: Gathered, priced: engine.Priced) -> Iterator[Remark]:
    amends, service, unit = gathered.amends, gathered.service, unit_text(gathered.tariff.unit)
    if amends.volume < 0:
        bills = counted(len(amends.true_ups) + len(amends.forgone), "earlier period")
        text = f"{quantity_text(-amends.volume)} {unit} of its use are spread over {bills}, estimated or without use."
        yield Remark("catch_up", text, service.id, str(gathered.period.end))
    if amends.forgone or amends.months_forgone:
        yield Remark("too_old", "Some of its use is past the limit on back-billing, and is not charged.", service.id)
    if priced.charges < 0 and not amends.true_ups:
        yield Remark("credit", f"Its {gathered.tariff.service} comes to a credit.", service.id)


def _events_on_the_read_day(gathered: Gathered, book: RateBook) -> Iterator[Remark]:
    period, service, declared = gathered.period, gathered.service, book.version.attributes
    if not (service.events and gathered.uses):
        return
    for event in events_in(period, service, declared, is_read=True):
        if event.date in (period.start, period.end) and declared[event.name].is_event:
            text = f"{declared[event.name].label} is dated {date_text(event.date)}, a read's day, and is on this bill."
            yield Remark(NOTE, text, service.id)


def _missing_agreement(gathered: Gathered, book: RateBook) -> Iterator[Remark]:
    rule = book.schedule.agreement
    if rule and rule.required and agreed_attributes(gathered.service, gathered.period.end - timedelta(1)) is None:
        yield Remark("agreement", "No service agreement is in force.", gathered.service.id)


def _unbilled_days(gathered: Gathered, book: RateBook) -> Iterator[Remark]:
    period = gathered.period
    if period.unbilled_from is None:
        return
    text = f"The days from {date_text(period.unbilled_from)} to {date_text(period.start)} are not billed yet."
    remark = Remark("unbilled", text, gathered.service.id, str(month_of(period.start)))
    if book.needs.remembered or book.needs.carried:
        raise Held(remark._replace(text=f"{text} This schedule looks back on them."))
    yield remark


def _with_unbilled_use(gathered: Gathered) -> review.Earlier:
    """Unbilled days stand in for last month. If their reads are faulty this holds, as the opening read is in doubt."""
    period = gathered.period
    if period.unbilled_from is None or not gathered.uses:
        return gathered.earlier
    unbilled = Period(period.unbilled_from, period.start)
    volume = total_use(meter_uses(gathered.service, unbilled, gathered.tariff.unit))
    return {1: review.PastUse(volume, unbilled.days)} | gathered.earlier


def _over_daily_limit(gathered: Gathered, book: RateBook) -> Iterator[Remark]:
    rule = book.schedule.agreement
    if not (rule and rule.daily_limit):
        return
    over = []
    for day in gathered.facts.days:
        agreed = agreed_attributes(gathered.service, day.date) or {}
        limit = agreed.get(rule.daily_limit)
        if limit and day.used > Decimal(limit):
            over.append(day.date)
    if over:
        text = f"Use passed the agreed daily limit on {counted(len(over), 'day')}, first {date_text(over[0])}."
        yield Remark("agreement", text, gathered.service.id)
