"""The gas and water that the utility bought."""

from django.contrib import admin

from office.admin_base import RecordAdmin, column
from office.numbers import quantity_text
from tariffs.models import Purchase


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
