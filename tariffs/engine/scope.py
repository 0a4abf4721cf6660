"""The meaning of each name in a formula, for one part of one bill.

A formula always sees one of the tariff's periods. On a longer or shorter bill that is an average one, so caps,
thresholds and averages mean what the ordinance says, and the charges multiply them out.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal, DecimalException
from typing import NamedTuple

from office.errors import Refusal
from office.months import add_months
from office.numbers import ONE, ZERO, plain, settle
from office.wording import short_date_text
from tariffs.engine.facts import PART_MONTH, Day, Facts
from tariffs.engine.formula import MOST_MONTHS, Formula, Run
from tariffs.engine.functions import FormulaError, Value, number, truth, whole, whole_months
from tariffs.engine.seasons import DaySeason, billing_months, season_ends
from tariffs.engine.spec import DAILY, RateBook
from tariffs.engine.spec_rates import Definition, Scalar, scalar_text

MOST_MONTHS_ON_SCHEDULE = 12  # as a count of months to look back


class Gap(NamedTuple):
    """One reason why a period has no price."""

    kind: str  # factor, attribute, price, version, schedule, usage, days or formula
    name: str
    message: str


class Unpriceable(Refusal):
    def __init__(self, gaps: Iterable[Gap]) -> None:
        self.gaps = list(dict.fromkeys(gaps))
        super().__init__(" ".join(gap.message for gap in self.gaps))


def refuse(kind: str, name: str, message: str) -> Unpriceable:
    return Unpriceable([Gap(kind, name, message)])


class Scope:
    __slots__ = ("_day_scopes", "attributes", "book", "day", "facts", "known", "periods", "until", "whole_periods")

    def __init__(
        self,
        book: RateBook,
        facts: Facts,
        attributes: Mapping[str, Scalar],
        day: Day | None = None,
        until: date | None = None,
    ) -> None:
        """`until` is the end of the part, if the period has several."""
        self.until = until or facts.end
        self.book, self.facts, self.attributes, self.day = book, facts, attributes, day
        self.known: dict[str, Value] = {}
        self._day_scopes: list[Scope] = []
        usual = book.version.period_months
        self.whole_periods = ONE if facts.months in (None, usual) else Decimal(facts.months or usual) / usual
        self.periods = self.whole_periods if facts.share == 1 else self.whole_periods * facts.share

    def for_one(self, total: Decimal) -> Decimal:
        """A bill's total, as an average for one of the tariff's periods."""
        return total if self.periods is ONE else total / self.periods

    def for_all(self, each: Decimal) -> Decimal:
        return each if self.periods is ONE else Decimal(plain(each * self.periods, 30))

    def number(self, formula: Formula) -> Decimal:
        if formula.constant is not None:
            return formula.constant
        try:
            return number(formula.run(self))
        except (FormulaError, DecimalException, RecursionError) as error:
            raise self._faulty(formula, error) from None

    def holds(self, formula: Formula) -> bool:
        try:
            return truth(formula.run(self))
        except (FormulaError, DecimalException, RecursionError) as error:
            raise self._faulty(formula, error) from None

    def _faulty(self, formula: Formula, error: Exception) -> Unpriceable:
        cause = str(error) if isinstance(error, FormulaError) else "it divides by zero or grows too large"
        return refuse("formula", formula.text, f"{self._where} cannot work out “{formula.text[:120]}”: {cause}.")

    @property
    def _where(self) -> str:
        return f"Schedule {self.book.code} (version {self.book.version.version})"

    def get(self, name: str) -> Value:
        value = self.known.get(name)
        if value is None:
            value = self.known[name] = self._work_out(name)
        return value

    def given(self, name: str) -> bool:
        return self.attributes.get(name, "") != "" or name in self.facts.factors

    def _work_out(self, name: str) -> Value:
        book, version = self.book, self.book.version
        if name == "usage":
            return book.usage.run(self)
        if definition := book.definitions.get(name):
            return (definition.formula or self._row(name, definition)).run(self)
        if name in version.attributes:
            value = self._attribute(name)
            return date.fromisoformat(str(value)) if version.attributes[name].type == "date" else value
        if name in version.factors:
            if name not in self.facts.factors:
                label = version.factors[name].label
                raise refuse("factor", name, f"The factor {name} ({label}) is missing for {self.facts.month:%Y-%m}.")
            return self.facts.factors[name]
        if name in version.seasons:
            return self._is_in(name)
        return self._built_in(name)

    def _attribute(self, name: str) -> Value:
        declared = self.book.version.attributes[name]
        try:
            if (given := self.attributes.get(name, "")) != "":
                value = declared.typed(given)
                return self.for_one(value) if declared.is_event and type(value) is Decimal else value
            if declared.default is not None and declared.default_formula is None:
                return declared.typed(declared.default)
            if name == "season" and self.book.version.seasons:
                return declared.typed(self._season())
        except ValueError as error:
            raise refuse("attribute", name, f"{declared.label} ({name}) has no price: {error}.") from None
        if declared.default_formula:
            return declared.default_formula.run(self)
        raise refuse("attribute", name, f"{self._where} needs {name} ({declared.label}), which is not given.")

    def _built_in(self, name: str) -> Value:
        facts = self.facts
        match name:
            case "metered" if facts.metered is None:
                raise refuse("usage", name, "The usage is not given.")
            case "metered" if facts.metered is not None:
                return self.for_one(facts.metered)
            case "periods":
                return self.periods
            case "proration":
                return facts.proration
            case "billing_month":
                return Decimal(facts.month.month)
            case "period_days":
                return self.for_one(Decimal((facts.end - facts.start).days))
            case "months_on_schedule":
                return Decimal(facts.months_on_schedule)
            case "season":
                return self._season()
            case "period_start":
                return facts.start
            case "period_end":
                return facts.end
        if name in DAILY and self.day:
            return getattr(self.day, name)
        raise FormulaError(f"“{name}” only has a value inside daily(…)" if name in DAILY else f"“{name}” is unknown")

    def _is_in(self, name: str) -> bool:
        season = self.book.version.seasons[name]
        if isinstance(season, DaySeason):  # a part lies wholly inside it or wholly outside
            return season.holds(self._last_day)
        return self.facts.month.month in season

    @property
    def _last_day(self) -> date:
        return self.until - timedelta(1)

    def _season(self) -> str:
        for name in self.book.version.seasons:
            if self._is_in(name):
                return name
        when = short_date_text(self._last_day) if self.book.day_seasons else f"{self.facts.month:%B}"
        raise refuse("price", "season", f"{self._where} has no season for {when}.")

    def _row(self, name: str, table: Definition) -> Formula:
        rows = self.book.rows(name)
        key = tuple(map(self._key, table.by))
        if table.ranges:
            reached = [start for start in rows if number(start[0]) <= settle(number(key[0]))]
            row = rows[max(reached)] if reached else None
        else:
            row = rows.get(key)
        if row := row or table.otherwise:
            return row
        asked = " and ".join(f"{by} {scalar_text(piece)}" for by, piece in zip(table.by, key, strict=True))
        listed = ", ".join(list(table.rows)[:12])
        raise refuse("price", table.by[0], f"{self._where} has no price for {asked}; it lists {listed}.")

    def _key(self, name: str) -> Scalar:
        value = self.get(name)
        if isinstance(value, list):
            raise FormulaError("a table cannot go by a list of values")
        return value.isoformat() if isinstance(value, date) else value

    def months_since(self, day: date) -> Decimal:
        return whole_months(day, self.facts.start)

    def previous(self, name: str) -> Decimal:
        return self.for_one(self.facts.previous.get(name, ZERO))

    def builds_on_previous(self, names: frozenset[str]) -> bool:
        return bool(self.book.needs.carried and self.book.reach((), names).carried)

    def months_back(self, count: Run) -> int:
        """How far `past` looks. Tariffs rely on `months_on_schedule` taking it back no more than a year."""
        scope = self
        if self.facts.months_on_schedule > MOST_MONTHS_ON_SCHEDULE:
            capped = replace(self.facts, months_on_schedule=MOST_MONTHS_ON_SCHEDULE)
            scope = Scope(self.book, capped, self.attributes, self.day, self.until)
        return whole(count(scope), 0, MOST_MONTHS)

    def past(self, name: str, months: int, season: str | None) -> list[Decimal]:
        month = self.facts.month
        earliest = add_months(month, -months)
        counted = billing_months(self.book.version.seasons[season]) if season else range(1, 13)
        return [
            figures[name]
            for earlier, figures in self.facts.history.items()
            if earliest <= earlier < month and earlier.month in counted and name in figures
        ]

    def last(self, name: str, season: str, from_month: int | None) -> list[Decimal]:
        """The figures of the latest season that had ended by this month, or by the latest `from_month`."""
        months = billing_months(self.book.version.seasons[season])
        month = self.facts.month
        if from_month:
            month = add_months(month, -((month.month - from_month) % 12))
        first, final = season_ends(months)
        end = add_months(month, -((month.month - final - 1) % 12))
        start = add_months(end, -((final - first) % 12 + 1))
        return [
            figures[name]
            for earlier, figures in self.facts.history.items()
            if start <= earlier < end and earlier.month in months and name in figures and PART_MONTH not in figures
        ]

    def daily(self, run: Run) -> list[Decimal]:
        if self.day:
            raise FormulaError("daily(…) cannot be used inside daily(…)")
        return [self.for_one(number(run(scope))) for scope in self.each_day()]

    def each_day(self) -> list[Scope]:
        if not self.facts.days:
            raise refuse("days", "days", f"{self._where} needs daily volumes (days), which are not given.")
        if self.whole_periods is not ONE:
            raise refuse("formula", "days", f"{self._where} goes by daily volumes, and is billed one period at a time.")
        if not self._day_scopes:
            self._day_scopes = [
                Scope(self.book, self.facts, self.attributes, day, self.until) for day in self.facts.days
            ]
        return self._day_scopes
