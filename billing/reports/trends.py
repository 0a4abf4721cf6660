"""The home page's charts, worked out after posting and each night so that the page never has to."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

from django.db.models import Count, Sum

from billing.models import BilledService, BillRun, Snapshot
from billing.receivables.due.reckoning import AGES
from billing.reports import billed_totals
from billing.reports.books import aged_accounts, refunds_due
from office.numbers import NO_MONEY, ZERO, rounded
from office.pages import Chart
from office.wording import date_text

MONTHS = 13


def refresh_month(month: date) -> None:
    totals: dict[str, list[Decimal]] = defaultdict(lambda: [NO_MONEY, ZERO])
    billed = BilledService.objects.live().filter(month=month).order_by()
    for name, unit, usage, count, charges in billed.values_list(
        "version__tariff__service", "version__tariff__unit", "usage"
    ).annotate(Count("pk"), Sum("charges")):
        sums = totals[f"{name} {unit}"]
        sums[:] = sums[0] + charges, sums[1] + usage * count
    Snapshot.objects.update_or_create(name=f"month {month}", defaults={"data": totals})


def refresh_all(today: date) -> None:
    for month in billed_totals.keep().intersection(BillRun.objects.values_list("month", flat=True)[:MONTHS]):
        refresh_month(month)
    totals = [NO_MONEY] * len(AGES)
    for _, ages in aged_accounts(today):
        totals = [so_far + more for so_far, more in zip(totals, ages, strict=True)]
    Snapshot.objects.update_or_create(name="ageing", defaults={"data": {"as_of": today, "totals": totals}})
    Snapshot.objects.update_or_create(name="refunds", defaults={"data": len(refunds_due())})


def refunds_waiting() -> int:
    """As of the last daily job."""
    return Snapshot.objects.filter(name="refunds").values_list("data", flat=True).first() or 0


def charts() -> list[Chart]:
    stored = dict(
        Snapshot.objects.filter(name__startswith="month ").order_by("-name").values_list("name", "data")[:MONTHS]
    )
    months = {date.fromisoformat(name.split()[1]): data for name, data in sorted(stored.items()) if data}
    labels, services = (
        [f"{month:%b %y}" for month in months],
        sorted({name for data in months.values() for name in data}),
    )

    def series(name: str, place: int) -> list[Decimal]:
        return [rounded(Decimal(data.get(name, (0, 0))[place]), 0) for data in months.values()]

    found = [
        Chart("Revenue before tax ($)", labels, {name.split()[0].capitalize(): series(name, 0) for name in services})
    ] * bool(months)
    if ageing := Snapshot.objects.filter(name="ageing").values_list("data", flat=True).first():
        title = f"Owed, by days past due, on {date_text(date.fromisoformat(ageing['as_of']))} ($)"
        found.append(Chart(title, AGES, {"Owed": [Decimal(total) for total in ageing["totals"]]}))
    for name in services:
        if any(usage := series(name, 1)):
            service, unit = name.split()
            found.append(Chart(f"{service.capitalize()} billed ({unit})", labels, {unit: usage}))
    return found
