"""Deciding requests and appeals."""

from decimal import Decimal
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpResponseBase

from billing.invoicing import corrections
from billing.models import StaleBill
from billing.printing.letters import determination_pdf
from customers import appeals, placing, requests, signers
from customers.models import Appeal, Attachment, Signature
from customers.models import Request as RateRequest
from customers.on_record import classification_of, recorded_attributes
from meterbook.desk.approvals import who_can_sign
from meterbook.desk.approvals.bills_changed import changed_by_approving
from meterbook.desk.approvals.letters import sending, sent_button
from meterbook.desk.approvals.proposals import ASK, ServiceCase, cuts_a_term_short, lasts_until, reclassifying
from meterbook.desk.badges import request_badge
from meterbook.desk.busy import not_now
from meterbook.desk.files import stored_file
from meterbook.desk.forms import DecisionForm
from meterbook.desk.lists import ByAccount
from meterbook.desk.money.bills_to_correct import stale_table
from office.admin_base import Listing, column
from office.audit import name_of
from office.calendar import today
from office.errors import Refusal
from office.forms import ReasonForm
from office.numbers import money_text
from office.pages import (
    Badge,
    Button,
    Columns,
    Facts,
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
from office.roles import signature_text
from office.turns import Busy
from office.wording import counted, date_text
from tariffs.attribute_forms import described
from tariffs.engine.eligibility import fit, why_not
from tariffs.store import Catalog

VIEW = "customers.view_request"
DECISIONS = {"approve": "Approve", "send_back": "Send back", "reject": "Reject"}
DECIDED = (RateRequest.Status.APPROVED, RateRequest.Status.REJECTED)


def before_and_after(made: RateRequest) -> list[Block]:
    case = ServiceCase(made.service, today())
    book = placing.book_for(case.tariff, made.schedule, made.effective)
    old = made.service.assignments.filter(void=False, effective__lte=made.effective).exclude(request=made)
    old = old.filter(pk__lt=own.pk) if (own := made.assignments.first()) else old
    was = old.last()
    declared = book.version.attributes
    classification = classification_of(made.service.account, made.effective, before=own)
    then = (was.attributes if was else {}) | recorded_attributes(declared, *classification, "", None)
    before, after = (dict(described(declared, one)) for one in (then, made.attributes))
    really = dict(described(book.version.attributes, made.billed_as))
    kept = was is not None and was.schedule == made.schedule
    rows: list[list[Any]] = [
        ["Schedule", was and was.schedule, made.schedule if kept else Badge(made.schedule, "info")]
    ]
    for label in before | after:
        now = after.get(label, "") + (f" (really {really[label]})" if label in really else "")
        rows.append([label, before.get(label), now if now == before.get(label) else Badge(now or "None", "info")])
    costs = case.costs_of(made, was)
    note = ""
    if case.year:
        rows.append(
            [
                f"Its last {counted(len(case.year), 'bill')}, before tax",
                *(money_text(cost) if isinstance(cost, Decimal) else cost for cost in costs),
            ]
        )
        if isinstance(costs[0], Decimal) and costs[0] == costs[1]:
            note = "The customer would have paid the same."
        elif isinstance(costs[0], Decimal) and isinstance(costs[1], Decimal):
            note = (
                f"The customer would have paid {money_text(abs(costs[1] - costs[0]))} "
                f"{'more' if costs[1] > costs[0] else 'less'}."
            )
    as_it_is = made.attributes | made.billed_as
    own_fit = fit(book, case.facts, as_it_is)
    warnings = [Notice(text, "warn") for text in why_not(book, case.facts, as_it_is, own_fit.failed + own_fit.unknown)]
    if made.status in RateRequest.OPEN:
        warnings += reclassifying(case, placing.proposal_of(made))
        warnings += lasts_until(made.service, made.effective)
        warnings += cuts_a_term_short(made.service, made.schedule, made.effective)
    return [*warnings, Table("Before and after", ["What", "Before", "After"], rows, note=note)]


def signatures(made: RateRequest, candidates: dict[int, who_can_sign.Candidates] | None = None) -> Table:
    signed = signers.signatures_by_step(made)

    def cells(one: Signature) -> list[Any]:
        return [
            Badge(one.get_decision_display(), "good" if one.decision == "approve" else "bad"),
            [name_of(one.user), one.capacity],
            one.signed_on,
            one.comment,
        ]

    def waiting(place: int) -> list[Any]:
        if not candidates or place not in candidates:
            return ["", "", "", ""]
        free = " or ".join(candidates[place].free)
        return [Badge("Waiting", "warn"), f"{free} can sign" if free else "", "", ""]

    rows = [
        [[signature_text(step["by"]), step["for"]], *(cells(signed[place]) if place in signed else waiting(place))]
        for place, step in enumerate(made.steps)
    ]
    rows += [
        ["Void: given before an edit", *cells(one)] for one in made.signatures.all() if one.revision != made.revision
    ]
    return Table("Signatures", ["Needed from", "Decision", "By", "On", "Comment"], rows)


def touched_bills(made: RateRequest) -> Table | Notice | None:
    """The account's posted bills that no longer agree with its records."""
    account = made.service.account_id
    stale = StaleBill.objects.filter(bill__account=account)
    try:
        corrections.collect()
        if unchecked := list(stale.filter(checked=False).values_list("bill", flat=True)):
            corrections.check(unchecked, today())
    except Busy:
        return not_now("Posted bills that this touches")
    table = stale_table("Posted bills that this touches", stale)
    table.buttons = [Button("Correct them", "stale_bills", query={"account": account}, primary=True)]
    return table if stale.exists() else None


def about(made: RateRequest) -> Facts:
    pairs = [
        ("State", request_badge(made)),
        ("Account", link_to(made.service.account)),
        ("Service", link_to(made.service, made.service.tariff.name)),
        ("For", made.summary),
        ("From", made.effective),
        ("Reason", made.reason),
        ("Asked by", f"{name_of(made.requested_by)}, {date_text(made.requested_on)}"),
        ("Attachments", [Link(str(one), "attachment", (one.pk,)) for one in made.attachments.all()] or None),
        ("Batch", made.batch and link_to(made.batch)),
        ("Last day to appeal", appeals.last_day_to_appeal(made)),
        ("Its letter", sending(made.letters.filter(appeal=None).first())),
    ]
    return Facts(made.get_kind_display(), pairs)


def _decision_form(made: RateRequest, signer: signers.Signer, form: DecisionForm, barred: str) -> list[Block]:
    try:
        steps, capacity = signers.filling(made, signer)
    except Refusal as refusal:
        is_news = made.status == RateRequest.Status.WAITING or form.is_bound
        return [Notice(str(refusal), "bad" if form.is_bound else "info")] if is_news else []
    title = f"Your decision, as {capacity}"
    offered = {action: text for action, text in DECISIONS.items() if not (barred and action == "approve")}
    if signer.user.pk != made.requested_by_id:
        return [FormBlock(form, offered, title=title)]
    if barred:
        return [FormBlock(form, {"reject": "Reject"}, title=title)]
    own = "You asked for this, and your office may sign it."
    if len(steps) == len(made.steps):
        own += (
            " It needs nobody else, so your approval goes on the exceptions report."
            " If it lowers what is owed by more than the office's limit, it waits for a second officer."
        )
    return [Notice(own), FormBlock(form, {"approve": "Approve", "reject": "Reject"}, title=title)]


def _appealed(appeal: Appeal) -> Notice:
    return Notice(f"The customer's appeal is {appeal.outcome_text or 'waiting to be heard'}.", "warn", link_to(appeal))


class SignForm(DecisionForm):
    revision = forms.IntegerField(widget=forms.HiddenInput)


@page("requests/<int:pk>/", "request", VIEW)
def request_page(request: Request, pk: int) -> HttpResponseBase:
    made, day, at = get(RateRequest, pk), today(), (pk,)
    signer, form = signers.Signer(request.user, day), SignForm(*bound(request), initial={"revision": made.revision})

    def sign(cleaned: dict[str, Any]) -> HttpResponseBase:
        if (decision := request.POST.get("action", "")) not in DECISIONS:
            raise Refusal("Choose a decision.")
        signed = requests.sign(made, cleaned["revision"], decision, cleaned["comment"], signer, day)
        return go(request, "request", pk, say=f"Signed. {signed} is {signed.get_status_display().lower()}.")

    if response := submitted(form, sign):
        return response
    candidates = who_can_sign.for_open_steps(made, day)
    *warnings, comparison = before_and_after(made) if made.kind in RateRequest.ASSIGNING else [None]
    appeal = Appeal.objects.filter(request=made).first()
    is_open = made.status in RateRequest.OPEN
    barred = placing.why_not_assigned(made, day, Catalog()) if is_open and comparison else ""
    left = "It can be sent back to be edited, rejected, or withdrawn."
    blocks = [
        Notice(f"This cannot be approved as it stands. {barred}\n{left}", "bad") if barred else None,
        _appealed(appeal) if appeal else None,
        *warnings,
        *who_can_sign.unsignable(made, candidates),
        Columns([about(made), comparison]),
        Facts("What was considered", made.considerations.items()) if made.considerations else None,
        signatures(made, candidates),
        None if barred else changed_by_approving(made, request.user, day),
        *_decision_form(made, signer, form, barred),
        touched_bills(made) if made.status in DECIDED else None,
    ]
    buttons = [
        Button("Edit", "request_edit", at) if is_open and request.user == made.requested_by else None,
        Button("Withdraw", "request_withdraw", at) if is_open else None,
        Button("Record an appeal", "appeal_new", at) if made.appeal_by and not appeal else None,
        Button("Letter", "request_letter", at, primary=True) if made.status in DECIDED else None,
        sent_button(made.letters.filter(appeal=None).first()),
    ]
    return show(request, str(made), blocks, buttons, up=Link("Approvals", "inbox"))


@page("requests/<int:pk>/withdraw/", "request_withdraw", ASK)
def withdraw(request: Request, pk: int) -> HttpResponseBase:
    made = get(RateRequest, pk)

    def act(cleaned: dict[str, Any]) -> HttpResponseBase:
        requests.withdraw(made, cleaned["reason"], request.user, today())
        return go(request, "request", pk, say=f"{made} is withdrawn.")

    return form_page(request, f"Withdraw {made}", ReasonForm(*bound(request)), "Withdraw", act, up=link_to(made))


@page("requests/<int:pk>/letter/", "request_letter", VIEW)
def letter(request: Request, pk: int) -> HttpResponseBase:
    made = get(RateRequest.objects.filter(status__in=DECIDED), pk)
    rule = placing.approval_for(Catalog()[made.service.tariff_id].nearest(made.decided_on or today()), placing.APPEAL)
    return download(determination_pdf(made, rule.by[0], rule.section), f"{made}.pdf", inline=True)


@page("attachments/<int:pk>/", "attachment", "customers.view_request")
def attachment(request: Request, pk: int) -> HttpResponseBase:
    return stored_file(get(Attachment, pk).file)


@admin.register(RateRequest)
class RequestAdmin(ByAccount, Listing):
    account_path = "service__account"
    about = "Open a request from the service's page."
    list_display = [
        column("Request", str, "id"),
        column("Account", lambda request: request.service.account),
        "kind",
        "summary",
        "effective",
        column("Asked by", lambda request: name_of(request.requested_by)),
        column("State", request_badge),
    ]
    list_filter = ["status", "kind"]
    list_select_related = ["service__account__customer", "requested_by", "appeal"]
