"""Demand reads and other events of a period, their waivers, and sharing a pipeline penalty."""

from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpResponseBase

from billing.invoicing import penalties
from customers import volumes
from customers.models import PeriodFact, Service
from customers.models import Request as RateRequest
from customers.requests import open_consent
from meterbook.desk.lists import ByAccount
from meterbook.desk.the_month.held import back_to_run
from office.admin_base import Listing, column
from office.calendar import today
from office.errors import Refusal
from office.forms import DateField, Form, MoneyField, ReasonForm
from office.months import month_of
from office.pages import (
    Badge,
    Button,
    Figure,
    Link,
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
from office.roles import MANAGER_PERMISSION
from office.wording import counted, date_text
from tariffs.engine.spec_rates import Attribute
from tariffs.store import Catalog

RECORD = "customers.add_periodfact"


def facts_table(service: Service, declared: dict[str, Attribute]) -> Table:
    rows = []
    for fact in service.facts.reverse()[:24]:
        attribute = declared.get(fact.name)
        step = ("Ask for a waiver", "fact_waive") if attribute and attribute.waivable else ("Remove", "fact_void")
        action = Badge("Removed or waived") if fact.void else Button(*step, (fact.pk,))
        rows.append([fact.date, attribute.label if attribute else fact.name, fact.value, fact.note, action])
    return Table(
        "Demand reads and events",
        ["Date", "What", "Value", "Note", ""],
        rows,
        buttons=[Button("Record one", "fact_new", (service.pk,))],
    )


def _described(fact: PeriodFact, attribute: Attribute | None) -> str:
    return f"{attribute.label if attribute else fact.name}, {fact.value} on {date_text(fact.date)}"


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
        if fact.service and attribute and attribute.waivable:
            raise Refusal("Only a waiver takes this off. If it was recorded by mistake, say so when you ask for one.")
        if (fact.service is None or fact.name == penalties.PENALTY) and not request.user.has_perm(MANAGER_PERMISSION):
            raise Refusal("Only a manager can remove this.")
        volumes.void_fact(fact, cleaned["reason"], request.user)
        return (
            go(request, "service", fact.service_id) if fact.service else go(request, "customers_periodfact_changelist")
        )

    return form_page(
        request,
        f"Remove: {_described(fact, attribute)}",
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
    form, summary = ReasonForm(*bound(request)), _described(fact, attribute)
    form.fields["reason"].help_text = "; ".join(rule.considerations) if rule else ""

    def ask(cleaned: dict[str, Any]) -> HttpResponseBase:
        made = open_consent(
            service, RateRequest.Kind.WAIVER, summary, fact.date, cleaned["reason"], None, request.user, today(), fact
        )
        return go(request, "request", made.pk)

    return form_page(request, f"Ask to waive: {summary}", form, "Send for approval", ask, up=link_to(service))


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
            count = penalties.share_penalty(user=request.user, **cleaned)
            return go(
                request,
                "customers_periodfact_changelist",
                say=f"Shared among {counted(count, 'customer')}, on the bills that cover that day.",
            )
        shares = penalties.penalty_shares(cleaned["day"], cleaned["direction"], cleaned["amount"])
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


@admin.register(PeriodFact)
class PeriodFactAdmin(ByAccount, Listing):
    account_path = "service__account"
    about = "Record one for a service on that service's page."
    buttons = [Button("Import", "import_events"), Button("Record for every service", "fact_for_all")]
    list_display = [
        "date",
        column("Service", lambda fact: link_to(fact.service) if fact.service else "Every service"),
        "name",
        "value",
        "note",
        column("State", lambda fact: Badge("Removed") if fact.void else Link("Remove", "fact_void", (fact.pk,))),
    ]
    list_display_links = None
    ordering = ["-date"]
    list_select_related = ["service__tariff", "service__account"]
