"""The month's run: draft, review, post, print."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import Count, Q, QuerySet, Sum
from django.http import Http404, HttpResponseBase

from billing.invoicing import left_out, run_items, runs
from billing.mailing.order import months_bills
from billing.models import Bill, BillRun, RunItem
from billing.rating.records import OfficeRecords
from billing.rating.remarks import NOTE, Remark
from billing.rating.service import rate_accounts
from billing.rating.stored import Stored
from billing.reports.billed import beside_last_month
from billing.work import RunWork
from customers.models import Cycle, Read
from meterbook.desk import waiting_notices
from meterbook.desk.jobs import follow
from meterbook.desk.the_month.bills import print_bills, service_blocks
from meterbook.desk.the_month.fixes import fixes
from meterbook.desk.the_month.run_messages import messages_table
from meterbook.desk.the_month.run_remedies import remedies_table
from meterbook.desk.the_month.time_to_pay import short_notices
from office import jobs
from office.admin_base import Listing, column
from office.calendar import today
from office.forms import DateField, Form, MonthField
from office.models import Job, Utility
from office.months import add_months, month_of
from office.pages import (
    Badge,
    Button,
    Link,
    Notice,
    Request,
    Table,
    Text,
    Tile,
    Tiles,
    form_page,
    get,
    go,
    link_to,
    page,
    show,
)
from office.pages.blocks import Block
from office.pages.views import bound
from office.wording import counted, date_text
from tariffs import indexing

Status = RunItem.Status
VIEW, DRAFT, POST = "billing.view_billrun", "billing.add_billrun", "billing.post_billrun"
SMALL_RUN = 500
LISTED = 25
MENDED = Remark("mended", "Its address is now mended. If the bill was already printed, print it again.")


class RunForm(Form):
    month = MonthField(label="Billing month", help_text="The month of the closing reads.")
    issue_date = DateField(label="Bill date", help_text="The due date counts from it.")
    cycle = forms.ModelChoiceField(Cycle.objects.all(), required=False, empty_label="Every cycle")


def month_to_bill() -> date:
    """The month of the latest reads."""
    latest = Read.objects.order_by("-pk").values_list("date", flat=True).first()
    return month_of(min(latest or today(), today()))


def start_run(request: Request, run: BillRun, mode: str, cycle: Cycle | None = None) -> Job:
    batches = runs.batches(run, mode, cycle.pk if cycle else None)
    title, small = f"{'Drafting' if mode == runs.DRAFT else 'Posting'} {run}", sum(map(len, batches)) <= SMALL_RUN
    arguments = {"run": run.pk, "mode": mode, "today": run.issue_date, "started": today()}
    return jobs.start(RunWork, title, batches, request.user, small=small, **arguments)


@page("runs/new/", "run_new", DRAFT)
def new_run(request: Request) -> HttpResponseBase:
    def draft(cleaned: dict[str, Any]) -> HttpResponseBase:
        runs.check_bill_date(min(cleaned["month"], month_of(today())), cleaned["issue_date"], today())
        run = runs.open_run(cleaned["month"], cleaned["issue_date"])
        if cleaned["cycle"]:
            left_out.hold_those_in_no_cycle(run)
        return follow(request, start_run(request, run, runs.DRAFT, cleaned["cycle"]))

    form = RunForm(
        *bound(request), initial={"month": request.GET.get("month") or month_to_bill(), "issue_date": today()}
    )
    above = [
        Text(
            "Drafting prices every account that is not yet billed for the month. "
            "Nothing is posted until you have reviewed it."
        )
    ]
    return form_page(
        request,
        "Draft bills",
        form,
        "Draft the bills",
        draft,
        above=above,
        up=Link("Bill runs", "billing_billrun_changelist"),
    )


def item_rows(items: Iterable[RunItem], month: date) -> Iterable[list[Any]]:
    for item in items:
        remarks = run_items.remarks_of(item)
        if item.unmailable and not item.account.mail_address.problem:
            remarks = [MENDED if remark.kind == "address" else remark for remark in remarks]
        links = {link.url: link for remark in remarks for link in fixes(remark, month)}
        yield [
            link_to(item, item.account.number),
            item.account.customer.name,
            item.charges,
            [one.text for one in remarks],
            list(links.values()),
        ]


ITEM_COLUMNS = ["Account", "Name", "Charges", "Why", "What to do"]
LISTS = {
    "held": ("Held", Q(status=Status.HELD)),
    "flagged": ("Flagged", Q(flagged=True)),
    "unmailable": ("Could not be mailed", Q(unmailable=True)),
    "draft": ("Drafts", Q(status=Status.DRAFT)),
    "not_due": ("Not due", Q(status=Status.NOT_DUE)),
}


def _items(run: BillRun, which: Q) -> QuerySet[RunItem]:
    return (
        run.items.filter(which).select_related("account__customer", "account__premises").defer("totals").order_by("pk")
    )


def items_table(run: BillRun, key: str, counts: Mapping[str, int]) -> Table | None:
    title, which = LISTS[key]
    rows = item_rows(_items(run, which)[:LISTED], run.month)
    buttons = [Button(f"All {counts[key]:,}", "run_list", (run.pk, key))]
    if key == "held":
        buttons += [
            Button("Re-read list", "rereads", (run.pk,)),
            Button("Estimate missing reads", "run_estimate", (run.pk,)),
        ]
    if key == "unmailable":
        buttons.append(Button("Addresses as they are now", "report", ("addresses",)))
    return Table(title, ITEM_COLUMNS, rows, buttons=buttons) if counts[key] else None


@page("runs/<int:pk>/", "run", VIEW)
def run_page(request: Request, pk: int) -> HttpResponseBase:
    run = get(BillRun, pk)
    counts = run_items.status_counts(run)

    def listing(key: str) -> Link:
        return Link("", "run_list", (pk, key))

    tiles = [
        Tile("Drafts", counts[Status.DRAFT], "waiting to be posted", listing("draft")),
        Tile(
            "Posted",
            counts[Status.POSTED],
            "accounts",
            Link("", "billing_bill_changelist", query={"month": run.month}),
            "good",
        ),
        Tile(
            "Held",
            counts[Status.HELD],
            "cannot be billed yet",
            listing("held"),
            "bad" if counts[Status.HELD] else "plain",
        ),
        Tile(
            "Flagged", counts["flagged"], "worth a look", listing("flagged"), "warn" if counts["flagged"] else "plain"
        ),
        Tile("Not due", counts[Status.NOT_DUE], "new, or on another cycle", listing("not_due")),
    ]
    largest = [
        [link_to(one, one.account.number), one.account.customer.name, one.get_status_display(), one.charges]
        for one in _items(run, ~Q(charges=None)).order_by("-charges")[:10]
    ]
    blocks: list[Block | None] = [
        Notice(text, "warn", Link("Yearly index", "indexing")) for text in indexing.warnings(add_months(run.month, 1))
    ]
    if others := left_out.still_to_draft(run):
        blocks.append(Notice(others, "info", Link("Draft them", "run_new", query={"month": f"{run.month:%Y-%m}"})))
    blocks += [
        *short_notices(run, today()),
        *waiting_notices.before_posting(run),
        Tiles(tiles),
        items_table(run, "held", counts),
        items_table(run, "flagged", counts),
        items_table(run, "unmailable", counts),
        remedies_table(run),
        messages_table(run),
        Table("Largest bills", ["Account", "Name", "State", "Charges"], largest),
        beside_last_month(run.month),
    ]
    buttons = [
        Button("Register", "report", ("register",), {"month": f"{run.month:%Y-%m}"}),
        Button("Put right", "run_remedy_new", (pk,)) if counts[Status.POSTED] else None,
        Button("Draft again", "run_new", query={"month": f"{run.month:%Y-%m}"}),
        Button("Print the bills", "run_print", (pk,), primary=not counts[Status.DRAFT])
        if counts[Status.POSTED]
        else None,
        Button(f"Post {counted(counts[Status.DRAFT], 'bill')}", "run_post", (pk,), primary=True)
        if counts[Status.DRAFT]
        else None,
    ]
    return show(request, f"Bill run: {run}", blocks, buttons, up=Link("Bill runs", "billing_billrun_changelist"))


@page("runs/<int:pk>/list/<slug:key>/", "run_list", VIEW)
def run_list(request: Request, pk: int, key: str) -> HttpResponseBase:
    run = get(BillRun, pk)
    if key not in LISTS:
        raise Http404
    table = Table("", ITEM_COLUMNS, item_rows(_items(run, LISTS[key][1]).iterator(500), run.month))
    return show(request, f"{LISTS[key][0]}: {run}", [table], up=link_to(run), exports=["xlsx"])


@page("runs/items/<int:pk>/", "run_item", VIEW)
def run_item(request: Request, pk: int) -> HttpResponseBase:
    item = get(RunItem, pk)
    run, office = item.run, OfficeRecords()
    if item.status == Status.POSTED and (bill := months_bills(run.month).filter(account=item.account).last()):
        return go(request, "bill", bill.pk)
    rated = rate_accounts(office, [item.account_id], run.month, item.issue_date or run.issue_date)[0]
    blocks: list[Block] = [
        Notice(remark.text, "info" if remark.kind == NOTE else tone, next(iter(fixes(remark, run.month)), None))
        for remarks, tone in ((rated.holds, "bad"), (rated.flags, "warn"), (rated.not_due, "info"))
        for remark in remarks
    ]
    if rated.billable:
        if rated.digest != item.digest:
            blocks.append(Notice("This has changed since the run was drafted. Draft it again before posting."))
        blocks += [
            Tiles(
                [
                    Tile("Charges, with tax", rated.charges),
                    Tile("Due", rated.due_date),
                    Tile("State", Badge("Not posted", "warn")),
                ]
            ),
        ]
        for one in rated.pieces:
            blocks += service_blocks(
                Stored(one.facts_json, one.record.tariff_id, office.catalog),
                one.priced.lines,
                one.priced.working,
                one.version_id,
            )
    return show(
        request, f"{item.account}: {run}", blocks, [Button("Account", "account", (item.account_id,))], up=link_to(run)
    )


def posting_form(request: Request, run: BillRun) -> tuple[Form, list[Block | None]]:
    """With what to read before sending it."""
    drafts = run.items.filter(status=Status.DRAFT)
    rows = (
        drafts.order_by("issue_date", "due_date")
        .values_list("issue_date", "due_date")
        .annotate(Count("pk"), Sum("charges"))
    )
    day, form = today(), Form(*bound(request))
    redraft = Link("Draft again", "run_new", query={"month": f"{run.month:%Y-%m}"})
    backdated = sum(count for issued, _, count, _ in rows if issued and issued < day)
    if any(due and due < day for _, due, *_ in rows):
        form.fields["overdue"] = forms.BooleanField(
            label="Post bills that are already past due, and can be charged as late"
        )
    warning = (
        f"The bill date has passed on {counted(backdated, 'draft')}, which shortens the time to pay. "
        "Unless they were mailed then, draft them again with the day of mailing."
    )
    return form, [
        Notice(warning, "warn", redraft) if backdated else None,
        *short_notices(run, day),
        *waiting_notices.before_posting(run),
        Table("To be posted", ["Bill date", "Due", "Bills", "Charges"], rows, empty="There are no drafts."),
        Text(
            "Posting gives each bill its invoice number and enters it in the books. "
            "A posted bill cannot be edited, only cancelled and rebilled. Held accounts wait."
        ),
    ]


@page("runs/<int:pk>/post/", "run_post", POST)
def post_run(request: Request, pk: int) -> HttpResponseBase:
    run = get(BillRun, pk)
    form, above = posting_form(request, run)
    return form_page(
        request,
        f"Post {run}",
        form,
        "Post the bills",
        lambda _: follow(request, start_run(request, run, runs.POST_REVIEWED)),
        above=above,
        up=link_to(run),
    )


class PrintForm(Form):
    issued = forms.TypedChoiceField(label="Bills dated", coerce=date.fromisoformat, required=False, empty_value=None)
    layout = forms.ChoiceField(label="Print as", choices=Utility.Layout.choices, required=False)


@page("runs/<int:pk>/print/", "run_print", "billing.view_bill")
def print_run(request: Request, pk: int) -> HttpResponseBase:
    run = get(BillRun, pk)
    bills = months_bills(run.month)
    form = PrintForm(*bound(request), initial={"layout": Utility.current().bill_layout})
    days = bills.order_by("issue_date").values_list("issue_date").annotate(Count("pk"))
    form.offer("issued", [("", "Any day"), *((str(day), f"{date_text(day)} ({count:,})") for day, count in days)])

    def start(cleaned: dict[str, Any]) -> HttpResponseBase:
        chosen: QuerySet[Bill] = bills.filter(issue_date=cleaned["issued"]) if cleaned["issued"] else bills
        return print_bills(request, chosen, f"Bills {run}", cleaned["layout"])

    return form_page(
        request,
        f"Print {run}",
        form,
        "Make the PDF",
        start,
        above=[Text("One file, in mailing order and to today's addresses, with a manifest for a mail house.")],
        below=[messages_table(run)] if run.messages.exists() else [],
        up=link_to(run),
    )


@admin.register(BillRun)
class BillRunAdmin(Listing):
    about = "Import the month's reads, draft its bills, review them, post them, and print."
    buttons = [Button("Import reads", "import_reads"), Button("Draft bills", "run_new", primary=True)]
    list_display = [
        column("Month", str, "month"),
        column("Bill date", lambda run: run.issue_date),
        column("Posted", lambda run: run.items.filter(status="posted").count()),
        column("Drafts", lambda run: run.items.filter(status="draft").count()),
        column("Held", lambda run: run.items.filter(status="held").count()),
    ]
    list_per_page = 14
