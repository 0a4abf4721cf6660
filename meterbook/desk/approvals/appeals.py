"""Recording and hearing appeals."""

from dataclasses import replace
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpResponseBase

from billing.printing.letters import appeal_pdf
from customers import appeals, placing, requests
from customers.models import Appeal
from customers.models import Request as RateRequest
from meterbook.desk.approvals.proposals import BILL_AS, ServiceCase, bill_as_field
from meterbook.desk.approvals.requests import about, before_and_after, signatures, touched_bills
from meterbook.desk.badges import appeal_badge
from meterbook.desk.lists import ByAccount
from office.admin_base import Listing, column
from office.audit import name_of
from office.calendar import today
from office.errors import Refusal
from office.forms import AttachmentField, DateField, Form, TextField
from office.pages import (
    Button,
    Columns,
    Facts,
    Notice,
    Request,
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
from office.wording import date_text


class AppealForm(Form):
    notice_on = DateField(label="Written notice received on")
    notice = TextField(label="What the notice says")
    file = AttachmentField(label="Copy of the notice", required=False)


@page("requests/<int:pk>/appeal/", "appeal_new", "customers.add_appeal")
def new_appeal(request: Request, pk: int) -> HttpResponseBase:
    made = get(RateRequest, pk)

    def record(cleaned: dict[str, Any]) -> HttpResponseBase:
        files = [cleaned["file"]] * bool(cleaned["file"])
        return go(
            request,
            "appeal",
            appeals.record_appeal(made, cleaned["notice_on"], cleaned["notice"], request.user, today(), files).pk,
        )

    form = AppealForm(*bound(request), initial={"notice_on": today()})
    return form_page(
        request, f"Appeal of {made}", form, "Record the appeal", record, above=[about(made)], up=link_to(made)
    )


class HearingForm(Form):
    outcome = forms.ChoiceField(label="The determination is", choices=[("", ""), *Appeal.Outcome.choices])
    schedule = forms.ChoiceField(label="If modified: schedule", required=False)
    effective = DateField(label="If modified: from", required=False)
    late_waiver = TextField(
        label="Your waiver of the time limit", rows=2, required=False, help_text="Why you hear it although it is late."
    )
    decision = TextField(label="Reasons, for the decision letter")


@page("appeals/<int:pk>/", "appeal", "customers.view_appeal")
def appeal_page(request: Request, pk: int) -> HttpResponseBase:
    appeal, day = get(Appeal, pk), today()
    made, signer = appeal.request, requests.Signer(request.user, day)
    case, proposal = ServiceCase(made.service, day), placing.proposal_of(made)
    version = placing.book_for(case.tariff, made.schedule, made.effective).version
    form = HearingForm(*bound(request), initial={"schedule": made.schedule, "effective": made.effective})
    form.offer("schedule", [(code, code) for code in version.schedules])
    sized = [name for name, one in version.attributes.items() if one.source == "meter"]
    for name in sized:  # what was refused is not granted unless the hearing officer writes it in
        granted = proposal.bill_as.get(name) if made.status == RateRequest.Status.APPROVED else None
        form.fields[BILL_AS + name] = field = bill_as_field(version.attributes[name], granted)
        field.label = f"If modified: {str(field.label).lower()}"
    form.order_fields(["outcome", "schedule", "effective", *(BILL_AS + name for name in sized)])
    if not appeal.is_late:
        del form.fields["late_waiver"]
        form.offer(
            "outcome",
            [choice for choice in [("", ""), *Appeal.Outcome.choices] if choice[0] != Appeal.Outcome.DISMISSED],
        )

    def decide(cleaned: dict[str, Any]) -> HttpResponseBase:
        bill_as = {name: cleaned[BILL_AS + name] for name in sized if cleaned[BILL_AS + name]}
        instead = replace(proposal, schedule=cleaned["schedule"], effective=cleaned["effective"], bill_as=bill_as)
        waiting = appeals.decide_appeal(
            appeal,
            cleaned["outcome"],
            cleaned["decision"],
            signer,
            day,
            facts=case.facts,
            late_waiver=cleaned.get("late_waiver", ""),
            instead=instead if instead.schedule and instead.effective else None,
        )
        more = f" It takes effect once {waiting} has the consents that an appeal cannot give." * bool(waiting)
        return go(request, "appeal", pk, say=f"The appeal is decided.{more} Print the letter for the customer.")

    if response := submitted(form, decide):
        return response
    hearing: Block | None
    try:
        hearing = FormBlock(
            form, "Decide the appeal", title=f"Your decision, as {appeals.hearing_capacity(appeal, signer)}"
        )
    except Refusal as refusal:
        hearing = (
            Notice(str(refusal), "bad" if form.is_bound else "info") if not appeal.outcome or form.is_bound else None
        )
    pairs = [
        ("State", appeal_badge(appeal)),
        ("Notice received", f"{date_text(appeal.notice_on)}, {'late' if appeal.is_late else 'in time'}"),
        ("It says", appeal.notice),
        (
            "Heard by",
            [name_of(appeal.decided_by), appeal.capacity, appeal.decided_on]
            if appeal.outcome
            else signature_text(appeal.heard_by),
        ),
        ("Time limit waived", appeal.late_waiver),
        ("Reasons", appeal.decision),
    ]
    involved = [made.requested_by_id, *(one.user_id for one in requests.counted_signatures(made))]
    unheard = not appeal.outcome and not requests.could_sign(appeal.heard_by, day, involved)
    blocks = [
        Notice(
            "Nobody who holds the office is free to hear this. An administrator can give the role to a stand-in.",
            "warn",
        )
        if unheard
        else None,
        Columns([Facts("The appeal", pairs), about(made)]),
        before_and_after(made)[-1],
        Facts("What was considered", made.considerations.items()),
        signatures(made),
        touched_bills(made) if appeal.outcome else case.options(version, proposal.attributes, proposal.bill_as),
        hearing,
    ]
    return show(
        request,
        str(appeal),
        blocks,
        [Button("Decision letter", "appeal_letter", (pk,), primary=True) if appeal.outcome else None],
        up=link_to(made),
    )


@page("appeals/<int:pk>/letter/", "appeal_letter", "customers.view_appeal")
def appeal_letter(request: Request, pk: int) -> HttpResponseBase:
    appeal = get(Appeal.objects.exclude(outcome=""), pk)
    return download(appeal_pdf(appeal), f"{appeal}.pdf", inline=True)


@admin.register(Appeal)
class AppealAdmin(ByAccount, Listing):
    account_path = "request__service__account"
    about = "Record an appeal on the page of the determination that it is against."
    list_display = [
        column("Appeal", str, "id"),
        column("Account", lambda appeal: appeal.request.service.account),
        column("Notice", lambda appeal: appeal.notice_on, "notice_on"),
        column("State", appeal_badge),
    ]
    list_select_related = ["request__service__account__customer"]
