"""The one reader behind every import: any common file in, rows of trimmed text by column name out."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice, tee
from pathlib import Path

from office.errors import Refusal
from office.sheets import headers
from office.sheets.accounting import Question, Unanswered
from office.sheets.cells import parse_date, squash
from office.sheets.records import Line, Records, field_of, has_text, is_of
from office.sheets.rows import BadCell, Cells, Column, MissingColumns, Row, clean
from office.sheets.shapes import ASK_EACH_TIME, FILE_TOTAL, TITLES, Answers, Shape, signature
from office.sheets.sheet import Sheet
from office.sheets.tables import MOST_BYTES, Table, tables_in, text_lines, unzipped
from office.sheets.text import read_bytes
from office.wording import counted

__all__ = ["MOST_BYTES", "BadCell", "Cells", "Column", "MissingColumns", "Row", "Sheet", "clean", "read_sheet"]

MOST_COLUMNS = 500
HEADER_WITHIN = 50


def read_sheet(
    path: Path,
    columns: Sequence[Column],
    shapes: Iterable[Shape] = (),
    answers: Answers | None = None,
    chosen: Shape | None = None,
) -> Sheet:
    """Read by the `chosen` layout; or find the header, by one of `shapes` or the columns' own names."""
    content = unzipped(read_bytes(path, MOST_BYTES))
    if not content.strip():
        raise Refusal("The file is empty.")
    if chosen:
        shapes = [*(shape for shape in shapes if shape.for_headings), chosen]
    search = _Search(content, columns, list(shapes), answers or Answers())
    if chosen and (chosen.by_position or chosen.unpack):
        sheet = search.by_position(chosen)
    else:
        try:
            sheet = search.by_header()
        except MissingColumns:
            if not (shape := search.recognized()):
                raise
            sheet = search.by_position(shape)
    _check_answers(sheet, search.answers)
    return sheet


def _check_answers(sheet: Sheet, given: Answers) -> None:
    """`given` are those for this very file. A slip in one must not pass as an answer."""
    there = set(map(squash, [*sheet.labels, TITLES]))
    for heading in (*given.use.values(), *given.ignore, *given.values):
        if squash(heading) not in there:
            raise MissingColumns(f"The file has no column “{heading}”. It has: {', '.join(sheet.labels)[:300]}.")
    ours = [column.name for column in sheet.columns]
    for name in (*given.use, *given.fixed):
        if name not in ours:
            raise Refusal(f"This import has no column “{name}”. It has: {', '.join(ours)}.")
    for name, value in sheet.answers.fixed.items():
        if value == ASK_EACH_TIME:
            raise Unanswered(Question("fixed", f"Files of this layout do not give the {name}.", name))


@dataclass
class _Search:
    content: bytes
    columns: Sequence[Column]
    shapes: list[Shape]
    answers: Answers
    closest: tuple[list[str], Cells] | None = None  # the columns that the likeliest header lacks, and that row
    sheet_names: list[str] = field(default_factory=list)

    def _tables(self) -> Iterator[Table]:
        """Those that may be read: the sheet that was asked for, or else all that are not hidden."""
        for table in tables_in(self.content):
            self.sheet_names.append(table.name)
            wanted = self.answers.sheet
            if table.name.casefold() == wanted.casefold() if wanted else not table.is_hidden:
                yield table
        if self.answers.sheet and self.answers.sheet.casefold() not in map(str.casefold, self.sheet_names):
            names = ", ".join(dict.fromkeys(filter(None, self.sheet_names))) or "none"
            raise Refusal(f"The file has no sheet “{self.answers.sheet}”. Its sheets are: {names}.")

    def by_header(self) -> Sheet:
        sheets = []
        for table in self._tables():
            if sheet := self._header_in(table):
                if table.delimiter:
                    return sheet
                sheets.append(sheet)
        if not sheets:
            raise self._no_header()
        filled = [sheet for sheet in sheets if _has_rows(sheet)] or sheets[:1]
        if len(filled) > 1:
            names = tuple(sheet.name for sheet in filled)
            text = f"Several of the workbook's sheets have these columns: {', '.join(names)}. Load one at a time."
            raise Unanswered(Question("sheet", text, offered=names))
        filled[0].other_sheets = self._others(filled[0].name)
        return filled[0]

    def _others(self, name: str) -> list[tuple[str, str]]:
        others = []
        for table in tables_in(self.content) if len(set(self.sheet_names)) > 1 else ():
            if table.name != name:
                rows = [row for row in table.rows if has_text(row)]
                start = ", ".join(filter(None, map(clean, rows[0] if rows else [])))[:80]
                hidden = "it is hidden, and has" if table.is_hidden else "it has"
                others.append((table.name, f"{hidden} {counted(len(rows), 'row')}, starting “{start}”"))
        return others

    def _no_header(self) -> MissingColumns:
        lacking, header = self.closest or ([column.name for column in self.columns if column.required], [])
        seen = ", ".join(filter(None, map(clean, header)))[:300]
        if len(lacking) < sum(column.required for column in self.columns):
            return MissingColumns(
                f"The file has no column for {', '.join(lacking)} in its first {HEADER_WITHIN} rows. "
                f"Its headings are: {seen}."
            )
        if sum(map(bool, header)) == 1 and re.search(r"\d{4}", seen):
            kind = "It seems to have fields of fixed widths"
        elif is_data(header):
            kind = "It seems to have no header"
        else:
            kind = "None of its headings is known"
        return MissingColumns(
            f"The file has no column for {', '.join(lacking)}. {kind}, so it needs a layout. It starts: {seen}"
        )

    def _header_in(self, table: Table) -> Sheet | None:
        above: list[Cells] = []
        doubled: Refusal | None = None
        for number, row in enumerate(islice(table.rows, HEADER_WITHIN), 1):
            if len(row) > MOST_COLUMNS:
                raise Refusal(f"Row {number} has more than the limit of {MOST_COLUMNS} columns.")
            ways = [(row, 1)]
            if above and has_text(above[-1]) and not is_data(row):
                ways.append((headers.joined(above[-1], row), 2))
            for header, header_rows in ways:
                found, shape = self._match(header)
                if twice := next((name for name, places in found.items() if len(places) > 1), None):
                    both = " and ".join(headers.labels(header)[place] for place in found[twice][:2])
                    doubled = doubled or MissingColumns(
                        f"Row {number} has two columns that could be “{twice}”: {both}. Say which, or remove one."
                    )
                elif found:
                    return Sheet(
                        header=header,
                        places={name: places[0] for name, places in found.items()},
                        header_number=number,
                        body=table.rows,
                        columns=self.columns,
                        content=self.content,
                        encoding=table.encoding,
                        delimiter=table.delimiter,
                        name=table.name,
                        mapped=shape.columns.keys(),
                        above=above,
                        header_rows=header_rows,
                        layout=shape.name,
                        answers=shape.answers,
                    )
            if doubled:
                raise doubled
            above.append(row)
        return None

    def _match(self, header: Cells) -> tuple[headers.Found, Shape]:
        """The columns in a row that is the header, and the layout that found them, with every answer in it."""
        mapped = [shape for shape in self.shapes if shape.columns and not (shape.by_position or shape.unpack)]
        for shape in [*mapped, Shape("")]:
            shape = self._answered(shape, header)
            found = headers.find(header, self.columns, shape.answers, shape.columns)
            given = found.keys() | shape.answers.fixed.keys()
            lacking = [column.name for column in self.columns if column.required and column.name not in given]
            if found and not lacking and not is_data([header[places[0]] for places in found.values()]):
                return found, shape
            if lacking and has_text(header) and (self.closest is None or len(lacking) < len(self.closest[0])):
                self.closest = lacking, header
        return {}, Shape("")

    def _answered(self, shape: Shape, header: Cells) -> Shape:
        name, answers = shape.name, shape.answers
        for remembered in self.shapes:
            if remembered.for_headings and remembered.for_headings == signature(header):
                name, answers = name or remembered.name, answers.then(remembered.answers)
        return replace(shape, name=name, answers=answers.then(self.answers))

    def recognized(self) -> Shape | None:
        """The one layout without headings that the file fits. An office's own comes before a shipped one."""
        own = [shape for shape in self.shapes if shape.by_position and not shape.first_line and self._fits(shape)]
        if len(own) > 1:
            names = " or ".join(shape.name for shape in own)
            raise MissingColumns(f"The file could be of the layout {names}. Choose one.")
        first = next(filter(has_text, text_lines(self.content)), "")
        shipped = [shape for shape in self.shapes if shape.first_line and re.match(shape.first_line, first)]
        return next(iter(own + shipped), None)

    def _fits(self, shape: Shape) -> bool:
        lines = list(islice(self._lines(shape)[0], shape.skip_lines, shape.skip_lines + HEADER_WITHIN))
        if records := {place.record for name, place in shape.places.items() if name != FILE_TOTAL} - {""}:
            return all(any(is_of(line, record) for line in lines) for record in records)
        if not lines or len(lines[0]) != shape.width:
            return False
        first_row = {name: clean(field_of(lines[0], place)) for name, place in shape.places.items()}
        return all(_may_hold(column, first_row[column.name]) for column in self.columns if column.name in first_row)

    def _lines(self, shape: Shape) -> tuple[Iterator[Line], Table]:
        table = next(self._tables(), Table(iter(())))
        if shape.unpack or any(place.cell for place in shape.places.values()):
            return table.rows, table
        return text_lines(self.content), Table(iter(()))

    def by_position(self, shape: Shape) -> Sheet:
        lines, table = self._lines(shape)
        numbered: Records | Iterator[tuple[int, Cells]]
        if shape.unpack:
            header, numbered = list(shape.columns.values()), shape.unpack(table.rows)
        else:
            figures = [column.name for column in self.columns if column.holds in ("money", "volume", "number")]
            numbered = Records(lines, shape, self._main_column(shape), figures)
            header = numbered.header
        shape = self._answered(shape, header)
        ours = {column.name for column in self.columns}
        wanted = zip([name for name in shape.columns if name != FILE_TOTAL], header, strict=False)
        found = headers.find(header, [], shape.answers, {name: label for name, label in wanted if name in ours})
        lacking = {column.name for column in self.columns if column.required} - {*found, *shape.answers.fixed}
        if lacking:
            raise MissingColumns(f"The layout {shape.name} gives no {', '.join(sorted(lacking))}.")
        return Sheet(
            header=header,
            places={name: places[0] for name, places in found.items()},
            header_number=shape.skip_lines,
            body=iter(()),
            columns=self.columns,
            mapped=shape.columns.keys(),
            delimiter=table.delimiter,
            name=table.name,
            header_rows=0,
            numbered=numbered,
            layout=shape.name,
            answers=shape.answers,
            other_sheets=self._others(table.name) if table.name else [],
        )

    def _main_column(self, shape: Shape) -> str:
        """The figure that there is one of in each row, such as the amount."""
        given = [column for column in self.columns if column.name in shape.columns]
        figures = [column for column in given if column.required and column.holds in ("money", "volume", "number")]
        return (figures or given)[0].name


def _may_hold(column: Column, text: str) -> bool:
    """So that a layout does not capture another vendor's file, just because that is as wide."""
    if column.holds == "text":
        return not re.fullmatch(r"\$?[\d,]+\.\d\d", text)
    return not text or any(map(str.isdigit, text))


def is_data(row: Cells) -> bool:
    """Headings are words. A row with a date or a figure in it is none."""
    for cell in map(clean, row):
        if re.fullmatch(r"[-$(]*\d[\d,]*\.\d+\)?|\d{3,}", cell):
            return True
        with suppress(ValueError):
            return bool(parse_date(cell))
    return False


def _has_rows(sheet: Sheet) -> bool:
    sheet.body, ahead = tee(sheet.body)
    return any(sheet.row(0, raw) for raw in ahead)
