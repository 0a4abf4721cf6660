"""Signing many requests at once."""

from datetime import date
from typing import Any

from django.db.models import Count, Min
from django.http import HttpResponseBase

from billing.work import SignWork
from customers import requests
from customers.models import Request as RateRequest
from customers.models import RequestBatch
from meterbook.desk.approvals.inbox import AT_ONCE
from meterbook.desk.approvals.proposals import ServiceCase
from meterbook.desk.approvals.requests import DECISIONS, VIEW
from meterbook.desk.badges import request_badge
from meterbook.desk.forms import DecisionForm
from meterbook.desk.jobs import follow
from office import jobs
from office.calendar import today
from office.database import chunks
from office.errors import Refusal
from office.pages import Button, Link, Request, Table, get, link_to, page, show
from office.pages.views import FormBlock, bound, submitted
from office.roles import signature_text


def _dollar_effect(batch: RequestBatch, day: date) -> Table | None:
    """The first open request of each move. Pricing a year for a whole city is the impact study's work."""
    open_ones = batch.requests.filter(status__in=RateRequest.OPEN)
    firsts = open_ones.order_by().values("summary").annotate(first=Min("pk")).values("first")
    rows = []
    for one in (
        batch.requests.filter(pk__in=firsts).select_related("service__account__customer").order_by("summary")[:20]
    ):
        case = ServiceCase(one.service, day)
        costs = case.costs_of(one, one.service.assignment(one.effective))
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
