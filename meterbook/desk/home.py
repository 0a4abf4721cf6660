"""The home page: what each role should do next."""

from datetime import date, timedelta
from typing import Any

from django import forms
from django.contrib.auth.models import User
from django.db.models import Count
from django.http import HttpResponseBase

from billing import daily
from billing.controls import sign_off
from billing.invoicing import corrections, run_items
from billing.invoicing.statements import needing_a_statement
from billing.models import Bill, BillRun, CashBatch, FactorDoubt, Payment, PaymentFile, RunItem
from billing.rating.factors import waiting_doubts, waiting_text
from billing.receivables import ledger
from billing.reports import trends
from customers.appeals import last_day_to_appeal
from customers.models import Agreement
from customers.models import Request as RateRequest
from meterbook import installing
from meterbook.desk.approvals.inbox import WAITING_COLUMNS, waiting_for
from meterbook.desk.approvals.letters import unsent_table
from meterbook.desk.office.backups import backup_warning
from meterbook.desk.office.people_steps import locked_reminders
from meterbook.desk.reports.exceptions import month_link
from meterbook.desk.start.reminders import left_out_notice
from meterbook.desk.start.steps import extras_table, steps_table
from meterbook.desk.the_month import factor_notices
from meterbook.desk.the_month.monthly_factors import missing_factors
from meterbook.desk.waiting_payments import stuck_notice
from office import acts
from office.calendar import today
from office.forms import Form
from office.months import add_months, month_of
from office.pages import (
    Columns,
    Link,
    Notice,
    Request,
    Table,
    Text,
    Tile,
    Tiles,
    form_page,
    go,
    link_to,
    page,
    show,
)
from office.pages.blocks import Block
from office.pages.views import bound, may_open
from office.wording import counted, date_text
from tariffs import indexing
from tariffs.store import Catalog

Status = RunItem.Status
LOOK_AHEAD = timedelta(60)
MOST_DOUBTS = 3  # Monthly factors lists them all
MOST_MONTHS_TO_SIGN = 3


def _factors_tile(month: date, catalog: Catalog, doubts: list[FactorDoubt]) -> Tile:
    link = Link("", "factors")
    if missing := missing_factors(catalog, month):
        return Tile("Factors", f"{len(missing)} missing", "", link, "bad")
    if doubts:
        return Tile("Factors", f"{len(doubts)} to confirm", "", link, "bad")
    return Tile("Factors", "Set", "", link, "good")


def _month_tiles(run: BillRun | None, month: date, catalog: Catalog, doubts: list[FactorDoubt]) -> Tiles:
    if run is None or run.month < month:
        return Tiles(
            [
                Tile(f"{month:%B} reads", "Load them", "or key them down a route", Link("", "routes")),
                _factors_tile(month, catalog, doubts),
                Tile(
                    f"{month:%B} bills", "Not drafted", "draft them once the reads are in", Link("", "run_new"), "warn"
                ),
            ]
        )
    counts, link = run_items.status_counts(run), link_to(run)
    return Tiles(
        [
            Tile(f"{run.month:%B} posted", counts[Status.POSTED], "accounts billed", link, "good"),
            Tile(
                "Drafts", counts[Status.DRAFT], "to review and post", link, "warn" if counts[Status.DRAFT] else "plain"
            ),
            Tile("Held", counts[Status.HELD], "cannot be billed yet", link, "bad" if counts[Status.HELD] else "plain"),
            Tile("Flagged", counts["flagged"], "worth a look", link),
        ]
    )


def _to_do(user: User, day: date, catalog: Catalog) -> list[list[Any]]:
    month, tasks = month_of(day), list[tuple[Link, str]]()
    if missing := missing_factors(catalog, month):
        tasks.append((Link(f"Set the factors for {month:%B}", "factors"), ", ".join(missing)))
    for run in BillRun.objects.filter(month__gte=add_months(month, -12)):
        if unfinished := dict(
            run.items.filter(status__in=(Status.HELD, Status.DRAFT)).values_list("status").annotate(Count("pk"))
        ):
            tasks.append(
                (
                    link_to(run, f"Finish the {run} run"),
                    ", ".join(f"{count:,} {status}" for status, count in unfinished.items()),
                )
            )
    if user.has_perm("billing.rebill") and corrections.may_be_stale():
        tasks.append(
            (Link("Check for bills to correct", "stale_bills"), "Something that priced posted bills has changed")
        )
    if unidentified := Payment.objects.filter(account=None, state=Payment.State.GOOD).count():
        tasks.append(
            (
                Link("Identify payments", "billing_payment_changelist", query={"unidentified": "yes"}),
                f"{unidentified:,} without an account",
            )
        )
    if user.has_perm("billing.add_adjustment") and (refunds := trends.refunds_waiting()):
        tasks.append(
            (Link("Ask for refunds", "report", ("refunds",)), f"{counted(refunds, 'closed account')} in credit")
        )
    if user.has_perm("billing.add_notice") and (unasked := needing_a_statement(day).count()):
        why = f"{counted(unasked, 'closed account')} with a debt that no bill has asked for"
        tasks.append((Link("Issue statements", "statements"), why))
    for batch in CashBatch.objects.filter(closed_on=None).select_related("user"):
        if batch.user == user or (batch.opened_on < day and user.has_perm("billing.approve_adjustment")):
            tasks.append(
                (link_to(batch, f"Count and close {batch}"), f"{batch.user}, open since {date_text(batch.opened_on)}")
            )
    if user.has_perm(sign_off.PERMISSION):
        if untied := PaymentFile.objects.to_tie().count():
            to_tie = Link("Tie payment files", "billing_paymentfile_changelist", query={"to_tie": "yes"})
            tasks.append((to_tie, f"{untied:,} not tied to a deposit"))
        for past in sign_off.months_left(ledger.first_open_day(), add_months(month, -1))[-MOST_MONTHS_TO_SIGN:]:
            if rows := sign_off.theirs_to_sign(user, past, day).count():
                tasks.append((month_link(f"Sign off the exceptions of {past:%B}", past), counted(rows, "row")))
    sent_back = RateRequest.objects.filter(requested_by=user, status=RateRequest.Status.SENT_BACK)
    for one in dict.fromkeys(made.batch or made for made in sent_back.select_related("batch")[:10]):
        tasks.append((link_to(one, f"Answer {one}"), "It was sent back to you"))
    if may_open(user, "counter") and not may_open(user, "run_new"):
        tasks.append((Link("Open the counter", "counter"), "Scan a stub, or key an account"))
    return [list(task) for task in tasks if may_open(user, task[0].page)]


def _deadlines(user: User, day: date, catalog: Catalog) -> list[list[Any]]:
    found: list[tuple[date, Link]] = []
    for one in RateRequest.objects.filter(appeal_by__range=(day, day + LOOK_AHEAD), appeal=None)[:10]:
        if last_day := last_day_to_appeal(one, catalog):
            found.append((last_day, link_to(one, f"Last day to appeal {one}")))
    for adjustment in indexing.next_adjustments():
        found += [(adjustment.due, Link(f"Yearly index: {adjustment.tariff}", "indexing"))] * (
            day < adjustment.due <= day + 2 * LOOK_AHEAD
        )
    for agreement in Agreement.objects.filter(service__end_date=None).select_related(
        "service__account", "service__tariff"
    )[:500]:
        last = agreement.ends or agreement.term_end(max(day, agreement.starts)) - timedelta(agreement.notice_days)
        text = f"{'Agreement ends' if agreement.ends else 'Last day for notice'}: {agreement.service}"
        found += [(last, link_to(agreement.service, text))] * (day <= last <= day + LOOK_AHEAD)
    if (due := Bill.objects.order_by("-pk").values_list("due_date", flat=True).first()) and due >= day:
        found.append((due, Link("The latest bills are due", "billing_bill_changelist")))
    return [list(row) for row in sorted(found, key=lambda row: row[0]) if may_open(user, row[1].page)][:8]


def home(request: Request) -> HttpResponseBase:
    user, day, catalog = request.user, today(), Catalog()
    blocks: list[Block | None] = []
    if user.has_perm("tariffs.view_tariff"):
        blocks += [Notice(text, "warn", Link("Yearly index", "indexing")) for text in indexing.warnings(day)]
    if may_open(user, "waiting_payments"):
        blocks.append(stuck_notice())
    if user.has_perm("auth.change_user"):
        blocks += locked_reminders()
    blocks.append(backup_warning(user))
    if user.has_perm("customers.view_account"):
        blocks.append(left_out_notice())
    doubts = list(waiting_doubts())
    if user.has_perm("tariffs.view_factor"):
        blocks += [
            Notice(waiting_text(doubt), "warn", Link("Monthly factors", "factors")) for doubt in doubts[:MOST_DOUBTS]
        ]
        blocks += factor_notices.prompts(catalog)
    if not Bill.objects.exists():
        blocks += [steps_table(catalog), extras_table(catalog)]
    elif user.has_perm("billing.view_billrun"):
        if (last := daily.last_done()) is None or (day - last).days > 1:
            blocks.append(
                Notice(
                    "The daily job has not run lately, so late charges may be missing. "
                    "Check that “meterbook serve” or a worker is running.",
                    "warn",
                )
            )
        blocks.append(_month_tiles(BillRun.objects.first(), month_of(day), catalog, doubts))
    if user.has_perm("customers.view_request") and (waiting := waiting_for(user, day)):
        blocks.append(Table(f"Waiting for your signature: {len(waiting):,}", WAITING_COLUMNS, waiting, most=8))
    if may_open(user, "letter_sent"):
        blocks.append(unsent_table(day, catalog))
    if user.has_perm("customers.view_account"):
        to_do = Table("To do", ["Task", "Why"], _to_do(user, day, catalog), empty="Nothing is waiting.")
        coming = Table("Coming up", ["Date", "What"], _deadlines(user, day, catalog), empty="No deadline is near.")
        blocks.append(Columns([to_do, coming]))
    else:
        blocks.append(Text("Your role's pages are under Office, in the menu."))
    if user.has_perm("billing.view_reports"):
        charts = trends.charts()
        blocks += [Columns(charts[first : first + 2]) for first in range(0, len(charts), 2)]
    return show(request, f"Today, {date_text(day)}", blocks)


class UtilityForm(Form):
    utility = forms.ChoiceField(choices=[(name, name) for name in installing.UTILITIES])


@page("setup/utility/", "choose_utility", "tariffs.adopt_tariff")
def choose_utility(request: Request) -> HttpResponseBase:
    def load(cleaned: dict[str, Any]) -> HttpResponseBase:
        if Bill.objects.exists():
            acts.needs_signature("Once an office is billing, adopting a tariff takes a second person.")
        return go(request, "index", say=". ".join(installing.load_utility(cleaned["utility"], request.user)) + ".")

    below = [
        Notice(
            "For any other city, import a tariff file or enter the ordinance in forms.", link=Link("Tariffs", "tariffs")
        )
    ]
    return form_page(
        request,
        "Choose your rates",
        UtilityForm(*bound(request)),
        "Load its tariffs",
        load,
        below=below,
        up=Link("Home", "index"),
    )
