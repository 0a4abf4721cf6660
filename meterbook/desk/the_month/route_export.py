"""A route as a file for the meter reader's device, and the office's layouts for such files."""

from decimal import Decimal
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.http import HttpResponseBase

from billing.models import RouteLayout
from billing.reports import route_files
from billing.reports.route_files import FIXED, PADDINGS, SOURCES, Field, fields_of, layout_named, route_file
from billing.reports.route_stops import meters_to_read, stops
from customers.models import Cycle, Meter
from office import audit
from office.calendar import today
from office.database import locked
from office.errors import Refusal
from office.forms import DateField, Form, GridField
from office.pages import Button, Link, Notice, Request, Table, Text, form_page, get, go, link_to, page
from office.pages.blocks import Block
from office.pages.views import bound, download
from office.sheets import cells

CHANGE = "billing.change_routelayout"
EXPORT = Link("Export a route", "route_export")
ONE_ROUTE = "route:"  # sets the meters on no route apart from those on all
MOST_FIELDS, WIDEST, METERS_SHOWN = 100, 999, 3
GRID = {
    "order": "Order",
    "source": "Holds",
    "width": "Width",
    "padding": "Padding",
    "heading": "Heading",
    "text": "Fixed text, or if empty",
}
BY_LABEL = {source.label: name for name, source in SOURCES.items()}


class ExportForm(Form):
    route = forms.ChoiceField(required=False)
    cycle = forms.ChoiceField(required=False)
    day = DateField(label="To be read on", help_text="The limits are for the use up to this day.")
    layout = forms.ChoiceField(help_text="The plain CSV, with its readings filled in, loads back under Import reads.")

    def __init__(self, data: Any, route: str | None) -> None:
        layouts = list(RouteLayout.objects.values_list("name", flat=True))
        super().__init__(data, initial={"day": today(), "route": "" if route is None else ONE_ROUTE + route})
        routes = sorted(set(Meter.objects.to_be_read().values_list("service__account__route", flat=True)))
        self.offer("route", [("", "All routes"), *((ONE_ROUTE + one, one or "No route") for one in routes)])
        self.offer("layout", [(name, name) for name in [*layouts, route_files.plain_csv().name]])
        if cycles := list(Cycle.objects.values_list("code", flat=True)):
            self.offer("cycle", [("", "All cycles"), *((code, code) for code in cycles)])
        else:
            del self.fields["cycle"]


@page("routes/export/", "route_export", "customers.view_read")
def export_page(request: Request) -> HttpResponseBase:
    def export(cleaned: dict[str, Any]) -> HttpResponseBase:
        route = cleaned["route"].removeprefix(ONE_ROUTE) if cleaned["route"] else None
        layout, day = layout_named(cleaned["layout"]), cleaned["day"]
        text = route_file(stops(meters_to_read(route, cleaned.get("cycle") or None), day), layout)
        return download(text.encode(), f"route {route or ''} {day}.{layout.ending}")

    about = Text(
        "A file for the meter reader's device, in route order, with each meter's previous read and its high and low "
        "limits. A meter with no earlier use has no limits."
    )
    rows = [[link_to(one), one.get_separator_display(), len(one.fields)] for one in RouteLayout.objects.all()]
    layouts = Table(
        "Your layouts",
        ["Layout", "Between fields", "Fields"],
        rows,
        empty="None. Add one if the device needs its own form of file.",
        buttons=[Button("Add a layout", "route_layout_new")],
    )
    form, up = ExportForm(bound(request)[0], request.GET.get("route")), Link("Meter reading", "routes")
    return form_page(request, "Export a route", form, "Download", export, above=[about], below=[layouts], up=up)


class LayoutForm(Form):
    name = forms.CharField(max_length=60, help_text="Such as the device's make.")
    separator = forms.ChoiceField(label="Between fields", choices=RouteLayout.Separator.choices)
    date_form = forms.ChoiceField(label="Dates as", choices=[(one, one) for one in route_files.DATE_FORMS])
    ending = forms.RegexField(
        r"^\.?[A-Za-z0-9]{1,8}$",
        label="The file's name ends in",
        help_text="Such as csv, txt or imp.",
        error_messages={"invalid": "Use up to 8 letters and digits."},
    )
    has_header = forms.BooleanField(label="The first line has headings", required=False)
    grid = GridField(
        GRID,
        {"source": list(BY_LABEL), "padding": list(PADDINGS)},
        label="Fields",
        help_text="To move a field, change its order: 2.5 goes between 2 and 3. A name, address, city line or service "
        "is cut to its width. Any other value that is too wide stops the export.",
    )

    def __init__(self, data: Any, layout: RouteLayout) -> None:
        self.layout = layout
        initial = {name: getattr(layout, name) for name in self.base_fields if name != "grid"}
        grid = [
            field._asdict() | {"order": order, "source": SOURCES[field.source].label, "width": field.width or ""}
            for order, field in enumerate(fields_of(layout), 1)
        ]
        super().__init__(data, initial=initial | {"grid": grid})
        self.guard(initial, grid)

    def save(self, user: audit.Actor) -> None:
        cleaned, layout = self.cleaned_data, self.layout
        before = audit.snapshot(layout) if layout.pk else {}
        others = RouteLayout.objects.exclude(pk=layout.pk).values_list("name", flat=True)
        if cleaned["name"].casefold() in (name.casefold() for name in [*others, route_files.plain_csv().name]):
            raise Refusal(f"There is already a layout called “{cleaned['name']}”.")
        fields = _fields_from(cleaned["grid"] or [], is_fixed_width=cleaned["separator"] == RouteLayout.Separator.NONE)
        layout.fields = [field._asdict() for field in fields]
        layout.name, layout.separator, layout.date_form = cleaned["name"], cleaned["separator"], cleaned["date_form"]
        layout.has_header, layout.ending = cleaned["has_header"], cleaned["ending"].removeprefix(".")
        layout.save()
        audit.record(user, "Saved a route layout", layout, before=before, after=audit.snapshot(layout))


def _fields_from(grid: list[dict[str, str]], *, is_fixed_width: bool) -> list[Field]:
    """A row with no order keeps its place."""
    fields: list[Field] = []
    orders: list[Decimal] = []
    faults = []
    for number, row in enumerate(grid, 1):
        if row.keys() == {"order"}:
            continue
        try:
            field = _field_from(row, is_fixed_width)
            orders.append(cells.parse_quantity(row["order"]) if "order" in row else max(orders, default=Decimal(0)))
            fields.append(field)
        except ValueError as error:
            faults.append(f"Row {number}: {error}.")
    if faults:
        raise Refusal("\n".join(faults))
    if not 0 < len(fields) <= MOST_FIELDS:
        raise Refusal(f"A layout needs from 1 to {MOST_FIELDS} fields.")
    return [fields[place] for place in sorted(range(len(fields)), key=orders.__getitem__)]


def _field_from(row: dict[str, str], is_fixed_width: bool) -> Field:
    source = BY_LABEL.get(row.get("source", ""))
    width, padding = cells.parse_whole(row.get("width", "0")), row.get("padding", "")
    text, heading = row.get("text", ""), row.get("heading", "")
    if source is None:
        raise ValueError("choose what the field holds")
    if padding not in ("", *PADDINGS):
        raise ValueError(f"“{padding}” is not a kind of padding")
    if (is_fixed_width or padding) and not width:
        raise ValueError(f"“{row['source']}” needs a width")
    if max(width, len(text), len(heading)) > WIDEST:
        raise ValueError(f"a field may be at most {WIDEST} wide")
    if not (text + heading).isprintable():
        raise ValueError("its text has a character that cannot be printed")
    if width and len(text) > width:
        raise ValueError(f"“{text}” does not fit in a width of {width}")
    return Field(source, width, padding, heading, text)


def _preview(layout: RouteLayout, meters: QuerySet[Meter]) -> list[Block | None]:
    """To check against the device's manual."""
    try:
        sample: Block = Text(route_file(stops(meters[:METERS_SHOWN], today()), layout), fixed_width=True)
    except Refusal as refusal:
        sample = Notice(str(refusal), "warn")
    if not layout.is_fixed_width:
        return [sample]
    rows, end = [], 0
    for field in fields_of(layout):
        label = f"“{field.text}”" if field.source == FIXED and field.text else SOURCES[field.source].label
        rows.append([label, end + 1, end + field.width])
        end += field.width
    return [sample, Table("Positions", ["Field", "From", "To"], rows)]


def _layout_page(request: Request, layout: RouteLayout) -> HttpResponseBase:
    if layout.pk and request.POST.get("action") == "delete":
        with locked():
            audit.record(request.user, "Deleted a route layout", layout, before=audit.snapshot(layout))
            layout.delete()
        return go(request, "route_export", say="The layout is deleted.")
    form = LayoutForm(bound(request)[0], layout)

    def save(cleaned: dict[str, Any]) -> HttpResponseBase:
        with locked():
            form.save(request.user)
        return go(request, layout.page, layout.pk, say="The layout is saved.")

    if not layout.pk:
        return form_page(request, "New route layout", form, "Save the layout", save, up=EXPORT)
    sample, *positions = _preview(layout, meters_to_read())
    actions = {"save": "Save the layout", "delete": "Delete it"}
    return form_page(
        request, f"Route layout: {layout}", form, actions, save, above=[sample], below=positions, up=EXPORT
    )


@page("routes/layouts/new/", "route_layout_new", CHANGE)
def new_layout_page(request: Request) -> HttpResponseBase:
    fields = [{"source": name} for name in ("route", "stop", "address", "meter", "previous_reading")]
    return _layout_page(request, RouteLayout(fields=[*fields, {"source": "low_limit"}, {"source": "high_limit"}]))


@page("routes/layouts/<int:pk>/", "route_layout", CHANGE)
def layout_page(request: Request, pk: int) -> HttpResponseBase:
    return _layout_page(request, get(RouteLayout, pk))
