"""Choosing a font size at which some lines stay inside a box, which CSS cannot do."""

import math
import unicodedata
from collections.abc import Iterable
from functools import cache

LINE_HEIGHT = 1.15
SMALLEST, STEP = 3.0, 0.5
UNKNOWN_WIDTH = 1.05  # in ems: wider than any character of a fallback font is likely to be
# The ASCII characters of Liberation Sans and Arial by their widths in ems, rounded up.
_BY_WIDTH = {
    0.23: "'ijl",
    0.28: " !,./:;I[\\]ft|",
    0.39: '"()*-`r{}',
    0.50: "J^cksvxyz",
    0.56: "#$0123456789?L_abdeghnopqu",
    0.62: "+<=>FTZ~",
    0.67: "&ABEKPSVXY",
    0.73: "CDHNRUw",
    0.78: "GOQ",
    0.95: "%MWm",
}
_WIDTHS = {character: width for width, characters in _BY_WIDTH.items() for character in characters}


def size_to_fit(lines: Iterable[str], width: float, height: float, largest: float) -> float:
    """In points."""
    measured = [[sum(map(_width, word)) for word in line.split()] for line in lines]
    size = largest
    while size > SMALLEST:
        needed = sum(_wrapped(words, width / size) for words in measured)
        if needed * size * LINE_HEIGHT <= height:
            break
        size -= STEP
    return size


def _wrapped(words: list[float], room: float) -> int:
    """How many lines these words take. A word that is wider than a line is broken."""
    count, used, space = 0, math.inf, _width(" ")
    for word in words:
        if used + space + word <= room:
            used += space + word
        else:
            count += math.ceil(word / (room - UNKNOWN_WIDTH)) if word > room else 1
            used = word
    return count


@cache
def _width(character: str) -> float:
    letter = unicodedata.normalize("NFD", character)[0]
    if letter != character and letter in _WIDTHS:
        return _WIDTHS[letter] + 0.12  # it may come from a wider font
    return _WIDTHS.get(letter, UNKNOWN_WIDTH)
