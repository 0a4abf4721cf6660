"""Rewriting a row's cells as its layout says, so that an import sees only plain dates and dollars."""

import re
from collections.abc import Mapping, Sequence
from datetime import date, tzinfo
from typing import NamedTuple

from office.sheets import moments
from office.sheets.accounting import Question, RowCount
from office.sheets.cells import parse_date, parse_number
from office.sheets.rows import Column, Row
from office.sheets.shapes import Answers
from office.sheets.watching import words_in
from office.wording import counted

_ERROR_VALUE = re.compile(r"#(N/A|NOT CALCULATED|GETTING_DATA|(REF|VALUE|DIV/0|NAME|NUM|NULL|SPILL|CALC)[!?])|#{4,}")
_CREDIT = re.compile(r" ?CR\.?$", re.IGNORECASE)
_PADDED = re.compile(r"[-+]?0\d{2,}(-|CR)?")


class Clock(NamedTuple):
    today: date
    zone: tzinfo


def in_dollars(cents: str) -> str:
    if "." in cents:
        raise ValueError(f"amounts are read as cents here, but “{cents}” has a decimal point")
    return f"{parse_number(cents).scaleb(-2):f}"


class Converter:
    def __init__(self, columns: Sequence[Column], found: Mapping[str, str], answers: Answers, clock: Clock) -> None:
        """`found` has the file's heading for each column that it has."""
        self.answers, self.clock, self.found = answers, clock, found
        given = [column for column in columns if column.name in found]
        self.money = [column.name for column in given if column.holds == "money"]
        self.credits = {column.name for column in given if column.is_a_credit}
        self.dates = [column.name for column in given if column.holds == "date"]
        self.in_utc = {name for name in self.dates if words_in(found[name]) & {"utc", "gmt"}}
        self.moved = RowCount()
        self.questions: list[Question] = []

    def convert(self, row: Row) -> None:
        cells, name = row.cells, ""
        if "#" in "".join(cells.values()):
            for name, text in cells.items():
                if _ERROR_VALUE.fullmatch(text):
                    row.spoil(name, f"the spreadsheet has the error {text} here, in place of a value")
        try:
            for name in self.money:
                if text := cells[name]:
                    cells[name] = self._money(text, name, row)
            for name in self.dates:
                if text := cells[name]:
                    cells[name] = self._date(text, name, row)
        except ValueError as error:
            row.spoil(name, str(error))

    def _money(self, text: str, name: str, row: Row) -> str:
        if name in self.credits:
            text = _CREDIT.sub("", text)
        if self.answers.cents:
            return in_dollars(text)
        if self.answers.cents is None and not self.questions and _PADDED.fullmatch(text) and parse_number(text):
            where = f"Row {row.number} has “{text}” under “{self.found[name]}”"
            self.questions.append(Question("cents", f"{where}, with no decimal point. It may be in cents."))
        return text

    def _date(self, text: str, name: str, row: Row) -> str:
        if self.answers.date_form:
            text = moments.by_form(text, self.answers.date_form, self.clock.today)
        local = moments.in_zone(text, self.clock.zone, name in self.in_utc)
        if local != text and parse_date(local) != parse_date(text):
            self.moved.add(row.number)
            row.written_date = text
        return local

    def notes(self) -> list[str]:
        notes = []
        if self.answers.cents and self.money:
            notes.append("Amounts are read as cents: 1250 is $12.50.")
        if self.moved.count:
            notes.append(
                f"Stamped in another time zone, and dated by the office's own day ({self.clock.zone}): "
                f"{counted(self.moved.count, 'row')}, from row {self.moved.first_numbers[0]}."
            )
        return notes
