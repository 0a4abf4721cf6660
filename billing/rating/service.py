"""Rating an account. Drafts, posting, previews, final bills and corrections all come through here."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal

from django.db.models import Sum

from billing.models import Bill, BilledService, PaymentPlan
from billing.rating import gathering, review
from billing.rating.estimates import apply_true_ups, overestimated
from billing.rating.metering import MeterUse, check_continuity, closings, meter_uses
from billing.rating.periods import Period, find_period
from billing.rating.records import AccountRecord, Office, Placed, ServiceRecord, load_accounts
from billing.rating.remarks import Held, NotDue, Remark
from billing.rating.stored import facts_json
from customers.placing import mismatches, recorded_attributes
from office.calendar import next_workday
from office.fields import from_cents
from office.months import month_of
from office.numbers import EXACT, NO_MONEY, ONE, ZERO, cents
from office.wording import date_text
from tariffs import engine
from tariffs.engine.spec import RateBook

PRORATED_MONTH_DAYS = 30
LEVELIZED_OVER = 12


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
    def digest(self) -> str:
        """The same only if the bill is."""
        content = [(one.record.id, one.facts, one.priced.total, one.deferred) for one in self.services]
        return hashlib.blake2b(repr((content, self.issue_date, self.due_date)).encode(), digest_size=16).hexdigest()

    @property
    def problem(self) -> str:
        return " ".join(remark.text for remark in self.holds)


def rate_accounts(office: Office, account_ids: Collection[int], month: date, issue_date: date) -> list[Rated]:
    return [_rate(office, account, month, issue_date) for account in load_accounts(office, account_ids, month)]


def rate_again(office: Office, bills: Sequence[Bill], issue_date: date) -> list[Rated]:
    """Each bill's own services and days, as today's records would price them."""
    rated = {}
    for month in {bill.month for bill in bills}:
        same_month = [bill for bill in bills if bill.month == month]
        accounts = {one.id: one for one in load_accounts(office, [bill.account_id for bill in same_month], month)}
        old = BilledService.objects.filter(bill__in=same_month).values_list(
            "bill", "service", "start", "end", "deferred"
        )
        periods: dict[int, dict[int, tuple[Period, Decimal]]] = {bill.pk: {} for bill in same_month}
        for pk, service_id, start, end, deferred in old:
            periods[pk][service_id] = Period(start, end), deferred
        for bill in same_month:
            issued = max(issue_date, bill.issue_date)
            rated[bill.pk] = result = Rated(accounts[bill.account_id], month, issued, issued, replaces=bill)
            for service in (one for one in result.account.services if one.id in periods[bill.pk]):
                period, deferred = periods[bill.pk][service.id]
                try:
                    result.services.append(_price(office, result, service, period, first_time=False))
                    result.services[-1].deferred = deferred  # a plan's balance stays; the correction is due now
                except Held as held:
                    result.holds += held.remarks
            _set_due_date(office, result)
    return [rated[bill.pk] for bill in bills]


def _placed(service: ServiceRecord, before: date) -> Placed | None:
    return next((one for one in reversed(service.placed) if one.effective < before), None)


def _book(office: Office, service: ServiceRecord, day: date) -> RateBook | None:
    """Enough to know how the service is measured. The engine decides what prices it."""
    placed = _placed(service, day) or next(iter(service.placed), None)
    return office.catalog.book(service.tariff_id, placed.schedule, day) if placed else None


def _is_metered(service: ServiceRecord, book: RateBook | None) -> bool:
    return (
        book.needs_meter or (bool(service.meters) and book.schedule.measure == "meter")
        if book
        else bool(service.meters)
    )


def _rate(office: Office, account: AccountRecord, month: date, issue_date: date) -> Rated:
    rated = Rated(account, month, issue_date, issue_date)
    cycle, follow = office.cycles.get(account.cycle_id or 0), None
    books = [(service, _book(office, service, month + timedelta(27))) for service in account.services]
    # Metered services go first, so that a flat fee can close on the same day.
    for service, book in sorted(books, key=lambda pair: not _is_metered(*pair)):
        metered = _is_metered(service, book)
        try:
            daily = book is not None and book.schedule.measure == "daily"
            if period := find_period(service, month, cycle, metered, None if daily else follow):
                follow = follow or (period.end if metered and period.end != service.end else None)
                rated.services.append(_price(office, rated, service, period, first_time=True))
        except Held as held:
            rated.holds += (remark for remark in held.remarks if remark[:2] not in [one[:2] for one in rated.holds])
        except NotDue as reason:
            rated.not_due.append(Remark("not_due", str(reason), service.id))
    rated.services.sort(key=lambda one: one.record.id)
    _set_due_date(office, rated)
    return rated


def _set_due_date(office: Office, rated: Rated) -> None:
    """One bill has one due date: the latest that any of its tariffs, or the account, allows."""
    terms = (one.priced.parts[-1].book.version.terms for one in rated.services)
    days = [one.due_days if one and one.due_days is not None else office.utility.due_days for one in terms]
    rated.due_date = next_workday(
        rated.issue_date + timedelta(max([*days, rated.account.due_days or 0])), office.holidays
    )


def _price(office: Office, rated: Rated, service: ServiceRecord, period: Period, first_time: bool) -> RatedService:
    account, (start, end, _) = rated.account, period
    if (placed := _placed(service, end)) is None or service.tariff_id not in office.catalog.tariffs:
        raise Held(Remark("schedule", "The service has no rate schedule yet.", service.id))
    tariff, book = office.catalog[service.tariff_id], _book(office, service, end)
    uses = meter_uses(service, start, end, tariff.unit) if _is_metered(service, book) else []
    exempt = any(kind in ("", tariff.service) and first <= end <= last for kind, first, last in account.exemptions)
    taxable = not exempt and (book is None or book.schedule.taxable)
    facts = engine.Facts(
        start,
        end,
        metered=sum((use.volume for use in uses), ZERO) if uses else None,
        factors=office.factors(month_of(end)),
        history=service.history,
        days=gathering.daily_volumes(office, service.id, start, end) if book and book.needs.daily else (),
        taxes=office.taxes.applying(tariff.service, account.customer_class, account.in_city, end) if taxable else (),
        months=period.months,
        months_on_schedule=gathering.months_on_schedule(service, period),
        late_rate=office.utility.late_rate,
    )
    if office.utility.prorate and ((service.moved_in and start == service.start) or end == service.end):
        facts.proration = EXACT.divide(period.days, PRORATED_MONTH_DAYS * period.months)
    true_ups = []
    if facts.metered is not None and facts.metered < 0:
        true_ups, facts.metered = overestimated(service, start, -facts.metered, office.catalog), ZERO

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

    book, earlier = priced.parts[-1].book, review.earlier_use(service, period)
    stored = facts_json(facts, priced.parts, uses, review.chart(earlier, priced.usage), true_ups)
    version_id = office.catalog.version_ids[service.tariff_id, book.version.version]
    result = RatedService(service, tariff.service, version_id, period, priced, stored, closings(uses), exempt)
    if first_time:
        check_continuity(service, start, uses)
        _check_records(account, service, placed, book, uses)
        rated.flags += _flags(service, period, book, uses, tariff.unit, earlier)
        if (uses or facts.days) and not true_ups:
            flag = review.judge_use(office.utility, service, period, earlier, priced.usage, priced.charges, tariff.unit)
            rated.flags += [flag] if flag else []
        result.deferred = _deferred(service, period, priced.total) if service.plans else NO_MONEY
    return result


def _check_records(
    account: AccountRecord, service: ServiceRecord, placed: Placed, book: RateBook, uses: list[MeterUse]
) -> None:
    if placed is not service.placed[-1]:
        return  # the records already describe a later assignment
    meter = next((use.meter for use in uses if use.meter.removed_on is None), uses[-1].meter if uses else None)
    on_meter = (meter.size, meter.pressure_oz) if meter else ("", None)
    recorded = recorded_attributes(book.version.attributes, account.customer_class, account.in_city, *on_meter)
    for name in mismatches(book, placed.attributes, placed.billed_as, recorded):
        label = book.version.attributes[name].label
        text = f"{label} is now {recorded[name]}, but the service is assigned as {placed.attributes[name]}."
        raise Held(Remark("assignment", text, service.id))


def _flags(
    service: ServiceRecord, period: Period, book: RateBook, uses: list[MeterUse], unit: str, earlier: review.Earlier
) -> list[Remark]:
    notes = [("rollover", f"Meter {use.meter.number} rolled over.") for use in uses if use.rolled_over]
    notes += [
        ("estimated", f"The read of meter {use.meter.number} is estimated.") for use in uses if use.closing.estimated
    ]
    if period.months != book.version.period_months:
        notes.append(
            (
                "long",
                f"The period counts as {period.months} month(s); "
                f"the tariff's prices are for {book.version.period_months}.",
            )
        )
    agreement = book.schedule.agreement
    if agreement and agreement.required and gathering.agreed_attributes(service, period.end - timedelta(1)) is None:
        notes.append(("agreement", "No service agreement is in force."))
    flags = [Remark(kind, text, service.id) for kind, text in notes]
    if period.unbilled_from:
        text = f"The days from {date_text(period.unbilled_from)} to {date_text(period.start)} are not billed yet."
        unbilled = Remark("unbilled", text, service.id, str(month_of(period.start)))
        if book.needs.remembered:
            raise Held(unbilled._replace(text=f"{text} This schedule looks back on them."))
        if uses:  # if those days' reads are faulty, this period's opening read is in doubt
            volume = sum((use.volume for use in meter_uses(service, period.unbilled_from, period.start, unit)), ZERO)
            earlier.setdefault(1, (volume, (period.start - period.unbilled_from).days))
        flags.append(unbilled)
    return flags


def _deferred(service: ServiceRecord, period: Period, total: Decimal) -> Decimal:
    """What a payment plan puts off; or, once the plan or the service ends, all that it has put off, taken back."""
    plan = next((one for one in service.plans if one.starts <= period.end < one.ends), None)
    if plan is None or period.end == service.end:
        so_far = BilledService.objects.live().filter(service=service.id).aggregate(sum=Sum("deferred"))["sum"]
        return NO_MONEY - (so_far or 0)
    if plan.kind == PaymentPlan.Kind.EQUAL and plan.amount is not None:
        return total - plan.amount * period.months
    totals = [from_cents(one.charges + one.tax) for one in service.billed if one.end <= period.start][
        1 - LEVELIZED_OVER :
    ]
    return total - cents((sum(totals, total)) / (len(totals) + ONE))
