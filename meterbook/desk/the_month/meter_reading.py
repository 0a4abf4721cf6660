"""Keying, correcting and estimating reads; route sheets; setting and changing meters."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from django import forms
from django.db import transaction
from django.db.models import Count, OuterRef, QuerySet, Subquery
from django.http import HttpResponseBase, JsonResponse

from billing.models import BillRun, RunItem
from billing.rating.estimates import estimate_read, expected_reading, last_point, usual_daily_turn
from billing.runs import remarks_of
from customers import reads
from customers.models import Meter, Read, Service
from customers.models.accounts import NUMBER_FORM
from meterbook.desk.the_month.held import back_to_run, unread_meters
from office.calendar import today
from office.database import locked
from office.errors import Refusal
from office.forms import DateField, Form, PressureField, QuantityField, ReasonForm, SizeField, TextField
from office.models import Utility
from office.months import month_of
from office.numbers import quantity_text
from office.pages import Button, Facts, Link, Notice, Request, Table, form_page, get, go, link_to, page, show
from office.pages.blocks import Block
from office.pages.views import bound
from office.sheets import cells
from office.units import UNITS
from office.wording import counted, date_text, sentence_case

KEY = "customers.add_read"
METERS_A_PAGE = 100


class ReadForm(Form):
    date = DateField(label="Read on", help_text="The read goes on the bill for this date's month.")
    reading = QuantityField(required=False, help_text="Leave empty to have it estimated from past use.")
    estimated = forms.BooleanField(label="This figure is an estimate", required=False)
    reason = TextField(
        required=False, rows=2, help_text="Needed to replace a read on the same day, and for an estimate."
    )


def _if_billed(read: Read) -> str:
    billed = read.meter.service.billed.live().filter(end__gte=read.date).exists()
    return " That day is already billed: see Bills to correct, under Money." * billed


@page("meters/<int:pk>/read/", "read_new", KEY)
def read_page(request: Request, pk: int) -> HttpResponseBase:
    meter = get(Meter, pk)
    form = ReadForm(*bound(request), initial={"date": request.GET.get("date") or today()})
    form.fields["reading"].widget.attrs["autofocus"] = True

    def save(cleaned: dict[str, Any]) -> HttpResponseBase:
        day, reading, reason = cleaned["date"], cleaned["reading"], cleaned["reason"]
        if day > today():
            raise Refusal("A read cannot be dated after today.")
        if (reading is None or cleaned["estimated"]) and not reason:
            raise Refusal("Give the reading, or a reason for estimating it.")
        if reading is None:
            read = estimate_read(meter, day, request.user, reason)
        else:
            read = reads.record_read(meter, day, reading, request.user, estimated=cleaned["estimated"], reason=reason)
        said = f"Meter {meter} is {'estimated' if read.estimated else 'read'} at {read.reading}."
        return back_to_run(request, meter.service, month_of(day), said + _if_billed(read))

    recent = [
        [one.date, str(one.reading), "Estimated" * one.estimated]
        for one in meter.reads.filter(void=False).reverse()[:6]
    ]
    below = [
        Table(
            "Latest reads",
            ["Date", "Reading", "Note"],
            [*recent, [meter.installed_on, str(meter.initial_reading), "Start"]],
        )
    ]
    above = [
        Facts(
            "",
            [
                ("Account", link_to(meter.service.account)),
                ("Expected today, about", str(expected_reading(meter, today()) or "")),
            ],
        )
    ]
    return form_page(
        request, f"Read meter {meter}", form, "Save the read", save, above=above, below=below, up=link_to(meter.service)
    )


@page("reads/<int:pk>/remove/", "read_void", "customers.change_read")
def void_page(request: Request, pk: int) -> HttpResponseBase:
    read = get(Read, pk)

    def remove(cleaned: dict[str, Any]) -> HttpResponseBase:
        reads.void_read(read, cleaned["reason"], request.user)
        return back_to_run(request, read.meter.service, month_of(read.date), "The read is removed." + _if_billed(read))

    return form_page(
        request,
        f"Remove: {read}",
        ReasonForm(*bound(request)),
        "Remove the read",
        remove,
        up=link_to(read.meter.service),
    )


def judge_reading(meter: Meter, day: date, reading: Decimal) -> tuple[str, bool]:
    """What to tell the clerk, and whether it is a warning."""
    if fault := reads.misfit(meter, day, reading):
        return sentence_case(fault[1]), True
    since, last = last_point(meter, day)
    if (turned := reads.advance(last, reading, meter.dials)) is None:
        return f"Below the last read, {last}", True
    used, utility = f"{quantity_text(turned * meter.multiplier)} {meter.unit}", Utility.current()
    usual = (usual_daily_turn(meter, day) or 0) * (day - since).days
    if usual and not utility.low_ratio * usual <= turned <= utility.high_ratio * usual:
        return f"{used}: {turned / usual:.1f} times the usual", True
    return used + " (rolled over)" * (reading < last), False


@page("meters/<int:pk>/check/", "read_check", KEY)
def check_reading(request: Request, pk: int) -> HttpResponseBase:
    try:
        typed = request.GET.get("reading", "").strip()
        text, warn = (
            judge_reading(get(Meter, pk), cells.parse_date(request.GET.get("date", "")), cells.parse_quantity(typed))
            if typed
            else ("", False)
        )
    except ValueError as error:
        text, warn = str(error), True
    return JsonResponse({"text": text, "warn": warn})


def _in_route_order(meters: QuerySet[Meter]) -> QuerySet[Any]:
    latest = Read.objects.filter(meter=OuterRef("pk"), void=False).order_by("-date")
    meters = meters.annotate(last_on=Subquery(latest.values("date")[:1]), last=Subquery(latest.values("reading")[:1]))
    order = ("service__account__route", "service__account__stop", "service__account__number", "pk")
    return meters.select_related(
        "service__account__premises", "service__account__customer", "service__tariff"
    ).order_by(*order)


def _on_route(request: Request) -> tuple[str, QuerySet[Any]]:
    route = request.GET.get("route", "").replace("\0", "")
    return route, _in_route_order(Meter.objects.filter(removed_on=None, service__account__route=route))


def _sheet(title: str, meters: QuerySet[Any]) -> Table:
    """The last read is left off, so that the reader has to look at the meter."""
    rows = (
        [
            one.service.account.route,
            str(one.service.account.stop or ""),
            one.service.account.premises.address,
            one.service.account.number,
            one.service.tariff.service.capitalize(),
            one.number,
            "_ " * one.dials,
        ]
        for one in meters.iterator(500)
    )
    return Table(title, ["Route", "Stop", "Address", "Account", "Service", "Meter", "Reading"], rows)


@page("routes/", "routes", "customers.view_read")
def routes(request: Request) -> HttpResponseBase:
    counted = Meter.objects.filter(removed_on=None).values_list("service__account__route").annotate(Count("pk"))
    rows = [
        [
            route or "No route",
            count,
            Link("Route sheet", "route_sheet", query={"route": route}),
            Button("Key reads", "route_key", query={"route": route}),
        ]
        for route, count in counted.order_by("service__account__route")
    ]
    buttons = [Button("All reads", "customers_read_changelist"), Button("Import reads", "import_reads", primary=True)]
    return show(request, "Meter reading", [Table("Routes", ["Route", "Meters", "", ""], rows, most=2000)], buttons)


@page("routes/sheet/", "route_sheet", "customers.view_read")
def route_sheet(request: Request) -> HttpResponseBase:
    route, meters = _on_route(request)
    return show(
        request, f"Route sheet {route}", [_sheet("", meters)], up=Link("Routes", "routes"), exports=["xlsx", "pdf"]
    )


@page("runs/<int:pk>/rereads/", "rereads", "customers.view_read")
def rereads(request: Request, pk: int) -> HttpResponseBase:
    run = get(BillRun, pk)
    odd = run.items.exclude(status=RunItem.Status.POSTED).exclude(remarks="[]").only("remarks", "run")
    services = [
        remark.service_id
        for item in odd
        for remark in remarks_of(item)
        if remark.kind in ("very_high", "high", "low", "zero")
    ]
    blocks = [
        _sheet("Not read, or read backwards", _in_route_order(unread_meters(run, ("no_read", "backwards")))),
        _sheet("Unusual use", _in_route_order(Meter.objects.filter(service__in=services, removed_on=None))),
    ]
    return show(request, f"Re-read list: {run}", blocks, up=link_to(run), exports=["xlsx", "pdf"])


@dataclass
class Keypad(Block):
    template = "pages/keypad.html"
    day: str
    rows: list[dict[str, Any]]


@page("routes/key/", "route_key", KEY)
def key_route(request: Request) -> HttpResponseBase:
    route, on_route = _on_route(request)
    first = int(skip) if (skip := request.GET.get("from", "")).isdecimal() and len(skip) < 8 else 0
    meters, day = (
        list(on_route[first : first + METERS_A_PAGE + 1]),
        request.POST.get("date") or request.GET.get("date") or str(today()),
    )
    more, meters = len(meters) > METERS_A_PAGE, meters[:METERS_A_PAGE]
    typed = {one.pk: request.POST.get(f"meter_{one.pk}", "").strip() for one in meters}
    errors: dict[int, str] = {}
    if request.method == "POST":
        with locked():
            for meter in (one for one in meters if typed[one.pk]):
                try:
                    if (read_on := cells.parse_date(day)) > today():
                        raise Refusal("A read cannot be dated after today.")
                    reads.record_read(meter, read_on, cells.parse_quantity(typed[meter.pk]), request.user)
                except (ValueError, Refusal) as error:
                    errors[meter.pk] = str(error)
            transaction.set_rollback(bool(errors))
        if not errors:
            response = go(
                request,
                "route_key" if more else "routes",
                say=f"Saved {counted(sum(map(bool, typed.values())), 'read')}.",
            )
            if more:
                response["Location"] = Link(
                    "", "route_key", query={"route": route, "from": first + METERS_A_PAGE, "date": day}
                ).url
            return response
    rows = [
        {
            "meter": one,
            "last": (
                f"{one.initial_reading if one.last is None else one.last} on "
                f"{date_text(one.last_on or one.installed_on)}"
            ),
            "typed": typed[one.pk],
            "error": errors.get(one.pk, ""),
        }
        for one in meters
    ]
    notice = Notice(f"Nothing is saved yet. Mend the {len(errors)} marked, and save again.", "bad") if errors else None
    return show(
        request, f"Key reads: route {route or 'none'}", [notice, Keypad(day, rows)], up=Link("Routes", "routes")
    )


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


class DayForm(Form):
    date = DateField()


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
