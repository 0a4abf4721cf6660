"""Pricing a described customer, for `quote`, the calculator and a version's worked examples."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from office.errors import Refusal
from office.months import add_months, month_of
from office.numbers import plain
from office.sheets.cells import parse_month, parse_number
from tariffs.engine.facts import Day, Facts, Placement, Priced
from tariffs.engine.pricing import price
from tariffs.engine.spec import Tariff, Version
from tariffs.engine.spec_rates import Scalar
from tariffs.engine.spec_rules import Example


def whole_period(version: Version, month: date | None = None, months: int | None = None) -> tuple[date, date]:
    """One full period, or so many months, billed in `month`; or else the version's first."""
    months = months or version.period_months
    end = month_of(month) if month else add_months(version.effective, months)
    return add_months(end, -months), end


def history_from(rows: Sequence[Mapping[str, Any]]) -> dict[date, dict[str, Decimal]]:
    history: dict[date, dict[str, Decimal]] = {}
    for row in rows:
        try:
            month = parse_month(str(row.get("month", "")))
            figures = {name: parse_number(str(value)) for name, value in row.items() if name != "month"}
        except ValueError as error:
            raise Refusal(f"In the history, {error}.") from None
        if month in history:
            raise Refusal(f"The history lists {month:%Y-%m} twice.")
        history[month] = ({"metered": figures["usage"]} if "usage" in figures else {}) | figures
    return history


def check_days(days: Sequence[Day], start: date = date.min, end: date = date.max) -> None:
    dates = [day.date for day in days]
    if len(set(dates)) != len(dates):
        raise Refusal("The days list one date twice.")
    if any(not start <= day < end for day in dates):
        raise Refusal(f"The days must be from {start} up to, not including, {end}.")
    if any(day.received < 0 or day.used < 0 for day in days):
        raise Refusal("A day's volumes cannot be negative.")


def quote(tariff: Tariff, schedule: str, attributes: Mapping[str, Scalar], facts: Facts) -> Priced:
    return price(tariff, [Placement(date.min, tariff.find_code(schedule) or schedule, attributes)], facts)


def as_json(priced: Priced) -> dict[str, Any]:
    return {
        "total": str(priced.total),
        "late_charge": str(priced.late_charge),
        **({"carried": _texts(priced.carried)} if priced.carried else {}),
        "lines": [
            {
                "label": line.label,
                "quantity": plain(line.quantity),
                "unit": line.unit,
                "price": plain(line.price),
                "amount": str(line.amount),
                "section": line.section,
                "version": priced.parts[line.part].book.version.version,
            }
            for line in priced.lines
        ],
    }


def _texts(figures: Mapping[str, Decimal]) -> dict[str, str]:
    return {name: plain(value) for name, value in figures.items()}


class ExampleResult(NamedTuple):
    example: Example
    total: Decimal | None
    problem: str


def run_examples(tariff: Tariff, version: Version) -> list[ExampleResult]:
    alone, results = tariff.only(version), []
    for example in version.examples:
        try:
            priced = quote(alone, example.schedule, example.attributes, _example_facts(version, example))
        except Refusal as refusal:
            results.append(ExampleResult(example, None, str(refusal)))
        else:
            results.append(ExampleResult(example, priced.total, _problem(example, priced)))
    return results


def _example_facts(version: Version, example: Example) -> Facts:
    days = [Day(day.date, day.received, day.used, day.supply_short) for day in example.days]
    if example.start and example.end:
        start, end = example.start, example.end
        check_days(days, start, end)
    elif days:
        start, end = min(day.date for day in days), max(day.date for day in days) + timedelta(1)
    else:
        start, end = whole_period(version, example.month, example.months)
    return Facts(
        start,
        end,
        metered=example.usage,
        factors=example.factors,
        history=history_from(example.history),
        days=days,
        months=example.months,
        months_on_schedule=example.months_on_schedule,
        billing_month=example.month if example.end else None,
        previous=example.previous,
    )


def _problem(example: Example, priced: Priced) -> str:
    if priced.total != example.total:
        return f"It comes to {priced.total}, not {example.total}."
    carried = priced.carried
    for name in (*example.previous, *example.carried):
        if name not in carried:
            return f"Its schedule carries no figure “{name}” from bill to bill."
    for name, worked in example.carried.items():
        if Decimal(plain(carried[name])) != worked:
            return f"It carries {plain(carried[name])} as {name}, not {worked}."
    return ""
