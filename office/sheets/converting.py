"""Rewriting a row's cells as its layout says, so that an import sees only plain dates and dollars."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date, time, timedelta, tzinfo
from typing import NamedTuple

from office.sheets import moments
from office.sheets.accounting import Question, RowCount
from office.sheets.cells import parse_date, parse_number, parse_unit
from office.sheets.rows import Column, Row
from office.sheets.shapes import Answers
from office.sheets.topics import words_in
from office.wording import counted, date_text

_ERROR_VALUE = re.compile(r"#(N/A|NOT CALCULATED|GETTING_DATA|(REF|VALUE|DIV/0|NAME|NUM|NULL|SPILL|CALC)[!?])|#{4,}")
_SIDE = re.compile(r" ?(CR|DR|DB)\.?$", re.IGNORECASE)
_IN_UNITS = re.compile(r"\bin (?:(hundreds|thousands) of )?(gallons|cubic feet|kgal|ccf|mcf)\b", re.IGNORECASE)
_TIMES = {"": "", "hundreds": "100 ", "thousands": "1000 "}
FAR_OFF = timedelta(5 * 365)  # five digits so far from today are more likely MMDDYY that has lost its zero
_PADDED = re.compile(r"[-+]?0\d{2,}(-|CR)?")


class Clock(NamedTuple):
    today: date
    zone: tzinfo


def in_dollars(cents: str) -> str:
    if "." in cents:
        raise ValueError(f"amounts are read as cents here, but “{cents}” has a decimal point")
    return f"{parse_number(cents).scaleb(-2):f}"


def _unit_named(texts: Iterable[str]) -> str:
    """As in “Usage (kgal)”, or “Use in thousands of gallons”."""
    for text in texts:
        if spelled := _IN_UNITS.search(text):
            return f"{_TIMES[(spelled[1] or '').lower()]}{spelled[2]}"
        for bracketed in re.findall(r"\(([^()]+)\)", text):
            with suppress(ValueError):
                return parse_unit(bracketed)
    return ""


class Converter:
    def __init__(
        self, columns: Sequence[Column], found: Mapping[str, str], answers: Answers, clock: Clock, titles: list[str]
    ) -> None:
        """`found` has the file's heading for each column that it has."""
        self.answers, self.clock, self.found = answers, clock, found
        given = [column for column in columns if column.name in found]
        self.money = [column for column in given if column.holds == "money"]
        self.dates = [column.name for column in given if column.holds == "date"]
        self.in_utc = {name for name in self.dates if {"utc", "gmt"} & set(words_in(found[name]))}
        self.unit = ""
        if "unit" not in found and any(column.name == "unit" for column in columns):
            self.unit = _unit_named([*(found[column.name] for column in given if column.holds == "volume"), *titles])
        self.has_seen_a_time = False
        self.moved = RowCount()
        self.questions: dict[str, Question] = {}

    def convert(self, row: Row) -> None:
        cells, name = row.cells, ""
        if "#" in "".join(cells.values()):
            for name, text in cells.items():
                if _ERROR_VALUE.fullmatch(text):
                    row.spoil(name, f"the spreadsheet has the error {text} here, in place of a value")
        try:
            for column in self.money:
                if text := cells[name := column.name]:
                    cells[name] = self._money(text, column, row)
            for name in self.dates:
                if text := cells[name]:
                    cells[name] = self._in_zone(self._by_form(text, name, row), name, row)
        except ValueError as error:
            row.spoil(name, str(error))
        if self.unit:
            cells["unit"] = self.unit

    def _where(self, row: Row, name: str) -> str:
        return f"Row {row.number} has “{row.cells[name]}” under “{self.found[name]}”"

    def _money(self, text: str, column: Column, row: Row) -> str:
        if column.is_a_credit and (side := _SIDE.search(text)):
            if side[1].upper() != "CR":
                raise ValueError(f"“{text}” is money going out")
            text = text[: side.start()]
        if self.answers.cents:
            return in_dollars(text)
        if self.answers.cents is None and "cents" not in self.questions:
            is_padded = _PADDED.fullmatch(text) and parse_number(text)
            if is_padded or ("." not in text and "cents" in words_in(self.found[column.name])):
                asked = f"{self._where(row, column.name)}, with no decimal point. It may be in cents."
                self.questions["cents"] = Question("cents", asked)
        return text

    def _by_form(self, text: str, name: str, row: Row) -> str:
        if self.answers.date_form:
            return moments.by_form(text, self.answers.date_form, self.clock.today)
        if moments.has_the_day_first(text):
            asked = f"{self._where(row, name)}. If the day comes first there, it may in the other rows too."
            self.questions.setdefault("dates", Question("dates", asked))
        elif name == "date" and re.fullmatch(r"\d{5}", text) and abs(parse_date(text) - self.clock.today) > FAR_OFF:
            asked = f"{self._where(row, name)}, which a spreadsheet would take for {date_text(parse_date(text))}."
            self.questions.setdefault("dates", Question("dates", asked))
        return text

    def _in_zone(self, text: str, name: str, row: Row) -> str:
        if name == "date" and (apart := row.cells.get("time")) and moments.time_in(text) is None:
            joined = f"{text} {apart}"
            with suppress(ValueError):
                if (clock := moments.time_in(joined)) and (clock.tzinfo or name in self.in_utc):
                    text, row.cells["time"] = joined, ""
        if (clock := moments.time_in(text)) is None:
            return text
        # Many programs write a plain date as midnight in UTC.
        self.has_seen_a_time = self.has_seen_a_time or clock.replace(tzinfo=None) != time()
        if not self.has_seen_a_time:
            return text
        local = moments.in_zone(text, self.clock.zone, name in self.in_utc)
        if local != text and parse_date(local) != parse_date(text):
            self.moved.add(row.number)
            row.written_date = text
        return local

    def notes(self) -> list[str]:
        notes = []
        if self.answers.cents and self.money:
            notes.append("Amounts are read as cents: 1250 is $12.50.")
        if self.unit:
            notes.append(f"A heading or title gives the unit as {self.unit}.")
        if self.moved.count:
            notes.append(
                f"Stamped in another time zone, and dated by the office's own day ({self.clock.zone}): "
                f"{counted(self.moved.count, 'row')}, from row {self.moved.first_numbers[0]}."
            )
        return notes
