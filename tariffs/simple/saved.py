"""Finding the rates and taxes that a service's page shows."""

from datetime import date
from typing import NamedTuple

from tariffs import store
from tariffs.models import Tariff, TariffVersion, Tax
from tariffs.simple.rates import Rates
from tariffs.simple.reading import rates_of


class Saved(NamedTuple):
    row: TariffVersion
    rates: Rates


def tariff_of(service: str) -> Tariff | None:
    """Of several for one service, the page has the one that it made, or else the first."""
    tariffs = Tariff.objects.filter(service=service)
    return tariffs.filter(code=service).first() or tariffs.first()


def _rates(row: TariffVersion) -> Rates | None:
    return rates_of(store.version_spec(row), row.tariff.service, row.tariff.unit)


def adopted_rates(tariff: Tariff) -> Saved | None:
    """The latest, or None if the page cannot show them."""
    rows = store.timeline(tariff)
    rates = _rates(rows[-1]) if rows else None
    return Saved(rows[-1], rates) if rates else None


def saved_rates(tariff: Tariff) -> Saved | None:
    """The newest version, if it is a draft that the page can show; or else the adopted rates."""
    newest = tariff.versions.order_by("pk").last()
    if newest and not newest.is_adopted and (rates := _rates(newest)):
        return Saved(newest, rates)
    return adopted_rates(tariff)


def other_services(service: str) -> list[Saved]:
    """The adopted rates of each other service that has a page."""
    services = Tariff.objects.exclude(service=service).order_by("service").values_list("service", flat=True).distinct()
    tariffs = filter(None, map(tariff_of, services))
    return [saved for saved in map(adopted_rates, tariffs) if saved]


def own_taxes(service: str) -> list[Tax]:
    """The plain percentages that have always fallen on this service alone. Any other is kept under Taxes."""
    tariff = tariff_of(service)
    rows = store.timeline(tariff) if tariff else []
    since = rows[0].effective if rows else date.max
    taxes = list(Tax.objects.filter(service=service, customer_class=None).order_by("pk"))
    keys = [(tax.name.casefold(), tax.location) for tax in taxes]
    alone = [tax for tax, key in zip(taxes, keys, strict=True) if keys.count(key) == 1]
    return [tax for tax in alone if tax.effective <= since and _is_plain(tax)]


def _is_plain(tax: Tax) -> bool:
    return not (tax.fixed or tax.per_unit or tax.ends or tax.leaves_out or tax.on_taxes) and tax.cap is None
