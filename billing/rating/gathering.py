"""Turning a service's records into what the engine prices: its placements and its facts."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from billing.rating import review
from billing.rating.carried import carried_to
from billing.rating.daily_volumes import daily_volumes
from billing.rating.estimates import overestimated, real_history
from billing.rating.history import History
from billing.rating.measuring import Piece, measure_before, measure_changes_on
from billing.rating.metering import MeterUse, meter_uses, require_read_on
from billing.rating.periods import Period
from billing.rating.records import AccountRecord, AssignmentRecord, OfficeRecords, ServiceRecord
from billing.rating.remarks import Held, Remark
from billing.rating.stored import TrueUp
from customers.on_record import Classification
from office.months import add_months, month_of, months_between
from office.numbers import ZERO
from tariffs import engine
from tariffs.engine.spec_rates import Attribute, Scalar


@dataclass(slots=True)
class Gathered:
    """All that goes into pricing one piece of a service's period."""

    account: AccountRecord
    service: ServiceRecord
    period: Period  # the piece's own days
    tariff: engine.Tariff
    assignment: AssignmentRecord  # the one in force on the last day
    classification: Classification
    exempt: bool
    uses: list[MeterUse]
    facts: engine.Facts
    placements: list[engine.Placement]
    true_ups: list[TrueUp]
    trued_history: History  # the estimated months as they really were
    earlier: review.Earlier


def gather(
    office: OfficeRecords, *, account: AccountRecord, service: ServiceRecord, piece: Piece, month: date
) -> Gathered:
    """Raises Held if the records cannot give the period's use."""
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
        factors=office.factors(month),
        history=service.history,
        share=piece.share,
        months=period.months,
        proration=piece.proration,
        months_on_schedule=months_on_schedule(service, period),
        late_rate=office.utility.late_rate,
        late_formula=office.utility.late_charge,
    )
    if uses:
        facts.metered = sum((use.volume for use in uses), ZERO)
    if book and book.needs.carried:
        facts.previous = carried_to(service, period.start, book.needs.carried)
    if book and book.needs.daily:
        facts.days = daily_volumes(office, service.id, period.start, period.end)
    if not exempt and (book is None or book.schedule.taxable):
        facts.taxes = office.taxes.applying(
            tariff.service, classification.customer_class, classification.in_city, period.end
        )

    true_ups: list[TrueUp] = []
    trued_history: History = {}
    if facts.metered is not None and facts.metered < 0:  # the read is below the estimate that was billed before it
        true_ups = overestimated(service, period.start, -facts.metered, office.catalog)
        trued_history = real_history(true_ups, office.catalog)
        facts.metered = ZERO
        facts.history = service.history | trued_history

    return Gathered(
        account=account,
        service=service,
        period=period,
        tariff=tariff,
        assignment=assignment,
        classification=classification,
        exempt=exempt,
        uses=uses,
        facts=facts,
        placements=placements(service, period_attributes(office, service, period, tariff)),
        true_ups=true_ups,
        trued_history=trued_history,
        earlier=review.earlier_use(service, period),
    )


def _meter_uses(office: OfficeRecords, service: ServiceRecord, period: Period, unit: str) -> list[MeterUse]:
    if len(service.assignments) > 1:
        for day in (period.start, period.end):
            if measure_changes_on(office, service, day):
                require_read_on(day, service)
    return meter_uses(service, period.start, period.end, unit)


def period_attributes(
    office: OfficeRecords, service: ServiceRecord, period: Period, tariff: engine.Tariff
) -> dict[str, str]:
    """What the period's events add up to. A service's own take the place of those recorded for every service."""
    if not (service.events or office.events or service.interruptions):
        return {}
    declared = tariff.nearest(period.end).attributes
    for_all = {
        event.name: [event.value]
        for event in office.events
        if event.name in declared and month_of(event.date) == month_of(period.end)
    }
    own: dict[str, list[str]] = defaultdict(list)
    for event in service.events:
        if event.name in declared and _falls_in(period, event.date, declared[event.name], service):
            own[event.name].append(event.value)
    attributes = {name: _combined(declared[name], values) for name, values in (for_all | own).items()}
    if any(first < period.end and last >= period.start for first, last in service.interruptions):
        attributes["interrupted"] = "yes"
    return attributes


def _falls_in(period: Period, day: date, attribute: Attribute, service: ServiceRecord) -> bool:
    """A demand read belongs to the period that it closes, and any other event to the period that holds its day."""
    if attribute.combine == "highest":
        return period.start < day <= period.end
    is_last_day_of_service = day == period.end == service.end
    return period.start <= day < period.end or is_last_day_of_service


def _combined(attribute: Attribute, texts: list[str]) -> str:
    if attribute.type not in ("number", "whole"):
        return texts[-1]
    values = [Decimal(text) for text in texts]
    combined = max(values) if attribute.combine == "highest" else sum(values, ZERO)
    return f"{combined:f}"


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
            return max(whole_months, min(12, months_between(billed.month, period.end)))
    return max(whole_months, 0)
