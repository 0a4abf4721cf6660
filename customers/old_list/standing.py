"""How an account stands: active or not, its class, inside the city or out, and taxed or exempt."""

import re
from bisect import bisect
from collections.abc import Mapping, Sequence
from datetime import date

from customers.old_list import meanings
from customers.old_list.meanings import CLOSED, NO, OPEN, YES
from customers.old_list.questions import LACKS, Question
from customers.old_list.rates import Rate, TownRates
from customers.old_list.rows import Rows, is_a_title
from customers.old_list.sheet import Line
from office.sheets.cells import squash

USUAL_CLASS = "residential"
BY_CODE, BY_COLUMN = "code", "column"
_KINDS_OF_HOME = ("senior", "seniors", "seniorcitizen", "sr", "elderly", "disabled", "lowincome")
_STATUSES = {OPEN: "Active: bill it", CLOSED: "Inactive: keep only what it owes"}
_SIDES = {YES: "Inside the city", NO: "Outside the city"}
_EXEMPT = {YES: "Tax exempt", NO: "Taxed"}
# What databases keep for “no date”.
_NEVER = re.compile(r"^[0/: -]*$|\b(0001|1753|1899|1900|2099|2999|9999)\b")


def _last_above(line: Line, titles: list[Line]) -> Line | None:
    place = bisect(titles, line.number, key=lambda title: title.number)
    return titles[place - 1] if place else None


class Standing:
    def __init__(self, rows: Rows, rates: TownRates, classes: Mapping[str, str], today: date) -> None:
        """`classes` has the name of each customer class, by its code."""
        self.rows, self.columns, self.rates, self.classes = rows, rows.columns, rates, dict(classes)
        self.today = today
        titles = [*self.columns.sheet.titles, *rows.notes]
        self.status_titles = [title for title in titles if meanings.status_in_title(title.text)]
        self.section_titles = list(filter(is_a_title, rows.notes))

    def is_open(self, line: Line) -> bool:
        if self.columns.has("status"):
            text = self.columns.cell(line, "status")
            guess = meanings.status_of(text, self.columns.heading("status"))
            is_open = self.rows.meaning("status", text, ("status", ""), _STATUSES, guess) == OPEN
            if is_open and self._has_closed(line):
                label = f"Active accounts with a past “{self.columns.heading('closed_on')}”"
                return self._need("active-but-closed", label, _STATUSES, "") == OPEN
            return is_open
        if self.columns.has("closed_on"):
            return not self._has_closed(line)
        if section := _last_above(line, self.status_titles):
            guess = meanings.status_in_title(section.text)
            later = _last_above(line, self.section_titles)
            if guess == CLOSED and later and later.number > section.number:  # it may end that section, or be within it
                section, guess = later, ""
            if guess == CLOSED and not meanings.is_only_a_status(section.text):
                guess = ""
            return self._need(f"section:{section.number}", f"Those under “{section.text}”", _STATUSES, guess) == OPEN
        guess = meanings.status_in_title(self.columns.sheet.name) or OPEN
        return self._need("status", "With no status, the accounts are", _STATUSES, guess) == OPEN

    def _has_closed(self, line: Line) -> bool:
        text = self.columns.cell(line, "closed_on")
        if _NEVER.search(text):
            return False
        try:
            closed_on = self.rows.date_in(text, ("closed_on", ""))
        except ValueError:
            return self.rows.meaning("closed", text, ("closed_on", ""), _STATUSES, "") == CLOSED
        if closed_on > self.today:
            self.rows.remark("An account is to close later. It is loaded as active, so move it out then", line)
        return closed_on <= self.today

    def ask_about_codes(self, line: Line) -> None:
        """For a row whose rates are not known yet, so that its other questions do not wait for those."""
        if self.columns.cell(line, "class"):
            self.customer_class(line, None)
        if self.columns.has("in_city"):
            self._by_column(line, None)

    def customer_class(self, line: Line, rate: Rate | None) -> str:
        if text := self.columns.cell(line, "class"):
            named = [code for code, name in self.classes.items() if squash(name) == squash(text)]
            guess = next(iter(named), self._if_known(meanings.class_of(text)))
            if not guess and squash(text) in _KINDS_OF_HOME:
                guess = self._if_known(USUAL_CLASS)
            return self.rows.meaning("class", text, ("class", ""), self.classes, guess)
        if rate and (suggested := self._if_known(rate.customer_class)):
            label = f"Class of the accounts on “{rate.name}”"
            return self._need(f"class-on:{squash(rate.name)}", label, self.classes, suggested)
        label = "Customer class" + (", where a row has none" if self.columns.has("class") else "")
        return self._need("class", label, self.classes, self._if_known(USUAL_CLASS))

    def _if_known(self, code: str) -> str:
        return code if code in self.classes else ""

    def _need(self, key: str, label: str, choices: dict[str, str], guess: str) -> str:
        return self.rows.interview.need(key, lambda key: Question(key, label, LACKS, choices, guess))

    def in_city(self, line: Line, rates: Sequence[Rate]) -> bool:
        by_code = None
        if any(rate.is_outside for rate in rates) or meanings.says_outside(self.columns.cell(line, "class")):
            by_code = False
        elif any(self.rates.codes_tell_the_side(rate.service) and self._has_codes(rate) for rate in rates):
            by_code = True
        if self.columns.has("in_city"):
            return self._by_column(line, by_code)
        if by_code is not None:
            return by_code
        if (section := _last_above(line, self.rows.notes)) and meanings.says_outside(section.text):
            return self._need(f"side:{section.number}", f"Those under “{section.text}”", _SIDES, NO) == YES
        return self._need("in-city", "Accounts not marked as outside are", _SIDES, YES) == YES

    def _has_codes(self, rate: Rate) -> bool:
        return self.columns.has("rate", self.rates.main if self.columns.has("service") else rate.service)

    def _by_column(self, line: Line, by_code: bool | None) -> bool:
        text, heading = self.columns.cell(line, "in_city"), self.columns.heading("in_city")
        is_inside = (
            self.rows.meaning("in-city", text, ("in_city", ""), _SIDES, meanings.in_city_of(text, heading)) == YES
        )
        if by_code in (None, is_inside):
            return is_inside
        self.rows.remark(f"“{heading}” and the rate code disagree on whether it is in the city", line)
        choices = {BY_CODE: "Go by the rate code", BY_COLUMN: f"Go by “{heading}”"}
        answer = self._need("side", f"Where “{heading}” and the rate code disagree", choices, "")
        return is_inside if answer == BY_COLUMN else not is_inside

    def is_exempt(self, line: Line) -> bool:
        if not self.columns.has("tax_exempt"):
            return False
        text = self.columns.cell(line, "tax_exempt")
        guess = meanings.exempt_of(text, self.columns.heading("tax_exempt"))
        return self.rows.meaning("exempt", text, ("tax_exempt", ""), _EXEMPT, guess) == YES
