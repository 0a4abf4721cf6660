from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest
from unfold.widgets import UnfoldAdminSelectWidget

from office.admin_base import RecordAdmin, column
from office.numbers import money_text, percent_text, price_text, quantity_text
from office.pages import Button
from tariffs.models import IndexValue, Purchase, Tariff, Tax


def service_field(**options: Any) -> forms.ChoiceField:
    services = Tariff.objects.order_by("service").values_list("service", flat=True).distinct()
    choices = [("", "Every service"), *((name, name.capitalize()) for name in services)]
    return forms.ChoiceField(choices=choices, required=False, widget=UnfoldAdminSelectWidget, **options)


def _levy(tax: Tax) -> str:
    parts = (
        tax.rate and percent_text(tax.rate),
        tax.fixed and f"{money_text(tax.fixed)} a month",
        tax.per_unit and f"{price_text(tax.per_unit)} a unit",
    )
    cap = "" if tax.cap is None else f", at most {money_text(tax.cap)}"
    return (" + ".join(part for part in parts if part) or "None") + cap


@admin.register(Tax)
class TaxAdmin(RecordAdmin):
    about = "When a rate changes, add a row with the new date."
    buttons = [Button("Import", "import_taxes")]
    list_display = ["name", "service", "customer_class", "location", column("Tax", _levy), "effective", "ends"]
    list_select_related = ["customer_class"]

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **options: Any) -> Any:
        return (
            service_field()
            if db_field.name == "service"
            else super().formfield_for_dbfield(db_field, request, **options)
        )


@admin.register(Purchase)
class PurchaseAdmin(RecordAdmin):
    about = "Worksheets and the bought-against-billed report draw on these."
    list_display = [
        column("Month", lambda one: f"{one.month:%B %Y}", "month"),
        "tariff",
        "supplier",
        column("Volume", lambda one: f"{quantity_text(one.volume)} {one.tariff.unit}"),
        column("Cost", lambda one: one.cost),
    ]
    list_select_related = ["tariff"]


@admin.register(IndexValue)
class IndexValueAdmin(RecordAdmin):
    buttons = [Button("Import CPI", "import_cpi")]
    list_display = [
        column("Month", lambda one: f"{one.month:%B %Y}", "month"),
        "series",
        column("Value", lambda one: str(one.value)),
    ]
    list_filter = ["series"]
