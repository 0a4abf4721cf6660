"""Keying, correcting and estimating reads, and route sheets."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from django import forms
from django.contrib import admin
from django.db import transaction
from django.db.models import Count, OuterRef, QuerySet, Subquery
from django.http import HttpResponseBase, JsonResponse

from billing.invoicing.run_items import remarks_of
from billing.models import BillRun, RunItem
from billing.rating.estimates import estimate_read, expected_reading, last_point, usual_daily_turn
from billing.rating.imported_use import imported_daily_turns
from customers import reads
from customers.models import Meter, Read
from customers.models.services import MeterQuerySet
from meterbook.desk.badges import read_badge
from meterbook.desk.lists import ByAccount
from meterbook.desk.the_month.held import back_to_run, unread_meters
from office.admin_base import Listing, column
from office.calendar import today
from office.database import locked
from office.errors import Refusal
from office.forms import DateField, Form, QuantityField, ReasonForm, TextField
from office.models import Utility
from office.numbers import quantity_text
from office.pages import Button, Facts, Link, Notice, Request, Table, form_page, get, go, link_to, page, show
from office.pages.blocks import Block
from office.pages.views import bound
from office.sheets import cells
from office.units import unit_text
from office.wording import counted, date_text, sentence_case

KEY = "customers.add_read"
METERS_A_PAGE = 100


class ReadForm(Form):
    date = DateField(label="Read on", help_text="The day that the meter was read.")
    reading = QuantityField(required=False, help_text="Leave empty to have it estimated from past use.")
    estimated = forms.BooleanField(label="This figure is an estimate", required=False)
    reason = TextField(
        required=False, rows=2, help_text="Needed to replace a read on the same day, and for an estimate."
    )


def _if_billed(read: Read) -> str:
    billed = read.meter.service.billed.live().filter(end__gte=read.date).exists()
    return " That day is already billed: see Bills to correct, under Money." if billed else ""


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
        return back_to_run(request, meter.service, day, said + _if_billed(read))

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
        return back_to_run(request, read.meter.service, read.date, "The read is removed." + _if_billed(read))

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
    if (turned := reads.turn(meter, last, reading, day)) is None:
        return f"Below the last read, {last}", True
    used, utility = f"{quantity_text(turned * meter.multiplier)} {unit_text(meter.unit)}", Utility.current()
    if meter.removed_on:
        return f"{used} while vacant", turned > 0
    if turned < 0 or meter.shows_demand:
        return used, False
    daily = usual_daily_turn(meter, day)
    if daily is None:
        daily = imported_daily_turns([meter], day).get(meter.pk)
    usual = (daily or 0) * (day - since).days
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


def _in_route_order(meters: MeterQuerySet) -> QuerySet[Any]:
    latest = Read.objects.filter(meter=OuterRef("pk"), void=False).order_by("-date")
    meters = meters.annotate(last_on=Subquery(latest.values("date")[:1]), last=Subquery(latest.values("reading")[:1]))
    return meters.in_route_order()


def _on_route(request: Request) -> tuple[str, QuerySet[Any]]:
    route = request.GET.get("route", "").replace("\0", "")
    return route, _in_route_order(Meter.objects.to_be_read().filter(service__account__route=route))


def _occupant(meter: Meter) -> str:
    return "Vacant" if meter.removed_on else meter.service.account.number


def _last_text(meter: Any) -> str:
    if meter.removed_on and (meter.last_on is None or meter.last_on <= meter.removed_on):
        return f"{meter.final_reading} on {date_text(meter.removed_on)}"
    if meter.last is None:
        return f"{meter.initial_reading} on {date_text(meter.installed_on)}"
    return f"{meter.last} on {date_text(meter.last_on)}"


def _sheet(title: str, meters: QuerySet[Any]) -> Table:
    """The last read is left off, so that the reader has to look at the meter."""
    rows = (
        [
            one.service.account.route,
            str(one.service.account.stop or ""),
            one.service.account.premises.address,
            _occupant(one),
            one.service.tariff.service.capitalize(),
            one.number,
            "_ " * one.dials,
        ]
        for one in meters.iterator(500)
    )
    return Table(title, ["Route", "Stop", "Address", "Account", "Service", "Meter", "Reading"], rows)


@page("routes/", "routes", "customers.view_read")
def routes(request: Request) -> HttpResponseBase:
    counted = Meter.objects.to_be_read().values_list("service__account__route").annotate(Count("pk"))
    rows = [
        [
            route or "No route",
            count,
            Link("Route sheet", "route_sheet", query={"route": route}),
            Link("File for a device", "route_export", query={"route": route}),
            Button("Key reads", "route_key", query={"route": route}),
        ]
        for route, count in counted.order_by("service__account__route")
    ]
    buttons = [
        Button("All reads", "customers_read_changelist"),
        Button("Export a route", "route_export"),
        Button("Import reads", "import_reads", primary=True),
    ]
    return show(request, "Meter reading", [Table("Routes", ["Route", "Meters", "", "", ""], rows, most=2000)], buttons)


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
        if remark.kind in ("very_high", "high", "large", "dead", "low", "zero", "after_none", "deduct")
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
            "account": _occupant(one),
            "last": _last_text(one),
            "typed": typed[one.pk],
            "error": errors.get(one.pk, ""),
        }
        for one in meters
    ]
    notice = Notice(f"Nothing is saved yet. Mend the {len(errors)} marked, and save again.", "bad") if errors else None
    return show(
        request, f"Key reads: route {route or 'none'}", [notice, Keypad(day, rows)], up=Link("Routes", "routes")
    )


@admin.register(Read)
class ReadAdmin(ByAccount, Listing):
    account_path = "meter__service__account"
    buttons = [Button("Route sheets", "routes"), Button("Import reads", "import_reads", primary=True)]
    list_display = [
        "meter",
        column("Service", lambda read: link_to(read.meter.service)),
        column("Date", lambda read: read.date),
        column("Reading", lambda read: f"{read.reading:f}"),
        column("Note", read_badge),
    ]
    list_display_links = None
    ordering = ["-id"]
    list_select_related = ["meter__service__tariff", "meter__service__account"]
