"""Saying which of a file's columns is which, and keeping that as a layout."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponseBase

from billing.imports import IMPORTERS
from meterbook.desk.office.uploading import ALL_IMPORTS, open_to_read_anew, read_anew
from office import audit, layouts
from office.admin_base import RecordAdmin, column
from office.database import locked
from office.errors import Refusal
from office.forms import Form, GridField
from office.models import Layout, Upload
from office.pages import Link, Notice, Request, Table, Text, form_page, go, page
from office.pages.blocks import Block
from office.pages.views import SIGNED_IN, bound
from office.sheets import headers
from office.sheets.moments import DATE_FORMS
from office.sheets.reader import HEADER_WITHIN, is_data
from office.sheets.records import has_text
from office.sheets.rows import Cells, Column, clean
from office.sheets.shapes import ASK_EACH_TIME, FILE_TOTAL, IS_IN_CENTS, Answers, Place
from office.sheets.tables import MOST_BYTES, tables_in, text_lines
from office.sheets.text import read_bytes

BY_HEADING, BY_COLUMN, BY_CHARACTER = "headings", "columns", "fixed"
WAYS = {
    BY_HEADING: ("If the file has a row of headings:", "Choose by heading"),
    BY_COLUMN: ("If its first row is data, not headings:", "Choose by column"),
    BY_CHARACTER: ("If it has fixed widths, or several types of record:", "Give their positions"),
}
ASKED = {
    BY_HEADING: "Which of the file's columns holds each",
    BY_COLUMN: "Which of the file's columns holds each",
    BY_CHARACTER: "The characters that hold each, such as 1-10",
}
RECORD_TYPES = (
    "If the file has several types of record, put how that type's lines begin first: MTRDT 38-57. "
    "If its fields are separated, give the field's number: D 3."
)
SHOWN_ROWS, MOST_SHOWN_CHARACTERS = 10, 300


class Opening:
    """The first rows of a file."""

    def __init__(self, upload: Upload, sheet: str) -> None:
        content = read_bytes(Path(upload.file.path), MOST_BYTES)
        tables = list(tables_in(content))
        self.sheets = [table.name for table in tables if table.name]
        likeliest_first = sorted(tables, key=lambda table: (table.name != sheet, table.is_hidden))
        if not likeliest_first:
            raise Refusal("The file is empty.")
        table = likeliest_first[0]
        self.sheet = table.name
        self.rows = [list(map(clean, row)) for row in islice(table.rows, HEADER_WITHIN + SHOWN_ROWS)]
        self.lines = list(islice(text_lines(content), len(self.rows))) if table.delimiter else []
        # Titles have fewer cells than a header has, and an empty cell may make a row look narrower.
        filled = [sum(map(bool, row)) for row in self.rows[:HEADER_WITHIN]]
        widest = max(filled, default=0)
        self.start = next((at for at, count in enumerate(filled) if count > widest / 2), 0)
        self.first_row = self.rows[self.start] if self.rows else []
        self.width = max(map(len, self.rows[self.start :]), default=0)

    def likeliest_way(self) -> str:
        if self.lines and self.width == 1:
            return BY_CHARACTER
        return BY_COLUMN if is_data(self.first_row) else BY_HEADING

    def choices(self, way: str) -> list[tuple[str, str]]:
        if way == BY_COLUMN:
            cells = _padded(self.first_row, self.width)
            return [(str(number), f"Column {number}: {cell[:40]}") for number, cell in enumerate(cells, 1)]
        below = _padded(next(filter(has_text, self.rows[self.start + 1 :]), []), self.width)
        labels = headers.labels(self.first_row)
        return [(label, f"{label}: {cell[:40]}" if cell else label) for label, cell in zip(labels, below, strict=False)]

    def shown(self, way: str) -> Block:
        if way != BY_CHARACTER:
            numbers = [f"Column {number}" for number in range(1, self.width + 1)]
            rows = [_padded(row, self.width) for row in self.rows[self.start :][:SHOWN_ROWS]]
            return Table(f"How {self.sheet or 'the file'} begins", numbers, rows)
        lines = [line[:MOST_SHOWN_CHARACTERS] for line in self.lines[:SHOWN_ROWS]]
        ruler = "".join(f"{tens:>10}" for tens in range(10, max(map(len, lines), default=0) + 10, 10))
        return Text("\n".join([ruler, "1234567890" * (len(ruler) // 10), *lines]), fixed_width=True)


def _padded(row: Cells, width: int) -> Cells:
    return [*row, *[""] * (width - len(row))]


class PlaceField(forms.CharField):
    def clean(self, value: Any) -> str:
        try:
            return str(Place.parse(text)) if (text := super().clean(value)) else ""
        except ValueError as error:
            raise forms.ValidationError(f"{error}.") from None


class LayoutForm(Form):
    layout_name = forms.CharField(label="Name for this layout", max_length=80, help_text="Such as the vendor's.")
    skip_lines = forms.IntegerField(
        label="Lines above the data", min_value=0, max_value=HEADER_WITHIN, help_text="Such as a title."
    )

    def __init__(self, data: Any, columns: Sequence[Column], opening: Opening, way: str) -> None:
        super().__init__(data, initial={"skip_lines": 0 if way == BY_CHARACTER else opening.start})
        self.columns, self.opening, self.way = columns, opening, way
        self.guessed = self._guesses() if way == BY_HEADING else {}
        self.initial.update(self.guessed)
        if way == BY_HEADING:
            del self.fields["skip_lines"]
        for wanted in columns:
            label = wanted.name.capitalize() + (" (needed)" if wanted.required else "")
            if way == BY_CHARACTER:
                self.fields[wanted.name] = PlaceField(label=label, required=False, max_length=30)
            else:
                choices = [("", ""), *opening.choices(way)]
                self.fields[wanted.name] = forms.ChoiceField(label=label, choices=choices, required=False)
        self._add_how_it_is_written()

    def start_from(self, layout: Layout) -> None:
        answers = Answers(**layout.answers)
        if (self.way == BY_HEADING) == (layout.line_length is None):
            shape = layouts.shape_of(layout)
            given = shape.places if shape.by_position else shape.columns
            self.initial.update({name: str(place) for name, place in given.items()}, skip_lines=layout.skip_lines)
        self.initial.update(
            layout_name=layout.name,
            amounts={True: "cents", False: "dollars", None: ""}[answers.cents],
            date_form=answers.date_form,
            fixed_values=[{"column": name, "value": value} for name, value in answers.fixed.items()],
        )

    def _guesses(self) -> dict[str, str]:
        labels = headers.labels(self.opening.first_row)
        found = headers.find(self.opening.first_row, self.columns, Answers())
        return {name: labels[places[0]] for name, places in found.items() if len(places) == 1}

    def _add_how_it_is_written(self) -> None:
        holds, earlier = {one.holds for one in self.columns}, set(self.fields)
        if "money" in holds:
            amounts = [
                ("", "Ask if it is not clear"),
                ("dollars", "Dollars: 12.50"),
                ("cents", "Cents: 1250 is $12.50"),
            ]
            self.fields["amounts"] = forms.ChoiceField(label="Amounts are in", choices=amounts, required=False)
            if self.way == BY_CHARACTER:
                self.fields[FILE_TOTAL] = PlaceField(
                    label="The file's own total", required=False, help_text="If a last record states it: T 2-11."
                )
        if "date" in holds:
            forms_offered = [("", "Any usual US way"), *((one, one) for one in DATE_FORMS)]
            self.fields["date_form"] = forms.ChoiceField(
                label="Dates are written", choices=forms_offered, required=False
            )
        self.fields["fixed_values"] = GridField(
            {"column": "Column", "value": "Value"},
            {"column": [one.name for one in self.columns]},
            label="Values that the file does not give",
            help_text="Each fills the rows that have none. A date holds for this file, and is asked for the next.",
        )
        first_added = next(name for name in self.fields if name not in earlier)
        self.headings = {self.columns[0].name: ASKED[self.way], first_added: "How it is written"}

    def clean(self) -> dict[str, Any]:
        cleaned = self.cleaned_data
        rows = cleaned.get("fixed_values") or []
        if any(row.keys() != {"column", "value"} for row in rows):
            self.add_error("fixed_values", "Each row needs both a column and a value.")
        self.fixed = {row.get("column", ""): row.get("value", "") for row in rows}
        self.given = {one.name: cleaned[one.name] for one in self.columns if cleaned.get(one.name)}
        for one in self.columns:
            if one.required and one.name not in {*self.given, *self.fixed, *self.errors}:
                self.add_error(one.name, "Say where this is, or give it a value below.")
        if not self.given and not self.errors:
            raise forms.ValidationError("Say where at least one column is.")
        if cleaned.get(FILE_TOTAL):
            self.given[FILE_TOTAL] = cleaned[FILE_TOTAL]
        return cleaned

    def fill(self, layout: Layout) -> None:
        cleaned = self.cleaned_data
        dates = {one.name for one in self.columns if one.holds == "date"}
        layout.name = cleaned["layout_name"]
        layout.columns = self.given
        layout.skip_lines = cleaned.get("skip_lines", 0)
        layout.line_length = None if self.way == BY_HEADING else self._width()
        layout.for_headings = ""
        # A column whose guess was cleared would otherwise be found again by its heading.
        cleared = [label for name, label in self.guessed.items() if not cleaned[name]]
        layout.answers = Answers(
            ignore=[label for label in cleared if label not in self.given.values()],
            fixed={name: ASK_EACH_TIME if name in dates else value for name, value in self.fixed.items()},
            cents=IS_IN_CENTS.get(cleaned.get("amounts", "")),
            date_form=cleaned.get("date_form", ""),
        ).stored()

    def _width(self) -> int:
        """Of the first line of data, by which later files are known."""
        places = {name: Place.parse(text) for name, text in self.given.items()}
        if len({bool(place.cell) for place in places.values()}) > 1:
            raise Refusal("Give every position as characters, such as 1-10, or every one as a field's number.")
        if len({bool(place.record) for name, place in places.items() if name != FILE_TOTAL}) > 1:
            raise Refusal("If one position names its type of record, all of them must.")
        if FILE_TOTAL in places and not places[FILE_TOTAL].record:
            raise Refusal("Begin the position of the file's total with how its line begins, as in T 2-11.")
        lines = self.opening.rows if any(place.cell for place in places.values()) else self.opening.lines
        if len(lines) <= self.cleaned_data["skip_lines"]:
            raise Refusal("The file has no data below that many lines.")
        return len(lines[self.cleaned_data["skip_lines"]])


def _other_ways(pk: int, opening: Opening, way: str) -> list[Block]:
    here = {"sheet": opening.sheet} if opening.sheet else {}
    others = [other for other in WAYS if other != way and (opening.lines or other != BY_CHARACTER)]
    blocks: list[Block] = [
        Notice(WAYS[other][0], link=Link(WAYS[other][1], "upload_map", (pk,), here | {other: "1"})) for other in others
    ]
    for name in opening.sheets:
        if name != opening.sheet:
            blocks.append(Notice("To read another sheet:", link=Link(name, "upload_map", (pk,), {"sheet": name})))
    return blocks


@page("imports/files/<int:pk>/map/", "upload_map", SIGNED_IN)
def map_page(request: Request, pk: int) -> HttpResponseBase:
    upload = open_to_read_anew(request, pk)
    if IMPORTERS[upload.kind].has_own_questions:
        return go(request, "upload", pk)
    importer = IMPORTERS[upload.kind]()
    opening = Opening(upload, request.GET.get("sheet") or Answers(**upload.answers).sheet)
    way = next((one for one in WAYS if one in request.GET), None) or opening.likeliest_way()
    form = LayoutForm(bound(request)[0], importer.columns, opening, way)
    read_by = Layout.objects.filter(kind=upload.kind, for_headings="", name=(upload.report or {}).get("layout", ""))
    if earlier := upload.layout or read_by.first():
        form.start_from(earlier)

    def save(cleaned: dict[str, Any]) -> HttpResponseBase:
        layout = earlier if earlier and earlier.name == cleaned["layout_name"] else Layout(kind=upload.kind)
        form.fill(layout)
        importer.answers = Answers(sheet=opening.sheet, fixed=form.fixed)
        importer.read(Path(upload.file.path), layout)  # refuses a layout that does not fit the file
        with locked():
            if Layout.objects.filter(name=layout.name).exclude(pk=layout.pk or 0).exists():
                raise Refusal("Another layout has this name.")
            layout.save()
            audit.record(request.user, "Mapped a vendor layout", layout, after=layout.columns | layout.answers)
        upload.layout, upload.answers = layout, importer.answers.stored()
        return read_anew(request, upload)

    above = [opening.shown(way), *_other_ways(pk, opening, way), Text(RECORD_TYPES) if way == BY_CHARACTER else None]
    return form_page(request, f"Map {upload.name}", form, "Remember this layout", save, above=above, up=ALL_IMPORTS)


@admin.register(Layout)
class LayoutAdmin(RecordAdmin):
    about = (
        "A layout is made when you say which of a file's columns is which, or answer a question about one. "
        "Later files of that shape are then read by it. Delete it to be asked again."
    )
    list_display = ["name", "kind", column("How it reads", lambda one: layouts.described(layouts.shape_of(one)))]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False
