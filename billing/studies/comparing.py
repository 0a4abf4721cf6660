"""What past use would have cost under another schedule or version, and which services are on the wrong schedule."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.models import BilledService
from billing.rating.factors import latest_figures
from billing.rating.history import History, billed_history, by_month, prior_history
from billing.rating.loading import load_accounts
from billing.rating.records import AccountRecord, OfficeRecords, ServiceRecord
from billing.rating.stored import Stored
from customers.models import Service
from customers.on_record import on_meters, recorded_attributes
from office.months import add_months, month_of
from office.numbers import NO_MONEY
from tariffs import engine
from tariffs.engine.eligibility import fit, fitting, holds, why_not
from tariffs.engine.formula import MOST_MONTHS
from tariffs.engine.quotes import whole_period
from tariffs.engine.spec import RateBook
from tariffs.engine.spec_rates import Scalar


class PastPeriod(NamedTuple):
    facts: engine.Facts
    attributes: Mapping[str, Scalar]
    unit: str


def histories(service_ids: Collection[int], today: date) -> dict[int, History]:
    since = add_months(month_of(today), -MOST_MONTHS)
    prior = prior_history(service_ids, since)
    return {pk: prior[pk] | billed for pk, billed in billed_history(service_ids, since).items()}


def facts_after(history: History, today: date) -> engine.Facts:
    """The facts for judging eligibility: a month that looks back on everything billed so far."""
    end = add_months(max(history), 1) if history else month_of(today)
    return engine.Facts(add_months(end, -1), end, history=history)


def eligibility_facts(service: Service, today: date) -> engine.Facts:
    return facts_after(histories([service.pk], today)[service.pk], today)


def last_year(
    tariff: engine.Tariff, service_ids: Collection[int], office: OfficeRecords, latest: date
) -> dict[int, list[PastPeriod]]:
    """Months from an earlier system count too. Where their factors were never entered, the latest ones stand in."""
    since, found = add_months(latest, -11), dict[int, list[PastPeriod]]()
    stand_ins = latest_figures()
    for pk, history in prior_history(service_ids, since).items():
        found[pk] = [
            PastPeriod(
                engine.Facts(
                    *whole_period(tariff.nearest(month), month), figures["usage"], stand_ins | office.factors(month)
                ),
                {},
                tariff.unit,
            )
            for month, figures in sorted(history.items())
            if month <= latest
        ]
    live = BilledService.objects.live().filter(service__in=service_ids, end__gte=since, month__lte=latest)
    for billed in live.order_by("end"):
        stored = Stored.of(billed, office.catalog)
        facts = replace(stored.facts, factors=office.factors(billed.month), taxes=())
        if facts.metered is None and facts.days:
            facts.metered = sum((day.used for day in facts.days), NO_MONEY)
        found[billed.service_id].append(PastPeriod(facts, stored.parts[-1].attributes, tariff.unit))
    return found


def cost_under(
    book: RateBook, attributes: Mapping[str, Scalar], year: list[PastPeriod], history: History
) -> list[Decimal]:
    """Each period's charges before tax, with its own usage, events and factors. Raises Unpriceable."""
    costs, history, declared = [], dict(history), book.version.attributes
    for facts, then, unit in year:
        own = {
            name: value
            for name, value in then.items()
            if name in declared and declared[name].source in ("period", "agreement")
        }
        part = engine.Part(book, facts.start, facts.end, {**attributes, **own})
        priced = engine.price_parts([part], replace(facts, history=history), unit)
        for month, figures in by_month(facts.month, priced.working).items():
            history[month] = history.get(month, {}) | figures  # a ratchet feeds on its own results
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
    optional: bool = False  # its schedule still fits, but its use has opened others to it


def review_accounts(office: OfficeRecords, account_ids: Collection[int], today: date) -> Iterator[Finding]:
    accounts = load_accounts(office, account_ids, month_of(today))
    services = [
        (account, one) for account in accounts for one in account.services if one.assignments and one.end is None
    ]
    looks_back = {
        pk
        for pk, tariff in office.catalog.tariffs.items()
        for book in tariff.timeline[-1].books.values()
        if book.conditions_on_history
    }
    past = histories([one.id for _, one in services if one.tariff_id in looks_back], today)
    for account, service in services:
        facts = facts_after(past.get(service.id, {}), today)
        case = office, account, service, facts, today
        if finding := _review(*case) or _opened_by_use(*case):
            yield finding


def _review(
    office: OfficeRecords, account: AccountRecord, service: ServiceRecord, facts: engine.Facts, today: date
) -> Finding | None:
    tariff, last = office.catalog[service.tariff_id], service.assignments[-1]
    version, assignment = (
        tariff.timeline[-1],
        next((one for one in service.assignments[::-1] if one.effective <= today), last),
    )
    meters = [one for one in service.meters if one.removed_on is None and one.measures_use]
    classification = account.classification(max(today, assignment.effective))
    recorded = recorded_attributes(version.attributes, *classification, *on_meters(meters))
    moved = [name for name, value in recorded.items() if assignment.really(name) not in (None, value)]
    if assignment is not last and not moved:
        assignment, recorded = last, {}  # nothing is amiss today, so what is judged is the decision to come
    assigned = assignment.attributes | assignment.billed_as
    really, books, effective = assigned | recorded, list(version.books.values()), max(today, assignment.effective)
    on_meter = [name for name in moved if version.attributes[name].source == "meter"]
    if (book := version.books.get(assignment.schedule)) is None:
        books = [one for one in books if assignment.schedule in one.schedule.replaces] or books
        having = [place for place, one in enumerate(tariff.timeline) if assignment.schedule in one.schedules]
        dropped = tariff.timeline[max(having, default=-1) + 1]
        why, effective = (
            f"Version {dropped.version} has no schedule {assignment.schedule}.",
            max(dropped.effective, assignment.effective),
        )
    else:
        failed = fit(book, facts, really).failed
        changed = on_meter or set(moved) & set(book.needs.attributes)
        # A special determination has already weighed the facts that it was made on.
        if not changed and (not failed or (assignment.special and not moved)):
            return None
        reasons = [f"{version.attributes[name].label} is now {recorded[name]}, not {assigned[name]}." for name in moved]
        why = " ".join(reasons + why_not(book, facts, really, failed))
        books = books if failed else [book]
        if on_meter:
            effective = max(meters[-1].installed_on, assignment.effective)
    fits = fitting(books, facts, really)
    return Finding(
        account, service.id, assignment.schedule, why, really, fits[0].code if len(fits) == 1 else "", effective
    )


def _opened_by_use(
    office: OfficeRecords, account: AccountRecord, service: ServiceRecord, facts: engine.Facts, today: date
) -> Finding | None:
    """A threshold of use that it has reached in the last year, for a schedule that it could now ask for."""
    if not facts.history:
        return None
    assignment, books = service.assignments[-1], office.catalog[service.tariff_id].timeline[-1].books
    year_ago, really = replace(facts, end=add_months(facts.end, -12)), assignment.attributes | assignment.billed_as
    own = {one.rule for one in books[assignment.schedule].conditions_on_history}
    if not all(holds(rule, books[assignment.schedule], year_ago, really) for rule in own):
        return None  # it has only just reached its own schedule, and the lower thresholds on the way are no news
    opened = [
        code
        for code, book in books.items()
        if (rules := [one.rule for one in book.conditions_on_history if one.rule not in own])
        and all(holds(rule, book, facts, really) for rule in rules)
        and not all(holds(rule, book, year_ago, really) for rule in rules)
        and not fit(book, facts, really).failed
    ]
    why = f"Its use now qualifies for {', '.join(opened)}."
    return Finding(account, service.id, assignment.schedule, why, really, "", today, optional=True) if opened else None
