"""Finding the table in a billing register, and settling what each of its columns is used as."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple, TypedDict

from billing.studies.parallel import headings as h
from billing.studies.parallel.finding import AccountFinder
from billing.studies.parallel.headings import Use
from office.sheets.cells import parse_money, parse_number

HEADER_WITHIN, SAMPLE_ROWS, MOST_ROW_KINDS = 50, 300, 40
Cells = list[str]


class Sheet(TypedDict):
    name: str
    is_hidden: bool
    rows: list[Cells]


@dataclass
class Column:
    place: int
    heading: str
    sample: list[str]  # of the cells that are not empty
    use: Use
    is_chosen: bool = False  # by a clerk

    @property
    def has_cents(self) -> bool:
        return any(re.search(r"\$|\.\d\d?\)?( ?CR|-)?$", cell) for cell in self.sample) and self.is_numeric

    @property
    def is_numeric(self) -> bool:
        return sum(map(is_number, self.sample)) * 2 > len(self.sample)

    @property
    def is_in_doubt(self) -> bool:
        """It is ignored on a guess, and looks as if it matters."""
        if self.is_chosen or self.use.what != h.IGNORED or not self.sample:
            return False
        return self.has_cents or h.may_matter(self.heading)


class Layout(NamedTuple):
    sheet: int
    header_number: int  # 0 if there are no headings
    columns: list[Column]
    row_kinds: dict[str, Use]  # where a row is one service: what each name in that column means

    def having(self, *uses: str) -> list[Column]:
        return [column for column in self.columns if column.use.what in uses]

    @property
    def fault(self) -> str:
        """Why nothing can be compared yet."""
        if not self.having(h.ACCOUNT):
            return "No column is known to hold the account number."
        seen: dict[Use, Column] = {}
        for column in self.columns:
            if column.use in seen and column.use.what not in (*h.ADDED_UP, h.IGNORED, h.NAME, h.RATE_CODE):
                return f"“{seen[column.use].heading}” and “{column.heading}” cannot both be “{column.use.label}”."
            seen[column.use] = column
        if not self.having(h.TOTAL, h.CHARGES, h.SERVICE, h.OTHER):
            return "No column is known to hold what was billed."
        return ""


def is_number(cell: str) -> bool:
    try:
        parse_number(cell)
    except ValueError:
        return False
    return True


def cell_at(row: Cells, place: int) -> str:
    return row[place] if place < len(row) else ""


class Header(NamedTuple):
    known: int  # how many of its headings mean something
    width: int
    number: int


def find_header(rows: list[Cells], kinds: Collection[str]) -> Header:
    """The row of words that names the most, above the first row of amounts. Its number is 0 if there is none."""
    best = Header(0, 0, 0)
    for number, row in enumerate(rows[:HEADER_WITHIN], 1):
        filled = [cell for cell in row if cell]
        if len(filled) < 2:
            continue
        if any(map(is_number, filled)):
            if best.known >= 2:
                break
            continue
        known = sum(h.guess_column(cell, kinds).what != h.IGNORED for cell in filled)
        if (known, len(filled)) > (best.known, best.width):
            best = Header(known, len(filled), number)
    return best


def find_layout(
    sheets: list[Sheet], choices: Mapping[str, Any], kinds: Collection[str], accounts: AccountFinder
) -> Layout:
    """`choices` may name the `sheet`, and give the use of any of its `columns` by place, and of `rows` by name."""
    headers = [find_header(sheet["rows"], kinds) for sheet in sheets]
    best = max(range(len(sheets)), key=lambda at: (not sheets[at]["is_hidden"], headers[at].known))
    chosen = choices.get("sheet", best)
    rows, number = sheets[chosen]["rows"], headers[chosen].number
    header, body = rows[number - 1] if number else [], rows[number : number + SAMPLE_ROWS]

    columns = []
    for place in range(max(map(len, rows), default=0)):
        sample = [cell for row in body if (cell := cell_at(row, place))]
        if cell_at(header, place) or any(cell_at(row, place) for row in rows[number:]):
            columns.append(Column(place, cell_at(header, place) or f"Column {place + 1}", sample, Use(h.IGNORED)))
    _guess(columns, body, kinds, accounts)
    _apply_choices(columns, choices.get("columns", {}))

    layout = Layout(chosen, number, columns, {})
    for column in layout.having(h.ROW_KIND):
        names = dict.fromkeys(cell_at(row, column.place) for sheet in sheets for row in _under(header, sheet))
        for name in filter(None, names):
            said = choices.get("rows", {}).get(name)
            layout.row_kinds[name] = Use.of(said) if said else h.guess_row(name, kinds)
    return layout


def _under(header: Cells, sheet: Sheet) -> list[Cells]:
    rows = sheet["rows"]
    if not header:
        return rows
    return [row for row in rows[rows.index(header) :] if row != header] if header in rows[:HEADER_WITHIN] else []


def _apply_choices(columns: list[Column], chosen: Mapping[str, str]) -> None:
    """A clerk's choice takes a use from the column that was only guessed to have it."""
    taken = {Use.of(code) for code in chosen.values()}
    for column in columns:
        if str(column.place) in chosen:
            column.use, column.is_chosen = Use.of(chosen[str(column.place)]), True
        elif column.use in taken and column.use.what not in (*h.ADDED_UP, h.NAME, h.RATE_CODE):
            column.use = Use(h.IGNORED)


def _guess(columns: list[Column], body: list[Cells], kinds: Collection[str], accounts: AccountFinder) -> None:
    for column in columns:
        column.use = h.guess_column(column.heading, kinds, has_cents=column.has_cents)
        is_figure = column.use.what in (*h.MONEY, *h.OF_A_METER)
        if is_figure and column.sample and not any(map(is_number, column.sample)):
            column.use = Use(h.IGNORED)
        if column.use.what == h.ROW_KIND and not _names_services(column, kinds):
            column.use = Use(h.IGNORED)
    _guess_by_values(columns, kinds, accounts)
    _settle_bare_service(columns)
    _settle_bare_balance(columns)
    _settle_rivals(columns)
    _add_what_completes_the_total(columns, body)


def _names_services(column: Column, kinds: Collection[str]) -> bool:
    names = set(column.sample)
    return len(names) <= MOST_ROW_KINDS and any(h.guess_row(name, kinds).what == h.SERVICE for name in names)


def _guess_by_values(columns: list[Column], kinds: Collection[str], accounts: AccountFinder) -> None:
    """The account's column is the one that holds the office's account numbers, whatever it is called."""

    def matches(column: Column) -> int:
        return sum(accounts.find(cell) is not None for cell in set(column.sample))

    named = [column for column in columns if column.use.what == h.ACCOUNT]
    unknown = [column for column in columns if column.use.what in (h.IGNORED, h.NAME) and not column.has_cents]
    found = max(named, key=matches, default=None)
    if found is None or not matches(found):
        likely = [column for column in unknown if matches(column) * 2 > len(set(column.sample))]
        found = max(likely, key=matches, default=found)
    for column in named:
        column.use = Use(h.IGNORED)
    if found:
        found.use = Use(h.ACCOUNT)

    has_repeats = found is not None and len(set(found.sample)) < len(found.sample)
    if has_repeats and not any(column.use.what in (h.ROW_KIND, h.SERVICE) for column in columns):
        for column in columns:
            names = set(column.sample)
            services = {h.guess_row(name, kinds).service for name in names} - {""}
            if column.use.what in (h.IGNORED, h.RATE_CODE) and len(services) > 1 and len(names) <= MOST_ROW_KINDS:
                column.use = Use(h.ROW_KIND)
                return


def _settle_bare_service(columns: list[Column]) -> None:
    """“Water” in whole numbers, beside “Water Amt” in dollars and cents, is the usage."""
    in_dollars = {column.use for column in columns if column.use.what == h.SERVICE and column.has_cents}
    for column in columns:
        if column.use in in_dollars and not column.has_cents and len(h.words_of(column.heading)) == 1:
            column.use = Use(h.USAGE, column.use.service)


def _settle_bare_balance(columns: list[Column]) -> None:
    amounts = [column for column in columns if column.use.what in (h.TOTAL, h.CHARGES, h.SERVICE)]
    if any(column.use.what == h.BALANCE for column in columns):
        return
    for column in amounts:
        if column.use.what == h.TOTAL and h.is_bare_balance(column.heading) and column is not amounts[-1]:
            column.use = Use(h.BALANCE)


def _settle_rivals(columns: list[Column]) -> None:
    """A column that totals others stands for them. Of two totals, the first is the month's and the last is all."""
    by_use: dict[Use, list[Column]] = {}
    for column in columns:
        by_use.setdefault(column.use, []).append(column)
    for use, rivals in by_use.items():
        if len(rivals) < 2 or use.what in (h.IGNORED, h.NAME, h.RATE_CODE, h.OTHER):
            continue
        if all(h.names_a_month(column.heading) for column in rivals):  # a column a month: the last is the latest
            for column in rivals[:-1]:
                column.use = Use(h.IGNORED)
            continue
        totalling = [column for column in rivals if "total" in h.words_of(column.heading)]
        if use.what in h.ADDED_UP and len(totalling) != 1:
            continue
        kept = totalling[0] if use.what in h.ADDED_UP else rivals[-1 if use.what in h.MONEY else 0]
        for column in rivals:
            if column is not kept:
                column.use = Use(h.IGNORED)
        if use.what == h.TOTAL and Use(h.CHARGES) not in by_use:
            rivals[0].use = Use(h.CHARGES)


def _add_what_completes_the_total(columns: list[Column], body: list[Cells]) -> None:
    """A column of amounts with an unknown heading is a charge if the rows add up only with it."""
    total = next((one for what in (h.CHARGES, h.TOTAL) for one in columns if one.use.what == what), None)
    if total is None:
        return

    def rows_that_add_up(parts: list[Column]) -> int:
        carried = [column for column in columns if column.use.what in (h.BALANCE, h.PENALTY)]
        return sum(_sum(row, [total]) in (_sum(row, parts), _sum(row, parts + carried)) for row in body)

    parts = [column for column in columns if column.use.what in (h.SERVICE, h.TAX, h.OTHER)]
    unknown = [column for column in columns if column.use.what == h.IGNORED and column.is_numeric]
    for group in ([column for column in unknown if column.has_cents], *([column] for column in unknown)):
        is_new = all(column.use.what == h.IGNORED for column in group)
        if parts and is_new and rows_that_add_up(parts + group) > max(rows_that_add_up(parts), len(body) // 2):
            parts += group
            for column in group:
                column.use = Use(h.OTHER)


def _sum(row: Cells, columns: list[Column]) -> Decimal:
    total = Decimal(0)
    for column in columns:
        with suppress(ValueError):
            total += parse_money(cell_at(row, column.place) or "0")
    return total
