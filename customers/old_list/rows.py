"""Telling a list's customers from its totals and titles, and gathering the rows of each account."""

import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from customers.old_list import dates
from customers.old_list.columns import Columns
from customers.old_list.questions import CODES, LACKS, Interview, Question, key_for
from customers.old_list.sheet import Line
from office.sheets.reader import BadCell
from office.wording import counted

MOST_CODES = 80
FIRST_NUMBERS = ("1001", "5001", "100001")
_TOTAL = re.compile(r"\b(sub-?)?totals?\b|^\d[\d,]* (accounts|customers|records)\b|^(record )?count\b", re.IGNORECASE)
_ONLY_TOTAL = re.compile(r"\W*(grand |report |sub-? ?)?totals?\W*", re.IGNORECASE)
_PAGE = re.compile(r"\bpage:? \d+", re.IGNORECASE)
_SAYS_WHO = ("name", "last_name", "first_name", "company")
_SAYS_WHOSE = ("account", *_SAYS_WHO, "street", "meter", "rate", "service")


class PassedOver(NamedTuple):
    line: Line
    what: str


@dataclass
class Rows:
    """A list's rows with its columns, and the means to ask about them."""

    columns: Columns
    interview: Interview
    today: date
    customers: list[Line] = field(default_factory=list)
    totals: list[Line] = field(default_factory=list)
    notes: list[Line] = field(default_factory=list)  # among the customers, such as “Inactive accounts”
    passed_over: list[PassedOver] = field(default_factory=list)
    remarks: dict[str, list[int]] = field(default_factory=dict)  # the rows that each is about
    words_asked: dict[int, set[str]] = field(default_factory=dict)  # by column: the keys of their questions
    _date_forms: dict[tuple[str, str], dict[str, str]] = field(default_factory=dict)

    def remark(self, text: str, line: Line) -> None:
        self.remarks.setdefault(text, []).append(line.number)

    def column(self, role: str, service: str = "") -> list[str]:
        return [self.columns.cell(line, role, service) for line in self.customers]

    def date_in(self, text: str, column: tuple[str, str]) -> date:
        """In the form of its column's dates. Raises ValueError."""
        if column not in self._date_forms:
            self._date_forms[column] = dates.forms_that_fit(self.column(*column), self.today)
        if not (forms := self._date_forms[column]):
            return dates.parse(text, dates.AS_WRITTEN, self.today)
        heading = self.columns.heading(*column)

        def question(key: str) -> Question:
            guess = next(iter(forms)) if len(forms) == 1 else ""
            guess = self.interview.answers.date_form or guess
            return Question(key, f"The dates under “{heading}” are written", LACKS, forms, guess)

        return dates.parse(text, self.interview.need(key_for("date-form", heading), question), self.today)

    def meaning(self, subject: str, text: str, column: tuple[str, str], choices: dict[str, str], guess: str) -> str:
        """What one value in a column means. `column` is its role and service."""

        def question(key: str) -> Question:
            counts = Counter(value.lower() for value in self.column(*column))
            if len(counts) > MOST_CODES and not guess:
                raise self.columns.bad(*column, f"this column has {len(counts):,} different values, too many for codes")
            label = f"{self.columns.heading(*column)}: {f'“{text}”' if text else 'empty'}"
            if column[0] == "rate" and subject not in label.lower():
                label += f", for {subject.replace('-', ' ')}"
            help, heading = counted(counts[text.lower()], "row"), self.columns.heading(*column)
            return Question(key, label, CODES, choices, guess, help, heading=heading, value=text)

        return self.interview.need(key_for(subject, text), question)


def _is_total(line: Line, columns: Columns) -> bool:
    """A customer called Total Wine has a number or an address."""
    label = next((text for text in line.filled if _TOTAL.search(text)), "")
    if not label:
        return False
    account, addresses = columns.cell(line, "account"), {columns.cell(line, role) for role in ("street", "mail")}
    has_address = any(re.search(r"[A-Za-z]", text) for text in addresses - {label})
    return not has_address and (account in ("", label) or bool(_ONLY_TOTAL.fullmatch(label)))


def _says_whose(line: Line, columns: Columns) -> bool:
    return any(columns.cell(line, *use) for use in columns.places if use.role in _SAYS_WHOSE)


def sort_rows(columns: Columns, interview: Interview, today: date) -> Rows:
    sheet, rows = columns.sheet, Rows(columns, interview, today)
    rows.passed_over += [PassedOver(line, "a title") for line in sheet.titles]
    rows.passed_over += [PassedOver(line, "headings") for line in sheet.heading_lines]
    again = [line.cells for line in (*sheet.titles, *sheet.heading_lines)]
    last_customer = max(
        (line.number for line in sheet.body if _says_whose(line, columns)), default=sheet.body[-1].number
    )
    for line in sheet.body:
        if line.cells in again:
            rows.passed_over.append(PassedOver(line, "a title or the headings again"))
        elif _is_total(line, columns) or (line.number > last_customer and re.search(r"^[-($]*\d", line.text)):
            rows.totals.append(line)
            rows.passed_over.append(PassedOver(line, "totals"))
        elif _is_a_note(line, columns):
            rows.notes.append(line)
            rows.passed_over.append(PassedOver(line, "a title or note"))
        else:
            rows.customers.append(line)
    return rows


def _is_a_note(line: Line, columns: Columns) -> bool:
    if not re.search(r"\w", line.text):  # a rule drawn with dashes
        return True
    if len(line.filled) == 1:
        return not any(columns.cell(line, role) for role in ("balance", "deposit"))
    return len(line.filled) <= 3 and bool(_PAGE.search(line.text))


def is_a_title(note: Line) -> bool:
    """Not a rule drawn with dashes, nor the number of a page."""
    return bool(re.search(r"\w", note.text)) and not _PAGE.search(note.text)


def is_nameless(line: Line, columns: Columns) -> bool:
    return not any(columns.cell(line, role) for role in _SAYS_WHO)


def by_account(rows: Rows) -> tuple[dict[str, list[Line]], dict[int, BadCell]]:
    """The rows of each account number, and by row number the faults of those that belong to none."""
    columns = rows.columns
    first = ""
    if not columns.has("account"):
        choices = {number: f"Number them from {number}, in the file's order" for number in FIRST_NUMBERS}
        help = "No column is the account number. Say which is, or have them numbered."
        first = rows.interview.put(Question("numbers", "Account numbers", LACKS, choices, help=help))
    accounts: dict[str, list[Line]] = {}
    faults: dict[int, BadCell] = {}
    number = ""
    for line in rows.customers:
        goes_on = is_nameless(line, columns) and _says_whose(line, columns)  # as a report prints a second meter
        if written := columns.cell(line, "account"):
            number = written.upper()
        elif not (columns.has("account") or (goes_on and number)):
            number = str(int(first or FIRST_NUMBERS[0]) + len(accounts))
        elif not goes_on:
            number = ""
        if number:
            accounts.setdefault(number, []).append(line)
        else:
            faults[line.number] = columns.bad("account", "", "it has no account number")
    return accounts, faults
