"""Reading the old system's bills from its register, and accounting for every sheet and row."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from billing.studies.parallel import headings as h
from billing.studies.parallel.finding import AccountFinder
from billing.studies.parallel.headings import Use
from billing.studies.parallel.layout import HEADER_WITHIN, Cells, Column, Layout, Sheet, cell_at, is_number
from office.months import month_of
from office.numbers import NO_MONEY
from office.sheets import cells
from office.wording import counted

MANY_ROWS = 8  # too many for one bill to be their sum by chance
_SAYS_TOTAL = re.compile(r"\b(sub-?)?totals?\b|^sum\b", re.IGNORECASE)
_NOTHING = ("", "-", "--", "$-", "$ -")  # as the accounting format shows zero
_PARSERS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(h.MONEY, cells.parse_money),
    **dict.fromkeys(h.OF_A_METER, cells.parse_number),
    h.OPENED_ON: cells.parse_date,
    h.CLOSED_ON: cells.parse_date,
}
Values = dict[int, Any]  # a row's figures and dates, by their column's place


def _sums() -> dict[Any, Decimal]:
    return defaultdict(lambda: NO_MONEY)


@dataclass
class OldBill:
    number: str
    account_id: int | None
    name: str = ""
    rows: list[str] = field(default_factory=list)
    amounts: dict[Use, Decimal] = field(default_factory=_sums)  # another charge has its heading as its service
    measures: dict[Use, Decimal] = field(default_factory=dict)
    dates: dict[str, date] = field(default_factory=dict)
    months: set[date] = field(default_factory=set)  # of its rows' closing reads
    rate_codes: set[str] = field(default_factory=set)
    fault: str = ""  # why one of its rows cannot be read

    def amount(self, what: str) -> Decimal:
        return sum((amount for use, amount in self.amounts.items() if use.what == what), NO_MONEY)

    def measure(self, what: str, service: str) -> Decimal | None:
        return self.measures.get(Use(what, service))


class PassedOver(NamedTuple):
    row: str
    why: str
    text: str
    is_fault: bool = False


class TotalCheck(NamedTuple):
    heading: str
    added_up: Decimal
    stated: Decimal


@dataclass
class Register:
    layout: Layout
    bills: list[OldBill] = field(default_factory=list)
    sheet_notes: list[str] = field(default_factory=list)
    rows_read: int = 0
    passed_over: list[PassedOver] = field(default_factory=list)
    sums: dict[int, Decimal] = field(default_factory=_sums)  # by a column's place
    total_rows: list[Values] = field(default_factory=list)

    def total_checks(self) -> list[TotalCheck]:
        """Against the last total in the file, or else against its subtotals together."""
        checks = []
        for column in self.layout.having(*h.MONEY):
            stated = [row[column.place] for row in self.total_rows if column.place in row]
            if stated:
                added_up = self.sums[column.place]
                agrees = added_up in (stated[-1], sum(stated))
                checks.append(TotalCheck(column.heading, added_up, added_up if agrees else stated[-1]))
        return checks


def read_register(sheets: list[Sheet], layout: Layout, accounts: AccountFinder) -> Register:
    """Any other visible sheet with the same headings is read too."""
    reader = _Reader(layout, accounts)
    header = sheets[layout.sheet]["rows"][layout.header_number - 1] if layout.header_number else None
    for place, sheet in enumerate(sheets):
        rows, name = sheet["rows"], sheet["name"]
        has_header = header is not None and header in rows[:HEADER_WITHIN]
        if place == layout.sheet or (has_header and not sheet["is_hidden"]):
            reader.read_sheet(rows, header, prefix=f"{name}, " if len(sheets) > 1 else "")
        else:
            why = "it is hidden" if sheet["is_hidden"] else "it has other headings"
            reader.register.sheet_notes.append(
                f"The sheet “{name}”, of {counted(len(rows), 'row')}, is not used: {why}."
            )
    return reader.register


class _Reader:
    def __init__(self, layout: Layout, accounts: AccountFinder) -> None:
        self.layout, self.accounts, self.register = layout, accounts, Register(layout)
        self.account = layout.having(h.ACCOUNT)[0]
        self.row_kind = next(iter(layout.having(h.ROW_KIND)), None)
        self.parsed = layout.having(*_PARSERS)
        self.money = layout.having(*h.MONEY)
        self.names, self.rate_codes = layout.having(h.NAME), layout.having(h.RATE_CODE)
        self.by_account: dict[int | str, OldBill] = {}
        self.rows_with_amount: Counter[int] = Counter()  # by a column's place
        self.last_number = ""
        self.row_name = ""  # what the row being read is for, as the file writes it

    def read_sheet(self, rows: list[Cells], header: Cells | None, prefix: str) -> None:
        first = rows.index(header) + 1 if header else 0
        for number, row in enumerate(rows, 1):
            where = f"{prefix}row {number}"
            if not any(row) or number == first:
                continue
            if number < first:
                self._pass_over(where, "Above the headings", row)
            elif row == header:
                self._pass_over(where, "The headings again", row)
            else:
                self._read_row(where, row)

    def _pass_over(self, where: str, why: str, row: Cells, *, is_fault: bool = False) -> None:
        self.register.passed_over.append(PassedOver(where, why, " | ".join(filter(None, row))[:120], is_fault))

    def _read_row(self, where: str, row: Cells) -> None:
        number = cell_at(row, self.account.place)
        is_known = bool(number) and self.accounts.find(number) is not None
        if not is_known and not any(is_number(cell_at(row, column.place)) for column in self.money):
            self._pass_over(where, "No account that is known, and no amount", row)
            return
        values, fault = self._values(row)
        kind = self.layout.row_kinds.get(cell_at(row, self.row_kind.place)) if self.row_kind else None
        is_labelled_total = not is_known and self._is_total(number, row, values, kind)
        if is_labelled_total or self._sums_many_bills(values):
            self.register.total_rows.append(values)
            self.last_number = ""
            self._pass_over(where, "A total", row)
            return
        if not number and kind:  # a grouped report names the account only on its first row
            number = self.last_number
        if not number:
            self._pass_over(where, "It has an amount, but no account number", row, is_fault=True)
            return
        self.last_number = number
        bill = self._bill_of(number, row)
        if fault:
            bill.fault = f"Its {where} cannot be read: {fault}."
            self._pass_over(where, f"It cannot be read: {fault}", row, is_fault=True)
        elif self.row_kind and kind is None and not values:
            self._pass_over(where, "It only names the account", row)
        elif kind and kind.what == h.IGNORED:
            self._pass_over(where, "Rows of this kind are ignored", row)
        else:
            self._take(bill, where, values, kind)

    def _values(self, row: Cells) -> tuple[Values, str]:
        values, fault = {}, ""
        for column in self.parsed:
            if (cell := cell_at(row, column.place)) not in _NOTHING:
                try:
                    values[column.place] = _PARSERS[column.use.what](cell)
                except ValueError as error:
                    fault = fault or f"under “{column.heading}”, {error}"
        return values, fault

    def _is_total(self, number: str, row: Cells, values: Values, kind: Use | None) -> bool:
        """A customer called Total Wine has an account number, and a total has none."""
        if number:
            has_label = any(_SAYS_TOTAL.search(cell) for cell in row)
            return bool(_SAYS_TOTAL.search(number)) or (has_label and not re.search(r"\d", number))
        is_the_sum = self._is_the_sum(values)
        if kind:  # beside a service's name, a total may be only the last account's
            return kind.what == h.TOTAL and (not self.last_number or (is_the_sum and len(self.by_account) > 1))
        return is_the_sum or any(_SAYS_TOTAL.search(cell) for cell in row)

    def _is_the_sum(self, values: Values) -> bool:
        places = [column.place for column in self.money if column.place in values]
        return all(values[place] == self.register.sums.get(place, NO_MONEY) for place in places)

    def _sums_many_bills(self, values: Values) -> bool:
        """A total may have a count of accounts where the number would be."""
        if len(self.by_account) < MANY_ROWS or not self._is_the_sum(values):
            return False
        places = [column.place for column in self.money if values.get(column.place)]
        return any(self.rows_with_amount[place] >= MANY_ROWS for place in places)

    def _bill_of(self, number: str, row: Cells) -> OldBill:
        account_id = self.accounts.find(number)
        key = account_id or number
        if key not in self.by_account:
            name = " ".join(filter(None, (cell_at(row, column.place) for column in self.names)))
            self.by_account[key] = OldBill(number, account_id, name)
            self.register.bills.append(self.by_account[key])
        bill = self.by_account[key]
        bill.rate_codes |= {cell_at(row, column.place).casefold() for column in self.rate_codes}
        if self.row_kind:
            self.row_name = cell_at(row, self.row_kind.place) or "No service"
        return bill

    def _take(self, bill: OldBill, where: str, values: Values, kind: Use | None) -> None:
        self.register.rows_read += 1
        bill.rows.append(where)
        is_accounts_total = kind is not None and kind.what in (h.TOTAL, h.CHARGES)
        own: dict[Use, Decimal] = _sums()
        for column in self.parsed:
            if column.place not in values:
                continue
            value, use = values[column.place], column.use
            if use.what in h.MONEY:
                own[Use(h.OTHER, column.heading) if use.what == h.OTHER else use] += value
                if not is_accounts_total:
                    self.register.sums[column.place] += value
                    if value:
                        self.rows_with_amount[column.place] += 1
            elif use.what in h.OF_A_METER:
                self._take_measure(bill, column, value, kind)
            else:
                bill.dates[use.what] = value
                if use.what == h.CLOSED_ON:
                    bill.months.add(month_of(value))
        if self.row_kind:
            own = self._as_one_service(own, kind or Use(h.OTHER))
        for use, amount in own.items():
            bill.amounts[use] += amount

    def _take_measure(self, bill: OldBill, column: Column, value: Decimal, kind: Use | None) -> None:
        if kind and kind.what != h.SERVICE:
            return
        use = Use(column.use.what, kind.service) if kind else column.use
        if kind:  # a service's base and its volume may be two rows, each with the whole usage or with none
            bill.measures[use] = max(value, bill.measures.get(use, value))
        else:  # two rows for one account are two meters
            bill.measures[use] = value + bill.measures.get(use, 0)

    def _as_one_service(self, own: dict[Use, Decimal], kind: Use) -> dict[Use, Decimal]:
        """The row's amount is that service's. A total beside it has the row's tax and balance in it."""
        charges, total = own.pop(Use(h.CHARGES), None), own.pop(Use(h.TOTAL), None)
        if kind.what in (h.TOTAL, h.CHARGES):
            return {kind: (total if charges is None else charges) or NO_MONEY}
        if charges is None and total is not None:
            charges = total
            if self._has_a_whole_total:
                charges -= sum(-abs(one) if use.what == h.PAYMENTS else one for use, one in own.items())
        own[Use(h.OTHER, self.row_name) if kind.what == h.OTHER else kind] += charges or NO_MONEY
        return own

    @property
    def _has_a_whole_total(self) -> bool:
        """“Total” or “Amount due” has the tax in it. A plain “Amount” beside “Tax” does not."""
        return bool(h.words_of(self.layout.having(h.TOTAL)[0].heading) & {"total", "tot", "due", "balance"})
