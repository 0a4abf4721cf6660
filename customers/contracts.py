"""What an ordinance asks of a service agreement, and whether leaving would cut its term short."""

from collections.abc import Iterable
from datetime import date

from customers.models import Agreement, Assignment, Service
from customers.set_by_officers import versions_from
from office import acts
from office.errors import Refusal
from office.months import add_months
from office.wording import counted, date_text
from tariffs import engine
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


def _in_force(agreements: Iterable[Agreement], day: date) -> Agreement | None:
    """As `Service.agreement`, among records that need not be saved."""
    latest = max((one for one in agreements if one.starts <= day), key=lambda one: one.starts, default=None)
    return latest if latest and day < (latest.ends or date.max) else None


def _schedules(service: Service) -> dict[date, str]:
    """By the day from which each counts."""
    return dict(service.assignments.filter(void=False).values_list("effective", "schedule"))


def _too_short(
    agreements: list[Agreement], schedules: dict[date, str], tariff: engine.Tariff
) -> dict[tuple[int, int, str], tuple[Agreement, str]]:
    """By agreement, term and schedule: each that is in force on a schedule that asks for longer, and the rule."""
    found = {}
    for day in sorted({*schedules, *(one.starts for one in agreements)}):
        agreement, since = _in_force(agreements, day), max((one for one in schedules if one <= day), default=None)
        if agreement is None or since is None:
            continue
        code = schedules[since]
        for version in versions_from(tariff, day):
            rule = version.books[code].schedule.agreement if code in version.books else None
            if rule and agreement.term_months < rule.least_months:
                least = counted(rule.least_months, "month")
                text = f"The term on schedule {code} is at least {least}{_cited(rule.section)}."
                found[agreement.pk, agreement.term_months, code] = agreement, text
    return found


def _has_term(agreement: Agreement) -> str:
    return f"The agreement from {date_text(agreement.starts)} has a term of {counted(agreement.term_months, 'month')}."


def check_move(service: Service, schedule: str, day: date, catalog: Catalog) -> None:
    """An agreement stays with the service, so it must be long enough for the schedule that the service moves to."""
    if not (agreements := list(service.agreements.all())):
        return
    schedules, tariff = _schedules(service), catalog[service.tariff_id]
    already = _too_short(agreements, schedules, tariff)
    for key, (agreement, rule) in _too_short(agreements, schedules | {day: schedule}, tariff).items():
        if key not in already:
            or_new = f", or record a new one from {date_text(day)}" * (agreement.starts < day)
            raise Refusal(f"{rule} {_has_term(agreement)} First lengthen it on the service's page{or_new}.")


def check_terms(old: Agreement | None, new: Agreement, today: date, catalog: Catalog) -> None:
    """Call it before saving. A term that was recorded before its rule stands until someone changes it."""
    service = new.service
    before, schedules, tariff = list(service.agreements.all()), _schedules(service), catalog[service.tariff_id]
    after = [*(one for one in before if one.pk != new.pk), new]
    already = _too_short(before, schedules, tariff)
    for key, (agreement, rule) in _too_short(after, schedules, tariff).items():
        if key not in already:
            raise Refusal(rule if agreement is new else f"{rule} {_has_term(agreement)} It would be in force instead.")
    if old is None:
        _check_new(new, _in_force(before, new.starts), today, catalog)
        return
    if fixed := _fixed_change(old, new, catalog):
        raise Refusal(f"{fixed} Record the new agreement on the service's page, from the day that it starts.")
    for day in sorted({one.starts for one in (*after, old) if one.starts < today}):
        was, now = _in_force(before, day), _in_force(after, day)
        if was and now and was.pk != now.pk and (fixed := _fixed_change(was, now, catalog)):
            moved = f"{fixed} This start would change it for days that have passed, from {date_text(day)}."
            if now is new:
                raise Refusal(moved)
            # It gives the days back. Refusing that would leave no way to mend a start that was mistyped too early.
            acts.needs_signature(f"{moved} For {service}.")


def _check_new(new: Agreement, replaced: Agreement | None, today: date, catalog: Catalog) -> None:
    for book, rule in _rules(new, catalog):
        if missing := [name for name in rule.fixed if name not in new.attributes]:
            label, cited = book.version.attributes[missing[0]].label, _cited(rule.fixed_section or rule.section)
            raise Refusal(f"An agreement on schedule {book.code} must give “{label}”{cited}.")
    if replaced and new.starts < today and (fixed := _fixed_change(replaced, new, catalog)):
        backdated = f"This new one changes it for days that have passed, from {date_text(new.starts)}."
        acts.needs_signature(f"{fixed} {backdated} For {new.service}.")


def _fixed_change(was: Agreement, now: Agreement, catalog: Catalog) -> str:
    """A sentence if the two differ in something that only a new contract changes."""
    for book, rule in _rules(was, catalog):
        for name in rule.fixed:
            attribute, value = book.version.attributes[name], was.attributes.get(name)
            if value is not None and not attribute.is_same(value, now.attributes.get(name)):
                return (
                    f"{attribute.label} is {value} in the agreement from {date_text(was.starts)}, "
                    f"and changes only by a new contract{_cited(rule.fixed_section or rule.section)}."
                )
    return ""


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
