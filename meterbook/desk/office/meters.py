"""Meters: the list, correcting one, and setting or changing one."""

from copy import copy
from datetime import date
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponseBase
from unfold.widgets import UnfoldBooleanWidget

from customers import reads
from customers.models import Meter, Service
from customers.models.accounts import NUMBER_FORM
from meterbook.desk.forms import DayForm
from meterbook.desk.lists import ByAccount, OpenedElsewhere
from office.admin_base import RecordForm, column
from office.calendar import today
from office.errors import Refusal
from office.forms import PressureField, QuantityField, SizeField
from office.numbers import ONE
from office.pages import Link, Notice, Request, form_page, get, go, link_to, page
from office.pages.views import bound
from office.sheets.cells import number_key
from office.units import UNITS, convert
from office.wording import date_text


class MeterForm(RecordForm):
    confirm = forms.BooleanField(
        label="I mean to change the unit or multiplier",
        required=False,
        widget=UnfoldBooleanWidget,
        help_text="This changes what every read of this meter is worth. For a new meter, use Change meter instead.",
    )

    def clean(self) -> dict[str, Any] | None:
        cleaned = super().clean() or {}
        self.moved_too: list[tuple[Meter, str, date]] = []
        if {"unit", "multiplier"} & set(self.changed_data) and not cleaned.get("confirm"):
            was = f"{self.instance.multiplier} × {self.instance.unit}"
            self.add_error("confirm", f"Each step of the dials was {was}. Tick this to confirm the change.")
        if cleaned.get("final_reading") is not None and not self.instance.removed_on:
            self.add_error("final_reading", "Only a meter that has been removed has a final reading.")
        namesakes = Meter.objects.filter(
            key=number_key(cleaned.get("number", "")), number__iexact=cleaned.get("number")
        )
        if "number" in self.changed_data and namesakes.exclude(pk=self.instance.pk).exists():
            self.add_error("number", "Another meter has this number.")
        try:
            convert(ONE, cleaned.get("unit", self.instance.unit), self.instance.service.tariff.unit)
        except Refusal as refusal:
            self.add_error("unit", str(refusal))
        for name in {"installed_on", "removed_on"} & set(self.changed_data) & cleaned.keys():
            if fault := self._date_fault(name, cleaned[name]):
                self.add_error(name, fault)
        return cleaned

    def _date_fault(self, name: str, day: date | None) -> str:
        """The day of a meter change can be corrected here. It moves for the meter on the other side of it too."""
        service, was = self.instance.service, getattr(self.instance, name)
        if was is None or day is None:
            return "A meter is removed with Change meter, on the service's page."
        if was in (service.start_date, service.end_date):
            return "This is the day that the service itself started or ended."
        opposite = "removed_on" if name == "installed_on" else "installed_on"
        others = service.meters.filter(**{opposite: was}).exclude(pk=self.instance.pk)
        for meter, end in [(copy(self.instance), name), *((other, opposite) for other in others)]:
            setattr(meter, end, day)
            first, last = meter.installed_on, meter.removed_on or service.end_date or date.max
            if not service.start_date <= first <= last <= (service.end_date or last):
                return f"The days of meter {meter} must be in order, and within the service's."
            if read := meter.reads.filter(void=False).exclude(date__gt=first, date__lte=last).first():
                return f"That would leave out the read of meter {meter} on {date_text(read.date)}."
        self.moved_too += [(other, opposite, day) for other in others]
        return ""


@admin.register(Meter)
class MeterAdmin(ByAccount, OpenedElsewhere):
    account_path = "service__account"
    form = MeterForm
    ordering = ["id"]
    list_display = [
        "number",
        "service",
        "unit",
        "dials",
        column("Multiplier", lambda meter: str(meter.multiplier)),
        "size",
        "installed_on",
        "removed_on",
    ]
    list_select_related = ["service__tariff", "service__account"]
    fixed_once_saved = ["service", "size", "pressure_oz"]

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        confirm = ["confirm"] * self.has_change_permission(request, obj)
        return [
            "service",
            "number",
            "unit",
            "multiplier",
            *confirm,
            "dials",
            "size",
            "pressure_oz",
            "installed_on",
            "initial_reading",
            "removed_on",
            "final_reading",
        ]

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        for meter, name, day in form.moved_too:
            Meter.objects.filter(pk=meter.pk).update(**{name: day})

    def home_of(self, record: Meter) -> Link:
        return link_to(record.service)


def meter_fields(prefix: str = "", required: bool = True, like: Meter | None = None) -> dict[str, forms.Field]:
    units = [choice for choice in UNITS.items() if choice[0] != "each"]
    fields: dict[str, forms.Field] = {
        "number": forms.CharField(label="Meter number", max_length=30, validators=[NUMBER_FORM], required=required),
        "initial_reading": QuantityField(label="First reading", required=required),
        "unit": forms.ChoiceField(label="Meter reads in", choices=units, required=required),
        "dials": forms.IntegerField(label="Dials", min_value=1, max_value=12, required=required),
        "multiplier": QuantityField(label="Multiplier", required=required, initial=1),
        "size": SizeField(label="Size (inches)", required=False),
        "pressure_oz": PressureField(label="Service pressure", required=False),
    }
    for name in ("unit", "dials", "multiplier", "size", "pressure_oz") if like else ():
        fields[name].initial = getattr(like, name)
    return {prefix + name: field for name, field in fields.items()}


def meter_details(cleaned: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    details = {name: cleaned.get(prefix + name) for name in meter_fields()}
    return details | {"size": details["size"] or ""}


@page("services/<int:pk>/meters/new/", "meter_new", "customers.add_meter")
def new_meter(request: Request, pk: int) -> HttpResponseBase:
    service = get(Service, pk)
    form = DayForm(*bound(request), initial={"date": today()})
    form.fields |= meter_fields(like=next(iter(service.meters_now()), None))

    def install(cleaned: dict[str, Any]) -> HttpResponseBase:
        meter = reads.install_meter(service, cleaned["date"], request.user, **meter_details(cleaned))
        return go(request, "service", pk, say=f"Meter {meter} is set.")

    above = [Notice("The meters of one service are added together and billed as one delivery point.")]
    return form_page(
        request, f"Add a meter: {service}", form, "Set the meter", install, above=above, up=link_to(service)
    )


class ExchangeForm(DayForm):
    final = QuantityField(label="Final reading of the old meter")
    reason = forms.CharField(max_length=200)
    headings = {"number": "The new meter. Leave its number empty to remove the old one only."}


@page("meters/<int:pk>/change/", "meter_change", "customers.add_meter")
def change_meter(request: Request, pk: int) -> HttpResponseBase:
    old = get(Meter, pk)
    form = ExchangeForm(*bound(request), initial={"date": today(), "initial_reading": 0})
    form.fields |= meter_fields(required=bool(request.POST.get("number")), like=old)
    form.fields["confirm"] = forms.BooleanField(label="The new meter has another unit or multiplier", required=False)

    def change(cleaned: dict[str, Any]) -> HttpResponseBase:
        if not cleaned["number"]:
            reads.remove_meter(old, cleaned["date"], cleaned["final"], request.user, cleaned["reason"])
            return go(request, "service", old.service_id, say=f"Meter {old} is removed.")
        if (old.size and not cleaned["size"]) or (old.pressure_oz is not None and cleaned["pressure_oz"] is None):
            raise Refusal("Give the new meter's size and pressure, as the old one has them.")
        if (cleaned["unit"], cleaned["multiplier"]) != (old.unit, old.multiplier) and not cleaned["confirm"]:
            raise Refusal(
                f"The old meter counts {old.multiplier} × {old.unit}. Tick the box to confirm that the new one differs."
            )
        new = reads.exchange_meter(
            old, cleaned["date"], cleaned["final"], request.user, cleaned["reason"], **meter_details(cleaned)
        )
        differs = (new.size, new.pressure_oz) != (old.size, old.pressure_oz)
        advice = " Its size or pressure differs, so the service may need a rate request before its next bill." * differs
        return go(request, "service", old.service_id, say=f"Meter {new} replaces {old}.{advice}")

    return form_page(request, f"Change meter {old}", form, "Change the meter", change, up=link_to(old.service))
