"""`meterbook study`: revenue from a table of usage, under one tariff or two."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

from office.errors import Refusal
from office.numbers import NO_MONEY, ZERO
from office.sheets import cells
from office.sheets.reader import BadCell, Column, Row, Sheet, read_sheet
from office.sheets.tally import tally
from office.units import convert
from tariffs.engine import Facts, Part, Tariff, price_parts
from tariffs.engine.spec import RateBook


@dataclass
class Revenue:
    bills: int = 0
    usage: Decimal = ZERO
    amounts: list[Decimal] = field(default_factory=lambda: [NO_MONEY, NO_MONEY])


class _Pricer:
    """Prices a row under a tariff's latest version, once for each set of facts that matter to its schedule."""

    def __init__(self, tariff: Tariff, usage_unit: str, factors: Mapping[str, Decimal]) -> None:
        self.tariff, self.usage_unit, self.factors = tariff, usage_unit, factors
        # A study is the place to try a proposal, so the latest version counts even as a draft.
        self.version = max(reversed(tariff.versions), key=lambda version: version.effective)
        self.books = {code.casefold(): book for code, book in self.version.books.items()} | self.version.books
        self.seasonal = {"season", "billing_month", *self.version.seasons}
        self.priced: dict[tuple[object, ...], Decimal] = {}

    def book(self, code: str) -> RateBook:
        book = self.books.get(code) or self.books.get(code.casefold())
        if book is None or book.schedule.unavailable:
            why = book.schedule.unavailable if book else f"it has {', '.join(self.version.schedules)}"
            raise BadCell("schedule", f"{self.tariff.tariff} cannot price “{code}”: {why}")
        return book

    def total(self, row: Row, month: date, usage: Decimal | None) -> Decimal:
        book = self.book(row.need("schedule", str))
        needs = book.needs
        given = tuple(row.cells.get(name, "") for name in needs.attributes + needs.factors)
        end = month
        when: date | int | None = None if self.seasonal.isdisjoint(needs.names) else month.month
        if book.goes_by_dates:
            when = end = row.need("date", _day)
        key = book.code, usage, given, when
        if key not in self.priced:
            own = {name: row.need(name, cells.parse_number) for name in needs.factors if row.cells.get(name)}
            start = end - timedelta(30 * self.version.period_months)
            metered = None if usage is None else convert(usage, self.usage_unit, self.tariff.unit)
            facts = Facts(start, end, metered, {**self.factors, **own})
            self.priced[key] = price_parts([Part(book, start, end, row.cells)], facts, self.tariff.unit).total
        return self.priced[key]


def study(path: Path, tariffs: Sequence[Tariff], factors: Mapping[str, Decimal]) -> dict[str, Revenue]:
    """By schedule. Usage is in the first tariff's unit."""
    pricers = [_Pricer(tariff, tariffs[0].unit, factors) for tariff in tariffs]
    extra = {name for pricer in pricers for name in (*pricer.version.attributes, *pricer.version.factors)}
    aliases = {"pressure_oz": ("pressure",), "customer_class": ("class",)}
    columns = [Column("date", True), Column("schedule", True), Column("usage", True, aliases=("usage_ccf",))]
    columns += [Column(name, aliases=aliases.get(name, ())) for name in sorted(extra)]

    found: dict[str, Revenue] = defaultdict(Revenue)
    for row, count in tally(read_sheet(path, columns)):
        try:
            if row.fault:
                raise BadCell("", row.fault)
            month, usage = row.need("date", _month), row.optional("usage", cells.parse_quantity)
            totals = [pricer.total(row, month, usage) for pricer in pricers]
        except (BadCell, Refusal) as error:
            number = _first_like(row, read_sheet(path, columns))
            column = f", column {error.column}" if isinstance(error, BadCell) and error.column else ""
            raise Refusal(f"Row {number}{column}: {error}") from None
        revenue = found[pricers[0].book(row.cells["schedule"]).code]
        revenue.bills += count
        revenue.usage += (usage or ZERO) * count
        for place, total in enumerate(totals):
            revenue.amounts[place] += total * count
    return dict(sorted(found.items()))


_months: dict[str, date] = {}


def _month(text: str) -> date:
    if text not in _months:
        _months[text] = _day(text).replace(day=1)
    return _months[text]


def _day(text: str) -> date:
    try:
        return cells.parse_date(text)
    except ValueError:
        return cells.parse_month(text)


def _first_like(row: Row, sheet: Sheet) -> int:
    return next(other.number for other in sheet if (other.cells, bool(other.fault)) == (row.cells, bool(row.fault)))


def study_table(found: Mapping[str, Revenue], compared: bool) -> Iterator[list[object]]:
    """The header, a row a schedule, and the TOTAL."""
    yield ["schedule", "bills", "revenue", "usage", *(["against_revenue", "difference"] if compared else [])]
    total = Revenue(
        sum(one.bills for one in found.values()),
        sum((one.usage for one in found.values()), ZERO),
        [sum((one.amounts[place] for one in found.values()), NO_MONEY) for place in (0, 1)],
    )
    for code, one in [*found.items(), ("TOTAL", total)]:
        revenue, against = one.amounts
        yield [code, one.bills, revenue, one.usage, *([against, against - revenue] if compared else [])]
