"""Whose bills a load's rows go into, and from when."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

from django.db.models import Min, Q

from billing.models import FactorDoubt
from billing.rating.history import A_MONTH_LATE
from billing.taking_back.reach import Rows
from billing.taking_back.tables import Table
from customers import models as customers
from customers.dials import NEAR_DAYS
from office.audit import ALWAYS
from office.months import add_months, month_of
from tariffs import factors, store
from tariffs.models import Factor, TariffVersion, Tax


class Figures(NamedTuple):
    table: Table
    account: str  # the way to the account that each is for
    first_day: str


OF_AN_ACCOUNT = (
    Figures(customers.Read, "meter__service__account", "date"),
    Figures(customers.PeriodFact, "service__account", "date"),
    Figures(customers.DailyVolume, "service__account", "date"),
    Figures(customers.PriorUsage, "service__account", "month"),
    Figures(customers.Service, "account", "start_date"),
    Figures(customers.Assignment, "service__account", "effective"),
    Figures(customers.Meter, "service__account", "installed_on"),
    Figures(customers.Agreement, "service__account", "starts"),
    Figures(customers.Deduction, "service__account", "starts"),
    Figures(customers.TaxExemption, "account", "proof_given_on"),
)


class ForEveryone(NamedTuple):
    first_day: date
    last_day: date
    prices: Q  # the billed services that it goes into


def first_day_reached(day: date) -> date:
    """A read may close a period that ended earlier in its month, or a few days before that."""
    day = max(day, ALWAYS[0] + timedelta(NEAR_DAYS))
    return min(month_of(day), day - timedelta(NEAR_DAYS))


def first_days(rows: Rows) -> dict[int, date]:
    """By account: the first day that the loads gave it a figure for."""
    days: dict[int, date] = {}
    for figures in OF_AN_ACCOUNT:
        for written in rows.written(figures.table):
            for account_id, day in written.order_by().values_list(figures.account).annotate(Min(figures.first_day)):
                if account_id:
                    days[account_id] = min(day, days.get(account_id, day))
    for cycles in rows.written(customers.Cycle):
        in_them = customers.Account.objects.filter(cycle__in=cycles.exclude(months=1)).order_by()
        days |= dict.fromkeys(in_them.values_list("pk", flat=True), ALWAYS[0])
    return days


def for_everyone(rows: Rows) -> Iterator[ForEveryone]:
    for taxes in rows.written(Tax):
        yield from map(_tax, taxes)
    for entries in rows.written(Factor):
        yield from _factors(list(entries))
    for entry in Factor.objects.filter(pk__in=rows.changes(FactorDoubt).values("row_id")):  # it confirmed these
        yield from _factors([entry])
    for version in rows.added(TariffVersion).exclude(digest=""):
        under_it = Q(service__tariff=version.tariff_id, end__gt=version.effective) | Q(version=version)
        yield ForEveryone(version.effective, ALWAYS[1], under_it)
    for day in rows.added(customers.ShortSupplyDay).values_list("date", flat=True):
        has_volumes = customers.DailyVolume.objects.filter(date=day).values("service")
        yield ForEveryone(day, day, Q(service__in=has_volumes, start__lte=day, end__gt=day))


def _tax(tax: Tax) -> ForEveryone:
    prices = Q(end__gte=tax.effective)
    if tax.service:
        prices &= Q(service__tariff__service=tax.service)
    return ForEveryone(tax.effective, ALWAYS[1], prices)


def _factors(entries: list[Factor]) -> Iterator[ForEveryone]:
    if not entries:
        return
    adopted = {row.pk: store.version_spec(row) for row in TariffVersion.objects.exclude(digest="")}
    for entry in entries:
        versions = [pk for pk, version in adopted.items() if entry.name in version.factors]
        month_after = add_months(entry.through, 1)
        months = Q(month__range=(entry.month, entry.through)) | Q(month=month_after, working__contains=A_MONTH_LATE)
        yield ForEveryone(*factors.days_of(entry), months & Q(version__in=versions))
