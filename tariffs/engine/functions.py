"""The functions that a formula may call on numbers and lists of numbers."""

from collections.abc import Callable
from datetime import date
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, ROUND_HALF_UP, Decimal

from office.months import add_months, months_between
from office.numbers import ZERO, rounded
from office.sheets.cells import size_in_inches

Value = Decimal | str | bool | date | list[Decimal]


class FormulaError(ValueError):
    pass


def number(value: Value) -> Decimal:
    if type(value) is Decimal:
        return value
    if isinstance(value, list):
        raise FormulaError("a list of values needs max, min, sum, avg or count around it")
    raise FormulaError(f"“{value}” is not a number")


def truth(value: Value) -> bool:
    if type(value) is bool:
        return value
    raise FormulaError(f"“{value}” is not a yes or no; compare it with something")


def day_of(value: Value) -> date:
    if isinstance(value, date):
        return value
    raise FormulaError(f"“{value}” is not a date")


def whole_months(earlier: date, later: date) -> Decimal:
    """Negative if they are the other way round."""
    months = months_between(earlier, later)
    return Decimal(months - 1 if add_months(earlier, months) > later else months)


def whole(value: Value, low: int, high: int) -> int:
    amount = number(value)
    if not low <= amount <= high or amount != int(amount):
        raise FormulaError(f"{amount} must be a whole number from {low} to {high}")
    return int(amount)


def _all(values: tuple[Value, ...]) -> list[Decimal]:
    return [item for value in values for item in (value if isinstance(value, list) else (number(value),))]


def _some(values: tuple[Value, ...]) -> list[Decimal]:
    if found := _all(values):
        return found
    raise FormulaError("there are no earlier months to go by; test with count(…) first")


def _average(*values: Value) -> Decimal:
    found = _some(values)
    return sum(found, ZERO) / len(found)


def _rounder(rounding: str) -> Callable[..., Decimal]:
    return lambda value, places=ZERO: rounded(number(value), whole(places, -6, 12), rounding) + ZERO


def _inches(size: Value) -> Decimal:
    try:
        return size_in_inches(str(size))
    except ValueError as error:
        raise FormulaError(str(error)) from None


ROUNDINGS = {"ceil": ROUND_CEILING, "floor": ROUND_FLOOR, "round": ROUND_HALF_UP, "round_even": ROUND_HALF_EVEN}
# name: (function, fewest arguments, most arguments)
FUNCTIONS: dict[str, tuple[Callable[..., Value], int, int]] = {
    "max": (lambda *values: max(_some(values)), 1, 50),
    "min": (lambda *values: min(_some(values)), 1, 50),
    "sum": (lambda *values: sum(_all(values), ZERO), 1, 50),
    "avg": (_average, 1, 50),
    "count": (lambda *values: Decimal(len(_all(values))), 1, 50),
    "smallest": (lambda values, count: sorted(_all((values,)))[: whole(count, 1, 36)], 2, 2),
    "abs": (lambda value: abs(number(value)), 1, 1),
    **{name: (_rounder(rounding), 1, 2) for name, rounding in ROUNDINGS.items()},
    "inches": (_inches, 1, 1),
}
