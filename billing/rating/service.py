"""Rating an account. Drafts, posting, previews, final bills and corrections all come through here."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise

from billing.models import Bill, BilledService
from billing.rating import checks, gathering, plans, review
from billing.rating.estimates import apply_true_ups, overestimated, real_history
from billing.rating.history import History, as_amendments, by_month
from billing.rating.metering import check_continuity, closings, meter_uses, require_read_on
from billing.rating.periods import Period, find_period
from billing.rating.records import AccountRecord, AssignmentRecord, OfficeRecords, ServiceRecord, load_accounts
from billing.rating.remarks import Held, NotDue, Remark
from billing.rating.stored import facts_json
from office.calendar import next_workday
from office.months import add_months, months_between
from office.numbers import EXACT, NO_MONEY, ONE, ZERO
from tariffs import engine
from tariffs.engine.pricing import VOLUMES
from tariffs.engine.spec import RateBook

PRORATED_MONTH_DAYS = 30


@dataclass(slots=True)
class RatedService:
    record: ServiceRecord
    kind: str  # gas, water, …
    version_id: int
    period: Period
    priced: engine.Priced
    facts: str
    closings: str
    exempt: bool
    deferred: Decimal = NO_MONEY


@dataclass(slots=True)
class Rated:
    """An account's bill for a month, or why there is none."""

    account: AccountRecord
    month: date
    issue_date: date
    due_date: date
    services: list[RatedService] = field(default_factory=list)
    holds: list[Remark] = field(default_factory=list)
    flags: list[Remark] = field(default_factory=list)
    not_due: list[Remark] = field(default_factory=list)
    replaces: Bill | None = None

    @property
    def billable(self) -> bool:
        return bool(self.services) and not self.holds

    @property
    def charges(self) -> Decimal:
        return sum((one.priced.total for one in self.services), NO_MONEY)

    @property
    def asked(self) -> Decimal:
        """The charges, less what a payment plan puts off."""
        return self.charges - sum(one.deferred for one in self.services)

    @property
    def late_charge(self) -> Decimal:
        return sum((one.priced.late_charge for one in self.services), NO_MONEY)

    @property
    def digest(self) -> str:
        """The same only if the bill is."""
        content = [(one.record.id, one.facts, one.priced.total, one.deferred) for one in self.services]
        return hashlib.blake2b(repr((content, self.issue_date, self.due_date)).encode(), digest_size=16).hexdigest()

    @property
    def problem(self) -> str:
        return " ".join(remark.text for remark in self.holds)


def rate_accounts(office: OfficeRecords, account_ids: Collection[int], month: date, issue_date: date) -> list[Rated]:
    return [_rate(office, account, month, issue_date) for account in load_accounts(office, account_ids, month)]


def rate_again(office: OfficeRecords, bills: Sequence[Bill], issue_date: date) -> list[Rated]:
    """Each bill's own services and days, as today's records would price them once the earlier ones are corrected."""
    rated: dict[int, Rated] = {}
    corrected: dict[int, History] = defaultdict(dict)
    for month in sorted({bill.month for bill in bills}):
        same_month = [bill for bill in bills if bill.month == month]
        accounts = {one.id: one for one in load_accounts(office, [bill.account_id for bill in same_month], month)}
        old: dict[tuple[int, int], list[BilledService]] = defaultdict(list)
        for billed in BilledService.objects.filter(bill__in=same_month).defer("facts", "working"):
            old[billed.bill_id, billed.service_id].append(billed)
        for bill in same_month:
            issued = max(issue_date, bill.issue_date)
            rated[bill.pk] = result = Rated(accounts[bill.account_id], month, issued, issued, replaces=bill)
            for service in (one for one in result.account.services if (bill.pk, one.id) in old):
                was = old[bill.pk, service.id]
                service.history |= corrected[service.id]
                try:
                    pieces = _price_pieces(office, result, service, Period(was[0].start, was[-1].end), first_time=False)
                except Held as held:
                    result.holds += held.remarks
                    continue
                result.services += pieces
                pieces[-1].deferred = plans.deferred_again(service, was, _total(pieces))
                if len(pieces) == 1 and pieces[0].priced.usage >= 0 and month in service.history:
                    corrected[service.id] |= _remembered(service.history, month, was[0], pieces[0].priced)
            _set_due_date(office, result)
    return [rated[bill.pk] for bill in bills]


def _remembered(history: History, month: date, was: BilledService, now: engine.Priced) -> History:
    """What later months would look back on. Usage that has not changed may since have been trued up, so it stays."""
    new = by_month(month, now.working)
    kept = VOLUMES if was.usage == now.usage else ()
    return {
        each: history.get(each, {}) | {name: value for name, value in figures.items() if name not in kept}
        for each, figures in new.items()
    }


def _total(pieces: list[RatedService]) -> Decimal:
    return sum((one.priced.total for one in pieces), NO_MONEY)


def _placed(service: ServiceRecord, before: date) -> AssignmentRecord | None:
    return next((one for one in reversed(service.assignments) if one.effective < before), None)


def _book(office: OfficeRecords, service: ServiceRecord, day: date) -> RateBook | None:
    """Enough to know how the service is measured. The engine decides what prices it."""
    assignment = _placed(service, day) or next(iter(service.assignments), None)
    return office.catalog.book(service.tariff_id, assignment.schedule, day) if assignment else None


def _is_daily(book: RateBook | None) -> bool:
    return book is not None and book.schedule.measure == "daily"


def _is_metered(service: ServiceRecord, book: RateBook | None) -> bool:
    return (
        book.needs_meter or (bool(service.meters) and book.schedule.measure == "meter")
        if book
        else bool(service.meters)
    )


def _usual_close(service: ServiceRecord, month: date) -> date:
    """The day whose schedule says how the month's period is closed: by a read, or by the calendar."""
    if len(service.assignments) < 2:  # nearly every service; any day of the month will do
        return month + timedelta(27)
    return add_months(service.start, months_between(service.start, month))


def _rate(office: OfficeRecords, account: AccountRecord, month: date, issue_date: date) -> Rated:
    rated = Rated(account, month, issue_date, issue_date)
    cycle, follow = office.cycles.get(account.cycle_id or 0), None
    books = [(service, _book(office, service, _usual_close(service, month))) for service in account.services]
    # Metered services go first, so that a flat fee can close on the same day.
    for service, book in sorted(books, key=lambda pair: not _is_metered(*pair)):
        metered = _is_metered(service, book)
        try:
            if period := find_period(service, month, cycle, metered, None if _is_daily(book) else follow):
                follow = follow or (period if metered and period.end != service.end else None)
                rated.services += (pieces := _price_pieces(office, rated, service, period, first_time=True))
                if service.plans:
                    pieces[-1].deferred = plans.deferred(service, period, _total(pieces))
        except Held as held:
            rated.holds += (remark for remark in held.remarks if remark[:2] not in [one[:2] for one in rated.holds])
        except NotDue as reason:
            rated.not_due.append(Remark("not_due", str(reason), service.id))
    rated.services.sort(key=lambda one: one.record.id)
    _set_due_date(office, rated)
    return rated


def _set_due_date(office: OfficeRecords, rated: Rated) -> None:
    """One bill has one due date: the latest that any of its tariffs, or the account, allows."""
    terms = (one.priced.parts[-1].book.version.terms for one in rated.services)
    days = [one.due_days if one and one.due_days is not None else office.utility.due_days for one in terms]
    rated.due_date = next_workday(
        rated.issue_date + timedelta(max([*days, rated.account.due_days or 0])), office.holidays
    )


def _price_pieces(
    office: OfficeRecords, rated: Rated, service: ServiceRecord, period: Period, first_time: bool
) -> list[RatedService]:
    """One piece, unless the service moves between dial reads and daily volumes: then each side has its own days."""
    proration = ONE
    if office.utility.prorate and ((service.moved_in and period.start == service.start) or period.end == service.end):
        proration = EXACT.divide(period.days, PRORATED_MONTH_DAYS * period.months)
    cuts = [one.effective for one in service.assignments[1:] if period.start < one.effective < period.end]
    if not (cuts := [day for day in cuts if _measure_changes(office, service, day)]):
        return [_price(office, rated, service, period, proration, ONE, first_time)]
    pieces = []
    for start, end in pairwise([period.start, *cuts, period.end]):
        piece = Period(start, end, period.unbilled_from if start == period.start else None)
        share = EXACT.divide(piece.days * period.months, period.days * piece.months)
        pieces.append(_price(office, rated, service, piece, proration, share, first_time))
    return pieces


def _measure_changes(office: OfficeRecords, service: ServiceRecord, day: date) -> bool:
    return _is_daily(_book(office, service, day)) != _is_daily(_book(office, service, day + timedelta(1)))


def _price(
    office: OfficeRecords,
    rated: Rated,
    service: ServiceRecord,
    period: Period,
    proration: Decimal,
    share: Decimal,
    first_time: bool,
) -> RatedService:
    account, (start, end, _) = rated.account, period
    if (assignment := _placed(service, end)) is None or service.tariff_id not in office.catalog.tariffs:
        raise Held(Remark("schedule", "The service has no rate schedule yet.", service.id))
    tariff, book = office.catalog[service.tariff_id], _book(office, service, end)
    metered = _is_metered(service, book)
    for day in (start, end) if metered and len(service.assignments) > 1 else ():
        if _measure_changes(office, service, day):
            require_read_on(day, service)
    uses = meter_uses(service, start, end, tariff.unit) if metered else []
    classification = account.classification(end - timedelta(1))
    exempt = any(kind in ("", tariff.service) and first <= end <= last for kind, first, last in account.exemptions)
    taxable = not exempt and (book is None or book.schedule.taxable)
    facts = engine.Facts(
        start,
        end,
        metered=sum((use.volume for use in uses), ZERO) if uses else None,
        factors=office.factors(rated.month),
        history=service.history,
        days=gathering.daily_volumes(office, service.id, start, end) if book and book.needs.daily else (),
        taxes=office.taxes.applying(tariff.service, *classification, end) if taxable else (),
        share=share,
        months=period.months,
        proration=proration,
        months_on_schedule=gathering.months_on_schedule(service, period),
        late_rate=office.utility.late_rate,
    )
    true_ups, real = [], {}
    if facts.metered is not None and facts.metered < 0:
        true_ups, facts.metered = overestimated(service, start, -facts.metered, office.catalog), ZERO
        facts.history = service.history | (real := real_history(true_ups, office.catalog))

    extra = (
        gathering.period_attributes(office, service, period, tariff.nearest(end))
        if service.facts or office.facts or service.interruptions
        else {}
    )
    try:
        priced = engine.price(tariff, gathering.placements(service, extra), facts)
    except engine.Unpriceable as refusal:
        sources = {name: one.source for name, one in tariff.nearest(end).attributes.items()}
        kinds = (sources.get(gap.name, gap.kind) if gap.kind == "attribute" else gap.kind for gap in refusal.gaps)
        raise Held(
            *(Remark(kind, gap.message, service.id, gap.name) for kind, gap in zip(kinds, refusal.gaps, strict=True))
        ) from None
    apply_true_ups(priced, true_ups, office.catalog)
    priced.working |= as_amendments(real)

    book, earlier = priced.parts[-1].book, review.earlier_use(service, period)
    stored = facts_json(facts, priced.parts, uses, review.chart(earlier, priced.usage), true_ups)
    version_id = office.catalog.version_ids[service.tariff_id, book.version.version]
    result = RatedService(service, tariff.service, version_id, period, priced, stored, closings(uses), exempt)
    if first_time:
        check_continuity(service, start, uses)
        rated.flags += checks.against_records(service, assignment, book, classification, uses, rated.issue_date)
        rated.flags += checks.flags(service, period, book, uses, tariff.unit, earlier, office.cycle_months(account))
        rated.flags += checks.over_daily_limit(service, book, facts.days)
        if (uses or facts.days) and not true_ups:
            flag = review.judge_use(office.utility, service, period, earlier, priced.usage, priced.charges, tariff.unit)
            rated.flags += [flag] if flag else []
    return result
