"""The bill's color, logo and standing messages, with a live sample."""

from typing import Any

from django import forms
from django.http import HttpResponseBase

from meterbook.desk.forms import MessageField
from meterbook.desk.office.settings import LogoField
from meterbook.desk.samples import Sample, sample_of, sample_response, wants_sample
from office import audit
from office.database import locked
from office.forms import Form, RateField
from office.models import Utility, readable_colour
from office.pages import Columns, Request, Table, go, page, show
from office.pages.views import FormBlock, bound, submitted
from office.paper.templates import own_templates

SETTINGS = ("bill_layout", "bill_colour", "bill_message", "dispute_text", "explain_above")


class DesignForm(Form):
    bill_layout = forms.ChoiceField(label="Bills usually go as", choices=Utility.Layout.choices)
    bill_colour = forms.CharField(label="Color", widget=forms.ColorInput, validators=[readable_colour])
    new_logo = LogoField()
    remove_logo = forms.BooleanField(label="Remove the logo", required=False)
    bill_message = MessageField(
        label="Message on every bill",
        required=False,
        help_text="For bills posted from now on. A message for one month is set on that month's run.",
    )
    dispute_text = MessageField(label="How to dispute a bill", help_text="For bills posted from now on.")
    explain_above = RateField(
        label="Explain a change of",
        required=False,
        help_text="A bill that differs from the last by this much, and by $10, says why. Leave empty for never.",
    )

    def apply_to(self, utility: Utility) -> Utility:
        for name in SETTINGS:
            setattr(utility, name, self.cleaned_data[name])
        if self.cleaned_data["new_logo"] or self.cleaned_data["remove_logo"]:
            utility.logo = self.cleaned_data["new_logo"]
        return utility


@page("bill-design/", "bill_design", "office.change_utility")
def bill_design(request: Request) -> HttpResponseBase:
    utility = Utility.current()
    shown = {name: getattr(utility, name) for name in SETTINGS}
    form = DesignForm(*bound(request), initial=shown)
    form.guard(shown)
    if not utility.logo:
        form.fields["remove_logo"].widget = forms.HiddenInput()
    if wants_sample(request):
        if form.is_valid():
            return sample_response(request, sample_of(form.apply_to(utility), []))
        return sample_response(request, Sample(fault=" ".join(map(str, next(iter(form.errors.values()))))))

    def save(cleaned: dict[str, Any]) -> HttpResponseBase:
        with locked():
            current = Utility.current()
            before, old_logo = audit.snapshot(current), bytes(current.logo)
            form.apply_to(current).save()
            after = audit.snapshot(current)
            if bytes(current.logo) != old_logo:
                after["logo"] = "replaced" if current.logo else "removed"
            audit.record(request.user, "Changed the bill's design", current, before=before, after=after)
        return go(request, "bill_design", say="The design is saved.")

    if response := submitted(form, save):
        return response
    own = Table(
        "The office's own templates",
        ["File"],
        [[name] for name in own_templates()],
        empty="None. To move or add things on the bill, whoever looks after the server can put templates in "
        "the home folder; the manual's page on bill design says how.",
    )
    return show(request, "Bill design", [Columns([FormBlock(form, "Save"), sample_of(utility, [])]), own])
