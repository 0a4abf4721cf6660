"""Finding the list in a file: its sheet, its headings, and the rows below them."""

import re
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import islice, zip_longest
from pathlib import Path
from statistics import median
from typing import NamedTuple

from openpyxl.utils import get_column_letter

from customers.old_list import values
from customers.old_list.headings import read_heading
from customers.old_list.questions import FILE, Interview, Question, key_for
from office.errors import Refusal
from office.sheets import cells
from office.sheets.reader import HEADER_WITHIN, MOST_BYTES, MOST_COLUMNS, clean
from office.sheets.tables import Table, tables_in
from office.sheets.text import read_bytes
from office.wording import counted

MOST_ROWS = 250_000
SAMPLE_ROWS = 400
LEAST_KNOWN_HEADINGS = 2
LEFT_OUT, LOAD_NEXT = "ignore", "next"
_DATE = re.compile(r"\d{1,2}/\d{1,2}/\d{2,4}|\d{4}-\d\d-\d\d|[A-Z][a-z]{2,8} \d{1,2}, \d{4}")


class Line(NamedTuple):
    number: int
    cells: list[str]
    width: int  # as it was written

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def text(self) -> str:
        return " ".join(self.filled)[:80]


class OtherSheet(NamedTuple):
    name: str
    rows: int
    is_hidden: bool
    is_next: bool  # to be loaded after this one


@dataclass
class ListSheet:
    name: str
    headings: list[str]  # one for each column, and empty where it has none
    heading_lines: list[Line]
    titles: list[Line]  # above the headings
    body: list[Line]
    others: list[OtherSheet]
    misaligned: set[int]  # the rows of a text file that have more cells than there are headings

    @cached_property
    def aligned(self) -> list[Line]:
        return [line for line in self.body if line.number not in self.misaligned]

    def title_of(self, place: int) -> str:
        return self.headings[place] or f"Column {get_column_letter(place + 1)}"

    def sample(self) -> list[Line]:
        """Rows to guess from, spread over the sheet. Totals and titles are short, so short rows are left out."""
        usual = median(len(line.filled) for line in self.body)
        repeated = [line.cells for line in self.heading_lines]
        full = [line for line in self.aligned if len(line.filled) > usual / 2 and line.cells not in repeated]
        return full[:: len(full) // SAMPLE_ROWS + 1]

    def printed_on(self) -> date | None:
        """The last date in its titles."""
        for text in reversed(_DATE.findall(" ".join(cell for line in self.titles for cell in line.filled))):
            if values.mostly([text], cells.parse_date):
                return cells.parse_date(text)
        return None


def _cell(text: str) -> str:
    """The lines of an address in one cell stay apart."""
    if "\n" in text or "\r" in text:
        return "; ".join(filter(None, map(clean, text.splitlines())))
    return clean(text)


def _lines(table: Table) -> list[Line]:
    lines = []
    for number, raw in enumerate(islice(table.rows, MOST_ROWS + 1), 1):
        if number > MOST_ROWS or len(raw) > MOST_COLUMNS:
            raise Refusal(f"A customer list may have at most {MOST_ROWS:,} rows and {MOST_COLUMNS} columns.")
        line = Line(number, [_cell(text) for text in raw], len(raw))
        if line.filled:
            lines.append(line)
    width = max((len(line.cells) for line in lines), default=0)
    for line in lines:
        line.cells.extend([""] * (width - len(line.cells)))
    return lines


def _known(headings: list[str]) -> int:
    """How many different things these cells name, if they are headings."""
    return len({read_heading(text)[1:] for text in headings if read_heading(text).roles})


def _is_wording(line: Line) -> bool:
    """Headings hold no dates and no figures, but for a few such as the 30, 60 and 90 of an aged balance."""
    figures = [text for text in line.filled if values.is_number(text) or _DATE.search(text) or values.is_street(text)]
    return all(read_heading(text).roles for text in figures)


def _heading_row(lines: list[Line]) -> int:
    """Its number, or 0 if the list has none."""
    top = lines[:HEADER_WITHIN]
    best = max(top, key=lambda line: _known(line.cells))
    if _known(best.cells) >= (LEAST_KNOWN_HEADINGS if _is_wording(best) else len(best.filled) / 2 + 1):
        return best.number
    usual = median(len(line.filled) for line in top)
    first = next(line for line in top if len(line.filled) >= usual / 2)
    return first.number if _is_wording(first) else 0


def _stacked(lines: list[Line]) -> list[str]:
    return [" ".join(filter(None, words)) for words in zip_longest(*(line.cells for line in lines))]


def _heading_lines(lines: list[Line], number: int) -> list[Line]:
    """A printed report often stacks “Previous” over “Reading”."""
    by_number = {line.number: line for line in lines[: HEADER_WITHIN + 1]}
    if number not in by_number:
        return []
    ways = [[by_number[number]]]
    for first in (number - 1, number):
        pair = [by_number[one] for one in (first, first + 1) if one in by_number]
        if len(pair) == 2 and all(_is_wording(line) and len(line.filled) > 1 for line in pair):
            ways.append(pair)
    return max(ways, key=lambda way: _known(_stacked(way)))


def _sheets(path: Path) -> list[tuple[Table, list[Line]]]:
    sheets: list[tuple[Table, list[Line]]] = []
    for table in tables_in(read_bytes(path, MOST_BYTES)):
        if lines := _lines(table):
            sheets.append((table._replace(name=table.name or f"Table {len(sheets) + 1}"), lines))
        if table.delimiter:  # the others are less likely ways to split the same text
            break
    if not sheets:
        raise Refusal("The file is empty.")
    return sheets


def _likeness(lines: list[Line]) -> int:
    return max(_known(line.cells) for line in lines[:HEADER_WITHIN])


def _other_sheet(table: Table, lines: list[Line], interview: Interview) -> OtherSheet:
    answer = LEFT_OUT
    if _likeness(lines) > LEAST_KNOWN_HEADINGS and len(lines) > 1:
        choices = {LEFT_OUT: "Leave it out", LOAD_NEXT: "Load it after this one"}
        help = f"It has {counted(len(lines), 'row')}, and may list customers too."
        answer = interview.put(
            Question(key_for("sheet", table.name), f"The sheet “{table.name}”", FILE, choices, help=help)
        )
    return OtherSheet(table.name, len(lines), table.is_hidden, answer == LOAD_NEXT)


def _misaligned(heading_lines: list[Line], body: list[Line]) -> set[int]:
    """If most rows are longer than the headings, it is a heading that is missing."""
    width = max(line.width for line in heading_lines)
    longer = {line.number for line in body if any(line.cells[width:])}
    return longer if len(longer) <= len(body) / 2 else set()


def find_list(path: Path, interview: Interview) -> ListSheet:
    sheets = _sheets(path)
    table, lines = max(sheets, key=lambda sheet: (not sheet[0].is_hidden, _likeness(sheet[1]), len(sheet[1])))
    if len(sheets) > 1:
        names = {one.name: one.name for one, _ in sheets}
        chosen = interview.put(Question("sheet", "The sheet to load", FILE, names, guess=table.name))
        table, lines = next(((one, its) for one, its in sheets if one.name == chosen), (table, lines))
    others = [_other_sheet(one, its, interview) for one, its in sheets if one is not table]

    rows = {"0": "It has no headings"}
    rows |= {str(line.number): f"Row {line.number}: {line.text[:40]}" for line in lines[:HEADER_WITHIN]}
    guess = str(_heading_row(lines))
    number = int(interview.put(Question("headings", "The row of headings", FILE, rows, guess=guess)) or guess)
    heading_lines = _heading_lines(lines, number)
    titles = [line for line in lines if heading_lines and line.number < heading_lines[0].number]
    body = lines[len(titles) + len(heading_lines) :]
    if not body:
        raise Refusal("The file has no rows below its headings.")
    if max(len(line.filled) for line in body) < 2:
        raise Refusal("The file has only one column. Export the list as a spreadsheet or CSV, not as a printed report.")
    headings = [text.replace("; ", " ") for text in _stacked(heading_lines)] or [""] * len(body[0].cells)
    misaligned = _misaligned(heading_lines, body) if table.delimiter and heading_lines else set()
    return ListSheet(table.name, headings, heading_lines, titles, body, others, misaligned)
