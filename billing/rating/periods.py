"""Which days of a service a month's run bills."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from billing.rating.records import Billed, ServiceRecord
from billing.rating.remarks import Held, NotDue, Remark
from customers.models import Cycle
from office.months import add_months, month_of, months_between
from office.wording import date_text

# With no other read in the month, a change of meter this long into the period closes it.
SWAP_CLOSES_AFTER_DAYS = 25


class Period(NamedTuple):
    start: date
    end: date
    unbilled_from: date | None = None  # set if days before it still wait for an earlier month's run

    @property
    def days(self) -> int:
        return (self.end - self.start).days

    @property
    def months(self) -> int:
        """More than one only if the period both spans more billing months and is nearer that length."""
        return max(1, min(months_between(self.start, self.end), (self.days * 100 + 1522) // 3044))


def _gaps(service: ServiceRecord) -> Iterator[tuple[date, date | None, Billed | None]]:
    """Each stretch of unbilled days: (its start, its end if it has one, the bill before it)."""
    start, before = service.start, None
    for billed in service.billed:
        if billed.start > start:
            yield start, billed.start, before
        start, before = billed.end, billed
    if service.end is None or service.end > start:
        yield start, service.end, before


def _on_cycle(cycle: Cycle | None, month: date) -> bool:
    return cycle is None or (month.month - cycle.first_month) % cycle.months == 0


def find_period(
    service: ServiceRecord, month: date, cycle: Cycle | None, metered: bool, follow: Period | None
) -> Period | None:
    """None if nothing is left to bill. An unmetered service closes with `follow`, or else on its day of the month."""
    after = add_months(month, 1)
    for start, limit, before in _gaps(service):
        if start >= after or (limit and limit < month):
            continue
        if limit and limit < after:
            end = limit
        elif before and before.month == month:
            continue
        elif not _on_cycle(cycle, month):
            raise NotDue(f"Cycle {cycle} is not billed in {month:%B}.")
        elif closing := _closing(service, start, month, metered, follow and follow.end):
            end = closing
        elif start >= month:
            raise NotDue(f"The service started on {date_text(start)}, after this month's reads.")
        else:
            raise no_read(service, month)
        if not metered and follow and follow.start == start:  # a flat fee catches up with the meter beside it
            return Period(start, end)
        return _after_earlier_months(service, Period(start, end), before, cycle, metered)
    return None


def no_read(service: ServiceRecord, month: date, meter_id: int | None = None) -> Held:
    meters = [
        one
        for one in service.meters
        if one.id == meter_id or not (meter_id or (one.removed_on and one.removed_on < month))
    ]
    remarks = [
        Remark("no_read", f"Meter {one.number} has no read in {month:%B %Y}.", service.id, str(one.id))
        for one in meters
    ]
    return Held(*remarks or [Remark("no_meter", "The service has no meter.", service.id)])


def _closing(service: ServiceRecord, start: date, month: date, metered: bool, follow: date | None) -> date | None:
    after = add_months(month, 1)
    if not metered:
        end = follow or add_months(service.start, months_between(service.start, month))
        return end if end > start else None
    days = [point.date for meter in service.meters for point in meter.reads if month <= point.date < after]
    if not days:
        swaps = (meter.removed_on for meter in service.meters if meter.removed_on)
        days = [day for day in swaps if month <= day < after and (day - start).days >= SWAP_CLOSES_AFTER_DAYS]
    return max(days) if days and max(days) > start else None


def _after_earlier_months(
    service: ServiceRecord, period: Period, before: Billed | None, cycle: Cycle | None, metered: bool
) -> Period:
    """Days that close in an earlier month belong to that month's run, with its factors. Unread months are caught up."""
    earlier = add_months(month_of(period.end), -1)
    first = add_months(before.month, 1) if before else month_of(period.start)
    if metered and earlier >= first:
        for meter in service.meters:
            meter.points(period.start)
    while earlier >= first:
        if _on_cycle(cycle, earlier) and (closing := _closing(service, period.start, earlier, metered, None)):
            return Period(closing, period.end, period.start)
        earlier = add_months(earlier, -1)
    return period
