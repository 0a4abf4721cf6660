from copy import copy
from datetime import date
from pathlib import Path
from typing import Any

from django import forms
from django.contrib import admin
from django.http import Http404, HttpRequest, HttpResponseBase
from unfold.widgets import UnfoldAdminCheckboxSelectMultipleWidget, UnfoldBooleanWidget

from customers import models, search
from meterbook.desk.rates.taxes import service_field
from office.admin_base import Listing, RecordAdmin, RecordForm, column
from office.audit import name_of
from office.errors import Refusal
from office.numbers import ONE, quantity_text
from office.pages import Badge, Button, Link, Request, download, get, link_to, page
from office.sheets.cells import number_key
from office.units import convert
from office.wording import date_text
from tariffs.store import Catalog

REQUEST_TONES = {"waiting": "warn", "sent_back": "warn", "approved": "good", "rejected": "bad", "withdrawn": "plain"}


def request_badge(request: models.Request) -> Badge:
    appeal = getattr(request, "appeal", None) if request.appeal_by else None
    if appeal and appeal.outcome in (models.Appeal.Outcome.MODIFIED, models.Appeal.Outcome.OVERTURNED):
        return Badge(f"{request.get_status_display()}, then {appeal.outcome}")
    return Badge(request.get_status_display(), REQUEST_TONES[request.status])


def appeal_badge(appeal: models.Appeal) -> Badge:
    return (
        Badge(appeal.get_outcome_display())
        if appeal.outcome
        else Badge("Late" if appeal.is_late else "Waiting", "warn")
    )


class ByAccount:
    """A list that is searched as accounts are."""

    account_path = "account"
    search_fields = ["pk"]  # only so that the box is shown
    search_help_text = "Account, name, address or meter"

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> tuple[Any, bool]:
        if search_term.strip():
            found = search.matching(models.Account.objects.all(), search_term)
            queryset = queryset.filter(**{f"{self.account_path}__in": found.values("pk")})
        return queryset, False


class OpenedElsewhere(RecordAdmin):
    """Made by the guided flows, and never deleted."""

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


@admin.register(models.Account)
class AccountAdmin(ByAccount, OpenedElsewhere):
    account_path = "pk"
    buttons = [Button("Import", "import_accounts"), Button("Open an account", "move_in", primary=True)]
    list_display = [
        column("Account", lambda account: link_to(account, account.number), "number"),
        "customer",
        "premises",
        "customer_class",
        "cycle",
        "route",
    ]
    list_display_links = None
    list_select_related = ["customer", "premises", "customer_class", "cycle"]
    list_filter = ["customer_class", "cycle"]
    fields = [
        "number",
        "customer",
        "premises",
        "customer_class",
        "mailing_address",
        "cycle",
        "route",
        "stop",
        "due_days",
    ]
    fixed_once_saved = ["number", "customer", "premises", "customer_class"]

    def home_of(self, record: models.Account) -> Link:
        return link_to(record)


class _OfAccounts(ByAccount, OpenedElsewhere):
    account_path = "accounts"
    ordering = ["id"]

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> tuple[Any, bool]:
        return super().get_search_results(request, queryset, search_term)[0], bool(search_term)

    def home_of(self, record: Any) -> Link | None:
        account = record.accounts.order_by("pk").last()
        return link_to(account) if account else None


@admin.register(models.Customer)
class CustomerAdmin(_OfAccounts):
    list_display = ["name", "phone", "email"]


@admin.register(models.Premises)
class PremisesAdmin(_OfAccounts):
    about = "Whether premises are in the city decides rates, so it is changed by a rate request."
    list_display = ["address", "city_line", "in_city"]
    fixed_once_saved = ["in_city"]


@admin.register(models.Cycle)
class CycleAdmin(RecordAdmin):
    list_display = ["code", "months", "first_month"]


@admin.register(models.Service)
class ServiceAdmin(ByAccount, Listing):
    list_display = [column("Service", str), "tariff", "start_date", "end_date"]
    list_select_related = ["tariff", "account"]
    list_filter = ["tariff"]


class MeterForm(RecordForm):
    confirm = forms.BooleanField(
        label="I mean to change the unit or multiplier",
        required=False,
        widget=UnfoldBooleanWidget,
        help_text="This changes what every read of this meter is worth. For a new meter, use Change meter instead.",
    )

    def clean(self) -> dict[str, Any] | None:
        cleaned = super().clean() or {}
        self.moved_too: list[tuple[models.Meter, str, date]] = []
        if {"unit", "multiplier"} & set(self.changed_data) and not cleaned.get("confirm"):
            was = f"{self.instance.multiplier} × {self.instance.unit}"
            self.add_error("confirm", f"Each step of the dials was {was}. Tick this to confirm the change.")
        if cleaned.get("final_reading") is not None and not self.instance.removed_on:
            self.add_error("final_reading", "Only a meter that has been removed has a final reading.")
        namesakes = models.Meter.objects.filter(
            key=number_key(cleaned.get("number", "")), number__iexact=cleaned.get("number")
        )
        if "number" in self.changed_data and namesakes.exclude(pk=self.instance.pk).exists():
            self.add_error("number", "Another meter has this number.")
        try:
            convert(ONE, cleaned.get("unit", self.instance.unit), self.instance.service.tariff.unit)
        except Refusal as refusal:
            self.add_error("unit", str(refusal))
        for name in {"installed_on", "removed_on"} & set(self.changed_data) & cleaned.keys():
            if fault := self._date_fault(name, cleaned[name]):
                self.add_error(name, fault)
        return cleaned

    def _date_fault(self, name: str, day: date | None) -> str:
        """The day of a meter change can be corrected here. It moves for the meter on the other side of it too."""
        service, was = self.instance.service, getattr(self.instance, name)
        if was is None or day is None:
            return "A meter is removed with Change meter, on the service's page."
        if was in (service.start_date, service.end_date):
            return "This is the day that the service itself started or ended."
        opposite = "removed_on" if name == "installed_on" else "installed_on"
        others = service.meters.filter(**{opposite: was}).exclude(pk=self.instance.pk)
        for meter, end in [(copy(self.instance), name), *((other, opposite) for other in others)]:
            setattr(meter, end, day)
            first, last = meter.installed_on, meter.removed_on or service.end_date or date.max
            if not service.start_date <= first <= last <= (service.end_date or last):
                return f"The days of meter {meter} must be in order, and within the service's."
            if read := meter.reads.filter(void=False).exclude(date__gt=first, date__lte=last).first():
                return f"That would leave out the read of meter {meter} on {date_text(read.date)}."
        self.moved_too += [(other, opposite, day) for other in others]
        return ""


@admin.register(models.Meter)
class MeterAdmin(ByAccount, OpenedElsewhere):
    account_path = "service__account"
    form = MeterForm
    ordering = ["id"]
    list_display = [
        "number",
        "service",
        "unit",
        "dials",
        column("Multiplier", lambda meter: str(meter.multiplier)),
        "size",
        "installed_on",
        "removed_on",
    ]
    list_select_related = ["service__tariff", "service__account"]
    fixed_once_saved = ["service", "size", "pressure_oz"]

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        confirm = ["confirm"] * self.has_change_permission(request, obj)
        return [
            "service",
            "number",
            "unit",
            "multiplier",
            *confirm,
            "dials",
            "size",
            "pressure_oz",
            "installed_on",
            "initial_reading",
            "removed_on",
            "final_reading",
        ]

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        for meter, name, day in form.moved_too:
            models.Meter.objects.filter(pk=meter.pk).update(**{name: day})

    def home_of(self, record: models.Meter) -> Link:
        return link_to(record.service)


def read_badge(read: models.Read) -> Badge | str:
    return Badge("Replaced") if read.void else Badge("Estimated", "warn") if read.estimated else ""


@admin.register(models.Read)
class ReadAdmin(ByAccount, Listing):
    account_path = "meter__service__account"
    buttons = [Button("Route sheets", "routes"), Button("Import reads", "import_reads", primary=True)]
    list_display = [
        "meter",
        column("Service", lambda read: link_to(read.meter.service)),
        column("Date", lambda read: read.date),
        column("Reading", lambda read: f"{read.reading:f}"),
        column("Note", read_badge),
    ]
    list_display_links = None
    ordering = ["-id"]
    list_select_related = ["meter__service__tariff", "meter__service__account"]


@admin.register(models.TaxExemption)
class TaxExemptionAdmin(ByAccount, RecordAdmin):
    list_display = ["certificate", "account", "service", "proof_given_on", "starts", "ends"]
    list_select_related = ["account__customer"]
    autocomplete_fields = ["account"]
    fixed_once_saved = ["account"]

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        file = ["file"] * (obj is None or self.has_change_permission(request, obj))
        return ["account", "service", "certificate", *file, "proof_given_on", "starts", "ends"]

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **options: Any) -> Any:
        return (
            service_field()
            if db_field.name == "service"
            else super().formfield_for_dbfield(db_field, request, **options)
        )

    def home_of(self, record: models.TaxExemption) -> Link:
        return link_to(record.account)


def stored_file(file: Any) -> HttpResponseBase:
    try:
        response = download(file.open("rb"), Path(file.name).name)
    except (OSError, ValueError):
        raise Http404 from None
    response["Content-Type"] = "application/octet-stream"  # what a customer sent must never run as a page of ours
    return response


@page("exemptions/<int:pk>/proof/", "exemption_proof", "customers.view_taxexemption")
def exemption_proof(request: Request, pk: int) -> HttpResponseBase:
    return stored_file(get(models.TaxExemption, pk).file)


@page("attachments/<int:pk>/", "attachment", "customers.view_request")
def attachment(request: Request, pk: int) -> HttpResponseBase:
    return stored_file(get(models.Attachment, pk).file)


def services_whose_schedule(wanted: Any) -> Any:
    """Services that have ever been on a schedule whose rate book passes the test."""
    catalog = Catalog()
    codes = {
        (pk, code)
        for pk, tariff in catalog.tariffs.items()
        for version in tariff.timeline
        for code, book in version.books.items()
        if wanted(book)
    }
    placed = models.Assignment.objects.filter(
        schedule__in={code for _, code in codes}, service__tariff__in={pk for pk, _ in codes}
    )
    return models.Service.objects.filter(pk__in=placed.values("service")).select_related("tariff", "account")


@admin.register(models.DailyVolume)
class DailyVolumeAdmin(ByAccount, RecordAdmin):
    account_path = "service__account"
    buttons = [
        Button("Import", "import_daily"),
        Button("Short supply days", "customers_shortsupplyday_changelist"),
        Button("Share a pipeline penalty", "penalty"),
    ]
    list_display = [
        "date",
        "service",
        "point",
        column("Received", lambda day: quantity_text(day.received)),
        column("Used", lambda day: quantity_text(day.used)),
    ]
    list_select_related = ["service__tariff", "service__account"]
    fixed_once_saved = ["service"]

    def formfield_for_foreignkey(self, db_field: Any, request: HttpRequest, **options: Any) -> Any:
        return super().formfield_for_foreignkey(
            db_field, request, queryset=services_whose_schedule(lambda book: book.needs.daily)
        )


@admin.register(models.ShortSupplyDay)
class ShortSupplyDayAdmin(RecordAdmin):
    about = "Days on which the system had too little gas to cover a transportation customer's shortfall."
    list_display = ["date", "note"]


@admin.register(models.Interruption)
class InterruptionAdmin(RecordAdmin):
    about = "Gas taken against one of these is recorded on the service's page, as unauthorized use."
    list_display = ["starts", "ends", "kind", "note"]

    def formfield_for_manytomany(self, db_field: Any, request: HttpRequest, **options: Any) -> Any:
        services = services_whose_schedule(lambda book: {"interrupted", "unauthorized_ccf"} & book.needs.names)
        return db_field.formfield(queryset=services, widget=UnfoldAdminCheckboxSelectMultipleWidget)


@admin.register(models.PeriodFact)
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


@admin.register(models.Request)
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


@admin.register(models.Appeal)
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
