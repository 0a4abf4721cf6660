"""`meterbook quote`: a priced answer or a refusal for each line of JSON."""

import json
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ValidationError

from office.errors import Refusal
from office.months import add_months
from office.sheets.cells import parse_yes_no
from tariffs.engine import Day, Facts, Part, Placement, Priced, Tariff, TaxRule, Unpriceable
from tariffs.engine.cautions import cautions, rate_cautions
from tariffs.engine.pricing import price, price_parts, split_period
from tariffs.engine.quotes import as_json, check_days, history_from, whole_period
from tariffs.engine.spec_base import Date, Month, Number
from tariffs.engine.spec_rules import ExampleDay, Fraction, MonthCount, Months
from tariffs.files.ignored import undeclared, unknown_keys, unused
from tariffs.files.loading import load_tariff
from tariffs.files.validating import faults_of, field_name

Scalars = Annotated[dict[str, str | bool], BeforeValidator(lambda given: _without_nulls(given))]
Figures = Annotated[dict[str, Number], BeforeValidator(lambda given: _without_nulls(given))]


def _without_nulls(given: Any) -> Any:
    return {key: value for key, value in given.items() if value is not None} if isinstance(given, dict) else given


class Case(BaseModel):
    tariff: str
    schedule: str
    start: Date | None = None
    end: Date | None = None
    month: Month | None = None
    months: Months | None = None
    months_on_schedule: MonthCount = 0
    usage: Number | None = None
    attributes: Scalars = {}
    factors: Figures = {}
    previous: Figures = {}
    history: list[Scalars] = []
    days: list[ExampleDay] = []
    tax_rate: Fraction | None = None
    taxable: bool = True


class RefusedCase(Refusal):
    """What was ignored is often why something else is missing."""

    def __init__(self, message: str, warnings: list[str]) -> None:
        super().__init__(message)
        self.warnings = warnings


def answer_lines(lines: Iterable[str]) -> Iterator[dict[str, Any]]:
    load = lru_cache(maxsize=32)(load_tariff)
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            # Numbers are kept as written, so that none passes through a float.
            asked = json.loads(line, parse_float=_digits, parse_int=str, parse_constant=str)
            case_id = json.loads(line).get("id")
        except ValueError, AttributeError, RecursionError, ArithmeticError:
            yield {"id": None, "error": f"Line {number} is not a JSON object."}
            continue
        try:
            yield {"id": case_id} | answer(asked, load)
        except Refusal as refusal:
            refused: dict[str, Any] = {"id": case_id, "error": str(refusal)}
            if isinstance(refusal, RefusedCase) and refusal.warnings:
                refused["warnings"] = refusal.warnings
            yield refused


def _digits(text: str) -> str:
    return f"{Decimal(text):f}" if abs(Decimal(text).adjusted()) < 30 else text


def answer(asked: dict[str, Any], load: Callable[[str], Tariff] = load_tariff) -> dict[str, Any]:
    try:
        case = Case.model_validate(_without_nulls(asked))
        exempt = parse_yes_no(str(case.attributes.get("tax_exempt", False)))
    except ValidationError as error:
        raise Refusal("; ".join(f"{field_name(path)}: {message}" for path, message in faults_of(error))) from None
    except ValueError as error:
        raise Refusal(f"tax_exempt: {error}") from None
    tariff = load(case.tariff)
    warnings = unknown_keys(asked, ["id", *Case.model_fields]) + rate_cautions("tax_rate", case.tax_rate)
    warnings += undeclared(tariff, case.attributes, case.factors, case.history)
    try:
        priced = _price(case, tariff, exempt)
    except Refusal as refusal:
        raise RefusedCase(str(refusal), warnings) from None
    warnings += unused(priced, case.previous, has_days=bool(case.days))
    if case.tax_rate and not priced.parts[-1].book.schedule.taxable:
        warnings.append(f"tax_rate was ignored: schedule {priced.parts[-1].book.code} is not taxable.")
    warnings += cautions(priced.parts[-1].book.version)
    return as_json(priced) | {"warnings": warnings}


def _price(case: Case, tariff: Tariff, exempt: bool) -> Priced:
    placements = [Placement(date.min, tariff.find_code(case.schedule) or case.schedule, case.attributes)]
    if case.start and case.end:
        start, end = case.start, case.end
    elif case.start or case.end:
        raise Refusal("Give both start and end, or neither.")
    elif case.month:
        # As in a worked example, the month names one version, which prices the whole period.
        part = _part_in(case.month, tariff, placements)
        start, end = whole_period(part.book.version, case.month, case.months)
        facts = _facts(case, start, end, is_taxed=part.book.schedule.taxable and not exempt)
        return price_parts([part._replace(start=start, end=end)], facts, tariff.unit)
    else:
        start, end = whole_period(tariff.timeline[-1], months=case.months)
    is_taxed = not exempt
    if case.tax_rate:
        parts, _ = split_period(tariff, placements, start, end)
        is_taxed = is_taxed and all(part.book.schedule.taxable for part in parts[-1:])
    return price(tariff, placements, _facts(case, start, end, is_taxed=is_taxed))


def _part_in(month: date, tariff: Tariff, placements: list[Placement]) -> Part:
    """The month's first days that the tariff can price."""
    parts, gaps = split_period(tariff, placements, month, add_months(month, 1))
    if not parts:
        raise Unpriceable(gaps)
    return parts[0]


def _facts(case: Case, start: date, end: date, *, is_taxed: bool) -> Facts:
    days = [Day(day.date, day.received, day.used, day.supply_short) for day in case.days]
    check_days(days, *((start, end) if case.start else ()))
    return Facts(
        start,
        end,
        metered=case.usage,
        factors=case.factors,
        history=history_from(case.history),
        days=days,
        taxes=[TaxRule("Tax", case.tax_rate)] if case.tax_rate and case.taxable and is_taxed else [],
        months=case.months,
        months_on_schedule=case.months_on_schedule,
        billing_month=case.month,
        previous=case.previous,
    )
