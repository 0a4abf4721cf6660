"""An account's balance and deposit, from however many columns and rows hold them."""

import re
from decimal import Decimal

from customers.old_list import meanings, values, words
from customers.old_list.questions import LACKS, Question
from customers.old_list.rows import Rows
from customers.old_list.sheet import Line
from office.numbers import NO_MONEY
from office.sheets import cells
from office.sheets.reader import BadCell

ONCE, ADD = "once", "add"
DOLLARS, CENTS = "dollars", "cents"
LOOKS_LIKE_CENTS = 2000
CREDIT, OWED = "credit", "owed"
MANY_CREDITS = 3
_SIDES = {meanings.NO: "The customer owes it", meanings.YES: "It is a credit"}


class Money:
    """One of `balance` and `deposit`."""

    def __init__(self, rows: Rows, role: str) -> None:
        self.rows, self.role, self.columns = rows, role, rows.columns
        self.whole, self.parts = self.columns.all_of(role), self.columns.all_of(f"{role}_part")
        self.places = self.whole or self.parts
        written = [line.cells[place] for line in rows.customers for place in self.places]
        amounts = sorted(amount for text in written if (amount := values.number_in(text)))
        # A ledger shows deposits as credits.
        self.sign = -1 if role == "deposit" and amounts and amounts[-1] < 0 else 1
        below_zero = sum(amount < 0 for amount in amounts)
        self.may_be_reversed = role == "balance" and below_zero >= MANY_CREDITS and below_zero > len(amounts) / 2
        has_points = any("." in text or "$" in text for text in written)
        self.may_be_cents = bool(amounts) and not has_points and abs(amounts[len(amounts) // 2]) >= LOOKS_LIKE_CENTS

    def _amount(self, line: Line, place: int) -> Decimal:
        text = line.cells[place]
        if values.is_nothing(text):
            if values.has_letters(text.replace("/", "")):
                self.rows.remark(f"“{text}” under “{self.columns.sheet.title_of(place)}” is taken as $0.00", line)
            return NO_MONEY
        if words.is_no_money(self.rows, place, text):
            return NO_MONEY
        try:
            amount = cells.parse_money(text) * self.sign
        except ValueError as error:
            raise BadCell(self.columns.sheet.title_of(place), str(error)) from None
        if self.may_be_cents and self.rows.interview.need(f"{self.role}-in", self._cents_question) == CENTS:
            return amount.scaleb(-2).quantize(NO_MONEY)
        return amount + NO_MONEY

    def _cents_question(self, key: str) -> Question:
        choices = {DOLLARS: "Dollars: 4250 is $4,250.00", CENTS: "Cents: 4250 is $42.50"}
        return Question(key, f"The {self.role}s are in", LACKS, choices, help="They are large, and have no points.")

    def _sum(self, line: Line, places: list[int]) -> Decimal:
        return sum((self._amount(line, place) for place in places), NO_MONEY)

    def _paid(self, line: Line) -> Decimal:
        """What comes off the parts. Lists write it with a minus or without."""
        return abs(self._sum(line, self.columns.all_of("payments"))) if self.role == "balance" else NO_MONEY

    def on(self, line: Line) -> Decimal:
        if not self.whole:
            return self._signed(line, self._sum(line, self.parts) - self._paid(line))
        amount = self._sum(line, self.whole)
        if len(self.parts) > 1 and amount != self._sum(line, self.parts) - self._paid(line):
            self.rows.remark(f"The parts do not add up to “{self.columns.heading(self.role)}”, which is used", line)
        return self._signed(line, amount)

    def _signed(self, line: Line, amount: Decimal) -> Decimal:
        """With a credit below zero."""
        if not amount or self.role != "balance":
            return amount
        for place in self.columns.all_of("balance_side"):
            mark = line.cells[place]
            if (
                self.rows.meaning("credit", mark, ("balance_side", ""), _SIDES, meanings.credit_of(mark))
                == meanings.YES
            ):
                return -abs(amount)
        if self.may_be_reversed and self.rows.interview.need("minus", self._minus_question) == OWED:
            return -amount
        return amount

    def _minus_question(self, key: str) -> Question:
        choices = {CREDIT: "A credit: the town owes it", OWED: "A debt: the customer owes it"}
        return Question(key, "A balance below zero is", LACKS, choices, help="Most of them are below zero.")

    def of_account(self, lines: list[Line]) -> Decimal:
        amounts = [amount for line in lines if (amount := self.on(line))]
        if len(set(amounts)) == 1 < len(amounts):
            if self.rows.interview.need(f"{self.role}-repeated", self._repeated_question) == ONCE:
                return amounts[0]
        elif len(amounts) > 1:
            self.rows.remark(f"The {self.role}s on an account's rows differ, and are added up", lines[0])
        return sum(amounts, NO_MONEY)

    def _repeated_question(self, key: str) -> Question:
        choices = {ONCE: "Count it once", ADD: "Add them up"}
        return Question(key, f"The same {self.role} on two rows of an account", LACKS, choices)

    def files_totals(self) -> list[Decimal]:
        """What the file says that they come to: by its last totals row, or by all of them if they are subtotals."""
        found = []
        for line in self.rows.totals:
            if any(values.is_number(line.cells[place]) for place in self.places):
                amounts = [self._amount(line, place) for place in self.places if re.search(r"\d", line.cells[place])]
                total = sum(amounts, NO_MONEY) if self.whole else sum(amounts, NO_MONEY) - self._paid(line)
                found.append(-total if self.may_be_reversed and self.rows.interview.answer("minus") == OWED else total)
        return [found[-1], sum(found, NO_MONEY)] if found else []
