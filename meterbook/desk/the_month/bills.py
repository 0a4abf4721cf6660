"""A bill explained, printed and corrected."""

import json
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import groupby, zip_longest
from typing import Any

from django import forms
from django.db.models import QuerySet, Sum
from django.http import HttpResponseBase

from billing import corrections, ledger
from billing.models import Bill, StaleBill
from billing.printing.bills import bills_pdf, in_batches, in_mailing_order
from billing.printing.wording import meter_text, part_text
from billing.rating.records import Office
from billing.rating.service import rate_again
from billing.rating.stored import Stored
from billing.verifying import reprice, stored_lines
from billing.work import PrintWork, RebillWork, StaleWork
from meterbook.desk.office.background_work import follow
from meterbook.desk.rates.tariffs.describing import LINE_COLUMNS, line_cells
from office import jobs
from office.audit import name_of
from office.calendar import today
from office.database import chunks
from office.errors import Refusal
from office.forms import ReasonForm
from office.numbers import NO_MONEY, money_text, plain, quantity_text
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
    form_page,
    get,
    go,
    link_to,
    page,
    show,
)
from office.pages.blocks import Block
from office.pages.views import FormBlock, bound, submitted
from office.wording import date_text
from tariffs.attribute_forms import described
from tariffs.engine import Line
from tariffs.engine.statements import daily_statement, label_of
from tariffs.store import Catalog

VIEW = "billing.view_bill"
SMALL_PRINT, SMALL_CHECK, SMALL_REBILL = 200, 300, 100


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
        ("Billed usage", f"{quantity_text(working['usage'])} {unit}" if "usage" in working else None),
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


@page("bills/<int:pk>/", "bill", VIEW)
def bill_page(request: Request, pk: int) -> HttpResponseBase:
    bill, catalog = get(Bill.objects.select_related("account__customer"), pk), Catalog()
    services = list(bill.services.all())
    lines = stored_lines([one.pk for one in services])
    faults = [fault for one in services if (fault := reprice(one, lines[one.pk], catalog))]
    cancellation, replacement = getattr(bill, "cancellation", None), getattr(bill, "replacement", None)
    about = [
        ("Account", link_to(bill.account)),
        ("Mailed to", bill.mail_to),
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
        ("Payment plan difference", -bill.deferred or None),
        ("Amount due", bill.amount_due),
        ("Due date", bill.due_date),
        ("Late charge, if paid later", bill.late_charge_to_come),
    ]
    blocks: list[Block] = [Columns([Facts(f"{bill.month:%B %Y}", about), Facts("Summary", summary)])]
    if cancellation:
        text = f"Cancelled on {date_text(cancellation.date)} by {name_of(cancellation.user)}: {cancellation.reason}"
        blocks.insert(0, Notice(text, "bad", replacement and link_to(replacement, f"Replaced by {replacement}")))
    for one in services:
        working = {name: Decimal(text) for name, text in json.loads(one.working).items()}
        blocks += service_blocks(Stored.of(one, catalog), lines[one.pk], working, one.version_id)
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
    return show(
        request,
        f"Bill {bill}",
        blocks,
        [*buttons, Button("PDF", "bill_pdf", (pk,), primary=True)],
        up=link_to(bill.account),
    )


@page("bills/<int:pk>/pdf/", "bill_pdf", VIEW)
def bill_pdf(request: Request, pk: int) -> HttpResponseBase:
    return download(bills_pdf([get(Bill, pk).pk]), f"{get(Bill, pk)}.pdf", inline=True)


def print_bills(request: Request, bills: QuerySet[Bill], title: str) -> HttpResponseBase:
    if not (numbers := in_mailing_order(bills)):
        raise Refusal("There are no bills to print.")
    batches = in_batches(numbers)
    return follow(request, jobs.start(PrintWork, title, batches, request.user, small=len(numbers) <= SMALL_PRINT))


def _brief(side: str, stored: Stored, lines: Sequence[Line]) -> Table:
    """Without the sections, to fit beside another."""
    table = lines_table(stored, lines)
    return Table(
        f"{side}. {table.title}", table.columns[:-1], [row[:-1] for row in table.rows], (table.total or [])[:-1]
    )


class SeenForm(ReasonForm):
    seen = forms.CharField(widget=forms.HiddenInput, required=False)


@page("bills/<int:pk>/rebill/", "rebill", "billing.rebill")
def rebill_page(request: Request, pk: int) -> HttpResponseBase:
    bill, office, day = get(Bill, pk), Office(), today()
    if hasattr(bill, "cancellation"):
        return go(request, "bill", pk, say=f"{bill} has already been cancelled.")
    rated = rate_again(office, [bill], day)[0]
    if rated.holds:
        raise Refusal(f"{bill} cannot be priced again. {rated.problem}")
    old_lines = stored_lines(bill.services.values("pk"))
    above: list[Block] = [
        Table(
            "", ["As billed", "Corrected", "Difference"], [[bill.charges, rated.charges, rated.charges - bill.charges]]
        )
    ]
    for service in dict.fromkeys(one.record.id for one in rated.services):
        old = (
            _brief("As billed", Stored.of(billed, office.catalog), old_lines[billed.pk])
            for billed in bill.services.filter(service=service)
        )
        new = (
            _brief("Corrected", Stored(one.facts, one.record.tariff_id, office.catalog), one.priced.lines)
            for one in rated.services
            if one.record.id == service
        )
        above += map(Columns, zip_longest(old, new))
    if not corrections.differs(bill, rated):
        above.insert(
            0,
            Notice("Nothing that prices this bill has changed. To take off its late charge, ask for a waiver.", "warn"),
        )
    above += [
        Notice(f"The volume has changed, so the leak adjustment of {money_text(leak.amount)} is taken back.", "warn")
        if corrected is None
        else Notice("The leak adjustment stands, at the corrected prices.")
        for leak, corrected in corrections.leaks_of(bill, rated)
    ]

    def rebill(cleaned: dict[str, Any]) -> HttpResponseBase:
        if not corrections.differs(bill, rated) and not request.user.has_perm("billing.cancel_bill"):
            raise Refusal("Only a manager can rebill a bill whose price has not changed.")
        number = corrections.rebill([bill], cleaned["reason"], request.user, day, {pk: cleaned["seen"]})[0]
        return go(request, "bill", number, say=f"{bill} is cancelled, and this bill replaces it.")

    form = SeenForm(*bound(request), initial={"seen": rated.charges})
    return form_page(
        request,
        f"Cancel and rebill {bill}",
        form,
        "Cancel it and post the new bill",
        rebill,
        above=above,
        up=link_to(bill),
    )


@page("bills/<int:pk>/cancel/", "bill_cancel", "billing.cancel_bill")
def cancel_page(request: Request, pk: int) -> HttpResponseBase:
    bill = get(Bill, pk)

    def cancel(cleaned: dict[str, Any]) -> HttpResponseBase:
        corrections.cancel(bill, cleaned["reason"], request.user, today())
        return go(request, "bill", pk, say=f"{bill} is cancelled. Its days are back in the {bill.month:%B} run.")

    above = [
        Notice(
            "This reverses the bill with its late charge and any leak adjustment, and posts no new one. "
            "To correct an amount, rebill instead.",
            "warn",
        )
    ]
    return form_page(
        request, f"Cancel {bill}", ReasonForm(*bound(request)), "Cancel the bill", cancel, above=above, up=link_to(bill)
    )


def stale_table(title: str, stale: QuerySet[StaleBill]) -> Table:
    rows = (
        [
            *(
                link_to(one.bill),
                link_to(one.bill.account),
                f"{one.bill.month:%b %Y}",
                one.problem or one.cause,
                one.bill.charges,
                one.new_charges,
            ),
            *(
                ("", "")
                if one.new_charges is None
                else (one.new_charges - one.bill.charges, Button("Compare", "rebill", (one.bill_id,)))
            ),
        ]
        for one in stale.select_related("bill__account__customer").iterator(500)
    )
    columns = ["Bill", "Account", "Month", "Why", "As billed", "Now", "Difference", ""]
    return Table(title, columns, rows, empty="Every posted bill still agrees with the records.")


@page("bills/stale/", "stale_bills", VIEW)
def stale_page(request: Request) -> HttpResponseBase:
    day = today()
    if len(unchecked := corrections.collect()) > SMALL_CHECK:
        batches = list(chunks(unchecked, corrections.AT_ONCE))
        return follow(
            request, jobs.start(StaleWork, "Checking posted bills", batches, request.user, small=False, today=day)
        )
    if unchecked:
        corrections.check(unchecked, day)
    account = request.GET.get("account", "")
    stale = (
        StaleBill.objects.filter(bill__account=int(account))
        if account.isdecimal() and len(account) < 12
        else StaleBill.objects.all()
    )
    priced = stale.exclude(new_charges=None)
    seen = f"{priced.count()} {priced.aggregate(sum=Sum('new_charges'))['sum']}"
    form = SeenForm(*bound(request), initial={"seen": seen})
    actions = {"rebill": "Cancel and rebill all of these"} if request.user.has_perm("billing.rebill") else {}
    actions |= {"leave": "Leave them as billed"} if request.user.has_perm("billing.cancel_bill") else {}

    def act(cleaned: dict[str, Any]) -> HttpResponseBase:
        if (action := request.POST.get("action")) not in actions:
            raise Refusal("Your role cannot do this.")
        if cleaned["seen"] != seen:
            raise Refusal("The list changed while you had it open. Reload it, and look again.")
        if action == "leave":
            corrections.leave_as_billed(list(stale.values_list("bill", flat=True)), cleaned["reason"], request.user)
            return go(request, "stale_bills", say="They stay as billed.")
        by_account = groupby(
            priced.order_by("bill__account").values_list("bill__account", "bill", "new_charges"), lambda row: row[0]
        )
        accounts = ([[pk, str(charges)] for _, pk, charges in own] for _, own in by_account)
        batches = [[pair for own in some for pair in own] for some in chunks(accounts, SMALL_REBILL)]
        return follow(
            request,
            jobs.start(
                RebillWork,
                "Rebilling",
                batches,
                request.user,
                small=len(batches) <= 1,
                today=day,
                reason=cleaned["reason"],
            ),
        )

    blocks = [stale_table("", stale), FormBlock(form, actions).only_if(actions and stale.exists())]
    return submitted(form, act) or show(request, "Bills to correct", blocks, exports=["xlsx"])
