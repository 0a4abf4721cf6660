"""What the books can tell a worksheet, and sharing out a pipeline's penalty."""

from collections.abc import Collection
from datetime import date, timedelta
from decimal import Decimal, localcontext

from django.db.models import Sum

from billing.models import BilledService, BillLine
from billing.rating.gathering import daily_volumes
from billing.rating.records import Office
from customers.models import DailyVolume, PeriodFact, PriorUsage, Service
from customers.volumes import record_fact
from office import audit
from office.database import locked
from office.errors import Refusal
from office.fields import from_cents, to_cents
from office.months import add_months, year_start
from office.numbers import EXACT, NO_MONEY, ZERO
from office.wording import date_text
from tariffs import engine
from tariffs.engine.formula import parse_formula
from tariffs.engine.scope import Scope
from tariffs.models import Purchase

PENALTY = "pipeline_penalty"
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


def penalty_shares(day: date, direction: str, amount: Decimal) -> list[tuple[Service, Decimal, Decimal]]:
    """(service, its imbalance, its share), to the cent. The tariff's `penalty_under` or `penalty_over` says who."""
    office, weights = Office(), []
    for service in Service.objects.filter(pk__in=DailyVolume.objects.filter(date=day).values("service")).select_related(
        "account__customer", "tariff"
    ):
        placed = service.placed(day)
        book = office.catalog.book(service.tariff_id, placed.schedule, day) if placed else None
        if placed and book and PENALTY in book.needs.attributes and f"penalty_{direction}" in book.definitions:
            facts = engine.Facts(
                day, day + timedelta(1), days=daily_volumes(office, service.pk, day, day + timedelta(1))
            )
            with localcontext(EXACT):
                weight = (
                    Scope(book, facts, placed.attributes).each_day()[0].number(parse_formula(f"penalty_{direction}"))
                )
            weights += [(service, weight)] * (weight > 0)
    if not weights or amount <= 0:
        raise Refusal(
            "There is nothing to share: it needs an amount, and a customer out of balance that way on "
            f"{date_text(day)}."
        )
    whole = sum(weight for _, weight in weights)
    exact = [to_cents(amount) * weight / whole for _, weight in weights]
    shares = [int(share) for share in exact]
    for place in sorted(range(len(exact)), key=lambda at: shares[at] - exact[at])[: to_cents(amount) - sum(shares)]:
        shares[place] += 1
    return [(service, weight, from_cents(share)) for (service, weight), share in zip(weights, shares, strict=True)]


def share_penalty(day: date, direction: str, amount: Decimal, reference: str, user: audit.Actor) -> int:
    """Each share is billed with the period that holds the day."""
    note = f"{reference}: share of ${amount:,} for {direction}delivery"
    with locked():
        if PeriodFact.objects.filter(name=PENALTY, date=day, note=note, void=False).exists():
            raise Refusal("This penalty has already been shared out.")
        catalog, shares = Office().catalog, penalty_shares(day, direction, amount)
        for service, _, share in shares:
            attribute = catalog[service.tariff_id].nearest(day).attributes[PENALTY]
            record_fact(service, PENALTY, attribute, day, str(share), note, user)
    return len(shares)
