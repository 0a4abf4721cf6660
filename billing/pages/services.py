"""A service's page: its schedule, meters, reads, agreement, events and plans."""

from typing import Any

from django import forms
from django.http import HttpResponseBase

from billing import plans, recovery
from billing.models import PaymentPlan
from billing.pages.runs import back_to_run
from customers import volumes
from customers.admin import read_badge, request_badge
from customers.models import Agreement, PeriodFact, Read, Service
from customers.models import Request as RateRequest
from customers.requests import open_consent
from office.audit import name_of, snapshot
from office.calendar import today
from office.errors import Refusal
from office.forms import DateField, Form, MoneyField, ReasonForm, TextField
from office.months import month_of
from office.pages import (
    Badge,
    Button,
    Figure,
    Link,
    Notice,
    Request,
    Table,
    Text,
    form_page,
    get,
    go,
    link_to,
    page,
    show,
)
from office.pages.blocks import Block
from office.pages.views import FormBlock, bound, submitted
from tariffs.attribute_forms import attribute_fields, attributes_from, described
from tariffs.engine.spec_rates import Attribute
from tariffs.store import Catalog

RECORD = "customers.add_periodfact"


def _facts_table(service: Service, declared: dict[str, Attribute]) -> Table:
    rows = []
    for fact in service.facts.reverse()[:24]:
        attribute = declared.get(fact.name)
        actions: list[Any] = [Badge("Removed or waived")] if fact.void else [Button("Remove", "fact_void", (fact.pk,))]
        actions += [Button("Ask for a waiver", "fact_waive", (fact.pk,))] * bool(
            attribute and attribute.waivable and not fact.void
        )
        rows.append([fact.date, attribute.label if attribute else fact.name, fact.value, fact.note, actions])
    return Table(
        "Demand reads and events",
        ["Date", "What", "Value", "Note", ""],
        rows,
        buttons=[Button("Record one", "fact_new", (service.pk,))],
    )


@page("services/<int:pk>/", "service", "customers.view_service")
def service_page(request: Request, pk: int) -> HttpResponseBase:
    service, catalog, day, at = (
        get(Service.objects.select_related("account__customer", "tariff"), pk),
        Catalog(),
        today(),
        (pk,),
    )
    declared, placed = catalog[service.tariff_id].nearest(day).attributes, service.placed()
    book = catalog.book(service.tariff_id, placed.schedule, day) if placed else None
    history = [
        [
            one.effective,
            Badge(f"{one.schedule}, set aside") if one.void else one.schedule,
            [f"{label}: {value}" for label, value in described(declared, one.attributes)]
            + [f"Really {label.lower()} {value}" for label, value in described(declared, one.billed_as)],
            Link(one.basis, "request", (one.request_id,)) if one.request_id else f"{one.basis} ({name_of(one.user)})",
        ]
        for one in service.assignments.select_related("user").reverse()
    ]
    meters = [
        [
            Link(one.number, "customers_meter_change", (one.pk,)),
            f"{one.dials} dials × {one.multiplier} {one.unit}",
            ", ".join(
                text for text in (one.size and f"{one.size} in", one.pressure_oz and f"{one.pressure_oz} oz") if text
            ),
            [one.installed_on, f"at {one.initial_reading}"],
            [one.removed_on, f"at {one.final_reading}"]
            if one.removed_on
            else [Button("Enter a read", "read_new", (one.pk,)), Button("Change meter", "meter_change", (one.pk,))],
        ]
        for one in service.meters.reverse()
    ]
    reads = [
        [
            one.date,
            one.meter.number,
            Figure(one.reading, f"{one.reading:f}"),
            read_badge(one),
            "" if one.void else Button("Correct", "read_new", (one.meter_id,), {"date": one.date}),
            "" if one.void else Button("Remove", "read_void", (one.pk,)),
        ]
        for one in Read.objects.filter(meter__service=service).select_related("meter").reverse()[:16]
    ]
    billed = [
        [
            Link(f"{one.month:%b %Y}", "bill", (one.bill_id,)),
            one.schedule,
            one.start,
            one.end,
            Figure.quantity(one.usage, service.tariff.unit),
            one.charges + one.tax,
        ]
        for one in service.billed.live().defer("facts").order_by("-end")[:13]
    ]
    blocks: list[Block | None] = [
        Notice("This service goes by another's meter.", link=link_to(service.measured_by))
        if service.measured_by
        else None,
        Table(
            "Rate schedule",
            ["From", "Schedule", "Attributes", "By"],
            history,
            empty="None yet. It cannot be billed until it has one.",
        ),
        Table(
            "Meters",
            ["Meter", "Counts", "Size, pressure", "Set", "Removed"],
            meters,
            buttons=[Button("Add a meter", "meter_new", at)],
        ),
        Table("Reads", ["Date", "Meter", "Reading", "Note", "", ""], reads) if meters else None,
    ]
    if asked := volumes.period_attributes(catalog, service):
        blocks.append(_facts_table(service, asked))
    if book and book.needs.daily:
        days = [
            [one.date, one.point, Figure.quantity(one.received), Figure.quantity(one.used)]
            for one in service.days.all()[:7]
        ]
        more = [
            Button("All", "customers_dailyvolume_changelist", query={"q": service.account.number}),
            Button("Add", "customers_dailyvolume_add", query={"service": pk}),
        ]
        blocks.append(Table("Daily volumes", ["Day", "Point", "Received", "Used"], days, buttons=more))
    if book and (
        book.schedule.agreement
        or any(declared[name].source == "agreement" for name in book.needs.attributes if name in declared)
    ):
        agreements = [
            [
                Link(one.starts, "agreement", (one.pk,)),
                f"Ends {one.ends}"
                if one.ends
                else f"Renews; notice today would end it on {one.term_end(max(day, one.starts))}",
                [f"{label}: {value}" for label, value in described(declared, one.attributes)],
                one.details,
            ]
            for one in service.agreements.reverse()
        ]
        blocks.append(
            Table(
                "Service agreements",
                ["From", "Term", "Terms", "Details"],
                agreements,
                buttons=[Button("Record one", "agreement_new", at)],
            )
        )
    if plans.allows_plans(service, day, catalog) or service.plans.exists():
        rows = [
            [
                link_to(one.request, one.request.summary),
                one.starts,
                one.ends,
                request_badge(one.request),
                Button("End it", "plan_end", (one.pk,)) if one.ends > day and one.request.status == "approved" else "",
            ]
            for one in service.plans.select_related("request")
        ]
        blocks.append(
            Table(
                "Payment plans",
                ["Plan", "From", "Settled from", "State", ""],
                rows,
                buttons=[Button("Ask for a plan", "plan_new", at)],
            )
        )
    requests = [
        [link_to(one), one.get_kind_display(), one.summary, one.effective, request_badge(one)]
        for one in service.requests.all()[:10]
    ]
    blocks += [
        Table("Billed", ["Month", "Schedule", "From", "To", "Usage", "Charges"], billed),
        Table("Requests", ["Request", "Kind", "For", "From", "State"], requests),
    ]
    ask = Button("Ask for a change of schedule" if placed else "Ask for its schedule", "request_new", at, primary=True)
    return show(request, f"{service}, {service.account.customer}", blocks, [ask], up=link_to(service.account))


class FactForm(Form):
    name = forms.ChoiceField(label="What")
    date = DateField(help_text="For a demand read, the day that it was taken.")
    value = forms.CharField(max_length=100)
    note = forms.CharField(max_length=200, required=False)


def _fact_page(request: Request, service: Service | None) -> HttpResponseBase:
    declared = volumes.period_attributes(Catalog(), service)
    if not declared:
        raise Refusal("No schedule here asks for anything by the period.")
    form = FactForm(*bound(request), initial={"date": today()})
    form.offer("name", [(name, one.label) for name, one in declared.items()])

    def record(cleaned: dict[str, Any]) -> HttpResponseBase:
        name, day = cleaned["name"], cleaned["date"]
        volumes.record_fact(service, name, declared[name], day, cleaned["value"], cleaned["note"], request.user)
        return (
            back_to_run(request, service, month_of(day), "Recorded.")
            if service
            else go(request, "customers_periodfact_changelist", say="Recorded.")
        )

    above = (
        []
        if service
        else [Text("This counts for every service's bill of the date's month, unless the service has its own.")]
    )
    up = link_to(service) if service else Link("Demand reads and events", "customers_periodfact_changelist")
    return form_page(request, f"Record for {service or 'every service'}", form, "Record", record, above=above, up=up)


@page("services/<int:pk>/events/new/", "fact_new", RECORD)
def new_fact(request: Request, pk: int) -> HttpResponseBase:
    return _fact_page(request, get(Service, pk))


@page("events/for-all/", "fact_for_all", "tariffs.add_factor")
def fact_for_all(request: Request) -> HttpResponseBase:
    return _fact_page(request, None)


@page("events/<int:pk>/remove/", "fact_void", RECORD)
def void_fact(request: Request, pk: int) -> HttpResponseBase:
    fact = get(PeriodFact, pk)
    attribute = volumes.period_attributes(Catalog(), fact.service).get(fact.name)

    def remove(cleaned: dict[str, Any]) -> HttpResponseBase:
        # Otherwise a clerk could drop a charge that the ordinance lets only an officer waive.
        if (fact.service is None or (attribute and attribute.waivable)) and not request.user.has_perm(
            "customers.decide_request"
        ):
            raise Refusal("Only a manager can remove this. To drop its charge, ask for a waiver.")
        volumes.void_fact(fact, cleaned["reason"], request.user)
        return (
            go(request, "service", fact.service_id) if fact.service else go(request, "customers_periodfact_changelist")
        )

    return form_page(
        request,
        f"Remove: {fact}",
        ReasonForm(*bound(request)),
        "Remove it as a mistake",
        remove,
        up=link_to(fact.service) if fact.service else None,
    )


@page("events/<int:pk>/waive/", "fact_waive", "customers.add_request")
def waive_fact(request: Request, pk: int) -> HttpResponseBase:
    fact, catalog = get(PeriodFact, pk), Catalog()
    service, attribute = fact.service, volumes.period_attributes(catalog, fact.service).get(fact.name)
    if service is None or attribute is None or not attribute.waivable or fact.void:
        raise Refusal("This cannot be waived.")
    rule = catalog[service.tariff_id].nearest(fact.date).approvals.get(RateRequest.Kind.WAIVER)
    form = ReasonForm(*bound(request))
    form.fields["reason"].help_text = "; ".join(rule.considerations) if rule else ""

    def ask(cleaned: dict[str, Any]) -> HttpResponseBase:
        summary = f"{attribute.label}: {fact.value} on {fact.date}"
        made = open_consent(
            service, RateRequest.Kind.WAIVER, summary, fact.date, cleaned["reason"], None, request.user, today(), fact
        )
        return go(request, "request", made.pk)

    return form_page(request, f"Ask to waive: {fact}", form, "Send for approval", ask, up=link_to(service))


class AgreementForm(Form):
    starts = DateField()
    term_months = forms.IntegerField(label="Term in months", min_value=1, max_value=600)
    notice_days = forms.IntegerField(label="Days of notice", min_value=0, max_value=730)
    notice_given_on = DateField(
        required=False, help_text="It then ends with the first term that this notice is in time for."
    )
    details = TextField(required=False, help_text="Receipt and delivery points, pressure, equipment.")


def _agreement_page(request: Request, agreement: Agreement) -> HttpResponseBase:
    service, day = agreement.service, today()
    placed = service.placed()
    if placed is None or (book := Catalog().book(service.tariff_id, placed.schedule, day)) is None:
        raise Refusal("The service needs a schedule first.")
    usual = book.schedule.agreement.as_data() if book.schedule.agreement and not agreement.pk else {}
    form = AgreementForm(*bound(request), initial=vars(agreement) | usual)
    names = [name for name, one in book.version.attributes.items() if one.source == "agreement"]
    form.fields |= attribute_fields(book.version.attributes, names, agreement.attributes)
    form.guard(snapshot(agreement) if agreement.pk else None)

    def save(cleaned: dict[str, Any]) -> HttpResponseBase:
        terms = {name: cleaned[name] for name in AgreementForm.base_fields}
        volumes.save_agreement(agreement, request.user, **terms, attributes=attributes_from(cleaned))
        return go(request, "service", service.pk, say="The agreement is saved.")

    return form_page(request, f"Service agreement: {service}", form, "Save", save, up=link_to(service))


@page("services/<int:pk>/agreements/new/", "agreement_new", "customers.change_agreement")
def new_agreement(request: Request, pk: int) -> HttpResponseBase:
    return _agreement_page(request, Agreement(service=get(Service, pk), starts=today()))


@page("agreements/<int:pk>/", "agreement", "customers.change_agreement")
def edit_agreement(request: Request, pk: int) -> HttpResponseBase:
    return _agreement_page(request, get(Agreement, pk))


class PlanForm(ReasonForm):
    kind = forms.ChoiceField(choices=PaymentPlan.Kind.choices, widget=forms.Select({"data-wide": "1"}))
    amount = MoneyField(
        label="Amount a month", required=False, help_text="For an equal plan. Offered: the last year's average."
    )
    starts = DateField()
    months = forms.IntegerField(min_value=2, max_value=36, initial=12)
    field_order = ["kind", "amount", "starts", "months"]


@page("services/<int:pk>/plans/new/", "plan_new", "customers.add_request")
def new_plan(request: Request, pk: int) -> HttpResponseBase:
    service = get(Service, pk)

    def ask(cleaned: dict[str, Any]) -> HttpResponseBase:
        return go(
            request, "request", plans.request_plan(service, user=request.user, today=today(), **cleaned).request_id
        )

    form = PlanForm(*bound(request), initial={"starts": today(), "amount": plans.suggested_amount(service)})
    return form_page(request, f"Payment plan: {service}", form, "Send for approval", ask, up=link_to(service))


@page("plans/<int:pk>/end/", "plan_end", "customers.add_request")
def end_plan(request: Request, pk: int) -> HttpResponseBase:
    plan = get(PaymentPlan, pk)

    def end(cleaned: dict[str, Any]) -> HttpResponseBase:
        plans.end_plan(plan, cleaned["reason"], request.user, today())
        return go(request, "service", plan.service_id, say="The plan is ended. The next bill settles the difference.")

    return form_page(
        request, f"End: {plan}", ReasonForm(*bound(request)), "End the plan", end, up=link_to(plan.service)
    )


class PenaltyForm(Form):
    day = DateField(label="Gas day")
    direction = forms.ChoiceField(
        label="The penalty was for", choices=[("under", "Underdelivery"), ("over", "Overdelivery")]
    )
    amount = MoneyField()
    reference = forms.CharField(label="Pipeline's invoice", max_length=60)


@page("penalties/new/", "penalty", RECORD)
def penalty_page(request: Request) -> HttpResponseBase:
    form, preview = PenaltyForm(*bound(request)), list[Block]()

    def share(cleaned: dict[str, Any]) -> HttpResponseBase | None:
        if request.POST.get("action") == "share":
            count = recovery.share_penalty(user=request.user, **cleaned)
            return go(
                request,
                "customers_periodfact_changelist",
                say=f"Shared among {count} customers, on the bills that cover that day.",
            )
        shares = recovery.penalty_shares(cleaned["day"], cleaned["direction"], cleaned["amount"])
        rows = [[link_to(service.account), Figure.quantity(weight), amount] for service, weight, amount in shares]
        preview.append(Table("Shares", ["Account", "Imbalance", "Share"], rows, ["Total", "", cleaned["amount"]]))
        return None

    response = submitted(form, share)
    actions = {"preview": "Show the shares"} | ({"share": "Charge these shares"} if preview else {})
    return response or show(
        request,
        "Share a pipeline penalty",
        [FormBlock(form, actions), *preview],
        up=Link("Daily volumes", "customers_dailyvolume_changelist"),
    )
