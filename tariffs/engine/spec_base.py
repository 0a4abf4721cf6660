"""The value types that the tariff format is built from."""

import keyword
import re
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    StringConstraints,
    ValidationInfo,
)

from office.sheets.cells import parse_date, parse_month, parse_number
from tariffs.engine.formula import MOST_CHARACTERS, Formula, parse_formula
from tariffs.engine.written import AsWritten, plain_formula, plain_volume


class Spec(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    def as_data(self) -> dict[str, Any]:
        """Plain text, lists and mappings, leaving out what has its default."""
        return self.model_dump(mode="json", exclude_defaults=True)


def _text(value: Any) -> str:
    if isinstance(value, list | dict | float) or value is None:
        raise ValueError("a single value is expected here")
    return f"{value:f}" if isinstance(value, Decimal) else str(value)


def _from_text(parse: Callable[[str], Any]) -> Callable[[Any], Any]:
    return lambda value: parse(_text(value))


def _name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,79}", text) or keyword.iskeyword(text):
        raise ValueError(f"“{text}” cannot be a name; use letters, digits and underscores")
    return text


def _full_name(name: Any) -> Any:
    return "customer_class" if name == "class" else name


def check_signature(text: str) -> str:
    if not re.fullmatch(r"(?!designee\b)[a-z_]+( or [a-z_]+)*", text):
        raise ValueError(f"“{text}” should read like “finance_director or designee”")
    return text


def _formula(value: Any, info: ValidationInfo) -> Formula:
    text = _text(value)
    if isinstance(info.context, AsWritten) and len(text) <= MOST_CHARACTERS:
        text = plain_formula(text, info.context.unit)
    return parse_formula(text)


def _volume(value: Any, info: ValidationInfo) -> Decimal:
    text = _text(value)
    if isinstance(info.context, AsWritten):
        text = plain_volume(text, info.context.unit)
    return parse_number(text)


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Expression = Annotated[Formula, PlainValidator(_formula), PlainSerializer(str)]
Number = Annotated[Decimal, PlainValidator(_from_text(parse_number)), PlainSerializer(lambda value: f"{value:f}")]
Volume = Annotated[Decimal, PlainValidator(_volume), PlainSerializer(lambda value: f"{value:f}")]
Date = Annotated[date, PlainValidator(_from_text(parse_date)), PlainSerializer(str)]
Month = Annotated[date, PlainValidator(_from_text(parse_month)), PlainSerializer(lambda value: f"{value:%Y-%m}")]
MonthNumber = Annotated[int, Field(ge=1, le=12)]
Name = Annotated[str, AfterValidator(_name)]
Names = Annotated[tuple[Annotated[Name, BeforeValidator(_full_name)], ...], BeforeValidator(_listed)]
Code = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100)]
Codes = Annotated[tuple[Code, ...], BeforeValidator(_listed)]
Label = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
Labels = Annotated[tuple[Label, ...], BeforeValidator(_listed)]
Note = Annotated[str, StringConstraints(strip_whitespace=True, max_length=200)]
Signature = Annotated[Note, AfterValidator(lambda text: text and check_signature(text))]
Slug = Annotated[str, StringConstraints(pattern=r"^[a-z0-9][a-z0-9-]*$", max_length=100)]
