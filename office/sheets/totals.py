"""Telling a totals row from data, and checking it.

A customer called Total Wine, or an account SUM-7, must never be taken for one.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal

from office.numbers import ZERO, money_text, quantity_text
from office.sheets.cells import parse_number
from office.sheets.rows import Column

HALF_A_CENT = Decimal("0.005")  # a spreadsheet's sum may be out in its last digits
MOST_SUBTOTALS = 1000
_PART = re.compile(r"\b(sub|route|cycle|page|batch|day|daily)", re.IGNORECASE)
_DOLLARS = re.compile(r"(?<![\d.,/])\$?\d[\d,]*\.\d\d(?![\d.])")
_SAYS_WHOSE = ("account", "meter", "date", "month")
_SUMMED = ("amount", "balance", "deposit", "reading", "usage", "received", "used", "value", "start_read")
_TOTAL = re.compile(r"\b((sub-?)?totals?|sum)\b", re.IGNORECASE)
_FILLER = re.compile(
    r" \$?[\d,]+\.\d\d\b|\b(route|cycle|page|batch) #?\w+|[ (]+\d[\d,]* [a-z]+"
    r"|\b(grand|report|batch|deposit|file|daily|day|month|for|of|all"
    r"|amount|count|usage|rows|control|paid|received|collected"
    r"|records|reads|readings|payments|meters|accounts)\b|[ (]+\d+\)|[\W_]",
    re.IGNORECASE,
)


def is_labelled_total(first: str, cells: Mapping[str, str], required: Sequence[str]) -> bool:
    """`first` is the row's first cell that is not empty."""
    if first.isdigit() or not _TOTAL.search(label := first.partition(":")[0]) or _FILLER.sub("", _TOTAL.sub("", label)):
        return False
    if all(cells.get(name, "") not in ("", first) for name in ("date", "account")):
        return False  # a payer may be called Total
    return not all(cells[name] for name in required) or any(cells.get(name) == first for name in _SAYS_WHOSE)


class Sums:
    """Running sums, by which a row with no label is known for a total."""

    def __init__(self, columns: Collection[str]) -> None:
        self.so_far = {name: Decimal(0) for name in _SUMMED if name in columns}

    def add(self, cells: Mapping[str, str], count: int = 1) -> None:
        for name in self.so_far:
            with suppress(ValueError):
                self.so_far[name] += parse_number(cells[name] or "0") * count

    def could_be(self, cells: Mapping[str, str]) -> bool:
        return not any(map(cells.get, (*_SAYS_WHOSE, "name", "schedule"))) and any(map(cells.get, self.so_far))

    def are(self, cells: Mapping[str, str]) -> bool:
        try:
            return all(parse_number(cells[name]) == total for name, total in self.so_far.items() if cells[name])
        except ValueError:
            return False


class OwnTotals:
    """Adds up a file's money and volumes, and checks them against any total that the file states."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.names = [column.name for column in columns if column.holds in ("money", "volume")]
        self.money = [column.name for column in columns if column.holds == "money"]
        self.rows = self.rows_at_last_total = 0
        self.of_all = dict.fromkeys(self.names, ZERO)
        self.of_those_that_count = dict.fromkeys(self.names, ZERO)
        # What had been added up at each earlier total, so that a subtotal is checked against its own rows.
        self.marks = {name: {(ZERO, ZERO)} for name in self.names}
        self.agreed: list[str] = []
        self.disagreed: list[str] = []

    def add(self, cells: Mapping[str, str], *, is_left_out: bool) -> None:
        self.rows += 1
        for name in self.names:
            with suppress(ValueError):
                value = parse_number(cells[name] or "0")
                self.of_all[name] += value
                if not is_left_out:
                    self.of_those_that_count[name] += value

    def compare(self, number: int, cells: Mapping[str, str], whole_row: Sequence[str]) -> None:
        label = " ".join(whole_row)
        has_rows_of_its_own = self.rows > self.rows_at_last_total and "grand" not in label.lower()
        may_be_a_part = has_rows_of_its_own or bool(_PART.search(label))
        stated = {name: _figure(cells[name]) for name in self.names}
        if self.money and all(value is None for value in stated.values()):  # as in “Total: $504.49”, in one cell
            stated[self.money[0]] = _dollars_in(whole_row)
        for name, value in stated.items():
            if value is not None:
                self._compare(f"Row {number}", name, value, may_be_a_part=may_be_a_part)
        self.rows_at_last_total = self.rows

    def compare_titles(self, rows: Sequence[Sequence[str]]) -> None:
        for number, row in enumerate(rows, 1):
            if len(self.money) == 1 and _TOTAL.search(" ".join(row)) and (value := _dollars_in(row)) is not None:
                self._compare(f"Row {number}", self.money[0], value)

    def compare_trailers(self, stated: Sequence[tuple[int, str]], record: str) -> None:
        """A file may have several, each for the rows above it."""
        if not stated:
            self.disagreed.append(
                f"The file has no record {record}, which gives its total. It may have been cut short."
            )
        elif self.names:
            total = sum((_figure(figure) or ZERO for _, figure in stated), ZERO)
            self._compare(f"Record {record}", self.names[0], total)

    def _compare(self, where: str, name: str, stated: Decimal, *, may_be_a_part: bool = False) -> None:
        of_all, counting = self.of_all[name], self.of_those_that_count[name]
        spelled = money_text if name in self.money else quantity_text
        marks = self.marks[name] if may_be_a_part else {(ZERO, ZERO)}
        since_marks = {sum_ for all_, those in marks for sum_ in (of_all - all_, counting - those)}
        if len(self.marks[name]) < MOST_SUBTOTALS:
            self.marks[name].add((of_all, counting))
        says = f"{where} gives a total of {spelled(stated)} for {name}"
        if any(abs(stated - sum_) < HALF_A_CENT for sum_ in since_marks):
            self.agreed.append(f"{says}, which agrees with the rows.")
        elif stated != self.rows:  # that would be a count
            self.disagreed.append(
                f"{says}, but the rows come to {spelled(of_all)}: a difference of {spelled(abs(stated - of_all))}. "
                "A row may be missing or mistyped."
            )


def _figure(text: str) -> Decimal | None:
    try:
        return parse_number(text)
    except ValueError:
        return None


def _dollars_in(row: Sequence[str]) -> Decimal | None:
    found = _DOLLARS.findall(" ".join(row))
    return _figure(found[0]) if len(found) == 1 else None
