"""What an import did, or would do. It is stored as JSON with an upload, so its parts are plain lists."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

from office.numbers import money_text, quantity_text
from office.sheets.accounting import Question
from office.sheets.cells import parse_date, parse_number
from office.sheets.rows import Column, Row
from office.sheets.sheet import TOTALS, Sheet
from office.wording import counted, date_text

ADDED, CHANGED, UNCHANGED, EMPTY = "added", "changed", "already there", "empty"
NOT_TAKEN, EARLIER = "not taken", "earlier in their day"
CHANGES_NOTHING = {UNCHANGED, EMPTY, NOT_TAKEN, EARLIER}


@dataclass
class Report:
    header: list[str] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)
    problems: list[tuple[int, str, str, list[str]]] = field(default_factory=list)  # row, column, cause, its cells
    sample: list[dict[str, str]] = field(default_factory=list)
    sample_columns: list[str] = field(default_factory=list)  # PostgreSQL does not keep the order of a dict's keys
    notes: list[str] = field(default_factory=list)
    saved: bool = False
    cut_short: bool = False
    load: int | None = None  # the number by which it can be taken back
    layout: str = ""
    questions: list[Question] = field(default_factory=list)  # nothing is saved while there is one
    not_taken: list[tuple[int, str, str]] = field(default_factory=list)  # row, why, and its values
    figures: list[tuple[str, str]] = field(default_factory=list)  # totals and checks, each with its label
    sheets: list[tuple[str, str]] = field(default_factory=list)  # name, and what became of it
    columns: list[tuple[str, str, str]] = field(default_factory=list)  # heading, use, and an example
    other_rows: list[tuple[str, int, str]] = field(default_factory=list)  # what they are, how many, and which
    details: dict[str, Any] = field(default_factory=dict)  # for an import that has pages of its own

    def __post_init__(self) -> None:
        self.questions = [Question(*one) for one in self.questions]

    def summary(self) -> str:
        counts = [f"{count:,} {outcome}" for outcome, count in self.counts.items() if count]
        if self.problems:
            counts.append(f"{len(self.problems):,} left out")
        return ", ".join(counts) or "no rows"

    def problem_lines(self) -> list[str]:
        return [
            f"Row {row}{f', column {column}' if column else ''}: {cause}." for row, column, cause, _ in self.problems
        ]

    def account_for(self, sheet: Sheet) -> None:
        """Call it once the sheet's rows have been read."""
        self.layout, self.columns = sheet.layout, list(sheet.column_uses())
        self.questions += sheet.questions()
        self._ask_if_a_guess_failed(sheet)
        self.other_rows = [(what, rows.count, rows.listed) for what, rows in sheet.rows_passed_over().items()]
        if sheet.other_sheets:
            self.sheets = [(sheet.name, "read"), *((name, f"not read: {what}") for name, what in sheet.other_sheets)]
        self.notes[:0] = [
            *sheet.own_totals.disagreed,
            *(f"The sheet “{name}” is not read: {what}." for name, what in sheet.other_sheets),
            *(sheet.converter.notes() if sheet.converter else ()),
        ]
        if TOTALS in sheet.passed_over:
            self.notes.append(f"Passed over as totals: row {sheet.passed_over[TOTALS].listed}.")
        if agreed := sheet.own_totals.agreed:
            more = f" So do {counted(len(agreed) - 1, 'other total')}." if len(agreed) > 1 else ""
            self.figures.append(("The file's own total", agreed[-1] + more))
        elif sheet.own_totals.money and not sheet.own_totals.disagreed:
            self.figures.append(("The file's own total", "It states none."))

    def _ask_if_a_guess_failed(self, sheet: Sheet) -> None:
        """A heading such as “Unit” may be an apartment's. If no row could be taken for it, perhaps it is."""
        faulty = {column for _, column, _, _ in self.problems}
        for column in sheet.columns:
            if faulty == {column.name} and column.may_be_another and column.name in sheet.places and not self.counts:
                heading = sheet.labels[sheet.places[column.name]]
                text = f"“{heading}” was taken as the {column.name}, but no row fits. {self.problem_lines()[0]}"
                self.questions.append(Question("column", text, heading))


class Figures:
    """Adds up the money and volumes of the rows by what became of them, and notes the span of their dates."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.summed = [column for column in columns if column.holds in ("money", "volume")]
        self.dated = next((column.name for column in columns if column.holds == "date"), "")
        self.sums: dict[tuple[Column, str], Decimal] = defaultdict(Decimal)
        self.days: set[date] = set()

    def add(self, row: Row, outcome: str) -> None:
        for column in self.summed:
            if text := row.cells.get(column.name):
                with suppress(ValueError):
                    value = parse_number(text)
                    self.sums[column, outcome] += value
        if outcome in (ADDED, CHANGED) and (text := row.cells.get(self.dated)):
            with suppress(ValueError):
                self.days.add(parse_date(text))

    def labelled(self) -> list[tuple[str, str]]:
        figures = [
            (f"{column.name.capitalize()}, {outcome}", _spelled(column, total))
            for (column, outcome), total in self.sums.items()
        ]
        if self.days:
            ends = dict.fromkeys(map(date_text, (min(self.days), max(self.days))))
            figures.append(("Dated", " to ".join(ends)))
        return figures


def _spelled(column: Column, value: Decimal) -> str:
    return money_text(value) if column.holds == "money" else quantity_text(value)


def understood(row: Row, columns: Sequence[Column]) -> dict[str, str]:
    """The row's cells, with its dates and figures as they were taken."""
    shown = {column.name: row.cells[column.name] for column in columns if column.name in row.cells} | row.cells
    for column in columns:
        if column.holds != "text" and (text := shown.get(column.name)):
            with suppress(ValueError):
                is_date = column.holds == "date"
                shown[column.name] = date_text(parse_date(text)) if is_date else _spelled(column, parse_number(text))
    return shown
