"""What the books can tell a worksheet, and how much of the wholesale cost bills have recovered."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date
from decimal import Decimal

from django.db.models import Sum

from billing.rating.factors import figure_before
from billing.reports import billed_totals
from customers.models import PriorUsage
from office.fields import from_cents
from office.months import add_months, year_start
from office.numbers import NO_MONEY, ZERO, cents, money_text
from office.pages import Table
from tariffs.engine import spec_rules
from tariffs.engine.checks import IN_FORCE
from tariffs.models import Purchase, TariffVersion
from tariffs.store import Catalog

JULY = 7


def _versions(tariff_id: int) -> set[int]:
    return set(TariffVersion.objects.filter(tariff=tariff_id).values_list("pk", flat=True))


def billed_volumes(tariff_id: int, first: date, last: date) -> defaultdict[date, Decimal]:
    """By month."""
    versions, volumes = _versions(tariff_id), defaultdict[date, Decimal](Decimal)
    for one in billed_totals.by_schedule(first, last):
        if one.version_id in versions:
            volumes[one.month] += one.usage
    return volumes


def _sold(tariff_id: int, month: date) -> Decimal:
    """Here and by an earlier system."""
    prior = PriorUsage.objects.filter(service__tariff=tariff_id, month=month).values_list("figures", flat=True)
    here = billed_volumes(tariff_id, month, month)[month]
    return sum((Decimal(figures["usage"]) for figures in prior.iterator()), here)


def recovered_by_month(tariff_id: int, charges: Collection[str], first: date, last: date) -> dict[date, Decimal]:
    versions, recovered = _versions(tariff_id), dict[date, Decimal]()
    for line in billed_totals.by_charge(first, last):
        if line.version_id in versions and line.wording.charge in charges:
            recovered[line.month] = recovered.get(line.month, NO_MONEY) + from_cents(line.cents)
    if prices := _prices_in_rates(tariff_id, charges):
        in_rates: dict[date, Decimal] = defaultdict(Decimal)
        for one in billed_totals.by_schedule(first, last):
            if one.version_id in versions:
                in_rates[one.month] += one.usage * prices.get((one.version_id, one.schedule), ZERO)
        for month, amount in in_rates.items():
            recovered[month] = recovered.get(month, NO_MONEY) + cents(amount)
    return recovered


def _prices_in_rates(tariff_id: int, charges: Collection[str]) -> dict[tuple[int, str], Decimal]:
    """By version and schedule: the part of the cost that ordinary prices recover, where these charges bill the rest."""
    catalog = Catalog()
    prices: dict[tuple[int, str], Decimal] = {}
    for version in catalog[tariff_id].versions:
        for name, sheet in version.worksheets.items():
            if not set(sheet.recovered_by).isdisjoint(charges):
                version_id = catalog.version_ids[tariff_id, version.version]
                prices |= {(version_id, code): price for code, price in version.recovered_in_rates(name).items()}
    return prices


def _balance_text(balance: Decimal, through: date, lacking: list[date]) -> str:
    """`lacking` are the months that were billed, and have no purchase."""
    state = f"{'Under' if balance > 0 else 'Over'}-recovered by {money_text(abs(balance))}" if balance else "Even"
    text = f"{state} through {through:%B %Y}."
    if lacking:
        text += f" No purchase is entered for {', '.join(f'{month:%B %Y}' for month in lacking)}."
        if lacking[0] < through:
            text += " The balance counts what was billed then, but no cost, and so may be too low."
    return f"{text} A negative balance is over-recovery."


def recovery_table(tariff_id: int, sheet: spec_rules.Worksheet, first: date, last: date) -> Table:
    """Latest first. The balance runs from the first purchase entered to the last, whichever months are shown."""
    bought = Purchase.objects.filter(tariff=tariff_id, month__lte=last).order_by()
    costs = dict(bought.values_list("month").annotate(Sum("cost")))
    recovered = recovered_by_month(tariff_id, sheet.recovered_by, min(costs), last) if costs else {}
    through, balance, rows = max(costs, default=last), NO_MONEY, []
    for month in sorted(costs.keys() | recovered.keys()):
        billed = recovered.get(month, NO_MONEY)
        if month <= through:
            balance += costs.get(month, NO_MONEY) - billed
        if month >= first:
            rows.append(
                [f"{month:%B %Y}", costs.get(month, "Not entered"), billed, balance if month <= through else None]
            )
    note = _balance_text(balance, through, sorted(recovered.keys() - costs.keys()))
    if sheet.recovered_in_rates:
        note += " What was billed includes the part of the cost that is inside the ordinary rates."
    return Table(
        f"{sheet.name}: recovery",
        ["Month", "Wholesale cost", "Billed", "Under-recovered to date"],
        rows[::-1],
        empty="Nothing in these months." if costs else f"Enter the wholesale purchases to {last:%B %Y} to see it.",
        note=note if costs else "",
    )


def recovery(first: date, last: date) -> list[Table]:
    tables = [
        recovery_table(pk, sheet, first, last)
        for pk, tariff in Catalog().tariffs.items()
        for sheet in tariff.nearest(add_months(last, 1)).worksheets.values()
        if sheet.recovered_by
    ]
    return tables or [Table("Recovery", ["Month"], [], empty="No tariff names charges that recover a wholesale cost.")]


def book_figures(tariff_id: int, charges: Collection[str], month: date, factor: str = "") -> dict[str, Decimal]:
    """Only what the books really hold. The running balance is from the first purchase entered to the last."""
    purchases = list(Purchase.objects.filter(tariff=tariff_id).order_by("month"))
    before, figures = add_months(month, -1), {}

    def bought(first: date, last: date) -> list[Purchase]:
        return [one for one in purchases if first <= one.month <= last]

    if entry := figure_before(factor, month):
        figures[IN_FORCE] = entry.value
    if earlier := bought(date.min, before):
        figures["cost_to_date"] = sum((one.cost for one in earlier), NO_MONEY)
        figures["billed_to_date"] = sum(
            recovered_by_month(tariff_id, charges, earlier[0].month, earlier[-1].month).values(), NO_MONEY
        )
    if now := bought(month, month):
        figures["month_cost"] = sum((one.cost for one in now), NO_MONEY)
        figures["month_volume"] = sum((one.volume for one in now), ZERO)
    if last_month := bought(before, before):
        figures["prior_month_volume"] = sum((one.volume for one in last_month), ZERO)
    july = add_months(year_start(month, JULY), -12)
    year = bought(july, add_months(july, 11))
    if len({one.month for one in year}) == 12:
        figures["delivered_last_year"] = sum((one.volume for one in year), ZERO)
        if all(sold := [_sold(tariff_id, add_months(july, later)) for later in range(12)]):
            figures["sold_last_year"] = sum(sold, ZERO)
    return figures
