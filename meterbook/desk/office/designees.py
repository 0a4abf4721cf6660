"""Officers' designees. Only the officer names one, or changes the dates."""

from typing import Any

from django import forms
from django.contrib import admin

from meterbook.people import confirming
from office.admin_base import RecordAdmin, RecordForm
from office.calendar import today
from office.models import Delegation


class DelegationForm(RecordForm):
    def clean_ends(self) -> Any:
        """The dates also say who was no check on whom, so days that have passed stay covered."""
        ends, old = self.cleaned_data["ends"], self.instance.ends
        if old and ends < min(old, today()):
            raise forms.ValidationError("Days that have passed cannot be taken back. End it today at the earliest.")
        return ends


@admin.register(Delegation)
class DelegationAdmin(RecordAdmin):
    about = "A designee signs for an officer between these dates, wherever the ordinance says “or designee”."
    form = DelegationForm
    list_display = ["designee", "role", "officer", "starts", "ends"]
    list_select_related = ["designee", "role", "officer"]
    fields = ["role", "designee", "starts", "ends"]
    fixed_once_saved = ["role", "designee", "starts"]

    def formfield_for_foreignkey(self, db_field: Any, request: Any, **options: Any) -> Any:
        if db_field.name == "role":
            options["queryset"] = request.user.groups.filter(permissions__codename=confirming.OFFICER)
        else:
            able = confirming.holders("add_request").filter(is_staff=True)  # not an auditor
            options["queryset"] = able.exclude(pk=request.user.pk)
        return super().formfield_for_foreignkey(db_field, request, **options)

    def has_change_permission(self, request: Any, obj: Any = None) -> bool:
        return super().has_change_permission(request, obj) and (obj is None or obj.officer == request.user)

    def save_model(self, request: Any, obj: Any, form: Any, change: bool) -> None:
        obj.officer = request.user
        obj.save()
