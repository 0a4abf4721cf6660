"""Billing cycles."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest

from billing.models import Bill
from customers.models import Cycle
from office import acts
from office.admin_base import RecordAdmin


@admin.register(Cycle)
class CycleAdmin(RecordAdmin):
    list_display = ["code", "months", "first_month"]

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        if change and obj.months > form.initial["months"] and Bill.objects.filter(account__cycle=obj).exists():
            acts.needs_signature(f"Every account in cycle {obj} would be billed only every {obj.months} months.")
        super().save_model(request, obj, form, change)
