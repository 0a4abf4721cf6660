"""The last step, on one page: draft, review, post and print."""

from typing import Any

from django.core.exceptions import PermissionDenied
from django.db.models import Min
from django.http import HttpResponseBase

from billing.invoicing import run_items, runs
from billing.mailing.order import months_bills
from billing.models import Bill, BillRun, RunItem
from billing.work import RunWork
from customers.models import Account, Meter, Read, Service
from meterbook.desk.jobs import follow
from meterbook.desk.start.reminders import late_rates_notices, left_out_notice
from meterbook.desk.start.steps import GUIDED_START, undo_button
from meterbook.desk.the_month import bill_runs
from meterbook.desk.the_month.bills import print_bills
from office.calendar import today
from office.models import AuditEvent, Job, Load
from office.months import month_of
from office.pages import Button, Link, Notice, Request, Table, Text, Tile, Tiles, go, link_to, page, show
from office.pages.blocks import Block
from office.pages.views import FormBlock, bound, submitted
from office.wording import counted

Status = RunItem.Status
TITLE = "The first bills"
ABOUT_HELD = (
    "These get no bill yet, since Meterbook never guesses at one. Mend each and draft again, "
    "or post the others now and bill these later from the run's page."
)


def _is_done(job: Job) -> bool:
    """A large town's work goes on in the background, and ends on the run's own page."""
    return bool(job.finished_at and not job.failed)


def _reminders() -> list[Block | None]:
    starts = Service.objects.filter(end_date=None).order_by().values_list("tariff__service").annotate(Min("start_date"))
    return [left_out_notice(), *late_rates_notices(dict(starts))]


def _is_out_of_date(run: BillRun) -> bool:
    """Whether the town's prices have changed since it was drafted, or more has been loaded."""
    drafting = Job.objects.filter(kind=RunWork.kind, arguments__run=run.pk, arguments__mode=runs.DRAFT)
    if not (job := drafting.order_by("pk").last()):
        return False
    changes = AuditEvent.objects.filter(at__gt=job.started_at, account_id=None).exclude(affects_from=None)
    return changes.exists() or Load.objects.filter(at__gt=job.started_at).exists()


def _drafting(request: Request) -> HttpResponseBase:
    def draft(cleaned: dict[str, Any]) -> HttpResponseBase:
        runs.check_bill_date(min(cleaned["month"], month_of(today())), cleaned["issue_date"], today())
        run = runs.open_run(cleaned["month"], cleaned["issue_date"])
        job = bill_runs.start_run(request, run, runs.DRAFT)
        if not _is_done(job):
            return follow(request, job)
        response = go(request, "first_bills")
        response["Location"] += f"?run={run.pk}"
        return response

    form = bill_runs.RunForm(*bound(request), initial={"month": bill_runs.month_to_bill(), "issue_date": today()})
    del form.fields["cycle"]
    if response := submitted(form, draft):
        return response
    blocks = _reminders()
    blocks.append(Text("Drafting prices every account. Nothing is posted until you have reviewed the drafts."))
    buttons = [undo_button()]
    if Meter.objects.filter(removed_on=None).exists() and not Read.objects.exists():
        blocks.append(
            Notice(
                "There are no new reads to bill yet. Each meter starts from the last read that the old system billed. "
                "Come back here once the next reads are in.",
                "warn",
            )
        )
        buttons += [Button("Key reads down a route", "routes"), Button("Import reads", "import_reads", primary=True)]
    return show(request, TITLE, [*blocks, FormBlock(form, "Draft the bills")], buttons, up=GUIDED_START)


def _review(run: BillRun) -> list[Block | None]:
    counts = run_items.status_counts(run)
    tiles = [
        Tile("Ready to post", counts[Status.DRAFT], f"bills for {run}", tone="good"),
        Tile("Held", counts[Status.HELD], "cannot be billed yet", tone="bad" if counts[Status.HELD] else "plain"),
        Tile("Flagged", counts["flagged"], "worth a look", tone="warn" if counts["flagged"] else "plain"),
    ]
    held, flagged, unmailable, not_due = (
        bill_runs.items_table(run, key, counts) for key in ("held", "flagged", "unmailable", "not_due")
    )
    if held:
        held.note = ABOUT_HELD
    return [Tiles(tiles), held, flagged, unmailable, not_due]


def _drafts(run: BillRun) -> Table:
    largest = run.items.filter(status=Status.DRAFT).select_related("account__customer").order_by("-charges", "pk")
    rows = [[link_to(one, one.account.number), one.account.customer.name, one.charges] for one in largest[:10]]
    buttons = [Button("All the drafts", "run_list", (run.pk, "draft"))]
    return Table("The largest drafts", ["Account", "Name", "Charges"], rows, buttons=buttons)


def _posting(request: Request, run: BillRun) -> HttpResponseBase:
    def post(cleaned: dict[str, Any]) -> HttpResponseBase:
        if not request.user.has_perm(bill_runs.POST):
            raise PermissionDenied
        job = bill_runs.start_run(request, run, runs.POST_REVIEWED)
        # If a draft changed after its review, the run's page says so.
        if not _is_done(job) or run.items.filter(status=Status.DRAFT).exists():
            return follow(request, job)
        return print_bills(request, months_bills(run.month), f"Bills {run}")

    form, before_posting = bill_runs.posting_form(request, run)
    if response := submitted(form, post):
        return response
    blocks = [*_reminders(), *_review(run)]
    if count := run.items.filter(status=Status.DRAFT).count():
        last = Notice("Once these are posted, the load of customers can no longer be undone.")
        blocks += [_drafts(run), *before_posting, last]
        blocks.append(FormBlock(form, f"Post {counted(count, 'bill')} and make the PDF", compact=True))
    buttons = [undo_button(), Button("Draft again", "first_bills", query={"again": 1})]
    return show(request, TITLE, blocks, buttons, up=GUIDED_START)


@page("setup/first-bills/", "first_bills", bill_runs.DRAFT)
def first_bills(request: Request) -> HttpResponseBase:
    if not Account.objects.exists():
        notice = Notice("There is nobody to bill yet.", "warn", Link("Load your customers.", "import_customers"))
        return show(request, TITLE, [notice], up=GUIDED_START)
    drafted = BillRun.objects.filter(items__isnull=False).distinct().order_by("-pk")
    if Bill.objects.exists():
        latest = drafted.first()
        return go(request, "run", latest.pk) if latest else go(request, "run_new")
    if (wanted := request.GET.get("run", "")).isdecimal():
        drafted = drafted.filter(pk=int(wanted[:12]))
    run = drafted.first()
    if run is None or "again" in request.GET:
        return _drafting(request)
    if request.method == "GET" and _is_out_of_date(run):
        response = go(request, "first_bills", say="The rates or the records have changed, so draft the bills again.")
        response["Location"] += "?again=1"
        return response
    return _posting(request, run)
