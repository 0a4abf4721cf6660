"""Telling a line that leads to a door or a box from one that names a person or a town."""

import re

_SUFFIX = (
    r"(?:st|street|rd|road|ave|av|avenue|blvd|boulevard|dr|drive|ln|lane|ct|court|cir|circle|way|pl|place|plaza|pkwy|"
    r"parkway|hwy|highway|fwy|trl|trail|ter|terrace|loop|pike|sq|square|row|run|path|pass|cv|cove|xing|alley)\b\.?"
)
_DIRECTION = r"(?:[nsew]|[ns]\.?[ew]|north|south|east|west)\b\.?"
_NUMBER = r"(?:no\.? ?|# ?)?(?:[\w-]*\d[\w-]*|[a-z]\b)"
_UNIT = (
    rf"(?:(?:apt|apartment|ste|suite|unit|lot|bldg|building|floor|fl|rm|room|space|trlr|pmb)\b\.? ?{_NUMBER}|"
    rf"# ?{_NUMBER}|rear|front|upper|lower|ext)"
)
_BOX = rf"(?:.*\b)?(?:box|lockbox|pob|drawer)\b\.? ?{_NUMBER}"
_HOUSE = r"(?:[nsew]?\d[\w/-]*|one|two)"
_HIGHWAY = r"(?:highway|hwy|road|rd|route|rt|rte|fm|rm|cr|sr|us|ih|i|loop)\b[. -]*\d+[a-z]?"
_NAMED_STREET = rf"{_HOUSE} (?:(?:.+ )?{_HIGHWAY}|.+ {_SUFFIX})(?: {_DIRECTION})?"
_ONE_WORD_STREET = rf"{_HOUSE} (?:{_DIRECTION} )?(?:(?:calle|camino|via|avenida|paseo) )?[^\W\d]+"
_UNITS = rf"(?:,? {_UNIT})*"


def _whole_line(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?:{pattern})\.?", re.IGNORECASE)


_SURE_DOOR = _whole_line(rf"(?:{_BOX}|{_NAMED_STREET}|general delivery){_UNITS}")
_LIKELY_DOOR = _whole_line(f"{_ONE_WORD_STREET}{_UNITS}")
_UNITS_ALONE = _whole_line(f"{_UNIT}{_UNITS}")
_ADDRESSEE = re.compile(r"(?:c/o|attn|attention|care of)\b", re.IGNORECASE)
_A_STREETS_WORD = re.compile(rf"\d| {_SUFFIX}", re.IGNORECASE)


def is_sure_door(line: str) -> bool:
    """A box, or a house on a street whose name ends as a street's does, with nothing after it but its unit."""
    return bool(_SURE_DOOR.fullmatch(line))


def is_door(line: str) -> bool:
    """Also “123 Broadway”, which cannot be told from “10115 Berlin” on its own."""
    return is_sure_door(line) or bool(_LIKELY_DOOR.fullmatch(line))


def is_detail(line: str) -> bool:
    """A unit or an addressee, which goes with a door but is not one."""
    return bool(_UNITS_ALONE.fullmatch(line) or _ADDRESSEE.match(line))


def town_after_door(line: str) -> str:
    """The Austin of “9 Elm St Austin”. Empty if the line does not come apart so."""
    for space in re.finditer(" ", line):
        door, rest = line[: space.start()], line[space.end() :]
        starts_with_more_door = is_sure_door(f"{door} {rest.split()[0]}") and not rest.lower().startswith(
            ("st ", "st.")
        )
        if is_sure_door(door) and not starts_with_more_door and not _A_STREETS_WORD.search(rest):
            return rest
    return ""
