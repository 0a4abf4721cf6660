"""Each approver's inbox, the review of schedules, and requests in bulk."""

from collections import Counter
from datetime import date
from typing import Any

from django.contrib.auth.models import User
from django.core.exceptions import PermissionDenied
from django.db.models import Count, Min
from django.http import HttpResponseBase

from billing.comparing import review_accounts
from billing.models import Adjustment
from billing.rating.records import Office
from billing.work import OpenRequestsWork, SignWork
from customers import appeals, requests
from customers.models import Account, RequestBatch
from customers.models import Request as RateRequest
from meterbook.desk.accounts.lists import request_badge
from meterbook.desk.approvals.proposals import ASK, ServiceCase
from meterbook.desk.approvals.requests import DECISIONS, VIEW
from meterbook.desk.money.payments import DecisionForm
from meterbook.desk.office.background_work import follow
from office import jobs
from office.audit import name_of
from office.calendar import today
from office.database import chunks
from office.errors import Refusal
from office.forms import ReasonForm
from office.numbers import money_text, plain
from office.pages import Button, Link, Request, Table, get, link_to, page, show
from office.pages.views import FormBlock, bound, submitted
from office.roles import signature_text
from office.wording import counted
from tariffs.models import Worksheet

AT_ONCE = 100


def waiting_for(user: User, day: date) -> list[list[Any]]:
    """Everything that this person could decide now: [what, about, asked by, since]."""
    signer = requests.Signer(user, day)
    rows: list[list[Any]] = [
        [link_to(one), f"{one.request.service.account}: {one.request.summary}", "The customer", one.notice_on]
        for one in appeals.to_hear(signer)
    ]
    for one in requests.inbox(signer):
        what = (
            link_to(one.batch, f"Batch: {one.batch}")
            if one.batch
            else link_to(one, f"{one.get_kind_display()} ({one})")
        )
        rows.append(
            [
                what,
                "Several services" if one.batch else f"{one.service.account}: {one.summary}",
                name_of(one.requested_by),
                one.requested_on,
            ]
        )
    if user.has_perm("billing.approve_adjustment"):
        asked = (
            Adjustment.objects.filter(status__in=Adjustment.OPEN)
            .exclude(requested_by=user)
            .select_related("account__customer", "requested_by")
        )
        rows += [
            [
                link_to(one, one.get_kind_display()),
                f"{one.account}: {money_text(one.amount)}",
                name_of(one.requested_by),
                one.requested_on,
            ]
            for one in asked[:500]
        ]
    if user.has_perm("tariffs.approve_worksheet"):
        sheets = (
            Worksheet.objects.filter(status=Worksheet.Status.WAITING)
            .exclude(prepared_by=user)
            .select_related("prepared_by", "version")
        )
        rows += [
            [link_to(one), f"Result: {plain(one.result)}", name_of(one.prepared_by), one.prepared_on] for one in sheets
        ]
    return sorted(rows, key=lambda row: row[3])


WAITING_COLUMNS = ["What", "About", "Asked by", "Since"]


@page("approvals/", "inbox", VIEW)
def inbox(request: Request) -> HttpResponseBase:
    own = RateRequest.objects.filter(requested_by=request.user, status__in=RateRequest.OPEN, batch=None).select_related(
        "service__account__customer"
    )
    rows = [
        [link_to(one), f"{one.service.account}: {one.summary}", request_badge(one), one.requested_on]
        for one in own[:100]
    ]
    batches = RequestBatch.objects.filter(requests__status__in=RateRequest.OPEN).annotate(count=Count("requests"))
    blocks = [
        Table("Waiting for you", WAITING_COLUMNS, waiting_for(request.user, today()), empty="Nothing."),
        Table("Your own open requests", ["Request", "About", "State", "Since"], rows),
        Table("Open batches", ["Batch", "Open requests"], [[link_to(one), one.count] for one in batches]),
    ]
    buttons = [
        Button("All requests", "customers_request_changelist"),
        Button("Appeals", "customers_appeal_changelist"),
        Button("Designees", "office_delegation_changelist"),
    ]
    return show(request, "Approvals", blocks, buttons)


@page("requests/review/", "review", VIEW)
def review(request: Request) -> HttpResponseBase:
    day, office, rows, optional, ready = today(), Office(), [], [], []
    asked = set(
        RateRequest.objects.filter(status__in=RateRequest.OPEN, kind__in=RateRequest.ASSIGNING).values_list(
            "service", flat=True
        )
    )
    moves = Counter[tuple[str, str]]()
    for some in chunks(Account.objects.values_list("pk", flat=True), 1000):
        for one in review_accounts(office, some, day):
            step = "Request open" if one.service_id in asked else Button("Ask", "request_new", (one.service_id,))
            about = [
                Link(f"{one.account.number} {one.account.name}", "service", (one.service_id,)),
                one.schedule,
                one.why,
            ]
            if one.optional:
                optional.append([*about, step])
            else:
                rows.append([*about, one.suggested or "No one schedule fits", one.effective, step])
            if one.suggested and one.service_id not in asked:
                ready.append(one.service_id)
                moves[one.schedule, one.suggested] += 1
    form = ReasonForm(*bound(request))
    form.guard(ready)

    def open_batch(cleaned: dict[str, Any]) -> HttpResponseBase:
        if not request.user.has_perm(ASK):
            raise PermissionDenied
        batch = RequestBatch.objects.create(title=cleaned["reason"][:200])
        given = {"batch": batch.pk, "reason": cleaned["reason"], "today": day}
        return follow(
            request,
            jobs.start(
                OpenRequestsWork,
                "Opening requests",
                list(chunks(ready, AT_ONCE)),
                request.user,
                small=len(ready) <= AT_ONCE,
                **given,
            ),
        )

    blocks = [
        Table(
            "",
            ["Service", "On", "Why", "Should be", "From", ""],
            rows,
            empty="Every service fits its schedule, as far as the records show.",
        )
    ]
    if optional:
        blocks.append(Table("May now ask for another schedule", ["Service", "On", "Why", ""], optional))
    if ready:
        blocks.append(
            Table(
                "Ready to be asked for together",
                ["From", "To", "Services"],
                [[*move, count] for move, count in sorted(moves.items())],
            )
        )
    opening = FormBlock(form, f"Open {counted(len(ready), 'request')} as one batch").only_if(
        ready and request.user.has_perm(ASK)
    )
    return submitted(form, open_batch) or show(
        request, "Services on the wrong schedule", [*blocks, opening], exports=["xlsx"]
    )


def _dollar_effect(batch: RequestBatch, day: date) -> Table | None:
    """The first open request of each move. Pricing a year for a whole city is the impact study's work."""
    open_ones = batch.requests.filter(status__in=RateRequest.OPEN)
    firsts = open_ones.order_by().values("summary").annotate(first=Min("pk")).values("first")
    rows = []
    for one in (
        batch.requests.filter(pk__in=firsts).select_related("service__account__customer").order_by("summary")[:20]
    ):
        case = ServiceCase(one.service, day)
        costs = case.costs_of(one, one.service.placed(one.effective))
        rows.append([one.summary, link_to(one, one.service.account), len(case.year), *costs])
    columns = ["Move", "For example", "Bills", "Cost before", "Cost after"]
    return Table("Dollar effect", columns, rows, note="Its last year, before tax.") if rows else None


@page("requests/batches/<int:pk>/", "request_batch", VIEW)
def batch_page(request: Request, pk: int) -> HttpResponseBase:
    batch, day = get(RequestBatch, pk), today()
    signer, form = requests.Signer(request.user, day), DecisionForm(*bound(request))
    waiting = batch.requests.filter(status=RateRequest.Status.WAITING)
    mine = [
        [one.pk, one.revision]
        for one in waiting.prefetch_related("signatures").iterator(1000)
        if requests.may_sign(one, signer)
    ]
    own = batch.requests.filter(status__in=RateRequest.OPEN, requested_by=request.user).values_list("pk", "revision")
    offered = dict.fromkeys(DECISIONS, mine) | {
        "send_again": list(own.filter(status=RateRequest.Status.SENT_BACK)),
        "withdraw": list(own),
    }
    labels = DECISIONS | {"send_again": "Send again", "withdraw": "Withdraw"}
    form.guard(offered)

    def sign(cleaned: dict[str, Any]) -> HttpResponseBase:
        decision = request.POST.get("action", "")
        if not (chosen := offered.get(decision)):
            raise Refusal("None of these is yours to sign.")
        if decision != "approve" and not cleaned["comment"]:
            raise Refusal("Say why, unless you approve.")
        given = {"batch": pk, "decision": decision, "comment": cleaned["comment"], "today": day}
        return follow(
            request,
            jobs.start(
                SignWork,
                f"Signing: {batch}",
                list(chunks(chosen, AT_ONCE)),
                request.user,
                small=len(chosen) <= AT_ONCE,
                **given,
            ),
        )

    moves = (
        batch.requests.order_by("summary", "effective", "status")
        .values_list("summary", "effective", "status")
        .annotate(Count("pk"))
    )
    rows = (
        [
            link_to(one),
            one.service.account,
            one.summary,
            [signature_text(step["by"]) for step in one.steps],
            request_badge(one),
        ]
        for one in batch.requests.select_related("service__account__customer").reverse().iterator(500)
    )
    blocks = [
        Table(
            "Moves",
            ["Move", "From", "State", "Services"],
            [
                [summary, effective, RateRequest.Status(status).label, count]
                for summary, effective, status, count in moves
            ],
        ),
        FormBlock(
            form,
            {action: f"{labels[action]} {len(some):,}" for action, some in offered.items() if some},
            title="Your decision on all of them",
        ).only_if(any(offered.values())),
        _dollar_effect(batch, day),
        Table("Requests", ["Request", "Account", "Move", "Needs", "State"], rows),
    ]
    return submitted(form, sign) or show(
        request,
        f"Batch: {batch}",
        blocks,
        [Button("Bills to correct", "stale_bills")],
        up=Link("Approvals", "inbox"),
        exports=["xlsx"],
    )
