"""Numbers and formulas as people write them: `$18.50`, `2,000` and `1000 gallons`."""

import re
from decimal import Decimal

from office.errors import Refusal
from office.numbers import EXACT, decimals
from office.sheets.cells import parse_number, parse_unit
from office.units import UNITS, convert

_QUOTED = re.compile(r"""('[^']*'|"[^"]*")""")
_GROUPED = r"[1-9]\d{0,2}(?:,\d{3})+(?!\d)"
_DOLLARS = re.compile(rf"\$ ?({_GROUPED}|(?=\.?\d))")
_WITH_COMMAS = re.compile(rf"(?<![\w.,]){_GROUPED}")
_CLASS = re.compile(r"\bclass\b")
_WITH_UNIT = re.compile(r"(?:per +)?([\d,.]*\d) *([a-z][a-z0-9 .]*)?", re.IGNORECASE)


def plain_formula(text: str, *, typed: bool = False) -> str:
    """Without dollar signs and thousands commas, and with `class` by its full name. Quoted text stays as it is.

    Inside brackets a comma also parts arguments. A file has always meant that by it, so only what is `typed` into
    a form is read for thousands there.
    """
    pieces = _QUOTED.split(text)
    depth = 0
    for place in range(0, len(pieces), 2):
        piece = _DOLLARS.sub(lambda found: found[1].replace(",", ""), pieces[place])
        piece = _without_commas(piece, depth, typed)
        depth += piece.count("(") + piece.count("[") - piece.count(")") - piece.count("]")
        pieces[place] = _CLASS.sub("customer_class", piece)
    return "".join(pieces)


def _without_commas(piece: str, depth: int, typed: bool) -> str:
    def joined(found: re.Match[str]) -> str:
        before = piece[: found.start()]
        is_bracketed = depth + before.count("(") + before.count("[") > before.count(")") + before.count("]")
        if is_bracketed and not typed:
            return found[0]
        if is_bracketed and ",0" not in found[0] and ", " not in piece:
            raise ValueError(f"“{found[0]}” could be one number or two; drop the comma, or put a space after it")
        return found[0].replace(",", "")

    return _WITH_COMMAS.sub(joined, piece)


def is_volume(text: str) -> bool:
    """Whether it is a number followed by a unit."""
    found = _WITH_UNIT.fullmatch(text.strip())
    try:
        return bool(found and found[2] and parse_unit(found[2]))
    except ValueError:
        return False


def parse_volume(text: str, unit: str) -> Decimal:
    """A number in `unit`. Another unit after it is converted, if that comes out exactly."""
    found = _WITH_UNIT.fullmatch(text.strip())
    if not found:
        raise ValueError(f"“{text}” is not an amount of use, such as 2,000")
    amount = parse_number(found[1])
    given = parse_unit(found[2]) if found[2] else unit
    if given == unit:
        return amount
    mismatch = ValueError(f"“{text}” is in {UNITS[given]}, but these rates count use in {UNITS[unit]}")
    try:
        converted = convert(amount, given, unit).normalize(EXACT)
    except Refusal:
        raise mismatch from None
    if decimals(converted) > 6:
        raise mismatch
    return Decimal(f"{converted:f}")
