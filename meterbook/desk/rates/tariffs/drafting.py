"""Starting, importing, adopting and discarding versions."""

from typing import Any

from django import forms
from django.http import HttpResponseBase
from django.utils.text import slugify

from meterbook.desk.rates.tariffs.reading import ALL_TARIFFS, redline_of
from office import acts, audit
from office.calendar import today
from office.database import locked
from office.errors import Refusal
from office.forms import STALE, DateField, Form, ReasonForm
from office.months import add_months, month_of
from office.pages import Notice, Request, Text, form_page, get, go, link_to, page
from office.pages.blocks import Block
from office.pages.views import bound
from office.sheets.text import encoding_of
from office.units import UNITS
from tariffs import engine, store
from tariffs.files import load_tariff, parse_tariff, shipped_tariffs
from tariffs.files.loading import MOST_BYTES
from tariffs.loading import load_file
from tariffs.models import Tariff, TariffVersion

DRAFT, ADOPT = "tariffs.draft_tariff", "tariffs.adopt_tariff"


class VersionForm(Form):
    version = forms.CharField(label="Version", max_length=100, help_text="Often the ordinance's number.")
    effective = DateField(label="In force from")


class TariffForm(VersionForm):
    name = forms.CharField(label="Name of the tariff", max_length=100)
    service = forms.CharField(max_length=40, help_text="Such as gas, water, sewer or garbage.")
    unit = forms.ChoiceField(label="Usage is in", choices=UNITS)
    field_order = ["name", "service", "unit"]


class AdoptForm(VersionForm):
    ordinance = forms.CharField(max_length=200, help_text="Such as Ordinance 2027-04.")
    adopted = DateField(label="Passed on")
    seen = forms.CharField(widget=forms.HiddenInput)


class FileForm(Form):
    file = forms.FileField(label="A .yaml or .owrs file", required=False)
    shipped = forms.ChoiceField(
        label="Or one that comes with Meterbook",
        required=False,
        choices=lambda: [("", ""), *((name, name) for name in shipped_tariffs())],
    )


@page("tariffs/new/", "tariff_new", DRAFT)
def new_tariff(request: Request) -> HttpResponseBase:
    def create(cleaned: dict[str, Any]) -> HttpResponseBase:
        code, service = slugify(cleaned["name"]), slugify(cleaned["service"])
        with locked():
            if not code or not service or Tariff.objects.filter(code=code).exists():
                raise Refusal("Give a service, and a name that no other tariff has.")
            tariff = Tariff.objects.create(code=code, name=cleaned["name"], service=service, unit=cleaned["unit"])
            version = engine.Version(version=cleaned["version"], effective=cleaned["effective"])
            row = store.new_draft(tariff, version, request.user)
        return go(request, "version", row.pk, say="Add a schedule, and then its charges.")

    return form_page(request, "New tariff", TariffForm(*bound(request)), "Start the draft", create, up=ALL_TARIFFS)


@page("tariffs/import/", "tariff_import", DRAFT)
def import_tariff(request: Request) -> HttpResponseBase:
    def load(cleaned: dict[str, Any]) -> HttpResponseBase:
        if upload := cleaned["file"]:
            if upload.size > MOST_BYTES:
                raise Refusal(f"A tariff file may have at most {MOST_BYTES:,} bytes.")
            content = upload.read()
            spec = parse_tariff(content.decode(encoding_of(content)), upload.name)
        elif cleaned["shipped"]:
            spec = load_tariff(cleaned["shipped"])
        else:
            raise Refusal("Choose a file or a shipped tariff.")
        loaded = load_file(spec, upload.name if upload else cleaned["shipped"], request.user, as_drafts=True)
        return go(request, "tariffs", say=". ".join(loaded.said) + ".")

    above = [Text("New versions come in as drafts. Nothing is billed under one until it is adopted.")]
    return form_page(request, "Import a tariff", FileForm(*bound(request)), "Import", load, above=above, up=ALL_TARIFFS)


@page("tariffs/versions/<int:pk>/copy/", "version_copy", DRAFT)
def copy_version(request: Request, pk: int) -> HttpResponseBase:
    row = get(TariffVersion, pk)

    def copy(cleaned: dict[str, Any]) -> HttpResponseBase:
        afresh = {"ordinance": "", "adopted": None, "notes": "", "withdraws": ()}
        data = store.version_data(row) | cleaned | afresh
        return go(request, "version", store.new_draft(row.tariff, engine.Version.model_validate(data), request.user).pk)

    form = VersionForm(*bound(request), initial={"effective": add_months(month_of(today()), 1)})
    return form_page(request, f"Copy {row}", form, "Make the draft", copy, up=link_to(row))


@page("tariffs/versions/<int:pk>/adopt/", "version_adopt", ADOPT)
def adopt_version(request: Request, pk: int) -> HttpResponseBase:
    row = get(TariffVersion, pk)

    def adopt(cleaned: dict[str, Any]) -> HttpResponseBase:
        with locked():
            row.refresh_from_db()
            if cleaned["seen"] != store.digest_of(store.version_spec(row)):
                raise Refusal(STALE)
            adopted = store.adopt(row, request.user, **{key: value for key, value in cleaned.items() if key != "seen"})
            acts.needs_signature("Adopting a tariff takes a second person, who compares it with the ordinance.")
        return go(request, "version", pk, say=f"{adopted} is adopted.")

    initial = {"version": row.label, "effective": row.effective, "ordinance": row.ordinance, "adopted": row.adopted_on}
    form = AdoptForm(*bound(request), initial=initial | {"seen": store.digest_of(store.version_spec(row))})
    above = [Notice("An adopted version can never be edited. Posted bills that it reaches are listed for correction.")]
    above += [Notice(caution, "warn") for caution in store.cautions_here(store.version_spec(row))]
    return form_page(
        request, f"Adopt {row}", form, "Adopt", adopt, above=above, below=redline_to_adopt(pk), up=link_to(row)
    )


def redline_to_adopt(pk: int) -> list[Block]:
    row = TariffVersion.objects.filter(pk=pk).first()
    given_in_the_form = ("version", "effective", "ordinance", "adopted")
    return redline_of(row, f"Redline of {row}", given_in_the_form) if row else []


@page("tariffs/versions/<int:pk>/discard/", "version_discard", DRAFT)
def discard_version(request: Request, pk: int) -> HttpResponseBase:
    row = get(TariffVersion, pk)

    def discard(cleaned: dict[str, Any]) -> HttpResponseBase:
        with locked():
            if get(TariffVersion, pk).is_adopted:
                raise Refusal("An adopted version cannot be discarded.")
            audit.record(request.user, "Discarded a draft", row, reason=cleaned["reason"])
            row.delete()
            if not row.tariff.versions.exists() and not row.tariff.purchase_set.exists():
                row.tariff.delete()
        return go(request, "tariffs", say="The draft is discarded.")

    return form_page(request, f"Discard {row}", ReasonForm(*bound(request)), "Discard", discard, up=link_to(row))
