"""What an ordinance asks of a service agreement, and whether leaving would cut its term short."""

from datetime import date

from customers.models import Agreement, Assignment, Service
from customers.set_by_officers import versions_from
from office.errors import Refusal
from office.months import add_months
from office.wording import counted, date_text
from tariffs.engine import spec_rates
from tariffs.engine.spec import RateBook
from tariffs.store import Catalog


def has_agreements(book: RateBook) -> bool:
    declared = book.version.attributes
    return bool(book.schedule.agreement) or any(declared[name].source == "agreement" for name in book.needs.attributes)


def _cited(section: str) -> str:
    return f" ({section})" if section else ""


def _rules(agreement: Agreement, catalog: Catalog) -> list[tuple[RateBook, spec_rates.Agreement]]:
    """Those of each schedule that the service has while the agreement is its latest."""
    service, starts = agreement.service, agreement.starts
    following = service.agreements.exclude(pk=agreement.pk).filter(starts__gt=starts).first()
    later = service.assignments.filter(void=False, effective__gt=starts)
    later = later.filter(effective__lt=following.starts) if following else later
    codes = [one.schedule for one in (service.assignment(starts), *later) if one]
    versions = versions_from(catalog[service.tariff_id], starts)
    books = (version.books[code] for version in reversed(versions) for code in codes if code in version.books)
    return [(book, book.schedule.agreement) for book in books if book.schedule.agreement]


def check_terms(old: Agreement | None, new: Agreement, catalog: Catalog) -> None:
    """A term that was recorded before its rule stands until someone changes it."""
    for book, rule in _rules(new, catalog):
        if new.term_months < rule.least_months and (old is None or old.term_months != new.term_months):
            least = counted(rule.least_months, "month")
            raise Refusal(f"The term on schedule {book.code} is at least {least}{_cited(rule.section)}.")
    if old is None:
        return
    for book, rule in _rules(old, catalog):
        for name in rule.fixed:
            attribute, was, now = book.version.attributes[name], old.attributes.get(name), new.attributes.get(name)
            if was is not None and not attribute.is_same(was, now):
                raise Refusal(
                    f"{attribute.label} is {was} in this agreement, and changes only by a new contract"
                    f"{_cited(rule.fixed_section or rule.section)}. "
                    "Record the new agreement on the service's page, from the day that it starts."
                )


def _on_schedule_since(service: Service, current: Assignment) -> date:
    counted_ones = {one.effective: one for one in service.assignments.filter(void=False)}
    since = current.effective
    for day in sorted((day for day in counted_ones if day < since), reverse=True):
        if counted_ones[day].schedule != current.schedule:
            break
        since = day
    return since


def cut_short(service: Service, day: date, catalog: Catalog) -> str:
    """A warning if the service's schedule would end on `day` with a term still running. It stops nothing."""
    current = service.assignment(day)
    book = catalog.book(service.tariff_id, current.schedule, day) if current else None
    if current is None or book is None or not has_agreements(book):
        return ""
    rule = book.schedule.agreement or spec_rates.Agreement()
    if agreement := service.agreement(day):
        until = agreement.ends or agreement.end_of_term_on(day)
        term = f"the term of its agreement from {date_text(agreement.starts)}"
    else:
        since = _on_schedule_since(service, current)
        until = add_months(since, rule.least_months)
        term = f"its first {counted(rule.least_months, 'month')} on schedule {book.code}, from {date_text(since)}"
    if day >= until:
        return ""
    return (
        f"{service} is inside {term}{_cited(rule.section)}. The term runs until {date_text(until)}. "
        "Nothing is billed for the rest of it, so check what the contract asks."
    )


def cut_short_by_move(service: Service, schedule: str, day: date, catalog: Catalog) -> str:
    current = service.assignment(day)
    return cut_short(service, day, catalog) if current and current.schedule != schedule else ""
