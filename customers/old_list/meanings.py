"""What the usual statuses, classes, units and flags mean. Each gives nothing for a value that it does not know."""

import re

from customers.old_list.headings import SERVICE_WORDS, service_named, words_of
from office.sheets import cells
from office.sheets.cells import squash

OPEN, CLOSED = "active", "inactive"
YES, NO = "yes", "no"
# Each way that reads may count: a unit, and after a star, how many of it one step of the last dial is.
UNITS = {
    "gal": "Gallons",
    "gal*10": "Tens of gallons",
    "gal*100": "Hundreds of gallons",
    "kgal": "Thousands of gallons",
    "cf": "Cubic feet",
    "cf*10": "Tens of cubic feet",
    "ccf": "Hundreds of cubic feet (ccf)",
    "mcf": "Thousands of cubic feet (Mcf)",
}


def _table(**spellings: str) -> dict[str, str]:
    return {word: meaning.replace("_", "-") for meaning, words in spellings.items() for word in words.split()}


_STATUSES = _table(
    active="a act active on open current occupied new",
    inactive="i inact inactive notactive f fin final finaled finalled finalbilled v vac vacant closed off terminated "
    "movedout writeoff writtenoff baddebt deleted",
)
_STATUS_TITLES = ("active", "inactive", "closed", "final", "finaled", "vacant", "terminated")
_TITLE_WORDS = {*_STATUS_TITLES, "account", "customer", "list", "report", "meter", "service"}
_CLASSES = _table(
    residential="r res resid resident residence residential home house sf sfr singlefamily domestic",
    commercial="c b com comm coml commercial bus business smallcommercial",
    industrial="ind indus industrial industry",
    institutional="inst institutional church school nonprofit hospital",
    municipal="muni municipal gov govt government",
    multi_unit="mf multi multifamily multiunit apt apts apartment apartments duplex",
    large_commercial="largecommercial",
)
_SIDES = _table(
    yes="i in inside insidecity incity city town intown icl insidecitylimits",
    no="o out outside outsidecity rural county outoftown outofcity ocl outsidecitylimits",
)
_EXEMPT = _table(yes="e ex exempt taxexempt non nontaxable notax", no="tax taxable taxed")
_CREDIT = _table(yes="c cr credit", no="d dr db debit")
_MULTIPLES = {"tens": "gal*10", "hundreds": "gal*100", "100s": "gal*100", "thousands": "kgal", "1000s": "kgal"}


def yes_or_no(text: str) -> bool | None:
    try:
        return cells.parse_yes_no(text)
    except ValueError:
        return None


def _flag(text: str, is_reversed: bool) -> str:
    """An empty cell is a box that is not ticked."""
    ticked = yes_or_no(text) if text else False
    if ticked is None:
        return ""
    return YES if ticked != is_reversed else NO


def status_of(text: str, heading: str) -> str:
    words = words_of(heading)
    says_closed = bool(words & {"inactive", "closed", "vacant", "final"})
    is_a_flag = says_closed != ("active" in words)
    is_clear = "status" not in words or len(text) > 1  # under “Active status”, F may be final or false
    if is_a_flag and is_clear and (is_open := _flag(text, is_reversed=says_closed)):
        return OPEN if is_open == YES else CLOSED
    return _STATUSES.get(squash(text), "")


def status_in_title(text: str) -> str:
    """Of a sheet or a section, such as “Inactive accounts”."""
    named = {_STATUSES[word] for word in cells.fold(text).split() if word in _STATUS_TITLES}
    return named.pop() if len(named) == 1 else ""


def is_only_a_status(title: str) -> bool:
    """“Closed accounts” is. “Office closed Friday” and “Excludes inactive accounts” are not."""
    return all(word.removesuffix("s") in _TITLE_WORDS for word in re.findall(r"[a-z]+", cells.fold(title)))


def class_of(text: str) -> str:
    """Also of a longer name, such as “Residential water”."""
    if whole := _CLASSES.get(squash(text)):
        return whole
    named = {_CLASSES[word] for word in cells.fold(text).replace("-", " ").split() if word[2:] and word in _CLASSES}
    return named.pop() if len(named) == 1 else ""


def in_city_of(text: str, heading: str) -> str:
    words = words_of(heading)
    says_outside, says_inside = bool(words & {"out", "outside", "rural", "o"}), bool(words & {"in", "inside", "i"})
    if side := _SIDES.get(squash(text)):
        return side
    if says_outside and says_inside:
        return ""
    return _flag(text, is_reversed=says_outside)


def says_outside(text: str) -> bool:
    """Of a class or rate such as “Residential outside”."""
    return bool(text and words_of(text) & {"out", "outside", "rural"})


def exempt_of(text: str, heading: str) -> str:
    words = words_of(heading)
    if known := _EXEMPT.get(squash(text)):
        return known
    if "exempt" in words:
        return _flag(text, is_reversed=False)
    if text and not words & {"code", "status"}:
        return _flag(text, is_reversed=True)
    return ""


def credit_of(text: str) -> str:
    """Whether a mark beside a balance says that it is a credit. Most lists mark only the credits."""
    if text in ("", "+"):
        return NO
    return YES if text == "-" else _CREDIT.get(squash(text), "")


def unit_of(text: str) -> str:
    """From a cell such as `100 gal`, or a heading such as `Read (hundreds)`."""
    spelled = squash(text)
    for name in (spelled, f"{spelled}s"):
        if name in ("10gals", "10gallons", "100gals", "100gallons"):
            return f"gal*{name.partition('g')[0]}"
    try:
        return cells.parse_unit(text)
    except ValueError:
        words = words_of(text)
    if words & {"cf", "cubic", "cu"} and words & {*_MULTIPLES, "100", "1000"}:
        return "mcf" if words & {"thousands", "1000s", "1000"} else "ccf"
    for word, unit in (_MULTIPLES | {"100": "gal*100", "1000": "kgal"}).items():
        if word in words and len(words) + word.isalpha() > 1:
            return unit
    named = words & {"ccf", "mcf", "cf", "kgal", "gal", "gals", "gallons"}
    return cells.parse_unit(min(named)) if named else ""


def service_of(text: str) -> str:
    return service_named(words_of(text))


def same_service(ours: str, billed: list[str]) -> str:
    """The town's own name for a service: `garbage` may be its `trash`."""
    return next((name for name in billed if ours and ours in (name, usual_name(name))), "")


def usual_name(service: str) -> str:
    return SERVICE_WORDS.get(service) or service_of(service)
