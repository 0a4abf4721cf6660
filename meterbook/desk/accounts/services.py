"""A service's page, with its agreements and payment plans."""

from typing import Any

from django import forms
from django.http import HttpResponseBase

from billing.invoicing import plans
from billing.models import PaymentPlan
from customers import contracts, volumes
from customers.models import Agreement, Service
from meterbook.desk.accounts.service_meters import meter_tables
from meterbook.desk.badges import request_badge
from meterbook.desk.special_services.events import facts_table
from office.audit import name_of, snapshot
from office.calendar import today
from office.errors import Refusal
from office.forms import DateField, Form, MoneyField, ReasonForm, TextField
from office.pages import (
    Badge,
    Button,
    Figure,
    Link,
    Notice,
    Request,
    Table,
    form_page,
    get,
    go,
    link_to,
    page,
    show,
)
from office.pages.blocks import Block
from office.pages.views import bound
from office.roles import signature_text
from office.units import unit_text
from office.wording import date_text
from tariffs.attribute_forms import PREFIX, attribute_fields, attributes_from, described
from tariffs.engine.spec import RateBook
from tariffs.store import Catalog


@page("services/<int:pk>/", "service", "customers.view_service")
def service_page(request: Request, pk: int) -> HttpResponseBase:
    service, catalog, day, at = (
        get(Service.objects.select_related("account__customer", "tariff"), pk),
        Catalog(),
        today(),
        (pk,),
    )
    declared, assignment = catalog[service.tariff_id].nearest(day).attributes, service.assignment()
    book = catalog.book(service.tariff_id, assignment.schedule, day) if assignment else None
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
    billed = [
        [
            Link(f"{one.month:%b %Y}", "bill", (one.bill_id,)),
            one.schedule,
            one.start,
            one.end,
            Figure.quantity(one.usage, unit_text(service.tariff.unit)),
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
        *meter_tables(service),
    ]
    if asked := volumes.period_attributes(catalog, service):
        blocks.append(facts_table(service, asked))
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
    if book and contracts.has_agreements(book):
        agreements = [
            [
                Link(one.starts, "agreement", (one.pk,)),
                f"Ends {date_text(one.ends)}"
                if one.ends
                else f"Renews; notice today would end it on {date_text(one.term_end(max(day, one.starts)))}",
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
    ask = Button(
        "Ask for a change of schedule" if assignment else "Ask for its schedule", "request_new", at, primary=True
    )
    return show(request, f"{service}, {service.account.customer}", blocks, [ask], up=link_to(service.account))


class AgreementForm(Form):
    starts = DateField()
    term_months = forms.IntegerField(label="Term in months", min_value=1, max_value=600)
    notice_days = forms.IntegerField(label="Days of notice", min_value=0, max_value=730)
    notice_given_on = DateField(
        required=False, help_text="It then ends with the first term that this notice is in time for."
    )
    details = TextField(required=False, help_text="Receipt and delivery points, pressure, equipment.")


def _what_binds(book: RateBook, name: str) -> str:
    attribute, rule = book.version.attributes[name], book.schedule.agreement
    approved = f" The {signature_text(attribute.set_by)} approves this." if attribute.set_by else ""
    return approved + " Once recorded, only a new agreement changes it." * bool(rule and name in rule.fixed)


def _agreement_page(request: Request, agreement: Agreement) -> HttpResponseBase:
    service, day = agreement.service, today()
    assignment = service.assignment()
    if assignment is None or (book := Catalog().book(service.tariff_id, assignment.schedule, day)) is None:
        raise Refusal("The service needs a schedule first.")
    usual = book.schedule.agreement.as_data() if book.schedule.agreement and not agreement.pk else {}
    form = AgreementForm(*bound(request), initial=vars(agreement) | usual)
    names = [name for name, one in book.version.attributes.items() if one.source == "agreement"]
    form.fields |= attribute_fields(book.version.attributes, names, agreement.attributes)
    for name in names:
        form.fields[PREFIX + name].help_text += _what_binds(book, name)
    if book.schedule.agreement and (least := book.schedule.agreement.least_months):
        form.fields["term_months"].help_text = f"At least {least}."
    form.fields["reason"] = TextField(rows=2, help_text="Such as who signed it, and when. The auditor reads this.")
    form.guard(snapshot(agreement) if agreement.pk else None)

    def save(cleaned: dict[str, Any]) -> HttpResponseBase:
        terms = {name: cleaned[name] for name in AgreementForm.base_fields}
        terms["attributes"] = attributes_from(cleaned)
        volumes.save_agreement(agreement, request.user, cleaned["reason"], today=day, **terms)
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
