"""From a file to a checked tariff, or to a list of faults with field and line."""

from collections.abc import Iterable
from pathlib import Path

from office.errors import Refusal
from office.sheets.text import MEBIBYTE, read_text
from tariffs.engine.checks import Fault
from tariffs.engine.spec import FORMAT, SHARED, Tariff
from tariffs.files.owrs import convert
from tariffs.files.validating import field_name, validate
from tariffs.files.yaml_text import Document, parse_yaml

LIBRARY = Path(__file__).resolve().parent.parent / "library"
MOST_BYTES = 2 * MEBIBYTE
MOST_FAULTS = 30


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
            return convert(document, source)
    except Refusal as refusal:
        raise TariffFaults(source, [str(refusal)]) from None
    if document.data.get("format", str(FORMAT)) != str(FORMAT):
        raise TariffFaults(source, [f"line {document.line_of(('format',))}, format: only format {FORMAT} is known"])
    tariff, faults = validate(document.data)
    if tariff is None:
        raise TariffFaults(source, list(dict.fromkeys(_located(document, faults))))
    return tariff


def _located(document: Document, faults: list[Fault]) -> Iterable[str]:
    for path, message in faults:
        if len(path) > 2 and path[2] in SHARED and path[:4] not in document.lines and path[2:3] in document.lines:
            path = path[2:]
        yield f"line {document.line_of(path)}, {field_name(path)}: {message}"
