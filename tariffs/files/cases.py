"""`meterbook quote`: a priced answer or a refusal for each line of JSON."""

import json
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from functools import lru_cache
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ValidationError

from office.errors import Refusal
from office.sheets.cells import parse_yes_no
from tariffs.engine import Day, Facts, Tariff, TaxRule
from tariffs.engine.quotes import as_json, check_days, history_from, quote, whole_period
from tariffs.engine.spec_base import Date, Number
from tariffs.engine.spec_rules import ExampleDay, Fraction, Months
from tariffs.files.loading import load_tariff
from tariffs.files.validating import faults_of, field_name

Scalars = Annotated[dict[str, str | bool], BeforeValidator(lambda given: _without_nulls(given))]


def _without_nulls(given: Any) -> Any:
    return {key: value for key, value in given.items() if value is not None} if isinstance(given, dict) else given


class Case(BaseModel):
    tariff: str
    schedule: str
    start: Date | None = None
    end: Date | None = None
    months: Months | None = None
    usage: Number | None = None
    attributes: Scalars = {}
    factors: Annotated[dict[str, Number], BeforeValidator(_without_nulls)] = {}
    history: list[Scalars] = []
    days: list[ExampleDay] = []
    tax_rate: Fraction | None = None


def answer_lines(lines: Iterable[str]) -> Iterator[dict[str, Any]]:
    load = lru_cache(maxsize=32)(load_tariff)
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            # Numbers are kept as written, so that none passes through a float.
            asked = json.loads(line, parse_float=_digits, parse_int=str, parse_constant=str)
            case_id = json.loads(line).get("id")
        except (ValueError, AttributeError, RecursionError, ArithmeticError):
            yield {"id": None, "error": f"Line {number} is not a JSON object."}
            continue
        try:
            yield {"id": case_id} | answer(asked, load)
        except Refusal as refusal:
            yield {"id": case_id, "error": str(refusal)}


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
    if case.start and case.end:
        start, end = case.start, case.end
    elif case.start or case.end:
        raise Refusal("Give both start and end, or neither.")
    else:
        start, end = whole_period(tariff.timeline[-1], months=case.months)
    days = [Day(day.date, day.received, day.used, day.supply_short) for day in case.days]
    check_days(days, *((start, end) if case.start else ()))
    taxes = [TaxRule("Tax", case.tax_rate)] if case.tax_rate and not exempt else []
    facts = Facts(start, end, case.usage, case.factors, history_from(case.history), days, taxes, case.months)
    return as_json(quote(tariff, case.schedule, case.attributes, facts))
