"""Signing many requests at once."""

from collections import defaultdict
from contextlib import suppress
from datetime import date
from typing import Any

from django.contrib.auth.models import User
from django.db.models import Count, Exists, Min, OuterRef
from django.http import HttpResponseBase

from billing.invoicing.foreseeing import Foreseen, bills_reached, foresee
from billing.models import BilledService
from billing.work import SignWork
from customers import requests, signers
from customers.models import Request as RateRequest
from customers.models import RequestBatch
from meterbook.desk.approvals import who_can_sign
from meterbook.desk.approvals.bills_changed import bills_table
from meterbook.desk.approvals.inbox import AT_ONCE
from meterbook.desk.approvals.proposals import ServiceCase
from meterbook.desk.approvals.requests import DECISIONS, VIEW
from meterbook.desk.badges import request_badge
from meterbook.desk.busy import not_now
from meterbook.desk.forms import DecisionForm
from meterbook.desk.jobs import follow
from office import acts, audit, jobs
from office.calendar import today
from office.database import chunks, locked
from office.errors import Refusal
from office.pages import Button, Link, Notice, Request, Table, get, link_to, page, show
from office.pages.blocks import Block
from office.pages.views import FormBlock, bound, submitted
from office.roles import signature_text
from office.turns import Busy
from office.wording import counted
from tariffs.store import Catalog

PRICED_ON_A_PAGE = 200  # accounts
BILLS_ON_SCREEN = 25  # the decision comes below them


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


def _foreseen(made: list[RateRequest], user: User, day: date) -> list[Foreseen]:
    first_days: dict[int, date] = {}
    for one in sorted(made, key=lambda one: one.effective):
        first_days.setdefault(one.service.account_id, one.effective)

    def approve_those_that_can_be() -> None:
        for one in made:
            with suppress(Refusal), locked():  # as signing does, it leaves such a request as it was
                requests.put_into_effect(one, user, day, catalog)

    catalog = Catalog()
    return foresee(bills_reached(first_days), approve_those_that_can_be, day)


def _bills_changed(request: Request, batch: RequestBatch, day: date) -> list[Block]:
    """Pricing a whole city's bills again takes minutes, so past a point it is done only when it is asked for."""
    posted = BilledService.objects.live().filter(
        bill__account=OuterRef("service__account"), end__gte=OuterRef("effective")
    )
    by_account = defaultdict(list)
    for one in batch.requests.filter(Exists(posted), status__in=RateRequest.OPEN).select_related("service").reverse():
        by_account[one.service.account_id].append(one)
    accounts = list(by_account)
    if not accounts:
        return []
    shown = accounts if request.GET.get("bills") == "all" else accounts[:PRICED_ON_A_PAGE]
    if request.method == "POST":  # a refused form is shown with the write lock held throughout
        shown = shown[:AT_ONCE]
    found = []
    try:
        for some in chunks(shown, AT_ONCE):  # each takes the lock and lets it go
            found += _foreseen([one for account in some for one in by_account[account]], request.user, day)
    except Busy:
        return [not_now("Posted bills that approving these would change")]
    net = "Net" if shown == accounts else f"Net of the first {counted(len(shown), 'account')}"
    table = bills_table("Posted bills that approving these would change", found, net)
    table.most = BILLS_ON_SCREEN
    if shown == accounts:
        return [table]
    text = (
        f"These requests reach posted bills of {counted(len(accounts), 'account')}. "
        f"The bills and the net below are for the first {len(shown):,} only."
    )
    everything = Link("Price them all, which may take minutes", "request_batch", (batch.pk,), {"bills": "all"})
    return [Notice(text, "warn", everything), table]


def _who_can_sign(batch: RequestBatch, signer: signers.Signer, has_none: bool) -> list[Notice]:
    """Its first waiting request stands for the rest."""
    if (first := batch.requests.filter(status=RateRequest.Status.WAITING).last()) is None:
        return []
    candidates = who_can_sign.for_open_steps(first, signer.day)
    notices = who_can_sign.unsignable(first, candidates)
    if waiting_for := "; ".join(" or ".join(one.free) for one in candidates.values() if one.free):
        notices.append(Notice(f"Waiting for the signature of: {waiting_for}."))
    if has_none:
        try:
            signers.filling(first, signer)
        except Refusal as refusal:
            notices.append(Notice(str(refusal)))
    return notices


def _approves_any_alone(batch: RequestBatch, signer: signers.Signer) -> bool:
    own = batch.requests.filter(status=RateRequest.Status.WAITING, requested_by=signer.user)
    return any(
        requests.may_sign(one, signer) and len(signers.filling(one, signer).steps) == len(one.steps)
        for one in own.prefetch_related("signatures").iterator(1000)
    )


@page("requests/batches/<int:pk>/", "request_batch", VIEW)
def batch_page(request: Request, pk: int) -> HttpResponseBase:
    batch, day = get(RequestBatch, pk), today()
    signer, form = signers.Signer(request.user, day), DecisionForm(*bound(request))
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
    if own.exists():
        del offered["send_back"]  # whoever opened them can withdraw them
    labels = DECISIONS | {"send_again": "Send again", "withdraw": "Withdraw"}
    form.guard(offered)

    def sign(cleaned: dict[str, Any]) -> HttpResponseBase:
        decision = request.POST.get("action", "")
        if not (chosen := offered.get(decision)):
            raise Refusal("None of these is yours to sign.")
        if decision != "approve" and not cleaned["comment"]:
            raise Refusal("Say why, unless you approve.")
        if decision == "approve" and len(chosen) > AT_ONCE and _approves_any_alone(batch, signer):
            subject = f"{batch}: {counted(len(chosen), 'request')}"
            audit.record(request.user, "Approved their own batch of requests", subject, reason=cleaned["comment"])
            acts.needs_signature("Nobody else would sign these requests, and they are too many to price first.")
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

    if response := submitted(form, sign):
        return response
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
        *_who_can_sign(batch, signer, has_none=not mine),
        Table(
            "Moves",
            ["Move", "From", "State", "Services"],
            [
                [summary, effective, RateRequest.Status(status).label, count]
                for summary, effective, status, count in moves
            ],
        ),
        *_bills_changed(request, batch, day),
        FormBlock(
            form,
            {action: f"{labels[action]} {len(some):,}" for action, some in offered.items() if some},
            title="Your decision on all of them",
        ).only_if(any(offered.values())),
        _dollar_effect(batch, day),
        Table("Requests", ["Request", "Account", "Move", "Needs", "State"], rows),
    ]
    return show(
        request,
        f"Batch: {batch}",
        blocks,
        [Button("Bills to correct", "stale_bills")],
        up=Link("Approvals", "inbox"),
        exports=["xlsx"],
    )
