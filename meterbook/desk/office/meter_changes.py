"""Setting and changing a meter, and deducting one service's use from another's."""

from typing import Any

from django import forms
from django.http import HttpResponseBase

from customers import meters, volumes
from customers.dials import register_name
from customers.models import Deduction, Meter, Service
from customers.models.accounts import NUMBER_FORM
from meterbook.desk.forms import DayForm
from office.calendar import today
from office.errors import Refusal
from office.forms import DateField, Form, PressureField, QuantityField, SizeField
from office.numbers import ZERO
from office.pages import Notice, Request, Text, form_page, get, go, link_to, page
from office.pages.views import bound
from office.units import UNITS
from office.wording import date_text
from tariffs.store import Catalog

SET, WIDE = "customers.add_meter", {"data-wide": "1"}
STAND = "stand"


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


@page("services/<int:pk>/meters/new/", "meter_new", SET)
def new_meter(request: Request, pk: int) -> HttpResponseBase:
    service = get(Service, pk)
    figures = volumes.period_attributes(Catalog(), service)
    form = DayForm(*bound(request), initial={"date": today()})
    form.fields |= meter_fields(like=next(iter(service.meters_now()), None))
    kinds = [kind for kind in Meter.Counts if figures or kind != Meter.Counts.FIGURE]
    if service.measured_by_id:
        kinds = [Meter.Counts.DEDUCT]
    form.fields["counts"] = forms.ChoiceField(
        label="It counts as", choices=[(kind, kind.label) for kind in kinds], required=False, widget=forms.Select(WIDE)
    )
    named = f" One named {' or '.join(figures)} gives the tariff that figure." if figures else ""
    form.fields["register"] = forms.CharField(
        max_length=20,
        required=False,
        validators=[NUMBER_FORM],
        help_text=f"Only for a meter with several sets of dials, such as high and low. Add each in turn.{named}",
    )

    def install(cleaned: dict[str, Any]) -> HttpResponseBase:
        kind: dict[str, Any] = {"counts": cleaned["counts"] or kinds[0], "register": register_name(cleaned["register"])}
        if kind["counts"] == Meter.Counts.FIGURE and kind["register"] not in figures:
            raise Refusal(f"Name the register as the tariff names its figure: {' or '.join(figures)}.")
        meter = meters.install_meter(service, cleaned["date"], request.user, **meter_details(cleaned), **kind)
        return go(request, "service", pk, say=f"Meter {meter} is set.")

    above = [Notice("A service's meters are added together, less any deduct meter, and billed as one delivery point.")]
    return form_page(
        request, f"Add a meter: {service}", form, "Set the meter", install, above=above, up=link_to(service)
    )


def estimates_field() -> forms.Field:
    choices = [
        ("", ""),
        (STAND, "The meter was dead: the estimates stand"),
        ("refund", "The meter was right: give back what they overcharged"),
    ]
    label = "If its dials are short of the estimates"
    return forms.ChoiceField(label=label, required=False, widget=forms.Select(WIDE), choices=choices)


class ExchangeForm(DayForm):
    final = QuantityField(label="Final reading of the old meter", help_text="As its dials show it.")
    reason = forms.CharField(max_length=200)
    estimates = estimates_field()
    missed = QuantityField(
        label="Use that it failed to count",
        required=False,
        help_text="For a stuck meter: your estimate, in turns of its dials, of use that no bill has had. "
        "It is spread over the periods without use.",
    )
    headings = {"number": "The new meter. Leave its number empty to remove the old one only."}


def _dead(old: Meter, cleaned: dict[str, Any]) -> meters.Dead:
    estimate, answer = meters.estimate_beyond(old, cleaned["final"]), cleaned.get("estimates")
    if estimate and not answer:
        raise meters.unanswered(old, estimate, cleaned["final"])
    return meters.Dead(estimates_stand=answer == STAND, missed=cleaned.get("missed") or ZERO)


@page("meters/<int:pk>/change/", "meter_change", SET)
def change_meter(request: Request, pk: int) -> HttpResponseBase:
    old = get(Meter, pk)
    form = ExchangeForm(*bound(request), initial={"date": today(), "initial_reading": 0})
    last = old.reads.filter(void=False).last()
    if meters.standing_estimate(old) is None:
        del form.fields["estimates"]
    if last:
        kind = "estimated at" if last.estimated else "read at"
        form.fields[
            "final"
        ].help_text = f"As its dials show it. It was {kind} {last.reading} on {date_text(last.date)}."
    if old.counts != Meter.Counts.USE:
        del form.fields["missed"]
    form.fields |= meter_fields(required=bool(request.POST.get("number")), like=old)
    form.fields["confirm"] = forms.BooleanField(label="The new meter has another unit or multiplier", required=False)

    def change(cleaned: dict[str, Any]) -> HttpResponseBase:
        removal = old, cleaned["date"], cleaned["final"], request.user, cleaned["reason"], _dead(old, cleaned)
        if not cleaned["number"]:
            meters.remove_meter(*removal)
            return go(request, "service", old.service_id, say=f"Meter {old} is removed.")
        if (old.size and not cleaned["size"]) or (old.pressure_oz is not None and cleaned["pressure_oz"] is None):
            raise Refusal("Give the new meter's size and pressure, as the old one has them.")
        if (cleaned["unit"], cleaned["multiplier"]) != (old.unit, old.multiplier) and not cleaned["confirm"]:
            raise Refusal(
                f"The old meter counts {old.multiplier} × {old.unit}. Tick the box to confirm that the new one differs."
            )
        new = meters.exchange_meter(*removal, **meter_details(cleaned))
        said = f"Meter {new} replaces {old}."
        if (new.size, new.pressure_oz) != (old.size, old.pressure_oz):
            said += " Its size or pressure differs, so the service may need a rate request before its next bill."
        if old.register:
            said += " Change each of its other registers too."
        return go(request, "service", old.service_id, say=said)

    return form_page(request, f"Change meter {old}", form, "Change the meter", change, up=link_to(old.service))


def may_be_deducted(service: Service) -> list[Service]:
    """The account's other water services, such as irrigation, for one that goes by a water meter."""
    if service.measured_by is None:
        return []
    others = service.account.services.filter(tariff__service=service.measured_by.tariff.service, end_date=None)
    return list(others.filter(measured_by=None).exclude(pk=service.measured_by.pk))


class DeductionForm(Form):
    source = forms.ChoiceField(label="Take off the use of", widget=forms.Select(WIDE))
    starts = DateField(help_text="It counts for periods that close after this day.")


@page("services/<int:pk>/deductions/new/", "deduction_new", SET)
def new_deduction(request: Request, pk: int) -> HttpResponseBase:
    service = get(Service, pk)
    sources = {str(one.pk): one for one in may_be_deducted(service)}
    form = DeductionForm(*bound(request), initial={"starts": today()})
    form.offer("source", [(key, f"Meter {', '.join(map(str, one.meters_now()))}") for key, one in sources.items()])

    def begin(cleaned: dict[str, Any]) -> HttpResponseBase:
        meters.deduct_service(service, sources[cleaned["source"]], cleaned["starts"], request.user)
        return go(request, "service", pk, say="That meter's use now comes off this service.")

    above = [Text("For a meter that is billed as a service of its own, and whose water has first passed the main one.")]
    return form_page(
        request, f"Deduct a service: {service}", form, "Deduct it", begin, above=above, up=link_to(service)
    )


@page("deductions/<int:pk>/end/", "deduction_end", SET)
def end_deduction(request: Request, pk: int) -> HttpResponseBase:
    deduction = get(Deduction, pk)

    def end(cleaned: dict[str, Any]) -> HttpResponseBase:
        meters.end_deduction(deduction, cleaned["date"], request.user)
        return go(request, "service", deduction.service_id, say="The deduction is ended.")

    form = DayForm(*bound(request), initial={"date": today()})
    form.fields["date"].help_text = "It still counts for periods that close by this day."
    return form_page(request, f"End: {deduction}", form, "End it", end, up=link_to(deduction.service))
