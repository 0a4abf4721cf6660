"""The office's settings, holidays and customer classes."""

import io
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import reverse
from PIL import Image
from unfold.widgets import UnfoldBooleanWidget

from billing.controls.terms import loosened
from office import acts
from office.admin_base import RecordAdmin, RecordForm
from office.models import CustomerClass, Holiday, Utility
from office.pages import Link
from office.wording import sentence_case
from tariffs.engine.formula import parse_formula
from tariffs.engine.functions import FormulaError
from tariffs.engine.late import check_late_formula

LOGO_PIXELS = 300
GROUPS = {
    "The utility": ["name", "address", "phone", "time_zone", "fiscal_year_start"],
    "On the bill": ["bill_message", "dispute_text", "prorate"],
    "Terms of payment, where a tariff sets none": [
        "due_days",
        "due_day",
        "grace_days",
        "late_rate",
        "late_charge",
        "late_monthly",
        "in_advance",
    ],
    "Unusual use": ["hold_ratio", "hold_floor", "high_ratio", "low_ratio", "large_first_bill", "back_billing_months"],
    "Collections": ["notice_days", "notice_floor", "hearing_text"],
    "Fees": ["returned_fee", "disconnect_fee", "reconnect_fee"],
    "Controls": ["sign_first_above", "sign_off_after", "require_second_factor"],
}
SETTINGS = [name for names in GROUPS.values() for name in names]


class LogoField(forms.ImageField):
    """Its value is a small PNG, or empty."""

    def __init__(self) -> None:
        super().__init__(label="Logo", required=False, help_text="A PNG or JPEG; a square one fits best.")

    def clean(self, data: Any, initial: Any = None) -> bytes:
        if not (upload := super().clean(data, initial)):
            return b""
        try:
            image = Image.open(upload, formats=["PNG", "JPEG", "GIF"]).convert("RGBA")
        except OSError, ValueError, Image.DecompressionBombError:
            raise forms.ValidationError("This is not a PNG or JPEG that can be read.") from None
        image.thumbnail((LOGO_PIXELS, LOGO_PIXELS))
        image.save(png := io.BytesIO(), "PNG")
        return png.getvalue()


def _late_formula(text: str) -> str:
    """A clerk may write $15 for 15."""
    try:
        return check_late_formula(parse_formula(text.replace("$", ""))).text if text else ""
    except FormulaError as error:
        raise forms.ValidationError(f"{sentence_case(str(error))}.") from None


def window_address(text: str) -> str:
    lines = text.splitlines()
    if len(lines) > 3 or any(len(line) > 48 for line in lines):
        raise forms.ValidationError("The envelope's window shows three lines of up to 48 characters.")
    return "\n".join(lines)


class UtilityForm(RecordForm):
    new_logo = LogoField()
    remove_logo = forms.BooleanField(label="Remove the logo", required=False, widget=UnfoldBooleanWidget)

    def clean_address(self) -> str:
        return window_address(self.cleaned_data["address"])

    def clean_late_charge(self) -> str:
        formula = _late_formula(self.cleaned_data["late_charge"])
        if formula and self.cleaned_data.get("late_rate"):
            raise forms.ValidationError("Give a percentage above or a fee here, not both. Set the percentage to 0%.")
        return formula

    def clean_late_monthly(self) -> str:
        return _late_formula(self.cleaned_data["late_monthly"])

    def save(self, commit: bool = True) -> Any:
        if self.cleaned_data["new_logo"] or self.cleaned_data["remove_logo"]:
            self.instance.logo = self.cleaned_data["new_logo"]
        return super().save(commit)


@admin.register(Utility)
class UtilityAdmin(RecordAdmin):
    form = UtilityForm

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        groups = dict(GROUPS)
        if self.has_change_permission(request):
            groups["The utility"] = [*groups["The utility"], "new_logo", "remove_logo"]
            groups["Controls"] = [*groups["Controls"], "why"]
        return [(title, {"fields": fields}) for title, fields in groups.items()]

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        if not self.has_view_permission(request):
            return super().changelist_view(request)
        return HttpResponseRedirect(reverse("admin:office_utility_change", args=[1]))

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        for why in loosened(Utility.current(), obj):
            acts.needs_signature(why)
        super().save_model(request, obj, form, change)

    def home_of(self, record: Any) -> Link:
        return Link("", "index")


@admin.register(Holiday)
class HolidayAdmin(RecordAdmin):
    about = "A due date that falls on one of these, or on a weekend, moves to the next workday."
    list_display = ["date", "name"]
    date_hierarchy = "date"


@admin.register(CustomerClass)
class CustomerClassAdmin(RecordAdmin):
    about = "Taxes and a schedule's eligibility go by these."
    list_display = ["name", "code"]
    fixed_once_saved = ["code"]
