"""How a file is laid out, and what a person has said about reading it."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple, Self

from office.sheets.cells import squash
from office.sheets.rows import Cells

TAKE, LEAVE = "take", "leave"
ANY_VALUE, NO_VALUE = "*", "(empty)"
TITLES = "(titles)"  # in `Answers.values`, in place of a heading
IS_IN_CENTS = {"cents": True, "dollars": False}  # by what a person says that amounts are in
ASK_EACH_TIME = ""
FILE_TOTAL = "file_total"  # in `Shape.columns`: where a trailer record states the sum of the amounts
_PLACE = re.compile(r"(?:(?P<record>\w{1,12}):? +)??(?:(?P<first>\d{1,4}) ?- ?(?P<last>\d{1,4})|(?P<cell>\d{1,3}))")


@dataclass
class Answers:
    """It is stored as JSON, with an upload or a layout. Headings and values match whatever their case or spacing."""

    layout: str = ""  # the name of the one to read by
    sheet: str = ""
    use: dict[str, str] = field(default_factory=dict)  # our column's name -> the file's heading
    ignore: list[str] = field(default_factory=list)  # headings
    values: dict[str, dict[str, str]] = field(default_factory=dict)  # heading -> value -> what it means for its row
    fixed: dict[str, str] = field(default_factory=dict)  # our column's name -> its value where the file gives none
    cents: bool | None = None  # whether amounts are written without their decimal point
    date_form: str = ""

    def stored(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value or value is False}

    def then(self, later: Answers) -> Answers:
        """Both, with the later one's word where they differ."""
        values = {heading: dict(meanings) for heading, meanings in self.values.items()}
        for heading, meanings in later.values.items():
            values.setdefault(heading, {}).update(meanings)
        now_used = {squash(heading) for heading in (*later.use.values(), *later.values)}
        still_ignored = [heading for heading in self.ignore if squash(heading) not in now_used]
        return Answers(
            layout=later.layout or self.layout,
            sheet=later.sheet or self.sheet,
            use=self.use | later.use,
            ignore=list(dict.fromkeys([*still_ignored, *later.ignore])),
            values=values,
            fixed=self.fixed | later.fixed,
            cents=self.cents if later.cents is None else later.cents,
            date_form=later.date_form or self.date_form,
        )


class Place(NamedTuple):
    """Where a field is: characters of a line, or a cell of a delimited row. Both count from 1."""

    record: str = ""  # how lines of its record type begin, in a file that has several
    first: int = 0
    last: int = 0
    cell: int = 0

    @classmethod
    def parse(cls, given: str | list[int]) -> Self:
        """From `1-10`, `3`, `MTRDT 38-57` or `D 3`. Release 0.1.0 stored the first as [1, 10]."""
        if isinstance(given, list):
            return cls(first=given[0], last=given[1])
        if found := _PLACE.fullmatch(given.strip()):
            first, last, cell = (int(found[name] or 0) for name in ("first", "last", "cell"))
            if cell or 0 < first <= last:
                return cls(found["record"] or "", first, last, cell)
        raise ValueError(f"“{given}” is not a position; give the first and last character, counted from 1, as in 1-10")

    def __str__(self) -> str:
        return f"{self.record} {self.cell or f'{self.first}-{self.last}'}".strip()

    @property
    def label(self) -> str:
        where = f"column {self.cell}" if self.cell else f"characters {self.first}-{self.last}"
        return f"record {self.record}, {where}" if self.record else where


@dataclass
class Shape:
    """A layout: an office's own, or one that is shipped."""

    name: str
    columns: Mapping[str, Any] = field(default_factory=dict)  # our column's name -> a heading, or a `Place`
    by_position: bool = False
    skip_lines: int = 0
    width: int | None = None  # the characters or cells of its first row, by which a file with no header is known
    answers: Answers = field(default_factory=Answers)
    for_headings: str = ""  # set if it only remembers answers for files with just these headings
    about: str = ""
    first_line: str = ""  # a pattern by which a shipped one is known
    # For a format that positions cannot describe: its rows by line number, with a cell for each of `columns`.
    unpack: Callable[[Iterator[Cells]], Iterator[tuple[int, Cells]]] | None = None

    @property
    def places(self) -> dict[str, Place]:
        return {name: Place.parse(given) for name, given in self.columns.items()}


def signature(header: Cells) -> str:
    return "|".join(sorted(filter(None, map(squash, header))))
