"""Billing cycles."""

from django.contrib import admin

from customers.models import Cycle
from office.admin_base import RecordAdmin


@admin.register(Cycle)
class CycleAdmin(RecordAdmin):
    list_display = ["code", "months", "first_month"]
