"""Turning a service's records into what the engine prices: its placements and its facts."""

from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from billing.rating import review
from billing.rating.amending import real_history
from billing.rating.carried import carried_by, carried_to
from billing.rating.daily_volumes import daily_volumes
from billing.rating.earlier_use import Limit, amends_for, may_spread
from billing.rating.events import EXPORTED, period_attributes
from billing.rating.history import History
from billing.rating.measuring import Piece, measure_before, measure_changes_on
from billing.rating.metering import MeterUse, meter_uses, require_read_on, total_use
from billing.rating.periods import Period
from billing.rating.posted import PostedPeriods
from billing.rating.records import NET, AccountRecord, AssignmentRecord, OfficeRecords, ServiceRecord
from billing.rating.remarks import Held, Remark
from billing.rating.stored import NO_AMENDS, Amends
from customers.on_record import Classification
from office.months import add_months, months_between
from office.numbers import ZERO, quantity_text
from tariffs import engine
from tariffs.engine.spec import RateBook
from tariffs.engine.spec_rates import Scalar


@dataclass(slots=True)
class Gathered:
    """All that goes into pricing one piece of a service's period."""

    account: AccountRecord
    service: ServiceRecord
    period: Period  # the piece's own days
    whole: Period
    month: date  # its run's
    tariff: engine.Tariff
    assignment: AssignmentRecord  # the one in force on the last day
    classification: Classification
    exempt: bool
    uses: list[MeterUse]
    facts: engine.Facts
    placements: list[engine.Placement]
    figures: dict[str, str]  # the attributes that count in this period only
    posted: PostedPeriods
    amends: Amends
    trued_history: History  # the amended months as they really were
    earlier: review.Earlier


def gather(
    office: OfficeRecords,
    *,
    account: AccountRecord,
    service: ServiceRecord,
    piece: Piece,
    month: date,
    limit: Limit | None = None,
) -> Gathered:
    """Raises Held if the records cannot give the period's use. A correction gives the `limit` that its bill had."""
    period = piece.period
    assignment = service.assignment_before(period.end)
    if assignment is None or service.tariff_id not in office.catalog.tariffs:
        raise Held(Remark("schedule", "The service has no rate schedule yet.", service.id))
    tariff = office.catalog[service.tariff_id]
    book, metered, _ = measure_before(office, service, period.end)
    uses = _meter_uses(office, service, period, tariff.unit) if metered else []
    classification = account.classification(period.end - timedelta(1))
    exempt = account.is_exempt(tariff.service, period.end)

    facts = engine.Facts(
        period.start,
        period.end,
        factors=office.factors(piece.whole.billing_month or month),
        history=service.history,
        share=piece.share,
        months=period.months,
        proration=piece.proration,
        months_on_schedule=months_on_schedule(service, period),
        late_rate=office.utility.late_rate,
        late_formula=office.utility.late_charge,
        billing_month=period.billing_month,
    )
    if book and book.needs.carried:
        facts.previous = carried_to(service, period.start, book.needs.carried)
    if book and book.needs.daily:
        facts.days = daily_volumes(office, service.id, period.start, period.end)
    if not exempt and (book is None or book.schedule.taxable):
        facts.taxes = office.taxes.applying(
            tariff.service, classification.customer_class, classification.in_city, period.end
        )

    earlier, amends = review.earlier_use(service, period), NO_AMENDS
    attributes = period_attributes(office, service, period, tariff, uses)
    posted = PostedPeriods.of(service, office.catalog)
    limit = limit or Limit.on(period, office.rhythm_of(account).months, office.utility.back_billing_months)
    if uses:
        amends = amends_for(
            service, posted, period, uses, earlier, limit, spreads=may_spread(service, book, attributes)
        )
        own = total_use(uses) + amends.volume
        facts.metered = max(ZERO, own)
        if any(use.counts == NET for use in uses):
            attributes = _with_exports(attributes, max(ZERO, -own), service, book)
    if limit.months_forgone and period.months > limit.months_forgone:
        amends = amends._replace(months_forgone=limit.months_forgone)

    gathered = Gathered(
        account=account,
        service=service,
        period=period,
        whole=piece.whole,
        month=month,
        tariff=tariff,
        assignment=assignment,
        classification=classification,
        exempt=exempt,
        uses=uses,
        facts=facts,
        placements=placements(service, attributes),
        figures=attributes,
        posted=posted,
        amends=amends,
        trued_history={},
        earlier=earlier,
    )
    if amends.true_ups or amends.forgone:
        _look_back_again(gathered, book)
    return gathered


def _meter_uses(office: OfficeRecords, service: ServiceRecord, period: Period, unit: str) -> list[MeterUse]:
    if len(service.assignments) > 1:
        for day in (period.start, period.end):
            if measure_changes_on(office, service, day):
                require_read_on(day, service)
    return meter_uses(service, period, unit)


def _with_exports(
    attributes: dict[str, str], exported: Decimal, service: ServiceRecord, book: RateBook | None
) -> dict[str, str]:
    if book and EXPORTED in book.needs.attributes:
        return attributes | {EXPORTED: f"{Decimal(attributes.get(EXPORTED, 0)) + exported:f}"}
    if exported:
        text = f"Its net meter ran backwards by {quantity_text(exported)}, and its schedule gives nothing for exports."
        raise Held(Remark("schedule", text, service.id))
    return attributes


def _look_back_again(gathered: Gathered, book: RateBook | None) -> None:
    """The months that it amends count as they really were, on this bill and on later ones."""
    amends, facts, service = gathered.amends, gathered.facts, gathered.service
    try:
        gathered.trued_history = real_history([*amends.true_ups, *amends.forgone], gathered.posted)
    except engine.Unpriceable as refusal:
        text = f"Its earlier use cannot be priced. {refusal}"
        raise Held(Remark("catch_up", text, service.id, str(facts.end))) from None
    facts.history = service.history | gathered.trued_history
    if book and book.needs.carried:
        before = service.billed_up_to(facts.start)
        if before is None or [true_up.billed_id for true_up in amends.true_ups] != [before.id]:
            text = "Several estimates ran high, and each carried a balance forward. Correct them, and rebill."
            raise Held(Remark("estimate", text, service.id))
        facts.previous = carried_by(gathered.trued_history[max(gathered.trued_history)])


def agreed_attributes(service: ServiceRecord, day: date) -> dict[str, str] | None:
    """None if no agreement is in force."""
    for agreement in reversed(service.agreements):
        if agreement.starts <= day:
            return agreement.attributes if day < (agreement.ends or date.max) else None
    return None


def placements(service: ServiceRecord, of_the_period: dict[str, str]) -> list[engine.Placement]:
    """A placement for each day on which an assignment or an agreement begins or ends."""
    if not service.agreements and not of_the_period:
        return [
            engine.Placement(assignment.effective, assignment.schedule, assignment.attributes)
            for assignment in service.assignments
        ]
    changes = {assignment.effective for assignment in service.assignments}
    for agreement in service.agreements:
        changes.add(agreement.starts)
        if agreement.ends:
            changes.add(agreement.ends)
    found = []
    for day in sorted(changes):
        if assignment := service.assignment_on(day):
            agreed = agreed_attributes(service, day) or {}
            attributes: dict[str, Scalar] = {**assignment.attributes, **agreed, **of_the_period}
            found.append(engine.Placement(day, assignment.schedule, attributes))
    return found


def months_on_schedule(service: ServiceRecord, period: Period) -> int:
    """Billing months since the first bill under the present schedule, or else the months since it began."""
    so_far = [assignment for assignment in service.assignments if assignment.effective < period.end]
    present = so_far[-1]
    since = present.effective
    for assignment in reversed(so_far):
        if assignment.schedule != present.schedule:
            break
        since = assignment.effective
    whole_months = months_between(since, period.start)
    if period.start.day < since.day and add_months(since, whole_months) > period.start:
        whole_months -= 1
    for billed in service.billed:  # these go back only a year
        if since < billed.end <= period.start:
            return max(whole_months, min(12, months_between(billed.month, period.month)))
    return max(whole_months, 0)
