"""The list of bills, and each one explained and printed."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponseBase

from billing.invoicing.installments import back_billed, offer_for
from billing.mailing.order import in_groups
from billing.mailing.runs import in_batches
from billing.models import Bill, BillRun
from billing.models.bills import invoice_number
from billing.printing import bills as printing
from billing.printing.letters import portion_text
from billing.rating.stored import Stored, stored_lines, working_of
from billing.receivables import ledger
from billing.receivables.bill_dates import dates_of
from billing.verifying import reprice
from billing.work import PrintWork
from meterbook.desk.jobs import follow
from meterbook.desk.lines import LINE_COLUMNS, line_cells
from meterbook.desk.lists import ByAccount
from meterbook.desk.the_month.bill_changes import changes_table
from meterbook.desk.the_month.bill_wording import meter_text, part_text
from office import jobs
from office.admin_base import Listing, column
from office.audit import name_of
from office.calendar import today
from office.errors import Refusal
from office.fields import from_cents
from office.models import Utility
from office.numbers import NO_MONEY, plain, quantity_text
from office.pages import (
    Badge,
    Button,
    Columns,
    Facts,
    Figure,
    Link,
    Notice,
    Request,
    Table,
    download,
    get,
    link_to,
    page,
    show,
)
from office.pages.blocks import Block
from office.units import unit_text
from office.wording import date_text
from tariffs.attribute_forms import described
from tariffs.engine import Line
from tariffs.engine.statements import daily_statement, label_of, shown_figures
from tariffs.store import Catalog

VIEW = "billing.view_bill"
SMALL_PRINT = 200


def lines_table(stored: Stored, lines: Sequence[Line]) -> Table:
    rows: list[list[Any]] = []
    for part, own in groupby(lines, lambda line: line.part):
        rows += [[Badge(part_text(stored, part), "info"), *[""] * 5]] * (len(stored.parts) > 1)
        rows += map(line_cells, own)
    book, start, end = stored.parts[-1].book, stored.parts[0].start, stored.parts[-1].end
    title = f"{stored.tariff.service.capitalize()}, {book.code}: {date_text(start)} to {date_text(end)}"
    return Table(title, LINE_COLUMNS, rows, ["Total", "", "", "", sum((line.amount for line in lines), NO_MONEY), ""])


def service_blocks(
    stored: Stored, lines: Sequence[Line], working: Mapping[str, Decimal], version_id: int
) -> list[Block]:
    """A service's lines, and every fact behind them."""
    part, facts, unit = stored.parts[-1], stored.facts, stored.tariff.unit
    book, version = part.book, part.book.version
    periods = working.get("periods", 1) * facts.share
    pairs: list[tuple[str, Any]] = [
        (
            "Schedule",
            Link(
                f"{book.schedule.name}; {version.ordinance or version.version}",
                "schedule",
                (version_id,),
                {"code": book.code},
            ),
        ),
        ("Reads", [meter_text(meter, unit) for meter in stored.meters] or None),
        ("Billed usage", f"{quantity_text(working['usage'])} {unit_text(unit)}" if "usage" in working else None),
        *described(version.attributes, part.attributes),
        *(
            (version.factors[name].label, plain(value))
            for name, value in facts.factors.items()
            if name in version.factors
        ),
        *(
            (label_of(book, name), quantity_text(value, 8))
            for name, value in working.items()
            if (found := book.definitions.get(name)) and found.formula and found.formula.constant is None
        ),
        *((figure.label, f"{quantity_text(value)} {figure.unit}") for figure, value in shown_figures(part, facts)),
        ("Months covered", facts.months if facts.months != 1 else None),
        ("Priced as", f"{quantity_text(periods)} × one period of average use" if periods != 1 else None),
        ("Fixed charges prorated by", quantity_text(facts.proration) if facts.proration != 1 else None),
    ]
    for name in book.needs.remembered:
        earlier = [
            f"{month:%b %Y}: {quantity_text(figures[name])}"
            for month, figures in facts.history.items()
            if name in figures
        ]
        pairs.append((f"Earlier {label_of(book, name).lower()}", "; ".join(earlier[-24:]) or "None"))
    blocks: list[Block] = [lines_table(stored, lines), Facts("", pairs)]
    headings, figures = daily_statement(part, facts)
    if figures:
        rows = [
            [day.date, *map(Figure.quantity, row), "Short" * day.supply_short]
            for day, row in zip(facts.days, figures, strict=True)
        ]
        blocks.append(Table("Daily statement", ["Day", *headings, "Supply"], rows))
    return blocks


def _amount_and_dates(bill: Bill) -> list[tuple[str, Any]]:
    dates = dates_of([bill])[bill.pk]
    amount_due = ("Amount due", bill.amount_due - dates.set_aside)
    if dates.pay_instead:
        return [amount_due, ("To be paid by", Link(invoice_number(dates.pay_instead), "bill", (dates.pay_instead,)))]
    extended = f"extended from {date_text(bill.due_date)}" if dates.due > bill.due_date else None
    return [
        *((portion_text(portion), -from_cents(portion.cents)) for portion in dates.portions if portion.is_set_aside),
        amount_due,
        *((portion_text(portion), from_cents(portion.cents)) for portion in dates.portions if not portion.is_set_aside),
        ("Due date of the rest" if dates.portions else "Due date", [dates.due, extended]),
        ("Days of grace end", dates.last_day if dates.grace_days else None),
        ("Late charge, if paid later", dates.late_charges),
    ]


@page("bills/<int:pk>/", "bill", VIEW)
def bill_page(request: Request, pk: int) -> HttpResponseBase:
    bill, catalog = get(Bill.objects.select_related("account__customer"), pk), Catalog()
    services = list(bill.services.all())
    lines = stored_lines([one.pk for one in services])
    faults = [fault for one in services if (fault := reprice(one, lines[one.pk], catalog))]
    cancellation, replacement = getattr(bill, "cancellation", None), getattr(bill, "replacement", None)
    mail_to = bill.account.mail_to()
    about = [
        ("Account", link_to(bill.account)),
        ("Addressed to", bill.mail_to.splitlines()),
        ("A reprint goes to", mail_to if mail_to != bill.mail_to.splitlines() else None),
        ("Bill date", bill.issue_date),
        ("Posted by", name_of(bill.user)),
        ("Replaces", bill.replaces and link_to(bill.replaces)),
        (
            "Priced again just now",
            Badge("Differs: " + faults[0], "bad") if faults else Badge("Agrees to the cent", "good"),
        ),
    ]
    summary = [
        ("Previous balance", bill.previous_balance),
        ("Payments", bill.payments),
        ("Other charges and credits", bill.other_activity or None),
        ("Current charges, with tax", bill.charges),
        ("Of those, back-billed", back_billed([bill]).get(pk)),
        ("Payment plan difference", -bill.deferred or None),
        *_amount_and_dates(bill),
    ]
    blocks: list[Block | None] = [
        Columns([Facts(f"{bill.month:%B %Y}", about), Facts("Summary", summary)]),
        changes_table(bill, catalog),
    ]
    if cancellation:
        text = f"Cancelled on {date_text(cancellation.date)} by {name_of(cancellation.user)}: {cancellation.reason}"
        blocks.insert(0, Notice(text, "bad", replacement and link_to(replacement, f"Replaced by {replacement}")))
    for one in services:
        blocks += service_blocks(Stored.of(one, catalog), lines[one.pk], working_of(one), one.version_id)
    postings = [
        [
            entry.date,
            entry.get_kind_display(),
            ledger.book_name(one.book),
            *((one.amount, None) if one.amount > 0 else (None, -one.amount)),
        ]
        for entry in bill.entries.prefetch_related("postings")
        for one in entry.postings.all()
    ]
    blocks.append(Table("In the ledger", ["Date", "Entry", "Book", "Debit", "Credit"], postings))
    buttons = (
        []
        if cancellation
        else [Button("Cancel the bill", "bill_cancel", (pk,)), Button("Cancel and rebill", "rebill", (pk,))]
    )
    if not cancellation and (offer := offer_for(bill, today())):
        buttons.append(Button("Offer installments", "billing_arrangement_add", query={"bill": offer.bill.pk}))
    return show(
        request,
        f"Bill {bill}",
        blocks,
        [*buttons, Button("PDF", "bill_pdf", (pk,), primary=True)],
        up=link_to(bill.account),
    )


@page("bills/<int:pk>/pdf/", "bill_pdf", VIEW)
def bill_pdf(request: Request, pk: int) -> HttpResponseBase:
    bill = get(Bill, pk)
    return download(printing.bill_pdf(bill.pk), f"{bill}.pdf", inline=True)


def print_bills(request: Request, bills: QuerySet[Bill], title: str, layout: str = "") -> HttpResponseBase:
    layout = layout or Utility.current().bill_layout
    if not (groups := in_groups(bills, layout)):
        raise Refusal("There are no bills to print.")
    small = sum(map(len, groups)) <= SMALL_PRINT
    job = jobs.start(PrintWork, title, in_batches(groups, layout), request.user, small=small, layout=layout)
    return follow(request, job)


class MonthFilter(admin.SimpleListFilter):
    title, parameter_name = "billing month", "month"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [(str(run.month), str(run)) for run in BillRun.objects.all()[:24]]

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        try:
            return queryset.filter(month=date.fromisoformat(self.value() or ""))
        except ValueError:
            return queryset


@admin.register(Bill)
class BillAdmin(ByAccount, Listing):
    about = "Tick bills and choose Print to have them in one file."
    buttons = [Button("Bills to correct", "stale_bills")]
    actions = ["print_selected"]
    ordering = ["-id"]
    list_display = [
        column("Invoice", str, "id"),
        column(
            "Account",
            lambda bill: Link(f"{bill.account_number} {bill.mail_to.splitlines()[0]}", "account", (bill.account_id,)),
        ),
        column("Month", lambda bill: f"{bill.month:%b %Y}"),
        column("Due", lambda bill: bill.due_date),
        column("Charges", lambda bill: bill.charges),
        column(
            "State",
            lambda bill: (
                Badge("Cancelled") if hasattr(bill, "cancellation") else Badge("Final", "info") if bill.final else ""
            ),
        ),
    ]
    list_filter = [MonthFilter]

    def get_queryset(self, request: HttpRequest) -> Any:
        return super().get_queryset(request).prefetch_related("cancellation")

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> tuple[Any, bool]:
        number = search_term.strip().upper().removeprefix("B")
        if search_term.strip()[:1] in "bB" and number.isdecimal() and len(number) < 12:
            return queryset.filter(pk=int(number)), False
        return super().get_search_results(request, queryset, search_term)

    @admin.action(description="Print", permissions=["view"])
    def print_selected(self, request: Any, bills: Any) -> HttpResponseBase:
        return print_bills(request, bills, "Selected bills")
