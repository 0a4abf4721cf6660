"""Meters: the list, and correcting one."""

from copy import copy
from datetime import date
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest
from unfold.widgets import UnfoldBooleanWidget

from customers.models import Meter
from meterbook.desk.lists import ByAccount, OpenedElsewhere
from office.admin_base import RecordForm, column
from office.errors import Refusal
from office.pages import Link, link_to
from office.sheets.cells import number_key
from office.wording import date_text


class MeterForm(RecordForm):
    confirm = forms.BooleanField(
        label="I mean to change the unit, the multiplier or how it counts",
        required=False,
        widget=UnfoldBooleanWidget,
        help_text="This changes what every read of this meter is worth. For a new meter, use Change meter instead.",
    )

    def clean(self) -> dict[str, Any] | None:
        cleaned = super().clean() or {}
        self.moved_too: list[tuple[Meter, str, date]] = []
        if {"unit", "multiplier", "counts"} & set(self.changed_data) and not cleaned.get("confirm"):
            was = f"{self.instance.multiplier} × {self.instance.unit}"
            self.add_error("confirm", f"Each step of the dials was {was}. Tick this to confirm the change.")
        if cleaned.get("final_reading") is not None and not self.instance.removed_on:
            self.add_error("final_reading", "Only a meter that has been removed has a final reading.")
        namesakes = Meter.objects.filter(
            key=number_key(cleaned.get("number", "")), number__iexact=cleaned.get("number")
        )
        if "number" in self.changed_data and namesakes.exclude(pk=self.instance.pk).exists():
            self.add_error("number", "Another meter has this number.")
        changed = copy(self.instance)
        changed.unit, changed.counts = cleaned.get("unit", changed.unit), cleaned.get("counts", changed.counts)
        if changed.service.measured_by_id and changed.counts != Meter.Counts.DEDUCT:
            self.add_error("counts", "This service goes by another's meter, so its own can only be a deduction.")
        try:
            changed.check_fits(changed.service.tariff.unit)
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
    fixed_once_saved = ["service", "size", "pressure_oz", "stopped_at"]

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        confirm = ["confirm"] if self.has_change_permission(request, obj) else []
        ended = ["stopped_at"] if obj and obj.stopped_at is not None else []
        if obj and obj.ended_with_service:
            ended.append("off_route")
        return [
            "service",
            "number",
            "unit",
            "multiplier",
            "counts",
            *confirm,
            "dials",
            "size",
            "pressure_oz",
            "installed_on",
            "initial_reading",
            "removed_on",
            "final_reading",
            *ended,
        ]

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        for meter, name, day in form.moved_too:
            Meter.objects.filter(pk=meter.pk).update(**{name: day})

    def home_of(self, record: Meter) -> Link:
        return link_to(record.service)
