"""How a service's use is measured, and cutting a period where that changes."""

from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from billing.rating.lengths import nearest_months
from billing.rating.periods import Period
from billing.rating.records import OfficeRecords, ServiceRecord
from office.months import add_months, months_between
from office.numbers import EXACT, ONE
from tariffs.engine.spec import RateBook

PRORATED_MONTH_DAYS = 30


class Measure(NamedTuple):
    """A service is measured by its meters' reads, by daily volumes, or not at all."""

    book: RateBook | None  # enough to know how it is measured; the engine decides what prices it
    metered: bool
    daily: bool


class Piece(NamedTuple):
    """The days of a period that are measured in one way. Nearly always, that is all of them."""

    period: Period
    whole: Period
    proration: Decimal  # of the fixed charges, on an opening or final bill
    share: Decimal  # of the whole period's months


def measure_before(office: OfficeRecords, service: ServiceRecord, day: date) -> Measure:
    assignment = service.assignment_before(day)
    if assignment is None and service.assignments:
        assignment = service.assignments[0]
    book = office.catalog.book(service.tariff_id, assignment.schedule, day) if assignment else None
    has_meter = bool(service.meters)
    if book is None:
        return Measure(None, metered=has_meter, daily=False)
    way = book.schedule.measure
    return Measure(book, metered=book.needs_meter or (has_meter and way == "meter"), daily=way == "daily")


def measure_in_month(office: OfficeRecords, service: ServiceRecord, month: date) -> Measure:
    """This says how the month's period is closed: by a read, or by the calendar."""
    if len(service.assignments) < 2:  # nearly every service; any day of the month will do
        usual_close = month + timedelta(27)
    else:
        usual_close = add_months(service.start, months_between(service.start, month))
    return measure_before(office, service, usual_close)


def measure_changes_on(office: OfficeRecords, service: ServiceRecord, day: date) -> bool:
    before = measure_before(office, service, day)
    after = measure_before(office, service, day + timedelta(1))
    return before.daily != after.daily


def split_into_pieces(office: OfficeRecords, service: ServiceRecord, period: Period) -> list[Piece]:
    """One piece, unless the service moves between dial reads and daily volumes: then each side has its own days."""
    proration = _proration(office, service, period)
    changes = [assignment.effective for assignment in service.assignments[1:]]
    cuts = [day for day in changes if period.start < day < period.end and measure_changes_on(office, service, day)]
    if not cuts:
        return [Piece(period, period, proration, share=ONE)]
    pieces = []
    for start, end in pairwise([period.start, *cuts, period.end]):
        own = period._replace(
            start=start,
            end=end,
            months=min(period.months, nearest_months((end - start).days)),
            unbilled_from=period.unbilled_from if start == period.start else None,
            billing_month=period.billing_month if end == period.end else None,
        )
        share = EXACT.divide(own.days * period.months, period.days * own.months)
        pieces.append(Piece(own, period, proration, share))
    return pieces


def _proration(office: OfficeRecords, service: ServiceRecord, period: Period) -> Decimal:
    is_opening = service.moved_in and period.start == service.start
    is_final = period.end == service.end
    if office.utility.prorate and (is_opening or is_final):
        return EXACT.divide(period.days, PRORATED_MONTH_DAYS * period.months)
    return ONE
