"""A whole list as it is understood, with the answers so far. Nothing here writes."""

import re
from collections import Counter
from contextlib import suppress
from datetime import date
from functools import cached_property
from pathlib import Path

from customers.old_list import meanings, values
from customers.old_list.accounts import OldAccount, ServiceReader
from customers.old_list.columns import choose_columns
from customers.old_list.meters import BILLED
from customers.old_list.money import Money
from customers.old_list.people import People
from customers.old_list.questions import LACKS, Interview, Question, Unanswered
from customers.old_list.rates import TownRates
from customers.old_list.rows import by_account, is_nameless, sort_rows
from customers.old_list.sheet import Line, find_list
from customers.old_list.standing import Standing
from office.models import CustomerClass, Utility
from office.sheets import cells
from office.sheets.reader import BadCell
from tariffs.store import Catalog

ONE_ACCOUNT, SEPARATE = "one", "separate"
_SAYS_NOT_BILLED = re.compile(r"\b(vacant|inactive|moved out|(do not|don.?t|no) (bill|charge))\b", re.IGNORECASE)
_CHANGES_THE_BILL = re.compile(
    r"[$%]|\b(senior|half|discount|free|exempt|waive|price|rate|flat|charge|fee|credit|budget|extra|carts?\b|cans\b|"
    r"double|minimum|no (water|sewer|trash|garbage|gas|tax|late|penalty)|shut ?off|disconnect|deceased|bankrupt)",
    re.IGNORECASE,
)


class Listing:
    def __init__(self, path: Path, interview: Interview, today: date) -> None:
        self.interview, self.today = interview, today
        self.rates = TownRates(Catalog(), today)
        self.sheet = find_list(path, interview)
        self.columns = choose_columns(self.sheet, self.rates, interview)
        self.rows = sort_rows(self.columns, interview, today)
        self.people = People(self.rows, Utility.setting("address"))
        classes = dict(CustomerClass.objects.values_list("code", "name"))
        self.standing = Standing(self.rows, self.rates, classes, today)
        self.services = ServiceReader(self.rows, self.rates, self.standing)
        self.balances, self.deposits = Money(self.rows, "balance"), Money(self.rows, "deposit")

        by_number, self.strays = by_account(self.rows)
        self.accounts = [account for number, lines in by_number.items() for account in self._accounts(number, lines)]
        for account in self.accounts:
            self._read(account)
        self._give_meters_to_those_who_have_them_now()
        for account in self.accounts:  # these dates are guessed from all the accounts' reads
            with account.reading(account.lines[0]):
                self._date(account)

    def _is_open(self, line: Line) -> bool:
        """A row that only goes on from the one above has no status of its own."""
        if is_nameless(line, self.columns) and not self.columns.cell(line, "status"):
            return False
        try:
            return self.standing.is_open(line)
        except Unanswered, BadCell:
            return False

    def _accounts(self, number: str, lines: list[Line]) -> list[OldAccount]:
        """Some systems number the premises, so that a past tenant's debt has the present tenant's number."""
        by_name: dict[str, list[Line]] = {}
        name = ""
        for line in lines:
            name = cells.squash(" ".join(self.people.written_name(line))) or name
            by_name.setdefault(name, []).append(line)
        if len(by_name) == 1:
            return [OldAccount(number, lines)]
        choices = {
            SEPARATE: "Separate accounts: the others get -2, -3",
            ONE_ACCOUNT: "One account, under the first name",
        }
        question = Question("same-number", "One number with several names", LACKS, choices, help=f"Such as {number}.")
        if (answer := self.interview.put(question)) != SEPARATE:
            return [OldAccount(number, lines, is_waiting=not answer)]
        people = sorted(by_name.values(), key=lambda theirs: not any(map(self._is_open, theirs)))
        return [OldAccount(number if at == 1 else f"{number}-{at}", theirs) for at, theirs in enumerate(people, 1)]

    def _open_lines(self, account: OldAccount) -> list[Line]:
        found, is_open = [], True
        for line in account.lines:
            if line is account.lines[0] or self.columns.cell(line, "status") or self.columns.has("closed_on"):
                with account.reading(line):
                    is_open = self.standing.is_open(line)
            if is_open:
                found.append(line)
        return found

    def _read(self, account: OldAccount) -> None:
        for line in account.lines:
            if line.number in self.sheet.misaligned:
                cause = "it has more cells than there are headings; a comma in a value needs quotes"
                account.fault = line.number, BadCell("", cause)
                return
        open_lines = self._open_lines(account)
        account.is_open = bool(open_lines)
        first = next((line for line in open_lines if not is_nameless(line, self.columns)), account.lines[0])
        with account.reading(first):
            account.contact = self.people.contact(first) | self._route(first)
        with account.reading(first):
            account.balance = self.balances.of_account(account.lines)
        with account.reading(first):
            account.deposit = self.deposits.of_account(account.lines)
        written = (line.cells[place] for line in account.lines for place in self.columns.all_of("note"))
        account.notes = [text for text in dict.fromkeys(written) if not values.is_nothing(text)]
        if account.is_open:
            self.services.read(account, open_lines)
            if account.is_ready and not account.services:
                self.rows.remark("An active account has no service, and so gets no bill", first)
            self._point_out_notes(account, first)
            if len(open_lines) < len(account.lines):
                self.rows.remark("An active account has an inactive row, whose service is left out", first)
        else:
            self._read_vacant_meters(account)
        rates = [service.rate for service in account.services]
        with account.reading(first):
            account.is_exempt = self.standing.is_exempt(first)
        if rates or account.is_ready:
            with account.reading(first):
                account.customer_class = self.standing.customer_class(first, next(iter(rates), None))
            with account.reading(first):
                account.in_city = self.standing.in_city(first, rates)
        else:
            with account.reading(first):
                self.standing.ask_about_codes(first)

    def _point_out_notes(self, account: OldAccount, first: Line) -> None:
        for text in (*account.notes, *(first.cells[place] for place in self.columns.ignored)):
            if _SAYS_NOT_BILLED.search(text):
                self.rows.remark(f"An account is loaded as active, though its row says “{text[:80]}”", first)
            elif text in account.notes and _CHANGES_THE_BILL.search(text):
                self.rows.remark(f"The note “{text[:80]}” is kept, but does not change the bill", first)

    def _read_vacant_meters(self, account: OldAccount) -> None:
        """They are kept for the next occupant. A fault in one must not lose the account's debt."""
        fault = account.fault
        self.services.read(account, account.lines)
        if account.fault is not fault:
            self.leave_out_meters(account)
        elif self.interview.answer(BILLED) != meanings.YES and any(meter.use for meter in account.meters()):
            self.rows.remark(
                "An inactive account shows use between its reads, which is not billed here", account.lines[0]
            )

    def leave_out_meters(self, account: OldAccount) -> None:
        """Of an inactive account, for its fault."""
        assert account.fault
        _, bad = account.fault
        self.rows.remark(f"An inactive account is loaded without its meter: {bad.cause}", account.lines[0])
        account.services, account.fault = [], None

    def _give_meters_to_those_who_have_them_now(self) -> None:
        """A past tenant's row often still shows the meter."""

        def latest_read(account: OldAccount) -> date:
            return max((meter.opening.day for meter in account.meters()), default=date.min)

        taken: set[str] = set()
        for account in sorted(self.accounts, key=lambda one: (one.is_open, latest_read(one)), reverse=True):
            numbers = {cells.number_key(meter.number) for meter in account.meters()}
            if not account.is_open and numbers & taken:
                account.services = []
            else:
                taken |= numbers

    def _route(self, line: Line) -> dict[str, str]:
        found = {role: self.columns.cell(line, role) for role in ("route", "stop", "cycle")}
        try:
            cells.parse_whole(found["stop"] or "0")
        except ValueError:
            self.rows.remark(f"“{self.columns.heading('stop')}” is not a whole number, and is left out", line)
            found["stop"] = ""
        return found

    def _date(self, account: OldAccount) -> None:
        if account.services and not account.meters():
            self.start_of(account)
        if account.balance or account.deposit:
            self.balances_on()
        if account.balance > 0:
            account.due = self._due(account.lines[0])

    @cached_property
    def _meter_days(self) -> Counter[date]:
        return Counter(meter.opening.day for one in self.accounts if one.is_open for meter in one.meters())

    def start_of(self, account: OldAccount) -> date:
        """The day from which its flat fees are billed: with its own meter, or else with most meters."""
        if meters := account.meters():
            return meters[0].opening.day
        if not self._meter_days and any(one.is_waiting for one in self.accounts):
            raise Unanswered
        usual = max(self._meter_days, key=self._meter_days.__getitem__, default=None)
        help = "For accounts with no meter. Their first bill here starts on this day."
        return self.interview.need_date("billed-to", "The old system billed flat fees up to", usual, help)

    @cached_property
    def _printed_on(self) -> date:
        return min(self.sheet.printed_on() or self.today, self.today)

    def balances_on(self) -> date:
        help = "The day of the export. Payments since then are to be entered here."
        return self.interview.need_date("balances-on", "The balances are as of", self._printed_on, help)

    def _due(self, line: Line) -> date:
        with suppress(ValueError):
            return self.rows.date_in(self.columns.cell(line, "due_date"), ("due_date", ""))
        is_asked = BILLED in self.interview.questions
        if is_asked and not self.interview.answer(BILLED):
            return self.balances_on()  # until that is answered, there is no telling what to ask
        # Before a month's bills, what is owed is overdue. After them, it may not be due for weeks.
        guess = self.balances_on() if self.interview.answer(BILLED) == meanings.NO else None
        help = "After this day they count as past due. They get no late charge here."
        return self.interview.need_date("balances-due", "The balances were or are due on", guess, help)
