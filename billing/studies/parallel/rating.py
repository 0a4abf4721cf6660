"""Rating the month as a bill run would, in memory. Where the reads are not here, the register's stand in."""

from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from billing.rating.loading import load_accounts
from billing.rating.rated import Rated
from billing.rating.records import AccountRecord, MeterRecord, OfficeRecords, Point, ServiceRecord
from billing.rating.service import rate_account
from billing.studies.parallel import headings as h
from billing.studies.parallel.register import OldBill
from customers.dials import NEAR_DAYS
from office.errors import Refusal
from office.months import add_months, month_of
from office.numbers import ZERO
from office.units import convert

USUAL_READ_DAY = 15


class Ours(NamedTuple):
    rated: Rated
    is_posted: bool  # the month has a real bill already
    has_borrowed_reads: bool


def rate_month(office: OfficeRecords, account_ids: list[int], month: date, old: dict[int, OldBill]) -> list[Ours]:
    issue_date = add_months(month, 1) + timedelta(NEAR_DAYS - 1)  # by when every read for the month is in
    found = []
    for account in load_accounts(office, account_ids, month):
        is_posted = any(billed.month == month for service in account.services for billed in service.billed)
        for service in account.services:
            service.billed = [billed for billed in service.billed if billed.month < month]
        rated = rate_account(office, account, month, issue_date)
        borrowed = account.id in old and _lacks_reads(rated) and _borrow_reads(office, account, old[account.id], month)
        if borrowed:
            rated = rate_account(office, account, month, issue_date)
        found.append(Ours(rated, is_posted, borrowed))
    return found


def _lacks_reads(rated: Rated) -> bool:
    if rated.holds:
        return any(remark.kind == "no_read" for remark in rated.holds)
    started_since = any(service.start >= rated.month and not service.moved_in for service in rated.account.services)
    return started_since and not rated.pieces


def stated(
    bill: OldBill, what: str, service: ServiceRecord, account: AccountRecord, office: OfficeRecords
) -> Decimal | None:
    """The register's usage or read for a service: its own, or that of the service whose meter it shares."""
    by_id = {one.id: one for one in account.services}
    for one in (service, by_id.get(service.measured_by or 0)):
        if one and (value := bill.measure(what, _kind(office, one))) is not None:
            return value
    # A column that names no service is the water's, or that of the only kind that has a meter.
    metered = {_kind(office, one) for one in account.services if one.meters and not one.measured_by}
    source = _kind(office, by_id.get(service.measured_by or 0, service))
    return bill.measure(what, "") if metered == {source} or source == "water" else None


def _kind(office: OfficeRecords, service: ServiceRecord) -> str:
    tariff = office.catalog.tariffs.get(service.tariff_id)
    return tariff.service if tariff else ""


def _borrow_reads(office: OfficeRecords, account: AccountRecord, bill: OldBill, month: date) -> bool:
    """Makes the account's records those of one ordinary period. False, and no change, if its use is not known."""
    services = [service for service in account.services if service.end is None]
    if not services or any(service.moved_in and service.start >= add_months(month, -1) for service in services):
        return False
    end = bill.dates.get(h.CLOSED_ON) or _read_day(services[0], month)
    start = bill.dates.get(h.OPENED_ON) or add_months(end, -office.rhythm_of(account).months)
    if start >= end or month_of(end) != month:
        return False

    readings = []
    for service in services:
        if service.meters and not service.measured_by:
            pair = _readings(office, account, service, bill, month)
            if pair is None:
                return False
            readings.append((service.meters[0], *pair))
    for meter, opening, closing in readings:
        meter.installed_on, meter.initial_reading = start, str(opening)
        meter.reads, meter.known_from = [Point(end, closing)], date.min
    for service in services:
        service.start, service.moved_in, service.billed = start, False, []
        if service.assignments and service.assignments[0].effective > start:
            service.assignments[0] = service.assignments[0]._replace(effective=start)
    return True


def _read_day(service: ServiceRecord, month: date) -> date:
    return service.start if month_of(service.start) == month else month.replace(day=USUAL_READ_DAY)


def _readings(
    office: OfficeRecords, account: AccountRecord, service: ServiceRecord, bill: OldBill, month: date
) -> tuple[Decimal, Decimal] | None:
    if service.has_several_meters or service.tariff_id not in office.catalog.tariffs:
        return None
    meter = service.meters[0]
    opening, closing, usage = (stated(bill, what, service, account, office) for what in (h.OPENING, h.CLOSING, h.USAGE))
    if opening is not None and closing is not None:
        return opening, closing
    if usage is None:
        usage = service.history.get(month, {}).get("usage")
    if usage is not None and usage >= 0:
        return _turned_by(usage, office.catalog[service.tariff_id].unit, meter)
    return None


def _turned_by(usage: Decimal, unit: str, meter: MeterRecord) -> tuple[Decimal, Decimal] | None:
    try:
        return ZERO, convert(usage, unit, meter.unit) / Decimal(meter.multiplier)
    except Refusal:
        return None
