"""Checking a tariff's data, whichever kind of file it came from."""

from collections.abc import Iterable
from typing import Any

from pydantic import ValidationError

from tariffs.engine.checks import Fault, tariff_faults
from tariffs.engine.spec import Tariff
from tariffs.engine.written import AsWritten

_PLAIN_WORDS = {
    "missing": "this is required",
    "extra_forbidden": "there is no such field",
    "dict_type": "names with values are expected here",
    "model_type": "names with values are expected here",
    "tuple_type": "a list is expected here",
    "string_type": "text is expected here",
    "string_pattern_mismatch": "use only lower-case letters, digits and hyphens",
    "int_parsing": "a whole number is expected here",
    "too_short": "at least one is needed",
    "string_too_short": "this cannot be empty",
}


def validate(data: dict[str, Any]) -> tuple[Tariff | None, list[Fault]]:
    """The tariff if it has no faults, and otherwise the faults."""
    try:
        tariff = Tariff.model_validate(data, context=AsWritten(str(data.get("unit"))))
    except ValidationError as error:
        return None, faults_of(error)
    faults = tariff_faults(tariff)
    return None if faults else tariff, faults


def faults_of(error: ValidationError) -> list[Fault]:
    faults = []
    for found in error.errors():
        # A list whose only item is faulty is also reported as empty, which would mislead.
        if found["type"] == "too_short" and found["input"]:
            continue
        message = _PLAIN_WORDS.get(found["type"]) or found["msg"].removeprefix("Value error, ")
        if found["type"] == "extra_forbidden" and not found["input"]:
            message += "; inside { }, a number takes no comma, and text with a comma needs quotes"
        faults.append(Fault(tuple(part for part in found["loc"] if part != "[key]"), message))
    return faults


def field_name(path: Iterable[str | int]) -> str:
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
