"""Storing a service's page as a tariff version and its taxes. The caller holds the lock."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from django.core.exceptions import ValidationError

from office import audit
from office.errors import Refusal
from tariffs import store
from tariffs.models import Tariff, TariffVersion, Tax
from tariffs.simple.rates import Rates, SimpleTax, service_name
from tariffs.simple.saved import Saved, own_taxes, saved_rates, tariff_of
from tariffs.simple.writing import version_of


def tariff_for(rates: Rates) -> Tariff:
    if tariff := tariff_of(rates.service):
        return tariff
    if Tariff.objects.filter(code=rates.service).exists():
        raise Refusal(f"Another service's tariff has the code “{rates.service}”. Give this service another name.")
    name = service_name(rates.service)
    return Tariff.objects.create(code=rates.service, name=name, service=rates.service, unit=rates.unit)


def _free_label(tariff: Tariff, effective: date, draft: TariffVersion | None) -> str:
    taken = {row.label for row in tariff.versions.all() if row != draft}
    label, number = str(effective), 1
    while label in taken:
        number += 1
        label = f"{effective} ({number})"
    return label


def draft_rates(tariff: Tariff, rates: Rates, user: audit.Actor) -> TariffVersion:
    """Rates from their day on, so they withdraw any later version. They replace a draft that the page showed."""
    shown = saved_rates(tariff)
    draft = shown.row if shown and not shown.row.is_adopted else None
    later = tuple(row.label for row in store.timeline(tariff) if row.effective > rates.effective)
    version = version_of(rates, _free_label(tariff, rates.effective, draft)).model_copy(update={"withdraws": later})
    if draft is None:
        return store.new_draft(tariff, version, user)
    before = store.version_spec(draft)
    store.save_draft(draft, version.model_copy(update={"notes": before.notes, "examples": before.examples}))
    audit.record(user, "Edited a draft", draft)
    return draft


def adopt_rates(tariff: Tariff, rates: Rates, user: audit.Actor) -> None:
    shown = saved_rates(tariff)
    is_in_force = shown and shown.row.is_adopted and shown.rates == rates
    if not is_in_force:
        store.adopt(draft_rates(tariff, rates, user), user, "Entered before any bill")


def share_terms(other: Saved, source: Rates, user: audit.Actor) -> None:
    """Give another service's adopted rates the due date and late fee of `source`."""
    if other.rates.terms != source.terms:
        tariff, rates = other.row.tariff, replace(other.rates, terms=source.terms)
        draft = store.new_draft(tariff, version_of(rates, _free_label(tariff, rates.effective, None)), user)
        store.adopt(draft, user, f"The same terms of payment as {source.service}")


def set_taxes(service: str, taxes: Sequence[SimpleTax], since: date, user: audit.Actor) -> None:
    """Make the service's own taxes these."""
    rows = {(row.name.casefold(), row.location): row for row in own_taxes(service)}
    for tax in taxes:
        row = rows.pop((tax.name.casefold(), tax.location), None) or Tax(service=service, effective=since)
        before = audit.snapshot(row) if row.pk else {}
        row.name, row.rate, row.location = tax.name, tax.rate, tax.location
        row.effective = min(row.effective, since)
        try:
            row.full_clean()
        except ValidationError as error:
            raise Refusal(f"{tax.name}: {' '.join(error.messages)}") from None
        if audit.snapshot(row) != before:
            row.save()
            action = "Changed tax" if before else "Added tax"
            audit.record(user, action, row, before=before, after=audit.snapshot(row), affects=row.affects())
    for row in rows.values():
        if leaning := row.leaned_on_by():
            raise Refusal(f"{leaning[0]} falls on {row.name}. Change that first, under Taxes.")
        audit.record(user, "Deleted tax", row, before=audit.snapshot(row), affects=row.affects())
        row.delete()
