"""Which days of a service a month's run bills."""

from collections.abc import Iterator
from datetime import date
from fractions import Fraction
from typing import NamedTuple

from billing.rating.closing_reads import Opening, Rhythm, came_early_for, closing_day, slipped_past
from billing.rating.lengths import NO_DRIFT, Drift, months_for
from billing.rating.records import Billed, ServiceRecord
from billing.rating.remarks import Held, NotDue, Remark
from billing.rating.standing_reads import is_read_for
from customers.dials import DEMAND_UNIT, NEAR_DAYS
from office.months import add_months, month_of, months_between
from office.wording import date_text

# With no other read in the month, a change of meter this long into the period closes it.
SWAP_CLOSES_AFTER_DAYS = 25


class Period(NamedTuple):
    start: date
    end: date
    months: int = 1
    drift: Drift = NO_DRIFT  # with this period counted in
    billing_month: date | None = None  # set if a read from just outside the month closes it
    unbilled_from: date | None = None  # set if days before it still wait for an earlier month's run
    is_followed: bool = False  # by another that closes in the same month

    @property
    def days(self) -> int:
        return (self.end - self.start).days

    @property
    def month(self) -> date:
        return self.billing_month or month_of(self.end)

    def billed_in(self, month: date) -> Period:
        return self if month == self.month else self._replace(billing_month=month)


def months_billed(start: date, end: date, stored: int | None) -> int:
    """Release 0.1.0 did not store them, and counted months of 30.44 days, no more than the calendar's."""
    return stored or max(1, min(months_between(start, end), round((end - start).days / Fraction("30.44"))))


class Unbilled(NamedTuple):
    """A stretch of days that no live bill covers."""

    start: date
    limit: date | None  # where the next bill starts, or the service ends
    before: Billed | None

    def months_since_its_bill(self, month: date, rhythm: Rhythm) -> int | None:
        """From the month that the last bill was priced as, which for a late read is the one before its run's."""
        if self.before is None:
            return None
        billed_in, closing = self.before.month, self.before.end
        is_just_past = month_of(closing) == billed_in and closing.day <= NEAR_DAYS
        if is_just_past and not rhythm.bills_in(billed_in) and rhythm.bills_in(add_months(billed_in, -1)):
            billed_in = add_months(billed_in, -1)
        return months_between(billed_in, month)

    @property
    def drift(self) -> Drift:
        return Drift(self.before.drift_over or 0, self.before.drift_under or 0) if self.before else NO_DRIFT


def _unbilled(service: ServiceRecord, month: date) -> Iterator[Unbilled]:
    """Those that begin before the month is over."""
    start, before, next_month = service.start, None, add_months(month, 1)
    for billed in service.billed:
        if start < billed.start and start < next_month:
            yield Unbilled(start, billed.start, before)
        start, before = billed.end, billed
    if start < (service.end or date.max) and start < next_month:
        yield Unbilled(start, service.end, before)


def _period(service: ServiceRecord, start: date, end: date, before: Drift) -> Period:
    days = (end - start).days
    months = months_for(days, before)
    is_opening_bill = service.moved_in and start == service.start  # what a part month costs is the office's own rule
    return Period(start, end, months, NO_DRIFT if is_opening_bill else before.after(days, months))


def find_read_period(service: ServiceRecord, month: date, rhythm: Rhythm, bill_date: date) -> Period | None:
    """For a service that goes by reads. None if nothing is left to bill."""
    for stretch in _unbilled(service, month):
        if stretch.limit and (month - stretch.limit).days > NEAR_DAYS:
            continue  # these days are another month's
        waiting = None  # the last period that is left for an earlier month's run
        periods = _read_periods(service, stretch, rhythm, bill_date)
        for opening, period in periods:
            if _may_close_in(month, service, opening, period.end, rhythm, is_first=waiting is None):
                following = next(periods, None)
                if waiting:
                    period = period._replace(unbilled_from=stretch.start)
                if following and month_of(following[1].end) == month:
                    period = period._replace(is_followed=True)
                return period.billed_in(_priced_as(month, opening, period.end, rhythm, service))
            if period.end > month:
                break
            waiting = period
        has_had_its_bill = stretch.before and stretch.before.month >= month
        if not has_had_its_bill and (stretch.limit is None or stretch.limit >= month):
            raise _why_none(service, month, stretch, rhythm, bill_date, waiting)
    return None


def _priced_as(month: date, opening: Opening, closing: date, rhythm: Rhythm, service: ServiceRecord) -> date:
    """A read just past its cycle's month is that month's, even if the next month's run comes to it first."""
    if rhythm.bills_in(month) or closing == service.end:
        return month
    month_before = add_months(month, -1)
    return month_before if slipped_past(month_before, opening, closing, rhythm) else month


def _may_close_in(
    month: date, service: ServiceRecord, opening: Opening, closing: date, rhythm: Rhythm, *, is_first: bool
) -> bool:
    if month_of(closing) == month:
        return True
    if closing == service.end:  # a final bill is made on the day, in that day's month
        return False
    return slipped_past(month, opening, closing, rhythm) or (
        is_first and came_early_for(month, opening, closing, rhythm)
    )


def _read_periods(
    service: ServiceRecord, stretch: Unbilled, rhythm: Rhythm, bill_date: date
) -> Iterator[tuple[Opening, Period]]:
    """Each period that the reads up to the bill date make of the stretch, oldest first."""
    is_move_in = service.moved_in and stretch.start == service.start
    opening = Opening(stretch.start, stretch.before.month if stretch.before else None, is_move_in)
    drift, limit = stretch.drift, stretch.limit
    days = [day for day in service.read_days(stretch.start) if day <= bill_date and day < (limit or date.max)]
    if limit:
        days.append(limit)
    while end := closing_day(opening, _closing_days(service, opening.day, days, limit), rhythm, limit):
        period = _period(service, opening.day, end, drift)
        days = [day for day in days if day > end]
        if period.drift.is_a_whole_month and end != limit:
            continue  # after other short periods, this one's days go into the next
        yield opening, period
        opening, drift = Opening(end, month_of(end)), period.drift


def _closing_days(service: ServiceRecord, start: date, read_days: list[date], limit: date | None) -> list[date]:
    days = _with_meter_changes(service, start, read_days, limit)
    return _without_partly_read(service, days) if len(days) > 1 and service.has_several_meters else days


def _without_partly_read(service: ServiceRecord, days: list[date]) -> list[date]:
    """A day on which some meter was missed closes nothing, once there is a later one on which all were read."""
    meters = [meter for meter in service.all_meters() if meter.unit != DEMAND_UNIT]  # a peak cannot be caught up
    whole = [day for day in days if all(is_read_for(day, meter) for meter in meters)]
    return [day for day in days if day in whole or not whole or day > whole[-1]]


def _with_meter_changes(service: ServiceRecord, start: date, days: list[date], limit: date | None) -> list[date]:
    changes = [
        day
        for meter in service.meters
        if (day := meter.removed_on)
        and meter.measures_use
        and (day - start).days >= SWAP_CLOSES_AFTER_DAYS
        and day < (limit or date.max)
        and all(month_of(read) != month_of(day) for read in days)
    ]
    return sorted({*days, *changes}) if changes else days


def _why_none(
    service: ServiceRecord, month: date, stretch: Unbilled, rhythm: Rhythm, bill_date: date, waiting: Period | None
) -> Held | NotDue:
    """Why no read closes a period in this month."""
    months_since = stretch.months_since_its_bill(month, rhythm)
    # An account whose reads have drifted off its cycle's months is due a period after its last bill.
    if not rhythm.bills_in(month) and (waiting or months_since != rhythm.months):
        return _off_cycle(rhythm, month, _not_billed_yet(service, waiting) if waiting else None)
    opening = Opening(stretch.start, stretch.before.month if stretch.before else None)
    if waiting:
        opening = Opening(waiting.end, waiting.month)
    for day in service.read_days(stretch.start):
        if day > bill_date and (month_of(day) == month or slipped_past(month, opening, day, rhythm)):
            return dated_before_read(service, bill_date, day)
    if waiting:
        return Held(*no_read(service, month).remarks, _not_billed_yet(service, waiting))
    if months_since is None and stretch.start >= month:
        return _too_new(stretch.start)
    just_read = stretch.start >= month and not rhythm.is_a_period(stretch.start, bill_date)
    if just_read or (months_since is not None and months_since < rhythm.months):
        return NotDue(f"It is billed up to {date_text(stretch.start)}, and its next read is not due yet.")
    this_month = [day for day in service.read_days(stretch.start) if month_of(day) == month]
    if too_soon := [day for day in this_month if all(is_read_for(day, meter) for meter in service.all_meters())]:
        text = f"The read of {date_text(too_soon[-1])} is too soon after that of {date_text(stretch.start)} for a bill."
        return Held(*(remark._replace(text=text) for remark in no_read(service, month).remarks))
    return no_read(service, month)


def _not_billed_yet(service: ServiceRecord, waiting: Period) -> Remark:
    text = f"The read of {date_text(waiting.end)} is not billed yet. It belongs to the {waiting.end:%B} run."
    return Remark("unbilled", text, service.id, str(waiting.month))


def _off_cycle(rhythm: Rhythm, month: date, flag: Remark | None = None) -> NotDue:
    return NotDue(f"Cycle {rhythm.code} is not billed in {month:%B}.", flag)


def _too_new(start: date) -> NotDue:
    return NotDue(f"The service started on {date_text(start)}, after this month's reads.")


def dated_before_read(service: ServiceRecord, bill_date: date, read_on: date) -> Held:
    text = f"The bill date, {date_text(bill_date)}, is before its closing read, on {date_text(read_on)}."
    return Held(Remark("bill_date", text, service.id))


def no_read(service: ServiceRecord, month: date, meter_id: int | None = None) -> Held:
    """For one meter, or else for each that was in place in the month."""
    if meter_id:
        meters = [meter for meter in service.all_meters() if meter.id == meter_id]
    else:
        set_by_then = [meter for meter in service.all_meters() if month_of(meter.installed_on) <= month]
        in_place = [meter for meter in set_by_then if meter.removed_on is None or meter.removed_on >= month]
        unread = [meter for meter in in_place if all(month_of(read.date) != month for read in meter.reads)]
        meters = unread or in_place
    if not meters:
        return Held(Remark("no_meter", "The service has no meter.", service.id))
    remarks = [
        Remark("no_read", f"Meter {meter.number} has no read in {month:%B %Y}.", service.id, str(meter.id))
        for meter in meters
    ]
    return Held(*remarks)


def find_calendar_period(service: ServiceRecord, month: date, rhythm: Rhythm, follow: Period | None) -> Period | None:
    """For a service with no reads. It closes with `follow`, or else on its own day of the month."""
    next_month = add_months(month, 1)
    for stretch in _unbilled(service, month):
        start, limit, before = stretch
        if limit and limit < month:
            continue  # these days are another month's
        keeps_step = follow is not None and follow.start == start
        if limit and limit < next_month:
            end = limit
        elif before and before.month == month and not keeps_step:
            continue  # this month has had its bill, so the days since wait for the next
        elif follow and before and not keeps_step and not rhythm.is_a_period(start, follow.end):
            continue  # it has just been billed, beside another of the account's meters
        elif follow:
            end = min(follow.end, limit or date.max)
        elif rhythm.bills_in(month):
            end = _own_day(service, month)
        else:
            raise _off_cycle(rhythm, month)
        if end <= start:
            raise _too_new(start)
        if follow and keeps_step:  # a flat fee catches up with the meter beside it
            return _period(service, start, end, stretch.drift).billed_in(follow.month if end == follow.end else month)
        return _after_earlier_months(service, stretch, end, month, rhythm).billed_in(month)
    return None


def _own_day(service: ServiceRecord, month: date) -> date:
    return add_months(service.start, months_between(service.start, month))


def _after_earlier_months(service: ServiceRecord, stretch: Unbilled, end: date, month: date, rhythm: Rhythm) -> Period:
    """Days that close in an earlier month belong to that month's run, with its factors."""
    earlier = add_months(month, -1)
    first = add_months(stretch.before.month, 1) if stretch.before else month_of(stretch.start)
    while earlier >= first:
        if rhythm.bills_in(earlier) and stretch.start < (closing := _own_day(service, earlier)) < end:
            return _period(service, closing, end, NO_DRIFT)._replace(unbilled_from=stretch.start)
        earlier = add_months(earlier, -1)
    return _period(service, stretch.start, end, stretch.drift)


def find_period_ahead(service: ServiceRecord, month: date, rhythm: Rhythm) -> Period | None:
    """For a flat fee that is billed in advance: the period that begins in the month, with any before it."""
    next_month = add_months(month, 1)
    for stretch in _unbilled(service, month):
        start, limit, _ = stretch
        closes_by_now = limit is not None and limit < next_month
        is_last_month = limit is not None and limit == service.end and month_of(limit) == month
        if closes_by_now and not is_last_month:
            continue  # these days are another month's
        if not is_last_month and not rhythm.bills_in(month):
            raise _off_cycle(rhythm, month)
        end = add_months(start, months_between(start, month) + rhythm.months)
        return _period(service, start, min(end, limit or end), stretch.drift)
    return None
