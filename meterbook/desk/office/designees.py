"""Officers' designees. Only the officer names one, or changes the dates."""

from datetime import timedelta
from typing import Any

from django import forms
from django.contrib import admin

from meterbook.people import confirming
from office import acts, audit, roles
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
        if _is_the_last_check(obj):
            acts.needs_signature(
                f"This makes {audit.name_of(obj.designee)} the designee of {audit.name_of(obj.officer)}. "
                "A designee cannot sign what their principal does, and no other officer would be left to."
            )
        obj.save()


def _is_the_last_check(delegation: Delegation) -> bool:
    """Otherwise an officer could do without a second signature by naming every other as a designee."""
    stored = Delegation.objects.filter(pk=delegation.pk).first()
    first_new_day = stored.ends + timedelta(1) if stored else delegation.starts
    if first_new_day > delegation.ends:
        return False
    one_voice = roles.one_voice_with([delegation.officer_id], first_new_day, delegation.ends)
    others = set(confirming.holders(confirming.OFFICER).values_list("pk", flat=True))
    return delegation.designee_id in others and not others - one_voice - {delegation.designee_id}
