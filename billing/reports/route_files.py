"""Writing a route for a meter reader's device, by a layout."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.models import RouteLayout
from billing.reports.route_stops import Stop
from office.errors import Refusal
from office.numbers import plain
from office.wording import counted

FIXED = "fixed"
SPACES_AFTER, SPACES_BEFORE, ZEROS_BEFORE = "spaces after", "spaces before", "zeros before"
PADDINGS = (SPACES_AFTER, SPACES_BEFORE, ZEROS_BEFORE)
DATE_FORMS = (
    *("YYYY-MM-DD", "MM/DD/YYYY", "MM/DD/YY", "YYYYMMDD", "MMDDYYYY", "MMDDYY", "YYMMDD", "MMDD"),
    *("DD/MM/YYYY", "DDMMYYYY", "DDMMYY"),
)
DELIMITERS = {"comma": ",", "tab": "\t", "bar": "|", "semicolon": ";"}
LINE_END = "\r\n"
MOST_FAULTS_NAMED = 5
_PLAIN_LETTERS = str.maketrans("‘’“”–—ØøŁłĐđß", "''\"\"--OoLlDds")


class Source(NamedTuple):
    """What a field can hold."""

    label: str
    value: Callable[[Stop], str | int | Decimal | date | None]
    may_be_cut: bool = False


SOURCES = {
    "route": Source("Route", lambda stop: stop.meter.service.account.route),
    "stop": Source("Stop", lambda stop: stop.meter.service.account.stop or None),
    "cycle": Source("Cycle", lambda stop: str(stop.meter.service.account.cycle or "")),
    "account": Source("Account", lambda stop: stop.meter.service.account.number),
    "name": Source("Name", lambda stop: _occupant(stop), may_be_cut=True),
    "address": Source("Address", lambda stop: stop.meter.service.account.premises.address, may_be_cut=True),
    "city_line": Source("City line", lambda stop: stop.meter.service.account.premises.city_line, may_be_cut=True),
    "service": Source("Service", lambda stop: stop.meter.service.tariff.service, may_be_cut=True),
    "meter": Source("Meter", lambda stop: stop.meter.number),
    "serial": Source("Meter without its register", lambda stop: _serial(stop)),
    "register": Source("Register", lambda stop: stop.meter.register),
    "size": Source("Meter size", lambda stop: stop.meter.size),
    "dials": Source("Dials", lambda stop: stop.meter.dials),
    "unit": Source("Unit", lambda stop: stop.meter.unit),
    "multiplier": Source("Multiplier", lambda stop: stop.meter.multiplier),
    "previous_date": Source("Previous read's date", lambda stop: stop.previous.date),
    "previous_reading": Source("Previous read", lambda stop: stop.previous.reading),
    "low_limit": Source("Low limit", lambda stop: stop.reading_after(stop.least_turn)),
    "high_limit": Source("High limit", lambda stop: stop.reading_after(stop.most_turn)),
    "low_use": Source("Low limit as use", lambda stop: stop.use_of(stop.least_turn)),
    "high_use": Source("High limit as use", lambda stop: stop.use_of(stop.most_turn)),
    "date": Source("Day to be read", lambda stop: stop.day),
    "reading": Source("Space for the reading", lambda stop: None),
    FIXED: Source("Fixed text, or a gap", lambda stop: None),
}


def _occupant(stop: Stop) -> str:
    return "Vacant" if stop.meter.removed_on else stop.meter.service.account.customer.name


def _serial(stop: Stop) -> str:
    meter = stop.meter
    return meter.number.rpartition("/")[0] if meter.register and "/" in meter.number else meter.number


class Field(NamedTuple):
    source: str
    width: int = 0  # between separators, 0 is any
    padding: str = ""
    heading: str = ""
    text: str = ""  # written where the source has no value


def plain_csv() -> RouteLayout:
    """Not stored. With its readings filled in, it is a reads file."""
    sources = "route stop account name address service meter previous_date previous_reading low_limit high_limit"
    return RouteLayout(name="Plain CSV", fields=[{"source": name} for name in [*sources.split(), "date", "reading"]])


def layout_named(name: str | None) -> RouteLayout:
    layouts = [plain_csv(), *RouteLayout.objects.all()]
    for layout in layouts:
        if name is None or layout.name.casefold() == name.casefold():
            return layout
    raise Refusal(f"There is no layout “{name}”. Choose from: {', '.join(layout.name for layout in layouts)}.")


def fields_of(layout: RouteLayout) -> list[Field]:
    return [Field(**field) for field in layout.fields]


def route_file(stops: Iterable[Stop], layout: RouteLayout) -> str:
    """Raises Refusal if there is no meter, or if some value does not fit."""
    fields = fields_of(layout)
    rows: list[list[str]] = []
    faults = []
    for stop in stops:
        rows.append([])
        for field in fields:
            text = _text_for(stop, field, layout)
            if field.width and len(text) > field.width:
                label = SOURCES[field.source].label
                faults.append(
                    f"Meter {stop.meter}: “{label}” is {text}, which needs a width of {len(text)}, not {field.width}."
                )
            rows[-1].append(_padded(text, field, layout))
    if not rows:
        raise Refusal("There are no meters to read there.")
    if faults:
        first = f"No file was made: {counted(len(faults), 'value')} would not fit the layout “{layout}”."
        raise Refusal("\n".join([first, *faults[:MOST_FAULTS_NAMED]]))
    if layout.has_header:
        rows.insert(0, [_heading(field, layout) for field in fields])
    if layout.is_fixed_width:
        return "".join("".join(row) + LINE_END for row in rows)
    out = io.StringIO()
    csv.writer(out, delimiter=DELIMITERS[layout.separator], lineterminator=LINE_END).writerows(rows)
    return out.getvalue()


def _text_for(stop: Stop, field: Field, layout: RouteLayout) -> str:
    source = SOURCES[field.source]
    match value := source.value(stop):
        case None | "":
            text = field.text
        case date():
            form = layout.date_form.replace("YYYY", "%Y").replace("YY", "%y").replace("MM", "%m").replace("DD", "%d")
            text = value.strftime(form)
        case Decimal():
            text = plain(value)
        case str() if not layout.is_fixed_width and value.lstrip().startswith(("=", "+", "-", "@")):
            text = f"'{value}"  # or a spreadsheet would run it
        case _:
            text = str(value)
    text = _on_one_line(text, layout)
    return text[: field.width] if source.may_be_cut and field.width else text


def _on_one_line(text: str, layout: RouteLayout) -> str:
    """A device counts a fixed width in bytes, so there each character must be one."""
    if layout.is_fixed_width and not text.isascii():
        letters = unicodedata.normalize("NFKD", text.translate(_PLAIN_LETTERS))
        text = "".join(one for one in letters if not unicodedata.combining(one)).encode("ascii", "replace").decode()
    return re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]+", " ", text)


def _padded(text: str, field: Field, layout: RouteLayout) -> str:
    if not text:  # zeros would be taken for a reading or a limit
        return " " * field.width if layout.is_fixed_width else ""
    if field.padding == ZEROS_BEFORE:
        return text.rjust(field.width, "0")
    if field.padding == SPACES_BEFORE:
        return text.rjust(field.width)
    return text.ljust(field.width) if layout.is_fixed_width or field.padding else text


def _heading(field: Field, layout: RouteLayout) -> str:
    heading = _on_one_line(field.heading or field.source, layout)
    return heading[: field.width].ljust(field.width) if layout.is_fixed_width else heading
