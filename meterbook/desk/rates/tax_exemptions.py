"""Tax exemptions, and their proof."""

from datetime import date
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponseBase

from customers.models import TaxExemption
from meterbook.desk.files import stored_file
from meterbook.desk.forms import service_field
from meterbook.desk.lists import ByAccount
from office.admin_base import RecordAdmin, RecordForm, column
from office.calendar import today
from office.pages import Badge, Button, Link, Request, get, link_to, page
from office.wording import date_text


class ExemptionForm(RecordForm):
    def clean_proof_given_on(self) -> date:
        given: date = self.cleaned_data["proof_given_on"]
        # An imported one has its service's first day, which may be still to come.
        if given > today() and given != self.instance.proof_given_on:
            raise forms.ValidationError("This day has not come yet. Record the exemption once its proof is given.")
        return given

    def clean(self) -> dict[str, Any] | None:
        cleaned = super().clean()
        if not self.errors and self._needs_proof() and not (self.cleaned_data["file"] or self.cleaned_data["kept_at"]):
            self.add_error("file", "An exemption needs its proof. Attach a copy, or say where the paper is kept.")
        return cleaned

    def _needs_proof(self) -> bool:
        """One that never had proof can still be ended or narrowed."""
        saved = self.instance
        asked = {name: self.cleaned_data[name] for name in ("service", "proof_given_on", "starts", "ends")}
        return saved.pk is None or saved.has_proof or TaxExemption(**asked).reaches_past(saved)


class ProofFilter(admin.SimpleListFilter):
    title = parameter_name = "proof"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("lacking", "Lacking")]

    def queryset(self, request: HttpRequest, queryset: QuerySet[TaxExemption]) -> QuerySet[TaxExemption]:
        return queryset.filter(file="", kept_at="") if self.value() == "lacking" else queryset


def _proof_cell(exemption: TaxExemption) -> Link | Badge | str:
    if exemption.file:
        return Link("A copy", "exemption_proof", (exemption.pk,))
    return exemption.kept_at or Badge("Lacks proof", "warn")


@admin.register(TaxExemption)
class TaxExemptionAdmin(ByAccount, RecordAdmin):
    about = "An exemption counts from the day that its proof was given. One that lacks proof counts until it is ended."
    form = ExemptionForm
    buttons = [Button("Those lacking proof", "customers_taxexemption_changelist", query={"proof": "lacking"})]
    list_display = [
        "certificate",
        "account",
        column("Service", lambda one: one.service.capitalize() or "All", "service"),
        column("On file", _proof_cell),
        "proof_given_on",
        column("Counts from", lambda one: one.affects()[0]),
        "ends",
    ]
    list_filter = [ProofFilter]
    list_select_related = ["account__customer"]
    autocomplete_fields = ["account"]
    fixed_once_saved = ["account"]

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        file = ["file"] * (obj is None or self.has_change_permission(request, obj))
        return ["account", "service", "certificate", *file, "kept_at", "proof_given_on", "starts", "ends"]

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **options: Any) -> Any:
        return (
            service_field()
            if db_field.name == "service"
            else super().formfield_for_dbfield(db_field, request, **options)
        )

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        if obj.starts and obj.starts < obj.proof_given_on:
            given = date_text(obj.proof_given_on)
            messages.warning(request, f"The exemption counts only from {given}, when its proof was given.")

    def home_of(self, record: TaxExemption) -> Link:
        return link_to(record.account)


@page("exemptions/<int:pk>/proof/", "exemption_proof", "customers.view_taxexemption")
def exemption_proof(request: Request, pk: int) -> HttpResponseBase:
    return stored_file(get(TaxExemption, pk).file)
