"""Choosing a schedule for a service: which fit, what each would have cost, and who must sign."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from django import forms
from django.http import HttpResponseBase

from billing.rating.records import OfficeRecords
from billing.studies.comparing import cost_under, facts_after, histories, last_year
from customers import contracts, placing, requests
from customers.models import Assignment, Service
from customers.models import Request as RateRequest
from customers.on_record import as_recorded, classification_of, recorded_attributes
from customers.placing import Proposal, proposal_of
from office.calendar import today
from office.errors import Refusal
from office.forms import AttachmentField, DateField, Form, TextField
from office.models import CustomerClass
from office.months import month_of
from office.numbers import NO_MONEY
from office.pages import Badge, Notice, Request, Table, get, go, link_to, page, show
from office.pages.blocks import Block
from office.pages.views import FormBlock, bound, submitted
from office.roles import signature_text
from office.wording import counted, date_text
from tariffs import engine
from tariffs.attribute_forms import PREFIX, attribute_field, attribute_fields, attributes_from
from tariffs.engine.eligibility import fit, fitting, why_not
from tariffs.engine.scope import Gap
from tariffs.engine.spec import RateBook
from tariffs.engine.spec_rates import Attribute
from tariffs.engine.statements import label_of
from tariffs.store import Catalog

ASK = "customers.add_request"
BILL_AS, CONSIDER = "bill_as_", "consider_"


def _why_no_cost(book: RateBook, gap: Gap) -> str:
    if gap.kind in ("attribute", "factor"):
        return f"Not known without “{label_of(book, gap.name)}”"
    lacking = {"days": "Not known: those bills have no daily volumes", "price": "No price"}
    return lacking.get(gap.kind, f"Not known. {gap.message}")


class ServiceCase:
    """A service with its history, as a request is weighed against it."""

    def __init__(self, service: Service, day: date) -> None:
        self.service, self.office = service, OfficeRecords()
        self.tariff = self.office.catalog[service.tariff_id]
        self.history = histories([service.pk], day)[service.pk]
        self.facts = facts_after(self.history, day)
        self.year = last_year(self.tariff, [service.pk], self.office, max(self.history, default=month_of(day)))[
            service.pk
        ]

    def cost(self, book: RateBook, attributes: Mapping[str, str]) -> Decimal | str:
        """The last twelve months before tax, at this version's prices."""
        try:
            return sum(cost_under(book, attributes, self.year, self.history), NO_MONEY) if self.year else ""
        except engine.Unpriceable as refusal:
            return _why_no_cost(book, refusal.gaps[0])

    def costs_of(self, made: RateRequest, was: Assignment | None) -> tuple[Decimal | str, Decimal | str]:
        """Before and after, both at the prices of the day that the request takes effect."""
        old = self.office.catalog.book(self.service.tariff_id, was.schedule, made.effective) if was else None
        new = placing.book_for(self.tariff, made.schedule, made.effective)
        return self.cost(old, was.attributes) if was and old else "", self.cost(new, made.attributes)

    def options(self, version: engine.Version, attributes: Mapping[str, str], bill_as: Mapping[str, str]) -> Table:
        rows: list[list[Any]] = []
        for code, book in version.books.items():
            own = fit(book, self.facts, attributes)
            verdict = (
                Badge("Does not fit", "bad")
                if own.failed
                else Badge("May fit", "warn")
                if own.unknown
                else Badge("Fits", "good")
            )
            why = why_not(book, self.facts, attributes, own.failed or own.unknown)
            rows.append([f"{code}: {book.schedule.name}", verdict, why, self.cost(book, {**attributes, **bill_as})])
        cost = f"Last {counted(len(self.year), 'bill')} would cost" if self.year else "No bills yet"
        return Table(
            "Which schedules fit",
            ["Schedule", "Fit", "Why not", cost],
            sorted(rows, key=lambda row: ["good", "warn", "bad"].index(row[1].tone)),
        )


def bill_as_field(attribute: Attribute, value: str | None) -> forms.Field:
    field = attribute_field(attribute, value)
    field.label, field.help_text = f"Bill as another {attribute.label.lower()}", "Only if its own has no price."
    return field


class ProposalForm(Form):
    effective = DateField(label="From")
    schedule = forms.ChoiceField(widget=forms.Select({"data-wide": "1"}))
    special = forms.BooleanField(label="Several fit, or the one that fits is unduly burdensome", required=False)
    reason = TextField(rows=2, required=False)
    file = AttachmentField(label="Attachment", required=False)

    def __init__(self, data: Any, files: Any, case: ServiceCase, start: Proposal) -> None:
        super().__init__(
            data,
            files,
            initial={
                "effective": start.effective,
                "schedule": start.schedule,
                "reason": start.reason,
                "special": start.special,
            },
        )
        self.start, self.version = start, case.tariff.nearest(max(start.effective, today()))
        declared = self.version.attributes
        asked = {name for book in self.version.books.values() for name in book.asks}
        self.names = [
            name for name, one in declared.items() if name in asked and one.source not in ("period", "agreement")
        ]
        facts = attribute_fields(declared, self.names, start.attributes)
        for name in self.names:
            if declared[name].source == "account":
                facts[PREFIX + name] = forms.ChoiceField(
                    label=declared[name].label,
                    choices=CustomerClass.objects.values_list("code", "name"),
                    initial=start.attributes.get(name),
                )
            elif declared[name].source == "meter":
                self.fields[BILL_AS + name] = bill_as_field(declared[name], start.bill_as.get(name))
        if not self.version.special_determinations:
            self.initial["special"] = False
            for name in ["special", *(name for name in self.fields if name.startswith(BILL_AS))]:
                self.fields[name].widget, self.fields[name].initial = forms.HiddenInput(), None
        books = {
            code: book
            for version in (case.tariff.nearest(start.effective), self.version, case.tariff.timeline[-1])
            for code, book in version.books.items()
        }
        self.offer(
            "schedule",
            [
                ("", "Whichever fits"),
                *((code, f"{code}: {book.schedule.name}") for code, book in books.items()),
            ],
        )
        self.fields["schedule"].required = False
        self.fields = facts | self.fields
        self.order_fields(
            [*facts, "effective", "schedule", *(name for name in self.fields if name.startswith(BILL_AS))]
        )
        self.headings = {next(iter(facts), ""): "The service, as it really is", "effective": "What is asked for"}

    def clean(self) -> None:
        attributes = self.start.attributes | attributes_from(self.cleaned_data)
        for name, rule in placing.dated_ahead(self.version, attributes, today()).items():
            if self.cleaned_data.get(PREFIX + name):
                self.add_error(PREFIX + name, f"This day has not come yet. Enter it once it has happened. {rule}.")

    def proposal(self, case: ServiceCase) -> Proposal:
        cleaned = self.cleaned_data
        attributes = {
            name: value for name, value in self.start.attributes.items() if name not in self.names
        } | attributes_from(cleaned)
        bill_as = {name: cleaned[BILL_AS + name] for name in self.names if cleaned.get(BILL_AS + name)}
        fits = fitting(list(case.tariff.nearest(cleaned["effective"]).books.values()), case.facts, attributes)
        schedule = cleaned["schedule"] or (fits[0].code if len(fits) == 1 else "")
        return Proposal(schedule, attributes, cleaned["effective"], cleaned["reason"], bill_as, cleaned["special"])

    def ask_for(self, considerations: list[str]) -> dict[str, str]:
        """Add a field for each thing that the ordinance wants written down, and return what they hold."""
        written = {}
        for text in considerations:
            name = CONSIDER + "".join(filter(str.isalnum, text.lower()))[:60]
            self.fields[name] = TextField(label=text, rows=2, required=False)
            self.data = self.data.copy()  # type: ignore[attr-defined]
            written[text] = self.data.setdefault(name, self.start.considerations.get(text, "")).strip()
            self.headings |= {name: "To be written down"} if text == considerations[0] else {}
        return written


def lasts_until(service: Service, effective: date) -> list[Notice]:
    if (later := service.assignments.filter(void=False, effective__gt=effective).first()) is None:
        return []
    text = f"This lasts only until {date_text(later.effective)}, when the assignment to {later.schedule} takes over."
    return [Notice(f"{text} To carry it past that day, ask again from that day.", "warn")]


def _sent(made: RateRequest) -> str:
    if made.status == RateRequest.Status.APPROVED:
        return f"You have assigned {made.schedule}. {made} is approved."
    return f"{made} is sent for approval."


def cuts_a_term_short(service: Service, schedule: str, effective: date) -> list[Notice]:
    warning = contracts.cut_short_by_move(service, schedule, effective, Catalog())
    return [Notice(warning, "warn")] if warning else []


def reclassifying(case: ServiceCase, proposal: Proposal) -> list[Notice]:
    """A class or a location is easy to miss among the facts, and can open a schedule to anyone."""
    book = placing.book_for(case.tariff, proposal.schedule, proposal.effective)
    now = classification_of(case.service.account, proposal.effective)
    asked = now.as_assigned(book.version.attributes, proposal.attributes)
    if asked == now:
        return []
    sentences = []
    if asked.customer_class != now.customer_class:
        names = dict(CustomerClass.objects.values_list("code", "name"))
        old, new = (names.get(one.customer_class, one.customer_class) for one in (now, asked))
        sentences.append(f"This also changes the account's class from {old} to {new}.")
    if asked.in_city != now.in_city:
        sentences.append(f"This also puts the premises {'inside' if asked.in_city else 'outside'} the city limits.")
    unchanged = proposal.attributes | recorded_attributes(book.version.attributes, *now, "", None)
    if fit(book, case.facts, unchanged).failed and not fit(book, case.facts, proposal.attributes).failed:
        sentences.append(f"The service fits {book.code} only because of that.")
    return [
        Notice(" ".join([*sentences, "It holds for the whole account and its taxes. Check that it is so."]), "warn")
    ]


def _why_no_one_schedule(case: ServiceCase, proposal: Proposal) -> str:
    version = case.tariff.nearest(proposal.effective)
    fits = fitting(list(version.books.values()), case.facts, proposal.attributes)
    if not fits:
        way_out = ", or choose a schedule to ask for a special determination" * version.special_determinations
        return f"No schedule fits these facts. The table below says why. Correct the facts{way_out}."
    codes = ", ".join(book.code for book in fits)
    if fit(fits[0], case.facts, proposal.attributes).certain:
        return f"Several schedules fit these facts: {codes}. Choose one."
    return (
        f"Several schedules may fit these facts: {codes}. Fill in what the table below shows as not recorded, "
        "or choose a schedule."
    )


def _page(request: Request, service: Service, start: Proposal, editing: RateRequest | None) -> HttpResponseBase:
    day = today()
    case = ServiceCase(service, day)
    form = ProposalForm(*bound(request), case, start)
    form.guard(editing and editing.revision)
    shown, notices = [start], list[Block]()

    def act(cleaned: dict[str, Any]) -> HttpResponseBase | None:
        shown[0] = proposal = form.proposal(case)
        if not proposal.schedule:
            raise Refusal(_why_no_one_schedule(case, proposal))
        assessment = placing.assess(service, case.office.catalog, proposal, case.facts)
        proposal.considerations = form.ask_for(assessment.considerations)
        signatures = "; ".join(signature_text(step["by"]) for step in placing.steps_for(assessment.approvals))
        kind = RateRequest.Kind(assessment.kind).label
        notices.append(Notice(f"{kind} to {proposal.schedule}. {assessment.why_special} It needs: {signatures}."))
        unmet = why_not(assessment.book, case.facts, proposal.attributes, assessment.fit.failed)
        notices.extend(Notice(sentence, "warn") for sentence in unmet)
        notices.extend(reclassifying(case, proposal))
        notices.extend(lasts_until(service, proposal.effective))
        notices.extend(cuts_a_term_short(service, proposal.schedule, proposal.effective))
        if request.POST.get("action") == "check":
            return None
        files = [cleaned["file"]] * bool(cleaned["file"])
        if editing:
            requests.revise(editing, editing.revision, proposal, case.facts, request.user, files)
            return go(
                request, "request", editing.pk, say="The request is changed, and needs all of its signatures again."
            )
        made = requests.open_request(service, proposal, case.facts, request.user, day, files=files)
        unassigned = service.account.services.filter(assignments=None, requests=None, end_date=None).first()
        return go(
            request,
            *(("request_new", unassigned.pk) if unassigned else ("request", made.pk)),
            say=_sent(made),
        )

    if response := submitted(form, act):
        return response
    options = case.options(case.tariff.nearest(shown[0].effective), shown[0].attributes, shown[0].bill_as)
    blocks = [*notices, FormBlock(form, {"send": "Send for approval", "check": "Check what fits"}), options]
    return show(request, f"Rate request: {service}, {service.account.customer}", blocks, up=link_to(editing or service))


@page("services/<int:pk>/request/", "request_new", ASK)
def new_request(request: Request, pk: int) -> HttpResponseBase:
    service = get(Service, pk)
    if waiting := service.requests.filter(status__in=RateRequest.OPEN, kind__in=RateRequest.ASSIGNING).first():
        return go(request, "request", waiting.pk, say="This service already has an open request.")
    assignment = service.assignment()
    effective = max(today(), assignment.effective) if assignment else service.start_date
    declared = Catalog()[service.tariff_id].nearest(effective).attributes
    attributes = (assignment.attributes | assignment.billed_as if assignment else {}) | as_recorded(
        service, declared, effective
    )
    return _page(
        request,
        service,
        Proposal("", attributes, min(effective, service.end_date or effective), "" if assignment else "New service"),
        None,
    )


@page("requests/<int:pk>/edit/", "request_edit", ASK)
def edit_request(request: Request, pk: int) -> HttpResponseBase:
    made = get(RateRequest, pk)
    if made.kind in RateRequest.ASSIGNING:
        return _page(request, made.service, proposal_of(made), made)
    form = Form(*bound(request))
    form.fields["reason"] = TextField(initial=made.reason)
    form.guard(made.revision)

    def save(cleaned: dict[str, Any]) -> HttpResponseBase:
        requests.revise(made, made.revision, cleaned["reason"], facts_after({}, today()), request.user)
        return go(request, "request", pk, say="The request is sent again.")

    return submitted(form, save) or show(
        request, f"Edit {made}", [FormBlock(form, "Send for approval")], up=link_to(made)
    )
