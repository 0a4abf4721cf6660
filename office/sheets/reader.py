"""The one reader behind every import: any common file in, rows of trimmed text by column name out."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice, tee
from pathlib import Path
from typing import NamedTuple, TypeVar

from office.errors import Refusal
from office.sheets import tables
from office.sheets.cells import parse_quantity, squash
from office.sheets.tables import MOST_BYTES, tables_in, unzipped
from office.sheets.text import read_bytes
from office.sheets.totals import Sums, is_labelled_total

MOST_ROWS = 10_000_000
MOST_COLUMNS = 500
HEADER_WITHIN = 50

T = TypeVar("T")
Cells = list[str]
_THOUSANDS_POINT = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff\x1a"))


class Column(NamedTuple):
    name: str
    required: bool = False  # the file must have this heading
    example: str = ""
    aliases: tuple[str, ...] = ()


class BadCell(Exception):
    def __init__(self, column: str, cause: str) -> None:
        super().__init__(cause)
        self.column, self.cause = column, cause


class MissingColumns(Refusal):
    pass


def _too_long(column: str, most: int) -> BadCell:
    return BadCell(column, f"this is longer than {most} characters")


@dataclass(slots=True)
class Row:
    number: int
    cells: dict[str, str]
    raw: Cells
    fault: str = ""  # set if the row's cells do not line up with the header
    semicolons: bool = False  # such files come from places that write 4.586 for 4,586

    def text(self, column: str, most: int = 200) -> str:
        text = self.cells.get(column, "")
        if len(text) > most:
            raise _too_long(column, most)
        return text

    def optional(self, column: str, parse: Callable[[str], T], most: int = 200) -> T | None:
        if not (text := self.cells.get(column)):
            return None
        if len(text) > most:
            raise _too_long(column, most)
        if self.semicolons and parse is parse_quantity and _THOUSANDS_POINT.fullmatch(text):
            raise BadCell(column, f"in a file with semicolons “{text}” could be thousands; drop the point or add a 0")
        try:
            return parse(text)
        except ValueError as error:
            raise BadCell(column, str(error)) from None

    def need(self, column: str, parse: Callable[[str], T], most: int = 200) -> T:
        if (value := self.optional(column, parse, most)) is None:
            raise BadCell(column, "this cell is empty")
        return value


@dataclass
class Sheet:
    header: Cells
    places: dict[str, int]
    header_number: int
    body: Iterator[Cells]
    required: list[str]
    content: bytes = b""  # for a text file, with its encoding and delimiter
    encoding: str = ""
    delimiter: str = ""
    totals: list[int] = field(default_factory=list)  # the rows passed over as totals so far

    def __iter__(self) -> Iterator[Row]:
        sums = Sums(self.places)
        for number, raw in enumerate(self.body, self.header_number + 1):
            if number > MOST_ROWS:
                raise Refusal(f"The file has more than the limit of {MOST_ROWS:,} rows.")
            if row := self.row(number, raw):
                if sums.could_be(row.cells) and sums.are(row.cells):
                    self.totals.append(number)
                else:
                    sums.add(row.cells)
                    yield row

    def row(self, number: int, raw: Cells) -> Row | None:
        """None for what is not data: an empty row, a totals row or the header again."""
        width = len(raw)
        tidy = raw if _is_clean(raw) else list(map(clean, raw))
        cells = {name: tidy[place] if place < width else "" for name, place in self.places.items()}
        if raw == self.header or not any(cells.values()):
            return None
        if is_labelled_total(next(filter(None, tidy)), cells, self.required):
            self.totals += [number] * bool(number)
            return None
        fault = ""
        if width > len(self.header) and any(tidy[len(self.header) :]):
            fault = f"it has {width} cells under {len(self.header)} headings; a comma in a value needs quotes"
        return Row(number, cells, raw, fault, self.delimiter == ";")


def _is_clean(raw: Cells) -> bool:
    """True only if `clean` would change no cell. Asking once of a whole row is several times as fast."""
    line = f"|{'|'.join(raw)}|"
    return line.isascii() and line.isprintable() and not any(map(line.__contains__, ("  ", "| ", " |", "|'", "|=")))


def clean(cell: str) -> str:
    if not cell.isascii() or not cell.isprintable():
        cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
        cell = "".join(" " if unicodedata.category(c) == "Cc" else c for c in cell)
    cell = " ".join(cell.split())
    if cell[:2] == '="' and cell[-1] == '"':  # a spreadsheet's way to keep leading zeros
        return cell[2:-1]
    return cell[1:] if cell[:1] == "'" and (cell[1:].isdigit() or cell[1:2] in tuple("=+-@")) else cell


def _places(header: Cells, columns: Sequence[Column]) -> dict[str, list[int]]:
    headings: dict[str, list[int]] = {}
    for place, cell in enumerate(header):
        headings.setdefault(squash(cell), []).append(place)
    found = {}
    for column in columns:
        # The column's own name wins over any other name for it.
        named = headings.get(squash(column.name)) or [
            at for name in column.aliases for at in headings.get(squash(name), ())
        ]
        if named:
            found[column.name] = sorted(set(named))
    return found


def read_sheet(path: Path, columns: Sequence[Column], mappings: Iterable[Mapping[str, str]] = ()) -> Sheet:
    """Find the header, by the columns' own names or by one of the vendors' `mappings`, and read on from there."""
    content = unzipped(read_bytes(path, MOST_BYTES))
    matching = _matching_sheets(content, columns, list(mappings))
    sheet = next(matching)
    for other in () if sheet.delimiter else matching:
        if _has_rows(other):
            if _has_rows(sheet):
                raise Refusal("Several of the workbook's sheets have these columns. Put the rows on one, or save each.")
            sheet = other
    return sheet


def _has_rows(sheet: Sheet) -> bool:
    sheet.body, ahead = tee(sheet.body)
    return any(sheet.row(0, raw) for raw in ahead)


def _matching_sheets(content: bytes, columns: Sequence[Column], mappings: list[Mapping[str, str]]) -> Iterator[Sheet]:
    """Raises MissingColumns if there is none."""
    required, matched = [column.name for column in columns if column.required], False
    closest: tuple[list[str], Cells] = required, []
    for rows, encoding, delimiter, _, is_hidden in tables_in(content):
        if is_hidden:
            continue
        for number, header in enumerate(islice(rows, HEADER_WITHIN), 1):
            if len(header) > MOST_COLUMNS and not matched:
                raise Refusal(f"Row {number} has more than the limit of {MOST_COLUMNS} columns.")
            ways = [*(_mapped(header, mapping) for mapping in mappings), _places(header, columns)]
            if found := next((way for way in ways if way and way.keys() >= set(required)), None):
                if twice := [name for name, places in found.items() if len(places) > 1]:
                    raise Refusal(f"Row {number} has two columns that could be “{twice[0]}”. Remove or rename one.")
                places, matched = {name: places[0] for name, places in found.items()}, True
                yield Sheet(header, places, number, rows, required, content, encoding, delimiter)
                break
            lacking = min(([name for name in required if name not in way] for way in ways), key=len)
            closest = (lacking, header) if len(lacking) < len(closest[0]) else closest
    if matched:
        return
    seen = f" Its headings are: {', '.join(filter(None, map(clean, closest[1])))[:300]}." if closest[1] else ""
    if not content.strip():
        raise Refusal("The file is empty.")
    raise MissingColumns(f"The file has no column for {', '.join(closest[0])} in its first {HEADER_WITHIN} rows.{seen}")


def _mapped(header: Cells, mapping: Mapping[str, str]) -> dict[str, list[int]]:
    found = _places(header, [Column(heading) for heading in mapping.values()])
    return {name: found[heading] for name, heading in mapping.items()} if len(found) == len(mapping) else {}


def text_lines(path: Path) -> Iterator[str]:
    return tables.text_lines(read_bytes(path, MOST_BYTES))


def read_fixed_widths(path: Path, spans: Mapping[str, Sequence[int]], skip: int, required: list[str]) -> Sheet:
    """`spans` gives each column's first and last character, counted from 1."""
    body = ([line[first - 1 : last] for first, last in spans.values()] for line in islice(text_lines(path), skip, None))
    return Sheet(list(spans), {name: place for place, name in enumerate(spans)}, skip, body, required)
