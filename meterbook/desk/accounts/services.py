"""A service's page, with its payment plans."""

from typing import Any

from django import forms
from django.http import HttpResponseBase

from billing.invoicing import plans
from billing.models import PaymentPlan
from customers import contracts, volumes
from customers.models import Service
from meterbook.desk.accounts.agreements import agreements_table
from meterbook.desk.accounts.service_meters import meter_tables
from meterbook.desk.badges import request_badge
from meterbook.desk.special_services.events import facts_table
from office.audit import name_of
from office.calendar import today
from office.forms import DateField, MoneyField, ReasonForm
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
from office.units import unit_text
from tariffs.attribute_forms import described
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
        blocks.append(agreements_table(service, book, day))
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
