"""The first step: who the town is, and what it bills for."""

from typing import Any
from zoneinfo import available_timezones

from django import forms
from django.http import HttpResponseBase
from django.utils.text import slugify

from meterbook.desk.office.settings import window_address
from meterbook.desk.start.steps import GUIDED_START, services_billed
from office import audit
from office.database import locked
from office.forms import Form, TextField
from office.models import Utility
from office.pages import Link, Notice, Request, form_page, go, page
from office.pages.views import bound
from tariffs.store import Catalog

USUAL_SERVICES = ("water", "sewer", "garbage", "gas", "electric", "stormwater")
LONGEST_SERVICE = 30
US_ZONES = {
    "America/New_York": "Eastern",
    "America/Chicago": "Central",
    "America/Denver": "Mountain",
    "America/Phoenix": "Arizona",
    "America/Los_Angeles": "Pacific",
    "America/Anchorage": "Alaska",
    "Pacific/Honolulu": "Hawaii",
}
SETTINGS = ("name", "address", "phone", "time_zone")


class TownForm(Form):
    name = forms.CharField(label="Name on the bill", max_length=60, help_text="Such as Town of Sampleton.")
    phone = forms.CharField(max_length=40, required=False)
    time_zone = forms.ChoiceField()
    address = TextField(max_length=160, help_text="Where payments are mailed, with the city, state and ZIP.")
    services = forms.MultipleChoiceField(label="You bill for", widget=forms.CheckboxSelectMultiple, required=False)
    other = forms.CharField(
        label="Anything else", max_length=100, required=False, help_text="Such as fire dues. Put commas between them."
    )

    def __init__(self, data: Any, utility: Utility, billed: list[str]) -> None:
        initial = {name: getattr(utility, name) for name in SETTINGS} | {"services": billed}
        if utility.name == Utility().name:
            del initial["name"]
        super().__init__(data, initial=initial)
        elsewhere = sorted(available_timezones() - US_ZONES.keys())
        self.offer("time_zone", [*US_ZONES.items(), *((zone, zone) for zone in elsewhere)])
        offered = dict.fromkeys([*USUAL_SERVICES, *billed])
        self.offer("services", [(service, service.replace("-", " ").capitalize()) for service in offered])

    def clean_address(self) -> str:
        return window_address(self.cleaned_data["address"])

    def clean_other(self) -> list[str]:
        names = [name.strip() for name in self.cleaned_data["other"].split(",") if name.strip()]
        for name in names:
            if not 0 < len(slugify(name)) <= LONGEST_SERVICE:
                raise forms.ValidationError(f"“{name}” cannot name a service. Use up to {LONGEST_SERVICE} letters.")
        return [slugify(name) for name in names]

    def clean(self) -> None:
        if not (self.cleaned_data.get("services") or self.cleaned_data.get("other") or "other" in self.errors):
            self.add_error("services", "Tick at least one.")


@page("setup/town/", "start_town", "office.change_utility")
def town(request: Request) -> HttpResponseBase:
    def save(cleaned: dict[str, Any]) -> HttpResponseBase:
        with locked():
            utility = Utility.current()
            before = audit.snapshot(utility)
            for name in SETTINGS:
                setattr(utility, name, cleaned[name])
            utility.services = " ".join(dict.fromkeys([*cleaned["services"], *cleaned["other"]]))
            utility.save()
            after = audit.snapshot(utility)
            if after != before:
                audit.record(request.user, "Changed office settings", utility, before=before, after=after)
        return go(request, "start_next")

    form = TownForm(bound(request)[0], Utility.current(), services_billed(Catalog()))
    shipped = Notice(
        "Your own rates come next. A few utilities' rates are shipped with Meterbook:",
        link=Link("see whether yours is one", "choose_utility"),
    )
    return form_page(request, "Your town", form, "Save and go on", save, below=[shipped], up=GUIDED_START)
