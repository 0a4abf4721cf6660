"""A table whose columns are known: it gives its rows of data, and counts the rest."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from office.errors import Refusal
from office.sheets.accounting import ColumnUse, Question, RowCount
from office.sheets.converting import Clock, Converter, in_dollars
from office.sheets.headers import labels
from office.sheets.records import Records
from office.sheets.rows import Cells, Column, Row, clean_row
from office.sheets.shapes import Answers
from office.sheets.totals import OwnTotals, Sums, is_labelled_total
from office.sheets.watching import Concerns, Watcher

MOST_ROWS = 10_000_000
TOTALS = "totals"


@dataclass
class Sheet:
    header: Cells
    places: dict[str, int]
    header_number: int
    body: Iterator[Cells]
    columns: Sequence[Column]
    content: bytes = b""  # for a text file, with its encoding and delimiter
    encoding: str = ""
    delimiter: str = ""
    name: str = ""
    above: list[Cells] = field(default_factory=list)  # the rows above the header
    header_rows: int = 1
    numbered: Records | Iterator[tuple[int, Cells]] | None = None  # in place of `body`, where rows are not lines
    layout: str = ""
    answers: Answers = field(default_factory=Answers)
    other_sheets: list[tuple[str, str]] = field(default_factory=list)  # each one's name, and what is on it
    passed_over: dict[str, RowCount] = field(default_factory=lambda: defaultdict(RowCount))

    def __post_init__(self) -> None:
        self.required = [column.name for column in self.columns if column.required and column.name in self.places]
        self.labels = labels(self.header)
        self.examples: Cells = []
        self.converter: Converter | None = None
        self.watcher: Watcher | None = None
        self.own_totals = OwnTotals([column for column in self.columns if column.name in self.places])

    def check_as_an_import(self, concerns: Concerns, clock: Clock) -> None:
        found = {name: self.labels[place] for name, place in self.places.items()}
        unused = {place: label for place, label in enumerate(self.labels) if place not in self.places.values()}
        self.converter = Converter(self.columns, found, self.answers, clock)
        self.watcher = Watcher(unused, concerns, self.answers)

    @property
    def totals(self) -> list[int]:
        """The first rows that were passed over as totals."""
        return self.passed_over[TOTALS].first_numbers if TOTALS in self.passed_over else []

    def __iter__(self) -> Iterator[Row]:
        sums = Sums(self.places)
        for number, raw in self.numbered or enumerate(self.body, self.header_number + 1):
            if number > MOST_ROWS:
                raise Refusal(f"The file has more than the limit of {MOST_ROWS:,} rows.")
            tidy = clean_row(raw)
            row = self._row(number, raw, tidy)
            other = self._what_else(row, tidy)
            if not other and sums.could_be(row.cells) and sums.are(row.cells):
                other = TOTALS
            if other:
                self.passed_over[other].add(number)
                if other == TOTALS:
                    self.own_totals.compare(
                        number, {name: self._stated(text) for name, text in row.cells.items()}, tidy
                    )
                continue
            sums.add(row.cells)
            self._understand(row, tidy)
            yield row
        self._finish()

    def row(self, number: int, raw: Cells) -> Row | None:
        """None for what is not data: an empty row, a totals row or the header again."""
        tidy = clean_row(raw)
        row = self._row(number, raw, tidy)
        return None if self._what_else(row, tidy) else row

    def _row(self, number: int, raw: Cells, tidy: Cells) -> Row:
        width = len(raw)
        cells = {name: tidy[place] if place < width else "" for name, place in self.places.items()}
        fault = ""
        if width > len(self.header) and any(tidy[len(self.header) :]):
            fault = f"it has {width} cells under {len(self.header)} headings; a comma in a value needs quotes"
        return Row(number, cells, raw, fault, self.delimiter == ";")

    def _what_else(self, row: Row, tidy: Cells) -> str:
        """What the row is, if it is not data."""
        if not any(tidy):
            return "empty"
        if row.raw == self.header:
            return "the header again"
        if is_labelled_total(next(filter(None, tidy)), row.cells, self.required):
            return TOTALS
        return "" if any(row.cells.values()) else "with nothing in the columns that are used"

    def _understand(self, row: Row, tidy: Cells) -> None:
        if not self.examples:
            self.examples = tidy
        if self.converter and self.watcher:
            self.converter.convert(row)
            for name, value in self.answers.fixed.items():
                row.cells[name] = row.cells.get(name) or value
            if self.watcher.columns and not row.fault:
                self.watcher.judge(row, tidy)
            self.own_totals.add(row.cells, is_left_out=bool(row.left_out))

    def _stated(self, figure: str) -> str:
        """A total is written as the amounts are, unless it has a point of its own."""
        if self.answers.cents:
            with suppress(ValueError):
                return in_dollars(figure)
        return figure

    def _finish(self) -> None:
        self.own_totals.compare_titles(self.above)
        if isinstance(records := self.numbered, Records):
            self.passed_over.update(records.passed_over)
            if records.total_place:
                stated = [(number, self._stated(figure)) for number, figure in records.stated_totals]
                self.own_totals.compare_trailers(stated, records.total_place.record)

    # The rest is for when all the rows have been read.

    def column_uses(self) -> list[ColumnUse]:
        watched = {column.place: column for column in self.watcher.columns} if self.watcher else {}
        uses = []
        for place, label in enumerate(self.labels):
            if names := [name for name, at in self.places.items() if at == place]:
                uses.append(
                    ColumnUse(label, f"used as {' and '.join(names)}", "".join(self.examples[place : place + 1]))
                )
            elif (column := watched.get(place)) and (column.example or self.header[place].strip()):
                uses.append(ColumnUse(label, column.use, column.example))
        for name, value in self.answers.fixed.items():
            uses.append(ColumnUse("(a fixed value)", f"used as {name}, where the file gives none", value))
        return [use._replace(example=use.example[:60]) for use in uses]

    def rows_passed_over(self) -> dict[str, RowCount]:
        top: dict[str, RowCount] = defaultdict(RowCount)
        for number in range(1, self.header_number + 1):
            top["the header" if number > self.header_number - self.header_rows else "above the data"].add(number)
        return {**top, **self.passed_over}

    def questions(self) -> list[Question]:
        return [*self.converter.questions, *self.watcher.questions()] if self.converter and self.watcher else []
