"""Numbers and formulas as people write them: `$18.50`, `2,000` and `1000 gallons`."""

import re
from decimal import Decimal
from typing import NamedTuple

from office.errors import Refusal
from office.numbers import EXACT, decimals
from office.sheets.cells import parse_number, parse_unit
from office.units import UNITS, convert

_QUOTED = re.compile(r"""('[^']*'|"[^"]*")""")
_GROUPED = r"[1-9]\d{0,2}(?:,\d{3})+(?!\d)"
_DOLLARS = re.compile(rf"\$ ?({_GROUPED}|(?=\.?\d))")
_WITH_COMMAS = re.compile(rf"(?<![\w.])(?<!\d,){_GROUPED}")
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

    Quoted text stays as it is.
    """
    pieces = _QUOTED.split(text)
    depth = 0
    for place in range(0, len(pieces), 2):
        piece = _DOLLARS.sub(lambda found: found[1].replace(",", ""), pieces[place])
        piece = _VOLUME_IN_FORMULA.sub(lambda found: plain_volume(found[0], unit), piece)
        piece = _without_commas(piece, depth)
        depth += _brackets_opened(piece)
        pieces[place] = _CLASS.sub("customer_class", piece)
    return "".join(pieces)


def _brackets_opened(text: str) -> int:
    return text.count("(") + text.count("[") - text.count(")") - text.count("]")


def _without_commas(piece: str, depth: int) -> str:
    """Inside brackets a comma also parts arguments, so there the writer's other commas decide."""

    def joined(found: re.Match[str]) -> str:
        before, after = piece[: found.start()].rstrip(), piece[found.end() :].lstrip()
        is_bracketed = depth + _brackets_opened(before) > 0
        if not is_bracketed or ",0" in found[0]:
            return found[0].replace(",", "")
        if before.endswith(("(", "[")) and after.startswith((")", "]")):  # max(25,100)
            return found[0]
        if ", " not in piece:
            raise ValueError(f"“{found[0]}” could be one number or two; drop the comma, or put a space after it")
        return found[0].replace(",", "")

    return _WITH_COMMAS.sub(joined, piece)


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
