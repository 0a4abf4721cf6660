"""Numbers and formulas as people write them: `$18.50`, `2,000` and `1000 gallons`."""

import re
from decimal import Decimal
from typing import NamedTuple

from office.errors import Refusal
from office.numbers import EXACT, decimals
from office.sheets.cells import parse_number, parse_unit
from office.units import UNITS, convert
from tariffs.engine.formula import Formula, parse_formula
from tariffs.engine.functions import FormulaError

_QUOTED = re.compile(r"""('[^']*'|"[^"]*")""")
_GROUPED = r"[1-9]\d{0,2}(?:,\d{3})+(?!\d)"
_DOLLARS = re.compile(rf"\$ ?({_GROUPED}|(?=\.?\d))")
_QUOTED_OR_GROUPED = re.compile(rf"(?P<quoted>{_QUOTED.pattern})|(?<![\w.])(?P<number>{_GROUPED})")
_CLASS = re.compile(r"\bclass\b")
_VOLUME_IN_FORMULA = re.compile(
    r"(?<![\w.])(\d{1,3}(?:,\d{3})+|\d+)(\.\d+)? ?((?:cubic |cu )?[a-z]+3?)\b", re.IGNORECASE
)
_WITH_UNIT = re.compile(r"(?:per +)?([\d,.]*\d) *([a-z][a-z0-9 .]*)?", re.IGNORECASE)


class AsWritten(NamedTuple):
    """The context in which to validate what a person wrote. What is stored is plain, and is never read anew."""

    unit: str


def plain_formula(text: str, unit: str) -> str:
    """Without dollar signs, thousands commas and units, and with `class` by its full name.

    Quoted text stays as it is. So does whatever is a formula already, which earlier releases read in the same way.
    """
    if _is_formula(text):
        return text
    pieces = _QUOTED.split(text)
    for place in range(0, len(pieces), 2):  # the odd ones are quoted
        piece = _DOLLARS.sub(lambda found: found[1].replace(",", ""), pieces[place])
        piece = _VOLUME_IN_FORMULA.sub(lambda found: plain_volume(found[0], unit), piece)
        pieces[place] = _CLASS.sub("customer_class", piece)
    return _without_commas("".join(pieces))


def _is_formula(text: str) -> bool:
    try:
        parse_formula(text)
    except FormulaError:
        return False
    return True


def _without_commas(text: str) -> str:
    """A comma also parts arguments, so a number is refused if the formula could be read with its comma left in."""

    def joined(part: str) -> str:
        return _QUOTED_OR_GROUPED.sub(lambda found: found["quoted"] or found["number"].replace(",", ""), part)

    for found in _QUOTED_OR_GROUPED.finditer(text):
        number = found["number"]
        if number and _is_formula(joined(text[: found.start()]) + number + joined(text[found.end() :])):
            raise ValueError(f"“{number}” could be one number or two; drop the comma, or put a space after it")
    return joined(text)


def numbers_read_apart(formula: Formula) -> list[str]:
    """What looks like one number and is several arguments, as the 2,500 in `min(usage, 2,500)` is."""
    return [found["number"] for found in _QUOTED_OR_GROUPED.finditer(formula.text) if found["number"]]


def plain_volume(text: str, unit: str) -> str:
    """A number with a unit after it, as a bare number in `unit`. Any other text stays as it is."""
    found = _WITH_UNIT.fullmatch(text.strip())
    if not found or not found[2]:
        return text
    if found[2].casefold().removesuffix("s") == unit.casefold().removesuffix("s"):  # perhaps a charge's own: carts
        return f"{parse_number(found[1]):f}"
    if _unit_named(found[2]) is None:
        return text
    return f"{parse_volume(text, _unit_named(unit) or unit):f}"


def _unit_named(text: str) -> str | None:
    try:
        return parse_unit(text)
    except ValueError:
        return None


def parse_volume(text: str, unit: str) -> Decimal:
    """A number in `unit`. Another unit after it is converted, if that comes out exactly."""
    found = _WITH_UNIT.fullmatch(text.strip())
    if not found:
        raise ValueError(f"“{text}” is not an amount of use, such as 2,000")
    amount = parse_number(found[1])
    given = parse_unit(found[2]) if found[2] else unit
    if given == unit:
        return amount
    mismatch = ValueError(f"“{text}” is in {UNITS[given]}, but these rates count use in {UNITS.get(unit, unit)}")
    try:
        converted = convert(amount, given, unit).normalize(EXACT)
    except Refusal:
        raise mismatch from None
    if decimals(converted) > 6:
        raise mismatch
    return Decimal(f"{converted:f}")
