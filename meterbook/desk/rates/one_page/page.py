"""The page itself, its live samples, and choosing a service for it."""

import re
from dataclasses import dataclass
from typing import Any

from django import forms
from django.http import Http404, HttpResponseBase
from django.shortcuts import render
from django.utils.text import get_text_list, slugify

from billing.invoicing import setting_rates
from meterbook.desk.rates.one_page.form import UNIT_CHOICES, RatesForm
from meterbook.desk.rates.one_page.samples import SampleBills, no_samples, sample_bills
from meterbook.desk.rates.tariffs.drafting import ADOPT, DRAFT
from meterbook.desk.rates.tariffs.reading import ALL_TARIFFS
from meterbook.desk.start.steps import GUIDED_START, steps
from office.calendar import today
from office.forms import Form
from office.pages import Button, Link, Notice, Request, Tile, Tiles, go, link_to, page, show
from office.pages.blocks import Block
from office.pages.views import FormBlock, bound, submitted
from office.wording import date_text
from tariffs import store
from tariffs.models import Tax
from tariffs.simple.rates import NO_METER, SimpleTax, service_name
from tariffs.simple.saved import other_services, own_taxes, saved_rates, tariff_of

USUAL_SERVICES = ("water", "sewer", "garbage", "gas")
LONGEST_SERVICE = 40


@dataclass
class RatesBlock(Block):
    template = "pages/service_rates.html"
    form: RatesForm
    samples: SampleBills
    submit: str
    other_taxes: list[Tax]
    metered = f"unit: {' '.join(unit for unit in UNIT_CHOICES if unit != NO_METER)}"  # when to show what needs a meter


class Sitting:
    """What is saved for a service, and what this user may do with it now."""

    def __init__(self, request: Request, service: str) -> None:
        if not re.fullmatch(r"[a-z0-9][a-z0-9-]*", service) or len(service) > LONGEST_SERVICE:
            raise Http404
        self.service, self.tariff = service, tariff_of(service)
        self.saved = saved_rates(self.tariff) if self.tariff else None
        self.adopts = request.user.has_perms([ADOPT, "tariffs.change_tax"]) and not setting_rates.has_billed()
        self.tax_rows = own_taxes(service) if self.adopts else []
        self.taxes = [SimpleTax(tax.name, tax.rate, tax.location) for tax in self.tax_rows]
        self.others = [other.rates for other in other_services(service)]

    def form(self, data: Any) -> RatesForm:
        rates = self.saved.rates if self.saved else None
        neighbor = next((one for one in self.others if one.service == "water"), next(iter(self.others), None))
        form = RatesForm(data, self.service, rates, self.taxes, neighbor)
        if self.adopts:
            form.fields["effective"].help_text = "If you are not sure, any day before the oldest read that you have."
        else:
            del form.fields["taxes"]
            form.fields["effective"].label = "These rates take effect on"
            if self.saved and self.saved.row.is_adopted:  # the old day would reprice every bill since
                form.initial["effective"] = None
                since = date_text(self.saved.rates.effective)
                form.fields["effective"].help_text = f"To correct the present rates, give their own day, {since}."
        if self.adopts and self.others:
            names = get_text_list([one.service.replace("-", " ") for one in self.others], "and")
            form.fields["share_terms"].label = f"Use this due date and late fee for {names} too"
            form.initial["share_terms"] = len({one.terms for one in [*self.others, rates] if one}) == 1
        else:
            del form.fields["share_terms"]
        return form

    def samples(self, data: Any) -> SampleBills:
        if data is None:
            return sample_bills(self.saved.rates, None) if self.saved else no_samples()
        form = self.form(data)
        form.for_a_sample(today())
        if not form.is_valid():
            return no_samples(form.faults())
        cleaned = form.cleaned_data
        taxes = cleaned["taxes"] if self.adopts else None
        return sample_bills(cleaned["rates"], taxes, cleaned["sample_use"], cleaned["sample_size"])

    def way_back(self) -> Link:
        """To the guided start, for as long as saving goes on with it."""
        if not self.adopts:
            return ALL_TARIFFS
        links = [step.link for step in steps(store.Catalog())]
        for number, link in enumerate(links, 1):
            if link.page == "service_rates" and self.service in link.arguments:
                return Link(f"{GUIDED_START.text}: step {number} of {len(links)}", GUIDED_START.page)
        return GUIDED_START

    def notice(self) -> Notice | None:
        if self.saved and not self.saved.row.is_adopted:
            return Notice("This is a draft, which prices no bill yet.", "warn", link_to(self.saved.row, "Open it"))
        if not self.adopts:
            return Notice("Saving makes a draft. Bills keep their present rates until it is adopted.")
        if self.saved and self.tariff and store.timeline(self.tariff)[0].effective < self.saved.rates.effective:
            since = date_text(self.saved.rates.effective)
            return Notice(f"Days before {since} keep the rates that were saved earlier.", link=ALL_TARIFFS)
        return None


@page("setup/rates/<slug:service>/", "service_rates", DRAFT)
def service_rates(request: Request, service: str) -> HttpResponseBase:
    sitting, title = Sitting(request, service), f"{service_name(service)} rates"
    if sitting.tariff and not sitting.saved:
        text = f"“{sitting.tariff}” has rules that this page cannot show. Change it from its own page."
        return show(request, title, [Notice(text, link=ALL_TARIFFS)], up=ALL_TARIFFS)
    data, _ = bound(request)
    form = sitting.form(data)
    shown = sitting.saved and store.digest_of(store.version_spec(sitting.saved.row))
    form.guard(shown, sitting.taxes, sitting.adopts)

    def save(cleaned: dict[str, Any]) -> HttpResponseBase:
        if not sitting.adopts:
            draft = setting_rates.propose_rates(cleaned["rates"], request.user)
            return go(request, "version", draft.pk, say="The draft is saved. Check it, and then have it adopted.")
        share_terms = cleaned.get("share_terms", False)
        setting_rates.start_rates(cleaned["rates"], cleaned["taxes"], request.user, share_terms=share_terms)
        return go(request, "start_next", say=f"{title} are saved.")

    if response := submitted(form, save):
        return response
    other_taxes = [tax for tax in Tax.objects.filter(service__in=("", service)) if tax not in sitting.tax_rows]
    submit = "Save these rates" if sitting.adopts else "Save as a draft"
    block = RatesBlock(form, sitting.samples(data), submit, other_taxes)
    workshop = sitting.saved and Button("Open the full tariff", "version", (sitting.saved.row.pk,))
    return show(request, title, [sitting.notice(), block], [workshop], up=sitting.way_back())


@page("setup/rates/<slug:service>/sample/", "service_rates_sample", DRAFT)
def service_rates_sample(request: Request, service: str) -> HttpResponseBase:
    """The page's script sends the form here as it stands. Nothing is saved."""
    data, _ = bound(request)
    samples = Sitting(request, service).samples(data)
    return render(request, samples.template, {"block": samples, "service": service})


class ServiceForm(Form):
    service = forms.CharField(label="Another service", max_length=LONGEST_SERVICE, help_text="Such as stormwater.")

    def clean_service(self) -> str:
        if service := slugify(self.cleaned_data["service"].replace("_", " "))[:LONGEST_SERVICE]:
            return service
        raise forms.ValidationError("Give a name with letters in it.")


@page("tariffs/one-page/", "service_rates_new", DRAFT)
def choose_service(request: Request) -> HttpResponseBase:
    form = ServiceForm(*bound(request))
    if response := submitted(form, lambda cleaned: go(request, "service_rates", cleaned["service"])):
        return response
    tiles = [
        Tile(
            "Entered" if tariff_of(service) else "Not entered",
            service_name(service),
            link=Link("", "service_rates", (service,)),
        )
        for service in USUAL_SERVICES
    ]
    blocks = [Tiles(tiles), FormBlock(form, "Enter its rates")]
    return show(request, "Which service's rates?", blocks, up=ALL_TARIFFS)
