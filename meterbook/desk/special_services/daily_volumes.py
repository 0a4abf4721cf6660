"""Daily volumes, short supply days and interruptions."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest
from unfold.widgets import UnfoldAdminCheckboxSelectMultipleWidget

from customers.models import Assignment, DailyVolume, Interruption, Service, ShortSupplyDay
from meterbook.desk.lists import ByAccount
from office.admin_base import RecordAdmin, column
from office.numbers import quantity_text
from office.pages import Button
from tariffs.store import Catalog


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
    assignments = Assignment.objects.filter(
        schedule__in={code for _, code in codes}, service__tariff__in={pk for pk, _ in codes}
    )
    return Service.objects.filter(pk__in=assignments.values("service")).select_related("tariff", "account")


@admin.register(DailyVolume)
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


@admin.register(ShortSupplyDay)
class ShortSupplyDayAdmin(RecordAdmin):
    about = "Days on which the system had too little gas to cover a transportation customer's shortfall."
    list_display = ["date", "note"]


@admin.register(Interruption)
class InterruptionAdmin(RecordAdmin):
    about = "Gas taken against one of these is recorded on the service's page, as unauthorized use."
    list_display = ["starts", "ends", "kind", "note"]

    def formfield_for_manytomany(self, db_field: Any, request: HttpRequest, **options: Any) -> Any:
        services = services_whose_schedule(lambda book: {"interrupted", "unauthorized_ccf"} & book.needs.names)
        return db_field.formfield(queryset=services, widget=UnfoldAdminCheckboxSelectMultipleWidget)
