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
        nearest = (self.days * 100 + 1522) // 3044  # a month averages 30.44 days
        return max(1, min(months_between(self.start, self.end), nearest))


class Unbilled(NamedTuple):
    """A stretch of days that no live bill covers."""

    start: date
    limit: date | None  # where the next bill starts, or the service ends
    before: Billed | None


def _unbilled(service: ServiceRecord) -> Iterator[Unbilled]:
    start, before = service.start, None
    for billed in service.billed:
        if billed.start > start:
            yield Unbilled(start, billed.start, before)
        start, before = billed.end, billed
    if service.end is None or service.end > start:
        yield Unbilled(start, service.end, before)


def _on_cycle(cycle: Cycle | None, month: date) -> bool:
    return cycle is None or (month.month - cycle.first_month) % cycle.months == 0


def find_period(
    service: ServiceRecord, month: date, cycle: Cycle | None, *, metered: bool, follow: Period | None
) -> Period | None:
    """None if nothing is left to bill. An unmetered service closes with `follow`, or else on its day of the month."""
    next_month = add_months(month, 1)
    for start, limit, before in _unbilled(service):
        if start >= next_month or (limit and limit < month):
            continue  # these days are another month's
        if limit and limit < next_month:
            end = limit
        elif before and before.month == month:
            continue  # this month has had its bill, so the days since wait for the next
        elif not _on_cycle(cycle, month):
            raise NotDue(f"Cycle {cycle} is not billed in {month:%B}.")
        elif closing := _closing(service, start, month, metered, follow):
            end = closing
        elif start >= month:
            raise NotDue(f"The service started on {date_text(start)}, after this month's reads.")
        else:
            raise no_read(service, month)
        if not metered and follow and follow.start == start:  # a flat fee catches up with the meter beside it
            return Period(start, end)
        return _after_earlier_months(service, Period(start, end), before, cycle, metered)
    return None


def find_period_ahead(service: ServiceRecord, month: date, cycle: Cycle | None) -> Period | None:
    """For a flat fee that is billed in advance: the period that begins in the month, with any before it."""
    next_month = add_months(month, 1)
    for start, limit, _ in _unbilled(service):
        closes_by_now = limit is not None and limit < next_month
        is_last_month = limit is not None and limit == service.end and month_of(limit) == month
        if start >= next_month or (closes_by_now and not is_last_month):
            continue  # these days are another month's
        if not is_last_month and not _on_cycle(cycle, month):
            raise NotDue(f"Cycle {cycle} is not billed in {month:%B}.")
        end = add_months(start, months_between(start, month) + (cycle.months if cycle else 1))
        return Period(start, min(end, limit or end))
    return None


def no_read(service: ServiceRecord, month: date, meter_id: int | None = None) -> Held:
    """For one meter, or else for each that was in place in the month."""
    if meter_id:
        meters = [meter for meter in service.meters if meter.id == meter_id]
    else:
        meters = [meter for meter in service.meters if meter.removed_on is None or meter.removed_on >= month]
    if not meters:
        return Held(Remark("no_meter", "The service has no meter.", service.id))
    remarks = [
        Remark("no_read", f"Meter {meter.number} has no read in {month:%B %Y}.", service.id, str(meter.id))
        for meter in meters
    ]
    return Held(*remarks)


def _closing(service: ServiceRecord, start: date, month: date, metered: bool, follow: Period | None) -> date | None:
    """The day in this month that closes a period begun on `start`, if there is one."""
    if metered:
        end = _last_read_in(month, service, start)
    elif follow:
        end = follow.end
    else:
        end = add_months(service.start, months_between(service.start, month))
    return end if end and end > start else None


def _last_read_in(month: date, service: ServiceRecord, start: date) -> date | None:
    next_month = add_months(month, 1)
    days = [read.date for meter in service.meters for read in meter.reads if month <= read.date < next_month]
    if not days:
        swaps = (meter.removed_on for meter in service.meters if meter.removed_on)
        days = [day for day in swaps if month <= day < next_month and (day - start).days >= SWAP_CLOSES_AFTER_DAYS]
    return max(days, default=None)


def _after_earlier_months(
    service: ServiceRecord, period: Period, before: Billed | None, cycle: Cycle | None, metered: bool
) -> Period:
    """Days that close in an earlier month belong to that month's run, with its factors. Unread months are caught up."""
    earlier = add_months(month_of(period.end), -1)
    first = add_months(before.month, 1) if before else month_of(period.start)
    if metered and earlier >= first:
        for meter in service.meters:
            meter.points(period.start)  # loads its older reads
    while earlier >= first:
        if _on_cycle(cycle, earlier) and (closing := _closing(service, period.start, earlier, metered, None)):
            return Period(closing, period.end, period.start)
        earlier = add_months(earlier, -1)
    return period
