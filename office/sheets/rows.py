"""A column that an import wants, and a row of a file as it is handed to the import."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from office.errors import Refusal
from office.sheets.cells import parse_quantity

Cells = list[str]
_THOUSANDS_POINT = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff\x1a"))


class Column(NamedTuple):
    name: str
    required: bool = False  # the file must have this heading
    example: str = ""
    aliases: tuple[str, ...] = ()  # each is as good as another, so a file that has two is asked about
    usual: tuple[str, ...] = ()  # the trade's headings for it, the best first; tried if no alias is there
    holds: Literal["text", "date", "money", "volume", "number"] = "text"  # money and volumes are added up
    is_a_credit: bool = False  # as a payment is, so that CR after it is no minus sign
    may_be_another: bool = False  # its heading is one that files use for other things too


def headings(listed: str) -> tuple[str, ...]:
    return tuple(heading.strip() for heading in listed.split(","))


class BadCell(Exception):
    def __init__(self, column: str, cause: str) -> None:
        super().__init__(cause)
        self.column, self.cause = column, cause


class MissingColumns(Refusal):
    """A person could mend this by saying which column is which."""


def _too_long(column: str, most: int) -> BadCell:
    return BadCell(column, f"this is longer than {most} characters")


@dataclass(slots=True)
class Row:
    number: int
    cells: dict[str, str]
    raw: Cells
    fault: str = ""  # set if the row cannot be read at all, as when its cells do not line up with the header
    semicolons: bool = False  # such files come from places that write 4.586 for 4,586
    fault_column: str = ""
    left_out: str = ""  # why the file itself says that this row does not count, such as “Status is Declined”
    written_date: str = ""  # if its time zone moved the row to another day

    def text(self, column: str, most: int = 200) -> str:
        text = self.cells.get(column, "")
        if len(text) > most:
            raise _too_long(column, most)
        return text

    def optional[T](self, column: str, parse: Callable[[str], T], most: int = 200) -> T | None:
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

    def need[T](self, column: str, parse: Callable[[str], T], most: int = 200) -> T:
        if (value := self.optional(column, parse, most)) is None:
            raise BadCell(column, "this cell is empty")
        return value

    def spoil(self, column: str, cause: str) -> None:
        if not self.fault:
            self.fault_column, self.fault = column, cause


def clean_row(raw: Cells) -> Cells:
    """Asking once of a whole row whether `clean` would change it is several times as fast."""
    line = f"|{'|'.join(raw)}|"
    is_clean = line.isascii() and line.isprintable() and not any(map(line.__contains__, ("  ", "| ", " |", "|'", "|=")))
    return raw if is_clean else list(map(clean, raw))


def clean(cell: str) -> str:
    if not cell.isascii() or not cell.isprintable():
        cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
        cell = "".join(" " if unicodedata.category(c) == "Cc" else c for c in cell)
    cell = " ".join(cell.split())
    if cell[:2] == '="' and cell[-1] == '"':  # a spreadsheet's way to keep leading zeros
        return cell[2:-1]
    return cell[1:] if cell[:1] == "'" and (cell[1:].isdigit() or cell[1:2] in tuple("=+-@")) else cell
