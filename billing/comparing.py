"""What past use would have cost under another schedule or version, and which services are on the wrong schedule."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from billing.models import BilledService
from billing.rating.records import AccountRecord, Office, ServiceRecord, billed_history, load_accounts
from billing.rating.stored import Stored
from customers.models import PriorUsage, Service
from customers.placing import mismatches, recorded_attributes
from office.months import add_months, month_of
from office.numbers import NO_MONEY
from tariffs import engine
from tariffs.engine.eligibility import fit, fitting
from tariffs.engine.formula import MOST_MONTHS
from tariffs.engine.spec import RateBook
from tariffs.engine.spec_rates import Scalar

History = dict[date, dict[str, Decimal]]


def histories(service_ids: Collection[int], today: date) -> dict[int, History]:
    found = billed_history(service_ids, add_months(month_of(today), -MOST_MONTHS))
    for pk, month, figures in PriorUsage.objects.filter(service__in=service_ids).values_list(
        "service", "month", "figures"
    ):
        found[pk].setdefault(
            month, {name: Decimal(text) for name, text in ({"metered": figures["usage"]} | figures).items()}
        )
    return found


def facts_after(history: History, today: date) -> engine.Facts:
    """The facts for judging eligibility: a month that looks back on everything billed so far."""
    end = add_months(max(history), 1) if history else month_of(today)
    return engine.Facts(add_months(end, -1), end, history=history)


def standing_facts(service: Service, today: date) -> engine.Facts:
    return facts_after(histories([service.pk], today)[service.pk], today)


def last_year(service_ids: Collection[int], office: Office, latest: date) -> dict[int, list[Stored]]:
    found: dict[int, list[Stored]] = {pk: [] for pk in service_ids}
    for billed in (
        BilledService.objects.live()
        .filter(service__in=service_ids, end__gte=add_months(latest, -11), month__lte=latest)
        .order_by("end")
    ):
        found[billed.service_id].append(Stored.of(billed, office.catalog))
    return found


def cost_under(
    book: RateBook, attributes: Mapping[str, Scalar], year: list[Stored], history: History, office: Office
) -> list[Decimal]:
    """Each period's charges before tax, with its own usage, events and factors. Raises Unpriceable."""
    costs, history = [], dict(history)
    for stored in year:
        facts = stored.facts
        if facts.metered is None and facts.days:
            facts.metered = sum((day.used for day in facts.days), NO_MONEY)
        facts = replace(facts, factors=office.factors(facts.month), history=history, taxes=())
        declared = book.version.attributes
        own = {
            name: value
            for name, value in stored.parts[-1].attributes.items()
            if name in declared and declared[name].source in ("period", "agreement")
        }
        priced = engine.price_parts(
            [engine.Part(book, facts.start, facts.end, {**attributes, **own})], facts, stored.tariff.unit
        )
        history[facts.month] = history.get(facts.month, {}) | priced.working  # a ratchet feeds on its own results
        costs.append(priced.charges)
    return costs


@dataclass
class Finding:
    account: AccountRecord
    service_id: int
    schedule: str
    why: str
    attributes: dict[str, str]  # as recorded now
    suggested: str  # empty if no one schedule fits
    effective: date


def review_accounts(office: Office, account_ids: Collection[int], today: date) -> Iterator[Finding]:
    accounts = load_accounts(office, account_ids, month_of(today))
    services = [(account, one) for account in accounts for one in account.services if one.placed and one.end is None]
    looks_back = {
        pk
        for pk, tariff in office.catalog.tariffs.items()
        for book in tariff.timeline[-1].books.values()
        if book.judged_on_history
    }
    past = histories([one.id for _, one in services if one.tariff_id in looks_back], today)
    for account, service in services:
        if finding := _review(office, account, service, facts_after(past.get(service.id, {}), today), today):
            yield finding


def _review(
    office: Office, account: AccountRecord, service: ServiceRecord, facts: engine.Facts, today: date
) -> Finding | None:
    tariff, placed = office.catalog[service.tariff_id], service.placed[-1]
    version = tariff.timeline[-1]
    meter = next((one for one in service.meters if one.removed_on is None), None)
    on_meter = (meter.size, meter.pressure_oz) if meter else ("", None)
    recorded = recorded_attributes(version.attributes, account.customer_class, account.in_city, *on_meter)
    assigned = placed.attributes | placed.billed_as
    really, books, effective = assigned | recorded, list(version.books.values()), max(today, placed.effective)
    moved = [name for name in recorded if name in assigned and recorded[name] != assigned[name]]
    if (book := version.books.get(placed.schedule)) is None:
        books = [one for one in books if placed.schedule in one.schedule.replaces] or books
        having = [place for place, one in enumerate(tariff.timeline) if placed.schedule in one.schedules]
        dropped = tariff.timeline[max(having, default=-1) + 1]
        why, effective = (
            f"Version {dropped.version} has no schedule {placed.schedule}.",
            max(dropped.effective, placed.effective),
        )
    else:
        failed = fit(book, facts, really).failed
        changed = mismatches(book, placed.attributes, placed.billed_as, recorded)
        # A special determination has already weighed the facts that it was made on.
        if not changed and (not failed or (placed.special and not moved)):
            return None
        reasons = [f"{version.attributes[name].label} is now {recorded[name]}, not {assigned[name]}." for name in moved]
        why = " ".join(reasons + [f"Not met: {condition.text}." for condition in failed])
        books = books if failed else [book]
        if meter and any(version.attributes[name].source == "meter" for name in moved):
            effective = max(meter.installed_on, placed.effective)
    fits = fitting(books, facts, really)
    return Finding(account, service.id, placed.schedule, why, really, fits[0].code if len(fits) == 1 else "", effective)
