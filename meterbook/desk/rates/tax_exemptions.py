"""Tax exemptions, and their proof."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest, HttpResponseBase

from customers.models import TaxExemption
from meterbook.desk.files import stored_file
from meterbook.desk.forms import service_field
from meterbook.desk.lists import ByAccount
from office.admin_base import RecordAdmin
from office.pages import Link, Request, get, link_to, page


@admin.register(TaxExemption)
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

    def home_of(self, record: TaxExemption) -> Link:
        return link_to(record.account)


@page("exemptions/<int:pk>/proof/", "exemption_proof", "customers.view_taxexemption")
def exemption_proof(request: Request, pk: int) -> HttpResponseBase:
    return stored_file(get(TaxExemption, pk).file)
