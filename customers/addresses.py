"""A mailing address in its parts. It is stored as it was typed, and taken apart whenever it is used."""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from customers.places import ZIP_BEGINS_WITH_ZERO, is_foreign_country, is_united_states, state_code

_SUFFIX = (
    r"(?:st|street|rd|road|ave|avenue|blvd|boulevard|dr|drive|ln|lane|ct|court|cir|circle|way|pl|place|plaza|pkwy|"
    r"parkway|hwy|highway|trl|trail|ter|terrace|loop|pike|sq|square)\b\.?"
)
_UNIT = r"(?:(?:box|pob|drawer|pmb|apt|apartment|ste|suite|unit|lot|bldg|floor|fl|rm|room|rr|route)\b\.?\s*#?|#)\s*"
_NUMBERED = rf"{_UNIT}(?:[\w-]*\d[\w-]*|[a-z])\b"
# A line that says where in a town the mail goes, and so is not the town's name.
_DELIVERY = re.compile(
    rf"^[nsew]?\d|(?<![a-z]){_NUMBERED}|\s{_SUFFIX}$|^(?:c/o|attn|care of|general delivery)\b", re.IGNORECASE
)
_STREET_THEN_CITY = re.compile(
    rf"(.*?(?:\bbox \d+|\w \w+ {_SUFFIX}(?: [nsew]{{1,2}}\b)?(?: {_NUMBERED})?)) ((?:st\.? )?(?:(?!\b{_SUFFIX})\D)+)",
    re.IGNORECASE,
)
_USUAL_CITY_LINE = re.compile(r"([A-Za-z][A-Za-z .'-]*?),? ([A-Z]{2}) (\d{5}(?:-\d{4})?)")
_LAST_NUMBER = re.compile(r"(?<![\d-])(\d{3,9})(?:[- ](\d{4}))?$")
_ZIP = re.compile(r"\d{5}(?:-\d{4})?")
_ENDS_IN_UNIT = re.compile(rf"(?<![a-z]){_UNIT}$", re.IGNORECASE)
_CANADIAN_CODE = re.compile(r"\b[A-Z]\d[A-Z] ?\d[A-Z]\d$", re.IGNORECASE)
_SEPARATOR = re.compile(r"[,\n]")
_BETWEEN = " ,\n"
LONGEST_NAME_WORDS = 6  # of a state or a country


class Address(NamedTuple):
    street: tuple[str, ...] = ()  # the lines above the city's; abroad, all those above the country
    city: str = ""
    state: str = ""
    zip_code: str = ""
    country: str = ""  # empty for the United States

    @property
    def lines(self) -> list[str]:
        state_and_zip = f"{self.state} {self.zip_code}".strip()
        city_line = ", ".join(part for part in (self.city, state_and_zip) if part)
        return [line for line in (*self.street, city_line, self.country) if line]

    @property
    def problem(self) -> str:
        """Why the post office could not deliver to it, to follow “it has”. Empty if nothing shows that."""
        if self.country:
            return "" if len(", ".join(self.street).split(",")) > 1 else "no street or no town above its country"
        parts = {"street or box": self.street, "city": self.city, "state": self.state, "ZIP code": self.zip_code}
        if missing := [name for name, value in parts.items() if not value]:
            return f"no {', no '.join(missing)}"
        return "" if _ZIP.fullmatch(self.zip_code) else f"a ZIP code, {self.zip_code}, that is not five digits"


def mailing_address_of(mailing_address: str, premises_address: str, city_line: str) -> Address:
    """Where an account's mail goes. What a mailing address leaves out is taken from the premises, if they agree."""
    if not mailing_address.strip():
        return parse_address(f"{premises_address}\n{city_line}")
    given = parse_address(mailing_address)
    if given.country or not given.problem:
        return given
    return _completed(given, parse_address(f"{premises_address}\n{city_line}"))


def _completed(given: Address, premises: Address) -> Address:
    """Another town's address never gets this town's ZIP code."""
    if premises.country or not given.street:
        return given
    pairs = (given.city, premises.city), (given.state, premises.state), (given.zip_code[:5], premises.zip_code[:5])
    if any(own and own.casefold() != local.casefold() for own, local in pairs):
        return given
    if not (given.city or given.zip_code or _ends_at_a_door(given.street)):
        return given
    return given._replace(city=premises.city, state=premises.state, zip_code=given.zip_code or premises.zip_code[:5])


def _ends_at_a_door(street: tuple[str, ...]) -> bool:
    """Below a numbered line, “10115 Berlin” is more likely a town abroad than a house here."""
    *above, last = street
    if any(re.search(r"\d", line) for line in above) and re.match(r"\d{4}", last):
        return bool(re.search(rf"\s{_SUFFIX}", last, re.IGNORECASE))
    return _is_delivery(last)


def parse_address(text: str) -> Address:
    """Whatever is not understood stays, as typed, among the street lines."""
    lines = [tidy for line in text.splitlines() if (tidy := " ".join(line.split()).strip(_BETWEEN))]
    if len(lines) > 1 and (usual := _usual_city_line(lines[-1])):
        return Address(tuple(lines[:-1]), usual.city, usual.state, usual.zip_code)
    text = "\n".join(lines)
    for before, ending in _endings(text):
        if is_united_states(ending):
            text = before
            break
    before_zip, zip_code = _take_zip(text)
    before_state, state = _take_state(before_zip, has_zip=bool(zip_code))
    if not state and (abroad := _abroad(text)):
        return abroad
    if state in ZIP_BEGINS_WITH_ZERO and zip_code:
        zip_code = _with_its_zeros(zip_code)
    street, city = _take_city(before_state, is_expected=bool(state or zip_code))
    return Address(tuple(street.splitlines()), city, state, zip_code)


@lru_cache(maxsize=1024)
def _usual_city_line(line: str) -> Address | None:
    """Nearly every address ends so, and a town has only a few such lines."""
    found = _USUAL_CITY_LINE.fullmatch(line)
    if found and state_code(found[2]):
        return Address(city=found[1], state=found[2], zip_code=found[3])
    return None


def _is_delivery(line: str) -> bool:
    return bool(_DELIVERY.search(line))


def _endings(text: str) -> Iterator[tuple[str, str]]:
    """Each way to cut a few words off the last line, the most words first: what is left, and those words."""
    last_line = text.rfind("\n") + 1
    starts = [word.start() for word in re.finditer(r"[^\s,]+", text) if word.start() >= last_line]
    for start in starts[-LONGEST_NAME_WORDS:]:
        yield text[:start].rstrip(_BETWEEN), text[start:]


def _take_zip(text: str) -> tuple[str, str]:
    """A last number is a ZIP code after a state, or if it has a ZIP code's form and is not a box's number."""
    found = _LAST_NUMBER.search(text)
    if not found:
        return text, ""
    before, digits = text[: found.start()].rstrip(_BETWEEN), found[1] + (found[2] or "")
    zip_code = f"{digits[:5]}-{digits[5:]}" if len(digits) == 9 else found[0]
    is_well_formed = bool(_ZIP.fullmatch(zip_code))
    _, state = _take_state(before, has_zip=is_well_formed)
    if state or (is_well_formed and not _ENDS_IN_UNIT.search(before)):
        return before, zip_code
    return text, ""


def _with_its_zeros(zip_code: str) -> str:
    """A spreadsheet drops them."""
    first, dash, last_four = zip_code.partition("-")
    if len(first) > 5:
        first, dash, last_four = first[:-4], "-", first[-4:]
    return f"{first:0>5}{dash}{last_four}"


def _take_state(text: str, has_zip: bool) -> tuple[str, str]:
    """With no ZIP code after them, the Ct of Oak Ct and the NE of Main St NE are not states."""
    for before, ending in _endings(text):
        if code := state_code(ending):
            _, city = _take_city(before, is_expected=False)
            if has_zip or city or _SEPARATOR.search(text, len(before)):
                return before, code
    return text, ""


def _take_city(text: str, is_expected: bool) -> tuple[str, str]:
    """What follows the last comma or line break, unless that is a street."""
    cut = max(text.rfind(","), text.rfind("\n"))
    street, last = text[: max(cut, 0)].rstrip(_BETWEEN), text[cut + 1 :].strip()
    is_named_like_a_street = street and is_expected and not re.search(r"\d", last)  # as Federal Way is
    if is_named_like_a_street or not _is_delivery(last):
        return (street, last) if street or is_expected else (text, "")
    if run_together := _STREET_THEN_CITY.fullmatch(last):
        city = run_together[2]
        if len(city) > 2 and not _is_delivery(city):
            return text.removesuffix(city).rstrip(), city
    return text, ""


def _abroad(text: str) -> Address | None:
    if _CANADIAN_CODE.search(text):
        return Address(tuple(text.splitlines()), country="CANADA")
    for before, ending in _endings(text):
        is_set_apart = "\n" in text or "," in text[len(before) :]  # unlike the end of 5 Rue de France
        if before and is_set_apart and is_foreign_country(ending):
            return Address(
                tuple(before.splitlines()), country=unicodedata.normalize("NFKC", ending).upper().rstrip(".")
            )
    return None
