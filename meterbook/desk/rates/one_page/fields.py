"""The page's fields, and reading what is typed into them."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

from django import forms

from office.forms import Form, GridField, GridWidget
from office.numbers import decimals, quantity_text
from office.sheets import cells
from office.units import unit_text
from office.wording import sentence_case
from tariffs.engine.written import parse_volume

Row = dict[str, str]
MOST_TIMES = 10
LEAST_GALLONS = 100
_TIMES = re.compile(r"(?:times|x|×|\*)? *([\d.]+) *(?:times|x|×)?")
_PER = re.compile(r"(?P<price>.*?\d) *(?:per\b|/|for each\b|each\b|an?\b) *(?P<what>\S.*)", re.IGNORECASE)
_MORE = re.compile(r"\+ *([\d.]+ *%)|([\d.]+ *%) *(?:more|extra|higher|surcharge)")


def text_field(label: str, help_text: str = "", max_length: int = 60) -> forms.CharField:
    widget = forms.TextInput({"autocomplete": "off"})
    return forms.CharField(label=label, help_text=help_text, required=False, max_length=max_length, widget=widget)


def choice_field(label: str, choices: dict[Any, Any], help_text: str = "") -> forms.ChoiceField:
    return forms.ChoiceField(label=label, choices=list(choices.items()), help_text=help_text, required=False)


class _RoomyGrid(GridWidget):
    least_rows = 1

    def get_context(self, name: str, value: Any, attrs: dict[str, Any] | None) -> dict[str, Any]:
        rows = list(value or [])
        while len(rows) < self.least_rows - 1:  # a grid adds one empty row of its own
            rows.append({})
        return super().get_context(name, rows, attrs)


def grid_field(
    label: str, columns: Row, help_text: str, *, rows: int = 1, choices: dict[str, list[str]] | None = None
) -> GridField:
    field = GridField(columns, choices, label=label, help_text=help_text)
    field.widget = _RoomyGrid(columns, choices)
    field.widget.least_rows = rows
    return field


class TypedForm(Form):
    """Its fields are plain text, since what one means can depend on another, such as the unit."""

    def styled(self) -> dict[str, forms.BoundField]:
        """For a template that places each field itself."""
        return {field.name: field for _, fields in self.groups() for field in fields}

    @contextmanager
    def blaming(self, name: str, lead: str = "") -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            self.add_error(name, sentence_case(f"{lead}{error}."))

    def typed[T](self, name: str, parse: Callable[[str], T]) -> T | None:
        if text := self.cleaned_data.get(name):
            with self.blaming(name):
                return parse(text)
        return None

    def typed_rows[T](self, name: str, parse: Callable[[Row], T]) -> tuple[T, ...]:
        parsed = []
        for number, row in enumerate(self.cleaned_data.get(name) or [], 1):
            with self.blaming(name, f"Row {number}: "):
                parsed.append(parse(row))
        return tuple(parsed)

    def complain(self, name: str, message: str) -> None:
        """Unless the field already has an error, which would be the cause."""
        if name not in self.errors:
            self.add_error(name, message)


def cell(row: Row, column: str, what: str, longest: int = 60) -> str:
    if column not in row:
        raise ValueError(f"give {what}")
    if len(row[column]) > longest:
        raise ValueError(f"{what} may have at most {longest} characters")
    return row[column]


def parse_price(text: str) -> Decimal:
    """Dollars, with at least two decimals and as many more as were typed."""
    price = cells.parse_number(text)
    if price < 0 or "%" in text:
        raise ValueError(f"“{text}” is not a price in dollars, such as $4.10")
    return price if decimals(price) > 2 else cells.parse_money(text)


def parse_price_of_use(text: str, unit: str, per: Decimal | None) -> Decimal:
    """As an ordinance has it, `$3 per 1,000 gallons`, so long as that is what the page's prices are per."""
    found = _PER.fullmatch(text)
    if not found:
        return parse_price(text)
    amount = re.sub(r"^(?:1 |one |a )?thousand|^1?k(?= ?gal)", "1000 ", found["what"].lower())
    amount = re.sub(r"^(?:1 |one |a )?hundred", "100 ", amount)
    said = parse_volume(amount if amount[0].isdigit() else f"1 {amount}", unit)
    if per and said != per:
        raise ValueError(
            f"“{text}” is per {quantity_text(said)} {unit_text(unit)}, "
            f"but “Prices of use are per” says {quantity_text(per)}; make them agree"
        )
    return parse_price(found["price"])


def parse_use(text: str, unit: str) -> Decimal:
    """A sheet that is priced per 1,000 gallons often counts in thousands too."""
    volume = parse_volume(text, unit)
    if unit == "gal" and 0 < volume < LEAST_GALLONS:
        thousands = volume * 1000
        raise ValueError(
            f"“{text}” would be only {quantity_text(volume)} gallons; write {quantity_text(thousands)} in full"
        )
    return volume


def parse_percent(text: str) -> Decimal:
    """With or without its sign. Under 1, a bare number could be either a percentage or a fraction."""
    if "%" in text:
        return cells.parse_rate(text)
    if "$" in text or 0 < cells.parse_number(text) < 1:
        raise ValueError(f"“{text}” is not clear as a percentage; write it with its sign, such as 6%")
    return cells.parse_rate(f"{text}%")


def parse_times(text: str) -> Decimal:
    if "$" in text:
        raise ValueError(f"“{text}” is in dollars; put it under “Outside the city, add”")
    if more := _MORE.fullmatch(text.lower()):
        times = 1 + cells.parse_number(more[1] or more[2])
    elif found := _TIMES.fullmatch(text.lower()):
        times = cells.parse_number(found[1])
    else:
        raise ValueError(f"“{text}” is not clear; for half as much again, write 1.5 or 50% more")
    if not 1 <= times <= MOST_TIMES:
        raise ValueError(f"“{text}” must be from 1 to {MOST_TIMES}; for half as much again, write 1.5")
    return times.normalize()


def parse_day_of_month(text: str) -> int:
    found = re.fullmatch(r"(?:the )?(\d{1,2})(?:st|nd|rd|th)?", text.lower())
    if not found or not 1 <= int(found[1]) <= 31:
        raise ValueError(f"“{text}” is not a day of the month, from 1 to 31")
    return int(found[1])


def parse_days(text: str, most: int) -> int:
    days = cells.parse_whole(re.sub(r" *days?$", "", text.lower()))
    if days > most:
        raise ValueError(f"this can be at most {most} days")
    return days


def parse_codes(text: str) -> tuple[str, ...]:
    codes = tuple(code.strip() for code in re.split("[,;]", text) if code.strip())
    if any(len(code) > 100 for code in codes):
        raise ValueError("put commas between the codes")
    return codes


def figure_text(figure: Decimal | None) -> str:
    return "" if figure is None else f"{figure:,f}"
