"""The taxes on bills."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest

from meterbook.desk.forms import service_field
from office.admin_base import RecordAdmin, column
from office.numbers import money_text, percent_text, price_text
from office.pages import Button
from tariffs.models import Tax


def _levy(tax: Tax) -> str:
    parts = (
        tax.rate and percent_text(tax.rate),
        tax.fixed and f"{money_text(tax.fixed)} a month",
        tax.per_unit and f"{price_text(tax.per_unit)} a unit",
    )
    cap = "" if tax.cap is None else f", at most {money_text(tax.cap)}"
    return (" + ".join(part for part in parts if part) or "None") + cap


def _base(tax: Tax) -> str:
    if not tax.rate:
        return ""
    words = f"Charges other than {', '.join(tax.charges_left_out)}" if tax.charges_left_out else "Charges"
    return " + ".join([words, *tax.taxes_under])


@admin.register(Tax)
class TaxAdmin(RecordAdmin):
    about = "When a rate changes, add a row with the new date."
    buttons = [Button("Import", "import_taxes")]
    list_display = [
        "name",
        "service",
        "customer_class",
        "location",
        column("Tax", _levy),
        column("Falls on", _base),
        "effective",
        "ends",
    ]
    list_select_related = ["customer_class"]

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        """A tax that another falls on is protected, as if by a foreign key."""
        deleted, counts, permissions, protected = super().get_deleted_objects(objs, request)
        leaning = [f"{other}, which falls on it" for tax in objs for other in tax.leaned_on_by()]
        return deleted, counts, permissions, [*protected, *leaning]

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **options: Any) -> Any:
        return (
            service_field()
            if db_field.name == "service"
            else super().formfield_for_dbfield(db_field, request, **options)
        )
