"""The meaning of each name in a formula, for one part of one bill.

A formula always sees one of the tariff's periods. On a longer or shorter bill that is an average one, so caps,
thresholds and averages mean what the ordinance says, and the charges multiply them out.
"""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal, DecimalException
from typing import NamedTuple

from office.errors import Refusal
from office.months import add_months
from office.numbers import ONE, plain, settle
from tariffs.engine.facts import PART_MONTH, Day, Facts
from tariffs.engine.formula import Formula, Run
from tariffs.engine.functions import FormulaError, Value, number, truth
from tariffs.engine.spec import DAILY, RateBook
from tariffs.engine.spec_rates import Definition, Scalar, scalar_text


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


def season_ends(months: Sequence[int]) -> tuple[int, int]:
    """Its first and last month. Months that run on from one another may be listed in any order."""
    firsts = [month for month in months if (month - 2) % 12 + 1 not in months]
    return (firsts[0], (firsts[0] + len(months) - 2) % 12 + 1) if len(firsts) == 1 else (months[0], months[-1])


class Scope:
    __slots__ = ("_day_scopes", "attributes", "book", "day", "facts", "known", "periods", "whole_periods")

    def __init__(self, book: RateBook, facts: Facts, attributes: Mapping[str, Scalar], day: Day | None = None) -> None:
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
            return self._attribute(name)
        if name in version.factors:
            if name not in self.facts.factors:
                label = version.factors[name].label
                raise refuse("factor", name, f"The factor {name} ({label}) is missing for {self.facts.month:%Y-%m}.")
            return self.facts.factors[name]
        if name in version.seasons:
            return self.facts.month.month in version.seasons[name]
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
        if name in DAILY and self.day:
            return getattr(self.day, name)
        raise FormulaError(f"“{name}” only has a value inside daily(…)" if name in DAILY else f"“{name}” is unknown")

    def _season(self) -> str:
        for name, months in self.book.version.seasons.items():
            if self.facts.month.month in months:
                return name
        raise refuse("price", "season", f"{self._where} has no season for {self.facts.month:%B}.")

    def _row(self, name: str, table: Definition) -> Formula:
        rows = self.book.rows(name)
        key: tuple[Scalar, ...] = tuple(self.get(by) for by in table.by)  # type: ignore[misc]
        if any(isinstance(piece, list) for piece in key):
            raise FormulaError("a table cannot go by a list of values")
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

    def past(self, name: str, months: int, season: str | None) -> list[Decimal]:
        month = self.facts.month
        earliest = add_months(month, -months)
        counted = self.book.version.seasons[season] if season else range(1, 13)
        return [
            figures[name]
            for earlier, figures in self.facts.history.items()
            if earliest <= earlier < month and earlier.month in counted and name in figures
        ]

    def last(self, name: str, season: str, from_month: int | None) -> list[Decimal]:
        """The figures of the latest season that had ended by this month, or by the latest `from_month`."""
        months = self.book.version.seasons[season]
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

    def each_day(self) -> list["Scope"]:
        if not self.facts.days:
            raise refuse("days", "days", f"{self._where} needs daily volumes (days), which are not given.")
        if self.whole_periods is not ONE:
            raise refuse("formula", "days", f"{self._where} goes by daily volumes, and is billed one period at a time.")
        if not self._day_scopes:
            self._day_scopes = [Scope(self.book, self.facts, self.attributes, day) for day in self.facts.days]
        return self._day_scopes
