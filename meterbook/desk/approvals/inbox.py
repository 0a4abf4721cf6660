"""What waits for each approver's signature."""

from datetime import date, timedelta
from typing import Any

from django.contrib.auth.models import User
from django.db.models import Count, Q
from django.http import HttpResponseBase

from billing.controls import signers
from billing.invoicing import worksheet_approval
from billing.models import Adjustment, RunRemedy, WaitingChange
from billing.receivables import adjustments
from customers import appeals, requests
from customers.models import Request as RateRequest
from customers.models import RequestBatch
from customers.signers import Signer
from meterbook.desk.approvals.requests import VIEW
from meterbook.desk.badges import change_badge, request_badge
from office.audit import name_of
from office.calendar import today
from office.numbers import money_text, plain
from office.pages import Button, Request, Table, link_to, page, show
from office.wording import counted

AT_ONCE = 100
FEW_REFUNDS = 5
LATELY = timedelta(14)


def _change_row(change: WaitingChange, third: object) -> list[Any]:
    why = change.needs[-1]["why"].partition(". ")[0].rstrip(".")
    about = f"{change.account}: {why}" if change.account else why
    return [link_to(change, f"{change.what} ({change})"), about, third, change.requested_on]


def _own_changes(user: User, day: date) -> list[list[Any]]:
    """Those that wait, and those that have lately come to nothing."""
    failed = Q(status__in=(WaitingChange.Status.REJECTED, WaitingChange.Status.LAPSED), decided_on__gt=day - LATELY)
    own = WaitingChange.objects.filter(Q(status=WaitingChange.Status.WAITING) | failed, requested_by=user)
    return [_change_row(one, change_badge(one)) for one in own.select_related("account__customer")[:100]]


def _adjustments_for(signer: Signer, roughly: bool) -> list[Adjustment]:
    others = Adjustment.objects.filter(status__in=Adjustment.OPEN).exclude(requested_by=signer.user)
    asked = [
        one
        for one in others.select_related("account__customer", "payment", "requested_by")[:500]
        if not signer.is_one_voice_with(one.requested_by_id, one.requested_on)
    ]
    refunds = [one for one in asked if one.kind == Adjustment.Kind.REFUND]
    if roughly and len(refunds) > FEW_REFUNDS:
        return asked
    barred = {one for one in refunds if adjustments.why_not(one, signer.user, signer.day)}
    return [one for one in asked if one not in barred]


def waiting_for(user: User, day: date, *, roughly: bool = False) -> list[list[Any]]:
    """Everything that this person could decide now: [what, about, asked by, since].

    Tracing a refund's credit takes several queries. `roughly` traces none if there are many, and keeps them all.
    """
    signer = Signer(user, day)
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
    rows += [_change_row(one, name_of(one.requested_by)) for one in signers.waiting_for(signer)]
    if user.has_perm("billing.approve_adjustment"):
        rows += [
            [
                link_to(one, one.kind_text),
                f"{one.account or one.payment}: {money_text(one.amount)}",
                name_of(one.requested_by),
                one.requested_on,
            ]
            for one in _adjustments_for(signer, roughly)
        ]
        remedies = RunRemedy.objects.filter(status=RunRemedy.Status.WAITING).exclude(requested_by=user)
        rows += [
            [
                link_to(one, one.get_kind_display()),
                f"{counted(one.count, 'bill')} of {one.run}",
                name_of(one.requested_by),
                one.requested_on,
            ]
            for one in remedies.select_related("run", "requested_by").annotate(count=Count("bills"))
            if not signer.is_one_voice_with(one.requested_by_id, one.requested_on)
        ]
    for sheet in worksheet_approval.to_approve(signer):
        rows.append([link_to(sheet), f"Result: {plain(sheet.result)}", name_of(sheet.prepared_by), sheet.prepared_on])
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
    rows += _own_changes(request.user, today())
    batches = RequestBatch.objects.filter(requests__status__in=RateRequest.OPEN).annotate(count=Count("requests"))
    blocks = [
        Table("Waiting for you", WAITING_COLUMNS, waiting_for(request.user, today()), empty="Nothing."),
        Table("Your own open requests", ["Request", "About", "State", "Since"], rows),
        Table("Open batches", ["Batch", "Open requests"], [[link_to(one), one.count] for one in batches]),
    ]
    buttons = [
        Button("All requests", "customers_request_changelist"),
        Button("All changes", "billing_waitingchange_changelist"),
        Button("Appeals", "customers_appeal_changelist"),
        Button("Designees", "office_delegation_changelist"),
    ]
    return show(request, "Approvals", blocks, buttons)
