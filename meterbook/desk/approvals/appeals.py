"""Recording and hearing appeals."""

from dataclasses import replace
from datetime import date
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpResponseBase

from billing.printing.letters import appeal_pdf
from customers import appeals, placing
from customers.models import Appeal, DecisionLetter
from customers.models import Request as RateRequest
from customers.signers import Signer
from meterbook.desk.approvals import who_can_sign
from meterbook.desk.approvals.bills_changed import changed_by
from meterbook.desk.approvals.letters import sending, sent_button
from meterbook.desk.approvals.proposals import BILL_AS, ServiceCase, bill_as_field, reclassifying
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
from tariffs import engine

Outcome = Appeal.Outcome
PREVIEW = "preview"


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


def _outcomes(appeal: Appeal, is_barred: bool) -> list[tuple[str, str]]:
    """Each choice says what it does to the customer."""
    made = appeal.request
    if made.status == RateRequest.Status.APPROVED:
        granted, stands = f"the assignment to {made.schedule} is set aside", f"the assignment to {made.schedule} stands"
    else:
        granted, stands = f"the customer gets {made.schedule}, as asked", "the request stays rejected"
    effects = {
        Outcome.OVERTURNED: granted,
        Outcome.MODIFIED: "the customer gets what you choose below",
        Outcome.UPHELD: stands,
    }
    if is_barred:
        del effects[Outcome.OVERTURNED]
    if appeal.is_late:
        effects[Outcome.DISMISSED] = stands
    return [("", ""), *((outcome.value, f"{outcome.label}: {effect}") for outcome, effect in effects.items())]


class HearingForm(Form):
    outcome = forms.ChoiceField(label="The customer's appeal is", widget=forms.Select({"data-wide": "1"}))
    schedule = forms.ChoiceField(label="If granted in part: schedule", required=False)
    effective = DateField(label="If granted in part: from", required=False)
    late_waiver = TextField(
        label="Your waiver of the time limit", rows=2, required=False, help_text="Why you hear it although it is late."
    )
    decision = TextField(label="Reasons, for the decision letter")

    def __init__(self, data: Any, files: Any, appeal: Appeal, version: engine.Version, is_barred: bool) -> None:
        made = appeal.request
        super().__init__(data, files, initial={"schedule": made.schedule, "effective": made.effective})
        self.asked, self.is_barred = placing.proposal_of(made), is_barred
        self.offer("outcome", _outcomes(appeal, is_barred))
        self.offer("schedule", [("", ""), *((code, code) for code in version.schedules)])
        self.sized = [name for name, one in version.attributes.items() if one.source == "meter"]
        for name in self.sized:  # what was refused is not granted unless the hearing officer writes it in
            granted = self.asked.bill_as.get(name) if made.status == RateRequest.Status.APPROVED else None
            self.fields[BILL_AS + name] = field = bill_as_field(version.attributes[name], granted)
            field.label = f"If granted in part: {str(field.label).lower()}"
        self.order_fields(["outcome", "schedule", "effective", *(BILL_AS + name for name in self.sized)])
        if not appeal.is_late:
            del self.fields["late_waiver"]
        self.is_preview = data is not None and data.get("action") == PREVIEW
        if self.is_preview:
            self.fields["outcome"].required = self.fields["decision"].required = False

    def clean(self) -> None:
        outcome = self.cleaned_data.get("outcome")
        if self.is_preview or outcome in (None, Outcome.MODIFIED):
            return
        for name in ("schedule", "effective", *(BILL_AS + name for name in self.sized)):
            if self.cleaned_data.get(name) not in (None, "", self[name].initial):
                unused = f"This would not be used, since you chose “{Outcome(outcome).label}”."
                self.add_error(name, f"{unused} Choose “{Outcome.MODIFIED.label}”, or empty this.")

    def instead(self) -> placing.Proposal | None:
        """What is assigned if the appeal is granted in part."""
        cleaned = self.cleaned_data
        if not cleaned["schedule"] or not cleaned["effective"]:
            return None
        bill_as = {name: cleaned[BILL_AS + name] for name in self.sized if cleaned[BILL_AS + name]}
        return replace(self.asked, schedule=cleaned["schedule"], effective=cleaned["effective"], bill_as=bill_as)


def _bills_changed(appeal: Appeal, form: HearingForm, case: ServiceCase, signer: Signer) -> list[Block | None]:
    made, user, day = appeal.request, signer.user, signer.day

    def by(title: str, outcome: str, since: date, instead: placing.Proposal | None) -> Block | None:
        return changed_by(
            title,
            made.service.account_id,
            since,
            lambda: appeals.try_outcome(appeal, outcome, instead, case.facts, user, day),
            day,
        )

    blocks = []
    if not form.is_barred:
        blocks.append(by("Posted bills that granting it would change", Outcome.OVERTURNED, made.effective, None))
    if form.is_preview and form.is_valid() and (instead := form.instead()):
        title = f"Posted bills that {instead.schedule} from {date_text(instead.effective)} would change"
        in_part = by(title, Outcome.MODIFIED, min(made.effective, instead.effective), instead)
        blocks.append(in_part or Notice("No bill has been posted for those days."))
    return blocks


def _hearing_form(appeal: Appeal, signer: Signer, form: HearingForm) -> Block | None:
    try:
        capacity = appeals.hearing_capacity(appeal, signer)
    except Refusal as refusal:
        is_news = not appeal.outcome or form.is_bound
        return Notice(str(refusal), "bad" if form.is_bound else "info") if is_news else None
    actions = {"decide": "Decide the appeal", PREVIEW: "Show the bills if granted in part"}
    return FormBlock(form, actions, title=f"Your decision, as {capacity}")


@page("appeals/<int:pk>/", "appeal", "customers.view_appeal")
def appeal_page(request: Request, pk: int) -> HttpResponseBase:
    appeal, day = get(Appeal, pk), today()
    made, signer = appeal.request, Signer(request.user, day)
    case = ServiceCase(made.service, day)
    version = placing.book_for(case.tariff, made.schedule, made.effective).version
    barred = appeals.why_not_granted(appeal, day)
    form = HearingForm(*bound(request), appeal, version, bool(barred))

    def decide(cleaned: dict[str, Any]) -> HttpResponseBase | None:
        if form.is_preview:
            if form.instead() is None:
                raise Refusal("Choose the schedule and the date that take the determination's place.")
            return None
        waiting = appeals.decide_appeal(
            appeal,
            cleaned["outcome"],
            cleaned["decision"],
            signer,
            day,
            facts=case.facts,
            late_waiver=cleaned.get("late_waiver", ""),
            instead=form.instead(),
        )
        said = f"The appeal is {Outcome(cleaned['outcome']).label.lower()}."
        if waiting:
            said += f" It takes effect once {waiting} has the consents that an appeal cannot give."
        return go(request, "appeal", pk, say=f"{said} Print the letter for the customer.")

    if response := submitted(form, decide):
        return response
    letter, unheard = DecisionLetter.objects.filter(appeal=appeal).first(), None
    if appeal.outcome:
        heard_by: list[Any] = [name_of(appeal.decided_by), appeal.capacity, appeal.decided_on]
        effects: list[Block | None] = [touched_bills(made)]
    else:
        candidates = who_can_sign.for_hearing(appeal, day)
        unheard = who_can_sign.unheard(appeal, candidates)
        heard_by = [signature_text(appeal.heard_by)]
        if candidates.free:
            heard_by.append(f"{' or '.join(candidates.free)} can hear it")
        options = case.options(version, form.asked.attributes, form.asked.bill_as)
        effects = [options, *_bills_changed(appeal, form, case, signer)]
    pairs = [
        ("State", appeal_badge(appeal)),
        ("Notice received", f"{date_text(appeal.notice_on)}, {'late' if appeal.is_late else 'in time'}"),
        ("It says", appeal.notice),
        ("Heard by", heard_by),
        ("Time limit waived", appeal.late_waiver),
        ("Reasons", appeal.decision),
        ("Its letter", sending(letter)),
    ]
    left = "It can be denied, or granted in part with a schedule that the service may have."
    blocks = [
        Notice(f"This appeal cannot be granted as asked. {barred}\n{left}", "bad") if barred else None,
        *(reclassifying(case, form.asked) if not appeal.outcome else []),
        unheard,
        Columns([Facts("The appeal", pairs), about(made)]),
        before_and_after(made)[-1],
        Facts("What was considered", made.considerations.items()),
        signatures(made),
        *effects,
        _hearing_form(appeal, signer, form),
    ]
    printing = Button("Decision letter", "appeal_letter", (pk,), primary=True) if appeal.outcome else None
    return show(request, str(appeal), blocks, [printing, sent_button(letter)], up=link_to(made))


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
