"""From a file to a checked tariff, or to a list of faults with field and line."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from office.errors import Refusal
from office.sheets.text import MEBIBYTE, read_text
from tariffs.engine.checks import Fault, tariff_faults
from tariffs.engine.spec import FORMAT, SHARED, Tariff
from tariffs.files.yaml_text import Document, parse_yaml

LIBRARY = Path(__file__).resolve().parent.parent / "library"
MOST_BYTES = 2 * MEBIBYTE
MOST_FAULTS = 30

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


class TariffFaults(Refusal):
    def __init__(self, source: str, faults: list[str]) -> None:
        self.faults = faults
        more = [f"… and {len(faults) - MOST_FAULTS} more"] if len(faults) > MOST_FAULTS else []
        super().__init__("\n".join([f"{source}: {fault}" for fault in faults[:MOST_FAULTS]] + more))


def shipped_tariffs() -> list[str]:
    return sorted(path.stem for path in LIBRARY.glob("*.yaml"))


def load_tariff(source: str | Path) -> Tariff:
    """A shipped tariff by name, or a `.yaml` or `.owrs` file by path."""
    path = LIBRARY / f"{source}.yaml" if source in shipped_tariffs() else Path(source)
    if path.suffix.lower() not in (".yaml", ".yml", ".owrs"):
        raise Refusal(f"“{source}” is neither a .yaml or .owrs file nor one of {', '.join(shipped_tariffs())}.")
    return parse_tariff(read_text(path, MOST_BYTES), path.name)


def parse_tariff(text: str, source: str = "tariff") -> Tariff:
    try:
        document = parse_yaml(text)
        if not isinstance(document.data, dict):
            raise Refusal("line 1: a tariff starts with fields such as “format: 1” and “tariff: …”")
        if "rate_structure" in document.data or source.lower().endswith(".owrs"):
            from tariffs.files.owrs import convert  # the converter checks its own output with this module

            return convert(document, source)
    except Refusal as refusal:
        raise TariffFaults(source, [str(refusal)]) from None
    if document.data.get("format", str(FORMAT)) != str(FORMAT):
        raise TariffFaults(source, [f"line {document.line_of(('format',))}, format: only format {FORMAT} is known"])
    tariff, faults = validate(document.data)
    if tariff is None:
        raise TariffFaults(source, list(dict.fromkeys(_located(document, faults))))
    return tariff


def validate(data: dict[str, Any]) -> tuple[Tariff | None, list[Fault]]:
    """The tariff if it has no faults, and otherwise the faults."""
    try:
        tariff = Tariff.model_validate(data)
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


def _located(document: Document, faults: list[Fault]) -> Iterable[str]:
    for path, message in faults:
        if len(path) > 2 and path[2] in SHARED and path[:4] not in document.lines and path[2:3] in document.lines:
            path = path[2:]
        yield f"line {document.line_of(path)}, {field_name(path)}: {message}"
