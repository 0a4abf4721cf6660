"""Files whose fields go by position: fixed widths, no header, or several types of record."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import chain, islice
from typing import NamedTuple

from office.sheets.accounting import RowCount
from office.sheets.rows import Cells, clean
from office.sheets.shapes import FILE_TOTAL, Place, Shape

LOOKED_AT = 200  # lines, to find the order of the records and what the layout leaves out
Line = str | Cells  # for fixed widths, or delimited


def field_of(line: Line, place: Place) -> str:
    if isinstance(line, str):
        return line[place.first - 1 : place.last]
    return line[place.cell - 1] if place.cell <= len(line) else ""


def is_of(line: Line, record: str) -> bool:
    if isinstance(line, str):
        return line.startswith(record)
    return not record or (bool(line) and clean(line[0]) == record)


def has_text(line: Line) -> bool:
    return bool(clean("".join(line)))


class Edge(NamedTuple):
    """The character on one side of a figure's field."""

    column: str
    place: Place
    unwanted: str


class Records:
    """Makes a row of each record that has the `main` field, with the fields of the records around it.

    A record of a type that first comes before the main one, such as a batch's header, holds for the rows below it.
    One of a type that first comes after, such as a memo, belongs to the row above it.
    """

    def __init__(self, lines: Iterable[Line], shape: Shape, main: str, figures: Collection[str]) -> None:
        """`figures` are the columns that hold numbers."""
        places = shape.places
        self.is_known = bool(shape.first_line)  # a published format, whose other fields need no second look
        numbered = islice(enumerate(lines, 1), shape.skip_lines, None)
        head = list(islice(numbered, LOOKED_AT))
        self.lines = chain(head, numbered)
        self.total_place = places.get(FILE_TOTAL)
        self.wanted = {name: place for name, place in places.items() if name != FILE_TOTAL}
        self.main = self.wanted[main].record
        seen = [line for _, line in head]
        self.places = [*self.wanted.values(), *self._left_over(seen)]
        self.header = [place.label for place in self.places]

        def first_seen(record: str) -> int:
            return next((at for at, line in enumerate(seen) if is_of(line, record)), len(seen))

        self.order = sorted(dict.fromkeys(place.record for place in self.places), key=first_seen)
        self.edges = [] if self.is_known else list(self._edges(seen, figures))
        self.faults: dict[int, tuple[str, str]] = {}  # by line: the column and the cause
        self.passed_over: dict[str, RowCount] = defaultdict(RowCount)
        self.stated_totals: list[tuple[int, str]] = []  # each line's number and figure

    def _left_over(self, lines: list[Line]) -> list[Place]:
        """What the main record holds besides the layout's fields, so that it can be accounted for."""
        lines = [line for line in lines if is_of(line, self.main)]
        width = max(map(len, lines), default=0)
        taken = [place for place in self.wanted.values() if place.record == self.main]
        if any(place.cell for place in taken):
            used = {place.cell for place in taken} | ({1} if self.main else set())
            return [Place(self.main, cell=cell) for cell in range(1, width + 1) if cell not in used]
        free = [self.is_known or any(has_text(line[at : at + 1]) for line in lines) for at in range(width)]
        for first, last in [(1, len(self.main)), *((place.first, place.last) for place in taken)]:
            free[first - 1 : last] = [False] * len(free[first - 1 : last])
        marks = "".join("x" if is_free else " " for is_free in free)
        return [Place(self.main, run.start() + 1, run.end()) for run in re.finditer("x+", marks)]

    def _edges(self, lines: list[Line], figures: Collection[str]) -> Iterator[Edge]:
        for name, place in self.wanted.items():
            if name not in figures or place.cell or place.record != self.main:
                continue
            for at in (place.first - 1, place.last + 1):
                if at > len(self.main) and not any(one.first <= at <= one.last for one in self.wanted.values()):
                    beside = Place(self.main, at, at)
                    is_a_gap = any(not field_of(line, beside).strip() for line in lines if is_of(line, self.main))
                    yield Edge(name, beside, "-.0123456789" if is_a_gap else "-")

    def _check_edges(self, number: int, line: Line) -> None:
        for edge in self.edges:
            if (beside := field_of(line, edge.place)) and beside in edge.unwanted:
                cause = f"“{beside}” at character {edge.place.first} touches this figure, which may run past its field"
                self.faults[number] = edge.column, cause

    def __iter__(self) -> Iterator[tuple[int, Cells]]:
        main_at = self.order.index(self.main)
        longest_first = sorted(self.order, key=len, reverse=True)
        held: dict[str, list[Line]] = {}  # by type
        row_number = 0
        for number, line in self.lines:
            if self.total_place and is_of(line, self.total_place.record):
                self.stated_totals.append((number, clean(field_of(line, self.total_place))))
                self.passed_over["totals"].add(number)
                continue
            record = next((one for one in longest_first if is_of(line, one)), None)
            if record is None:
                self.passed_over["records of other types" if has_text(line) else "empty"].add(number)
                continue
            at = self.order.index(record)
            if at > main_at:
                held.setdefault(record, []).append(line)
            else:
                if row_number:
                    yield row_number, self._row(held)
                held = {other: held[other] for other in self.order[:at] if other in held} | {record: [line]}
                row_number = number if at == main_at else 0
            if at == main_at:
                self._check_edges(number, line)
            else:
                self.passed_over[f"records of type {record}, which give other rows a field"].add(number)
        if row_number:
            yield row_number, self._row(held)

    def _row(self, held: Mapping[str, list[Line]]) -> Cells:
        return [" ".join(field_of(line, place) for line in held.get(place.record, ())) for place in self.places]
