"""Recording demand reads, events and agreements."""

from datetime import date
from typing import Any

from customers import contracts, set_by_officers
from customers.models import Agreement, PeriodFact, Service
from office import audit
from office.database import locked
from office.errors import Refusal
from office.months import add_months, month_of
from office.wording import date_text
from tariffs.engine.spec_rates import Attribute, scalar_text
from tariffs.store import Catalog

REMOVED = "Removed a demand read or event"


def period_attributes(catalog: Catalog, service: Service | None = None) -> dict[str, Attribute]:
    """What can be recorded for a service's schedules, or for the whole office."""
    tariffs = [catalog[service.tariff_id]] if service else catalog.tariffs.values()
    codes = set(service.assignments.filter(void=False).values_list("schedule", flat=True)) if service else None
    return {
        name: version.attributes[name]
        for tariff in tariffs
        for version in tariff.timeline
        for code, book in version.books.items()
        for name in book.needs.attributes
        if version.attributes[name].source == "period" and (codes is None or code in codes)
    }


def _audit_fact(user: audit.Actor, action: str, fact: PeriodFact, reason: str) -> None:
    account_id = fact.service.account_id if fact.service else None
    span = audit.since(fact.date) if fact.service else (month_of(fact.date), add_months(month_of(fact.date), 1))
    audit.record(user, action, fact, account_id=account_id, reason=reason, affects=span)


def _ask_its_officer(fact: PeriodFact, change: str, catalog: Catalog) -> None:
    for setting in set_by_officers.in_event(fact.service, fact.name, fact.date, change, catalog):
        setting.ask(fact.service or "every service")


def record_fact(
    service: Service | None,
    name: str,
    attribute: Attribute,
    day: date,
    value: str,
    note: str,
    user: audit.Actor,
    catalog: Catalog | None = None,
) -> PeriodFact:
    try:
        value = scalar_text(attribute.typed(value))
    except ValueError as error:
        raise Refusal(f"{attribute.label}: {error}.") from None
    if service and not service.is_open_on(day):
        raise Refusal(f"The service was not open on {date_text(day)}.")
    with locked():
        if PeriodFact.objects.filter(service=service, name=name, date=day, value=value, note=note, void=False).exists():
            raise Refusal("This is already recorded. If it really happened twice that day, say so in the note.")
        fact = PeriodFact.objects.create(service=service, name=name, date=day, value=value, note=note)
        if attribute.set_by:
            _ask_its_officer(fact, f"{value} on {date_text(day)}", catalog or Catalog())
        _audit_fact(user, "Recorded a demand read or event", fact, note)
    return fact


def void_fact(fact: PeriodFact, reason: str, user: audit.Actor, action: str = REMOVED) -> None:
    with locked():
        if not PeriodFact.objects.filter(pk=fact.pk, void=False).update(void=True):
            raise Refusal("This has already been removed or waived.")
        if action == REMOVED:  # a waiver has had its own signatures
            _ask_its_officer(fact, f"{fact.value} on {date_text(fact.date)} is removed", Catalog())
        _audit_fact(user, action, fact, reason)


def save_agreement(agreement: Agreement, user: audit.Actor, reason: str = "", *, today: date, **terms: Any) -> None:
    with locked():
        old, catalog = Agreement.objects.filter(pk=agreement.pk).first(), Catalog()
        before = audit.snapshot(old) if old else {}
        earliest = min(terms["starts"], agreement.starts or date.max)
        for name, value in terms.items():
            setattr(agreement, name, value)
        if agreement.notice_given_on and agreement.notice_given_on < agreement.starts:
            raise Refusal("Notice cannot be given before the agreement starts.")
        if agreement.service.agreements.filter(starts=agreement.starts).exclude(pk=agreement.pk).exists():
            raise Refusal(f"This service already has an agreement from {date_text(agreement.starts)}.")
        contracts.check_terms(old, agreement, today, catalog)
        for setting in set_by_officers.in_agreement(old, agreement, today, catalog):
            setting.ask(agreement.service)
        agreement.save()
        audit.record(
            user,
            "Changed an agreement" if before else "Recorded an agreement",
            agreement,
            account_id=agreement.service.account_id,
            before=before,
            after=audit.snapshot(agreement),
            reason=reason,
            affects=audit.since(earliest),
        )
