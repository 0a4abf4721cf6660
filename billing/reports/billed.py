"""Reports on what was billed."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import Q, Sum

from billing.invoicing.run_items import draft_lines
from billing.models import Bill, RunItem
from billing.models.bills import invoice_number
from billing.reports import billed_totals
from billing.reports.recovery import billed_volumes
from office.database import chunks
from office.fields import from_cents
from office.months import add_months
from office.numbers import NO_MONEY, ZERO
from office.pages import Figure, Table
from office.units import unit_text
from tariffs.models import Purchase, Tariff, TariffVersion

REGISTER_COLUMNS = [
    "account",
    "status",
    "charges",
    "due_date",
    "name",
    "invoice",
    "issue_date",
    "late_charge",
    "amount_due",
    "remarks",
]
Key = tuple[str, str, str]  # tariff, schedule, charge


def register_rows(month: date, not_due: bool = False) -> Iterator[list[Any]]:
    """A row an account. One with a final bill as well as its usual one has both in its row."""
    items = RunItem.objects.filter(Q() if not_due else ~Q(status=RunItem.Status.NOT_DUE), run__month=month).order_by(
        "account__number"
    )
    columns = (
        "account",
        "account__number",
        "account__customer__name",
        "status",
        "charges",
        "issue_date",
        "due_date",
        "remarks",
    )
    for some in chunks(items.values_list(*columns).iterator(2000), 1000):
        bills = defaultdict(list)
        live = Bill.objects.live().filter(month=month, account__in=[item[0] for item in some])
        for bill in live.values_list(
            "account", "pk", "charges", "issue_date", "due_date", "late_charge", "amount_due", named=True
        ):
            bills[bill.account].append(bill)
        for pk, number, name, status, drafted, issued, due, remarks in some:
            own, draft = bills[pk], status == RunItem.Status.DRAFT
            charges = sum((bill.charges for bill in own), drafted if draft else NO_MONEY) if own or draft else None
            if own and not draft:
                issued, due = own[-1].issue_date, own[-1].due_date
            posted = [sum((bill.late_charge for bill in own), NO_MONEY), own[-1].amount_due] if own else [None, None]
            invoices, said = (
                " ".join(invoice_number(bill.pk) for bill in own),
                " ".join(remark[1] for remark in json.loads(remarks)),
            )
            yield [number, status, charges, due, name, invoices, issued, *posted, said]


def register(month: date) -> list[Table]:
    total = Bill.objects.live().filter(month=month).aggregate(sum=Sum("charges"))["sum"] or NO_MONEY
    columns = [name.replace("_", " ").capitalize() for name in REGISTER_COLUMNS]
    return [Table("Billing register", columns, register_rows(month, True), ["Posted", "", total, *[""] * 7])]


def _charge_name(block: int, label: str) -> str:
    return f"{label.rsplit(', ', 1)[0]}, block {block}" if block else label


def _tariff_names() -> dict[int, str]:
    return dict(TariffVersion.objects.values_list("pk", "tariff__name"))


def charge_totals(month: date, drafts: bool = False) -> Counter[Key]:
    """In cents."""
    names, totals = _tariff_names(), Counter[Key]()
    for one in billed_totals.by_charge(month, month):
        totals[names[one.version_id], one.schedule, _charge_name(one.wording.block, one.wording.label)] += one.cents
    if drafts:
        for version, schedule, _charge, block, label, amount in draft_lines(month):
            totals[names[version], schedule, _charge_name(block, label)] += int(amount)
    return totals


def beside_last_month(month: date) -> Table:
    now, before = charge_totals(month, drafts=True), charge_totals(add_months(month, -1))

    def figures(new: int, old: int) -> list[Any]:
        return [from_cents(new), from_cents(old), Figure.change(Decimal(old), Decimal(new))]

    rows, last = [], None
    for key in sorted(now.keys() | before.keys()):
        rows.append([f"{key[0]} {key[1]}" * (key[:2] != last), key[2], *figures(now[key], before[key])])
        last = key[:2]
    columns = ["Schedule", "Charge", f"{month:%B}", f"{add_months(month, -1):%B}", "Change"]
    return Table(
        "Totals by schedule and charge", columns, rows, ["Total", "", *figures(now.total(), before.total())], most=1000
    )


def revenue(first: date, last: date) -> list[Table]:
    tariffs = {version.pk: version.tariff for version in TariffVersion.objects.select_related("tariff").defer("rules")}
    schedules: dict[tuple[str, str, str], list[Any]] = defaultdict(lambda: [0, ZERO, NO_MONEY, NO_MONEY])
    for one in billed_totals.by_schedule(first, last):
        key = tariffs[one.version_id].name, one.schedule, tariffs[one.version_id].unit
        figures = one.bills, one.usage, from_cents(one.charges), from_cents(one.tax)
        schedules[key] = [so_far + more for so_far, more in zip(schedules[key], figures, strict=True)]
    rows: list[list[Any]] = [
        [name, code, count, Figure.quantity(usage), unit, *money]
        for (name, code, unit), (count, usage, *money) in sorted(schedules.items())
    ]
    total = [
        "Total",
        "",
        sum(row[2] for row in rows),
        "",
        "",
        *(sum((row[at] for row in rows), NO_MONEY) for at in (5, 6)),
    ]

    charges_by: dict[tuple[str, ...], list[Decimal]] = defaultdict(lambda: [ZERO, NO_MONEY])
    for line in billed_totals.by_charge(first, last):
        if line.wording.kind != "tax":
            name = _charge_name(line.wording.block, line.wording.label)
            sums = charges_by[tariffs[line.version_id].name, line.schedule, name, line.wording.unit]
            sums[:] = sums[0] + line.quantity, sums[1] + from_cents(line.cents)
    by_charge = [
        [*key[:3], Figure.quantity(quantity) if key[3] else "", key[3], amount]
        for key, (quantity, amount) in sorted(charges_by.items())
    ]
    note = (
        "By billing month, with corrected bills in place of the cancelled ones. The journal goes by the day of posting."
    )
    return [
        Table(
            "By schedule", ["Tariff", "Schedule", "Bills", "Volume", "Unit", "Revenue", "Tax"], rows, total, note=note
        ),
        Table(
            "By charge",
            ["Tariff", "Schedule", "Charge", "Quantity", "Unit", "Revenue"],
            by_charge,
            ["Total", "", "", "", "", total[5]],
        ),
    ]


def bought_and_billed(first: date, last: date) -> list[Table]:
    tables = []
    for tariff in Tariff.objects.exclude(unit="each"):
        purchases, rows, month = list(Purchase.objects.filter(tariff=tariff, month__range=(first, last))), [], first
        months: list[tuple[str, Decimal | None, Decimal]] = []
        volumes = billed_volumes(tariff.pk, first, last)
        while month <= last:
            own = [one.volume for one in purchases if one.month == month]
            months.append((f"{month:%B %Y}", sum(own, ZERO) if own else None, volumes[month]))
            month = add_months(month, 1)
        known = [(bought, billed) for _, bought, billed in months if bought is not None]
        months.append(
            ("Months with purchases", sum((one[0] for one in known), ZERO), sum((one[1] for one in known), ZERO))
        )
        for name, bought, billed in months:
            lost = (
                [
                    Figure.quantity(bought - billed),
                    Figure(share := round((bought - billed) / bought * 100, 1), f"{share}%"),
                ]
                if bought
                else ["", ""]
            )
            rows.append(
                [name, "Not entered" if bought is None else Figure.quantity(bought), Figure.quantity(billed), *lost]
            )
        tables.append(
            Table(
                f"{tariff.name}, in {unit_text(tariff.unit)}",
                ["Month", "Bought", "Billed", "Unaccounted for", "Share"],
                rows[:-1],
                rows[-1],
            )
        )
    return tables
