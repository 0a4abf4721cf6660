"""What the books can tell a worksheet."""

from collections.abc import Collection
from datetime import date
from decimal import Decimal

from django.db.models import Sum

from billing.models import BilledService, BillLine
from customers.models import PriorUsage
from office.months import add_months, year_start
from office.numbers import NO_MONEY, ZERO
from tariffs.models import Purchase

JULY = 7


def billed_volume(tariff_id: int, first: date, last: date) -> Decimal:
    billed = BilledService.objects.live().filter(version__tariff=tariff_id, month__range=(first, last))
    return sum(billed.order_by().values_list("usage", flat=True).iterator(), ZERO)


def _sold(tariff_id: int, month: date) -> Decimal:
    """Here and by an earlier system."""
    prior = PriorUsage.objects.filter(service__tariff=tariff_id, month=month).values_list("figures", flat=True)
    return sum((Decimal(figures["usage"]) for figures in prior.iterator()), billed_volume(tariff_id, month, month))


def recovered_by_month(tariff_id: int, charges: Collection[str], first: date, last: date) -> dict[date, Decimal]:
    billed = BilledService.objects.live().filter(version__tariff=tariff_id, month__range=(first, last))
    lines = BillLine.objects.filter(billed__in=billed.values("pk"), charge__in=charges).order_by()
    return dict(lines.values_list("billed__month").annotate(Sum("amount")))


def book_figures(tariff_id: int, charges: Collection[str], month: date) -> dict[str, Decimal]:
    """Only what the books really hold. The running balance starts with the first purchase entered."""
    purchases = list(Purchase.objects.filter(tariff=tariff_id).order_by("month"))
    before, figures = add_months(month, -1), {}

    def bought(first: date, last: date) -> list[Purchase]:
        return [one for one in purchases if first <= one.month <= last]

    if earlier := bought(date.min, before):
        figures["cost_to_date"] = sum((one.cost for one in earlier), NO_MONEY)
        figures["billed_to_date"] = sum(
            recovered_by_month(tariff_id, charges, earlier[0].month, before).values(), NO_MONEY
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
