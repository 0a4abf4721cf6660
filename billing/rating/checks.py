"""What a priced piece is checked against before it is first billed. Each check yields flags, or raises Held."""

from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal

from billing.rating import review
from billing.rating.gathering import Gathered, agreed_attributes
from billing.rating.metering import check_continuity, meter_uses
from billing.rating.records import OfficeRecords
from billing.rating.remarks import Held, Remark
from customers.on_record import on_meters, recorded_attributes
from office.months import month_of
from office.numbers import ZERO
from office.wording import counted, date_text
from tariffs import engine
from tariffs.engine.spec import RateBook


def check_piece(office: OfficeRecords, gathered: Gathered, priced: engine.Priced, today: date) -> Iterator[Remark]:
    book = priced.parts[-1].book
    check_continuity(gathered.service, gathered.period.start, gathered.uses)
    yield from _against_records(gathered, book, today)
    yield from _odd_reads(gathered)
    yield from _odd_length(office, gathered, book)
    yield from _missing_agreement(gathered, book)
    yield from _unbilled_days(gathered, book)
    earlier = _with_unbilled_use(gathered)
    yield from _over_daily_limit(gathered, book)
    yield from _odd_use(office, gathered, priced, earlier)


def _against_records(gathered: Gathered, book: RateBook, today: date) -> Iterator[Remark]:
    """Holds if a priced attribute is not as assigned. A size or pressure that sets no price is flagged."""
    service, assignment, declared = gathered.service, gathered.assignment, book.version.attributes
    meters = [use.meter for use in gathered.uses if use.meter.removed_on is None]
    if gathered.uses and not meters:
        meters = [gathered.uses[-1].meter]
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


def _odd_reads(gathered: Gathered) -> Iterator[Remark]:
    for use in gathered.uses:
        if use.rolled_over:
            yield Remark("rollover", f"Meter {use.meter.number} rolled over.", gathered.service.id)
    for use in gathered.uses:
        if use.closing.estimated:
            yield Remark("estimated", f"The read of meter {use.meter.number} is estimated.", gathered.service.id)


def _odd_length(office: OfficeRecords, gathered: Gathered, book: RateBook) -> Iterator[Remark]:
    months, priced_for = gathered.period.months, book.version.period_months
    cycle = office.cycle_of(gathered.account)
    if months not in (priced_for, cycle.months if cycle else 1):
        text = f"The period counts as {counted(months, 'month')}; the tariff's prices are for {priced_for}."
        yield Remark("long", text, gathered.service.id)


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
    if book.needs.remembered:
        raise Held(remark._replace(text=f"{text} This schedule looks back on them."))
    yield remark


def _with_unbilled_use(gathered: Gathered) -> review.Earlier:
    """Unbilled days stand in for last month. If their reads are faulty this holds, as the opening read is in doubt."""
    period = gathered.period
    if period.unbilled_from is None or not gathered.uses:
        return gathered.earlier
    uses = meter_uses(gathered.service, period.unbilled_from, period.start, gathered.tariff.unit)
    volume = sum((use.volume for use in uses), ZERO)
    return {1: review.PastUse(volume, (period.start - period.unbilled_from).days)} | gathered.earlier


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


def _odd_use(
    office: OfficeRecords, gathered: Gathered, priced: engine.Priced, earlier: review.Earlier
) -> Iterator[Remark]:
    is_measured = gathered.uses or gathered.facts.days
    if not is_measured or gathered.true_ups:
        return
    flag = review.judge_use(
        office.utility,
        service=gathered.service,
        period=gathered.period,
        earlier=earlier,
        usage=priced.usage,
        charges=priced.charges,
        unit=gathered.tariff.unit,
    )
    if flag:
        yield flag
