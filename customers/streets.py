"""Telling a line that leads to a door or a box from one that names a person or a town."""

import re

_SUFFIX = (
    r"(?:st|street|rd|road|ave|av|avenue|blvd|boulevard|dr|drive|ln|lane|ct|court|cir|circle|way|pl|place|plaza|pkwy|"
    r"parkway|hwy|highway|fwy|trl|trail|ter|terrace|loop|pike|sq|square|row|run|path|pass|cv|cove|xing|crossing|"
    r"alley|expressway|expy|freeway|turnpike|tpke|bypass)\b\.?"
)
_DIRECTION = r"(?:[nsew]|[ns]\.?[ew]|north|south|east|west)\b\.?"
# Atomic, or a line of many units could be read in so many ways that it took for ever.
_NUMBER = r"(?>(?:no\.? ?|# ?)?(?:[\w-]*\d[\w-]*|[a-z]\b))"
_UNIT = (
    rf"(?:(?:apt|apartment|ste|suite|unit|lot|bldg|building|floor|fl|rm|room|space|trlr|pmb)(?![a-z])\.? ?{_NUMBER}|"
    rf"# ?{_NUMBER}|\d+(?:st|nd|rd|th) (?:floor|fl)|rear|front|upper|lower|upstairs|downstairs|ext)"
)
_BOX = rf"(?:.*\b)?(?:box|lockbox|pob|drawer)\b\.? ?{_NUMBER}"
_HOUSE = r"(?:[nsew]?\d[\w/-]*|one|two)"
_HIGHWAY = r"(?:highway|hwy|road|rd|route|rt|rte|fm|rm|cr|sr|us|ih|i|loop)\b[. -]*\d+[a-z]?"
_NAMED_STREET = rf"{_HOUSE} (?:(?:.+ )?{_HIGHWAY}|.+ {_SUFFIX})(?: {_DIRECTION})?"
# Towns end in these words too, so they make a street only of a name of two words, which leaves no room for a town.
_LANDSCAPE = (
    r"(?:bend|bluff|branch|brook|canyon|creek|crest|falls|forest|glen|grove|haven|height|hill|hollow|knoll|lake|"
    r"landing|meadow|oak|park|point|ranch|ridge|spring|trace|valley|view|vista|walk|wood)s?"
)
_SHORT_STREET = rf"{_HOUSE} (?:{_DIRECTION} )?(?:(?:calle|camino|via|avenida|paseo) )?[^\W\d]+(?: {_LANDSCAPE})?"
_UNITS = rf"(?:,? {_UNIT})*"
_CARE_OF = r"(?:c/o|attn|attention|care of)\b"


def _whole_line(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?:{pattern})\.?", re.IGNORECASE)


_SURE_DOOR = _whole_line(rf"(?:{_CARE_OF}.* |{_UNIT},? )?(?:{_BOX}|{_NAMED_STREET}|general delivery){_UNITS}")
_LIKELY_DOOR = _whole_line(f"(?:{_CARE_OF}.*, |{_UNIT},? )?{_SHORT_STREET}{_UNITS}")
_UNITS_ALONE = _whole_line(f"{_UNIT}{_UNITS}")
_ADDRESSEE = _whole_line(rf"{_CARE_OF}(?:(?!, \d+ ).)*")  # a number after a comma is a house's
_MAY_BEGIN_A_TOWN = re.compile(r" (?:[nsew]|north|south|east|west|front|upper|lower)\.?$", re.IGNORECASE)
_A_STREETS_WORD = re.compile(rf"\d| {_SUFFIX}", re.IGNORECASE)


def is_sure_door(line: str) -> bool:
    """A box, or a house on a street whose name ends as a street's does, with nothing after it but its unit."""
    return bool(_SURE_DOOR.fullmatch(line))


def is_door(line: str) -> bool:
    """Also “123 Broadway”, which cannot be told from “10115 Berlin” on its own."""
    return is_sure_door(line) or bool(_LIKELY_DOOR.fullmatch(line))


def is_detail(line: str) -> bool:
    """A unit or an addressee, which goes with a door but is not one."""
    return bool(_UNITS_ALONE.fullmatch(line) or (_ADDRESSEE.fullmatch(line) and not is_sure_door(line)))


def town_after_door(line: str) -> str:
    """The Austin of “9 Elm St Austin”. Empty if there is none, or if a word could be either's, as in South Bend."""
    rest = words_after_door(line)
    return "" if _MAY_BEGIN_A_TOWN.search(line.removesuffix(rest).rstrip()) else rest


def words_after_door(line: str) -> str:
    for space in re.finditer(" ", line):
        door, rest = line[: space.start()], line[space.end() :]
        if not is_sure_door(door) or _A_STREETS_WORD.search(rest):
            continue
        next_word, *_ = rest.split()
        is_a_saint = rest.lower().startswith(("st ", "st."))  # as in St Louis
        if is_a_saint or not is_sure_door(f"{door} {next_word}"):
            return rest
    return ""
