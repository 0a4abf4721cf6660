"""Turning a service's records into the engine's placements and facts."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

from billing.rating.periods import Period
from billing.rating.records import OfficeRecords, ServiceRecord
from billing.rating.remarks import Held, Remark
from customers.models import DailyVolume
from office.months import month_of, months_between
from office.numbers import ZERO
from office.wording import date_text
from tariffs import engine
from tariffs.engine.spec_rates import Attribute, Scalar


def _combined(attribute: Attribute, texts: list[str]) -> str:
    if attribute.type not in ("number", "whole"):
        return texts[-1]
    values = [Decimal(text) for text in texts]
    return f"{max(values) if attribute.combine == 'highest' else sum(values, ZERO):f}"


def period_attributes(
    office: OfficeRecords, service: ServiceRecord, period: Period, version: engine.Version
) -> dict[str, str]:
    """A read belongs to the period that it closes, an event to the period that holds its day."""
    start, end = period.start, period.end
    found = {
        name: [value]
        for name, day, value in office.facts
        if month_of(day) == month_of(end) and name in version.attributes
    }
    own: dict[str, list[str]] = defaultdict(list)
    for name, day, value in service.facts:
        attribute = version.attributes.get(name)
        is_last_day = day == end == service.end
        if attribute and (start < day <= end if attribute.combine == "highest" else start <= day < end or is_last_day):
            own[name].append(value)
    attributes = {name: _combined(version.attributes[name], texts) for name, texts in (found | own).items()}
    if any(first < end and last >= start for first, last in service.interruptions):
        attributes["interrupted"] = "yes"
    return attributes


def agreed_attributes(service: ServiceRecord, day: date) -> dict[str, str] | None:
    """None if no agreement is in force."""
    latest = next((one for one in reversed(service.agreements) if one.starts <= day), None)
    return latest.attributes if latest and day < (latest.ends or date.max) else None


def placements(service: ServiceRecord, extra: dict[str, str]) -> list[engine.Placement]:
    if not service.agreements and not extra:
        return [engine.Placement(*assignment[:3]) for assignment in service.assignments]
    changes = {day for one in service.agreements for day in (one.starts, one.ends) if day}
    found = []
    for day in sorted(changes | {assignment.effective for assignment in service.assignments}):
        if assignment := next((one for one in reversed(service.assignments) if one.effective <= day), None):
            attributes: dict[str, Scalar] = {
                **assignment.attributes,
                **(agreed_attributes(service, day) or {}),
                **extra,
            }
            found.append(engine.Placement(day, assignment.schedule, attributes))
    return found


def daily_volumes(office: OfficeRecords, service_id: int, start: date, end: date) -> list[engine.Day]:
    """Summed over the delivery points, each of which must have every day."""
    rows = list(DailyVolume.objects.filter(service=service_id, date__gte=start, date__lt=end).order_by("date"))
    by_point: dict[str, set[int]] = defaultdict(set)
    for row in rows:
        by_point[row.point].add(row.date.toordinal())
    if "" in by_point and len(by_point) > 1:
        text = "Some daily volumes name a delivery point and some do not, so days could be counted twice."
        raise Held(Remark("points", text, service_id))
    for point, known in (by_point or {"": set()}).items():
        if missing := set(range(start.toordinal(), end.toordinal())) - known:
            where, first = f" at {point}" * (len(by_point) > 1), date_text(date.fromordinal(min(missing)))
            text = f"Daily volumes{where} are missing for {len(missing)} of the period's days, first {first}."
            raise Held(Remark("days", text, service_id))
    days: dict[date, engine.Day] = {}
    for row in rows:
        _, received, used, short = days.get(row.date) or (row.date, ZERO, ZERO, row.date in office.short_days)
        days[row.date] = engine.Day(row.date, received + row.received, used + row.used, short)
    return list(days.values())


def months_on_schedule(service: ServiceRecord, period: Period) -> int:
    """Billing months since the first bill under the present schedule, counted up to twelve."""
    current = [assignment for assignment in service.assignments if assignment.effective < period.end]
    since = current[-1].effective
    for assignment in reversed(current):
        if assignment.schedule != current[-1].schedule:
            break
        since = assignment.effective
    first = next((billed.month for billed in service.billed if since < billed.end <= period.start), None)
    return min(12, months_between(first, period.end)) if first else 0
