"""A table whose columns are known: it gives its rows of data, and counts the rest."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from office.errors import Refusal
from office.sheets.accounting import ColumnUse, Question, RowCount
from office.sheets.cells import squash
from office.sheets.converting import Clock, Converter, in_dollars
from office.sheets.headers import labels
from office.sheets.records import Records
from office.sheets.rows import Cells, Column, Row, clean_row
from office.sheets.shapes import Answers
from office.sheets.topics import Concerns, Topic, topic_of
from office.sheets.totals import OwnTotals, Sums, is_labelled_total
from office.sheets.watching import Watched, Watcher

MOST_ROWS = 10_000_000
TOTALS, ELSEWHERE = "totals", "with nothing in the columns that are used"


@dataclass(kw_only=True)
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
    mapped: Collection[str] = ()  # the columns that the layout placed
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
        titles = [" ".join(filter(None, clean_row(row))) for row in self.above]
        self.converter = Converter(self.columns, found, self.answers, clock, titles)
        unused = [place for place in range(len(self.header)) if place not in self.places.values()]
        self.watcher = Watcher([self._watched(place, concerns) for place in unused], concerns, self.answers)
        for number, title in enumerate(titles[: len(titles) + 1 - self.header_rows], 1):
            self.watcher.see_title(number, title)

    def _watched(self, place: int, concerns: Concerns) -> Watched:
        if isinstance(self.numbered, Records):
            topic = Topic.HARMLESS if self.numbered.is_known else Topic.UNNAMED
        else:
            topic = topic_of(self.header[place], concerns)
        rival = self._rival_of(place)
        watched = Watched(place, self.labels[place], Topic.RIVAL if rival else topic, concerns, self.answers)
        if rival:
            watched.rival_of, watched.rival_place = rival, self.places[rival]
            watched.could_be = (rival,)
        elif topic == Topic.FIGURE:
            watched.could_be = tuple(column.name for column in self.columns if column.holds not in ("text", "date"))
        return watched

    def _rival_of(self, place: int) -> str:
        """The column that this heading would do for too, if the one that was taken for it is no surer."""
        for column in self.columns:
            if column.name in self.places and squash(self.header[place]) in map(squash, column.aliases + column.usual):
                taken = squash(self.header[self.places[column.name]])
                was_said = column.name in self.answers.use or column.name in self.mapped
                is_more_exact = taken in ("date", "account") and taken in squash(self.header[place])
                is_vague = is_more_exact or taken in map(squash, column.usual)
                if is_vague and not was_said:
                    return column.name
        return ""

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
            if other == ELSEWHERE and self.watcher:
                self.watcher.see_title(number, " ".join(filter(None, tidy)))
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
        return "" if any(row.cells.values()) else ELSEWHERE

    def _understand(self, row: Row, tidy: Cells) -> None:
        if not self.examples:
            self.examples = tidy
        if self.converter and self.watcher:
            self.converter.convert(row)
            for name, value in self.answers.fixed.items():
                row.cells[name] = row.cells.get(name) or value
            if isinstance(self.numbered, Records) and (fault := self.numbered.faults.pop(row.number, None)):
                row.spoil(*fault)
            if sum(map(bool, tidy)) == 1:  # a section's title, which is a bad row too
                self.watcher.see_title(row.number, "".join(tidy))
            elif not row.fault:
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
        return (
            [*self.converter.questions.values(), *self.watcher.questions()] if self.converter and self.watcher else []
        )
