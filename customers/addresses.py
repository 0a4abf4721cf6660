"""A mailing address in its parts. It is stored as it was typed, and taken apart whenever it is used.

Two rules keep a guess from sending mail astray. What is not understood prints as typed, and is flagged. And only an
address that is plainly a local street or box is completed from the premises.
"""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from customers import streets
from customers.places import is_foreign_country, is_united_states, state_code, tidy_zip, zip_is_in

_USUAL_CITY_LINE = re.compile(r"([A-Za-z][A-Za-z .'-]*?),? ([A-Z]{2}) (\d{5}(?:-\d{4})?)")
_LAST_NUMBER = re.compile(r"(?<![\d-])(\d{3,9})(?:[- ](\d{4}))?\.?$")
_ZIP = re.compile(r"\d{5}(?:-\d{4})?")
_POSTCODE = re.compile(r"\d{4}|[A-Z]\d[A-Z\d]? \d[A-Z]")
_CANADIAN_CODE = re.compile(r"\b[A-Z]\d[A-Z] ?\d[A-Z]\d$", re.IGNORECASE)
_MILITARY = re.compile(r"\b[AFD]PO,? A[AEP]\b", re.IGNORECASE)
_SEPARATOR = re.compile(r"[,\n]")
_BETWEEN = " ,\n"
LONGEST_NAME_WORDS = 6  # of a state or a country


class Address(NamedTuple):
    street: tuple[str, ...] = ()  # the lines above the city's; abroad, all those above the country
    city: str = ""
    state: str = ""
    zip_code: str = ""
    country: str = ""  # empty for the United States
    as_typed: tuple[str, ...] = ()  # set if it could not be wholly taken apart
    city_runs_on: bool = False  # as in “55 Broadway New York NY 10006”, which a carrier can read and we cannot part

    @property
    def lines(self) -> list[str]:
        if self.as_typed:
            return list(self.as_typed)
        state_and_zip = f"{self.state} {self.zip_code}".strip()
        city_line = ", ".join(part for part in (self.city, state_and_zip) if part)
        return [line for line in (*self.street, city_line, self.country) if line]

    @property
    def problem(self) -> str:
        """Why the post office could not deliver to it, to follow “it has”. Empty if nothing shows that."""
        if self.country and _MILITARY.search(" ".join(self.street)):
            return "a country, which military mail must not name"
        if self.country:
            return "" if len(_SEPARATOR.split("\n".join(self.street))) > 1 else "no street or no town above its country"
        if not self.zip_code and any(map(_usual_city_line, self.as_typed[1:-1])):
            return f"a line, “{self.as_typed[-1]}”, below its city"
        parts = {
            "street or box": any(not streets.is_detail(line) for line in self.street),
            "city": self.city or self.city_runs_on,
            "state": self.state,
            "ZIP code": self.zip_code,
        }
        if missing := [name for name, value in parts.items() if not value]:
            return f"no {', no '.join(missing)}"
        return "" if _ZIP.fullmatch(self.zip_code) else f"a ZIP code, {self.zip_code}, that is not five digits"


def mailing_address_of(mailing_address: str, premises_address: str, city_line: str) -> Address:
    """Where an account's mail goes. What a mailing address leaves out is taken from the premises, if they agree."""
    if not mailing_address.strip():
        return parse_address(f"{premises_address}\n{city_line}", may_be_abroad=False)
    given = parse_address(mailing_address)
    if given.country or not given.problem:
        return given
    return _completed(given, parse_address(f"{premises_address}\n{city_line}", may_be_abroad=False))


def _completed(given: Address, premises: Address) -> Address:
    pairs = (given.city, premises.city), (given.state, premises.state), (given.zip_code[:5], premises.zip_code[:5])
    if any(own and own.casefold() != local.casefold() for own, local in pairs) or not premises.city:
        return given
    names_this_town = given.city or given.zip_code
    if not (names_this_town or _ends_at_a_door(given, premises.street)):
        return given
    street = given.street if given.city else _without_the_town(given.street, premises.city)
    return Address(street, premises.city, premises.state, given.zip_code or premises.zip_code[:5])


def _without_the_town(street: tuple[str, ...], town: str) -> tuple[str, ...]:
    shorter = re.sub(rf" {re.escape(town)}$", "", street[-1], flags=re.IGNORECASE) if street else ""
    return (*street[:-1], shorter) if streets.is_sure_door(shorter) else street


def _ends_at_a_door(given: Address, premises: tuple[str, ...]) -> bool:
    """Whether there is no room in it for another town's name."""
    *above, last = [line for line in given.street if not streets.is_detail(line)] or [""]
    if any(_ZIP.search(line) and not streets.is_sure_door(line) for line in above):
        return False
    door_may_be_above = any(re.search(r"\d", line) for line in above)
    may_be_a_town_abroad = above and _ZIP.match(last)  # as “10115 Berlin” is
    # A town comes before a state, as in “12 Main Spring TX”.
    if given.state or door_may_be_above or may_be_a_town_abroad:
        return streets.is_sure_door(last)
    return streets.is_door(last) or last.casefold() in map(str.casefold, premises)


def parse_address(text: str, may_be_abroad: bool = True) -> Address:
    lines = [tidy for line in re.split(r"[;\r\n]", text) if (tidy := " ".join(line.split()).strip(_BETWEEN))]
    for place in range(len(lines) - 1, 0, -1):
        if usual := _usual_city_line(lines[place]):
            below = [line for line in lines[place + 1 :] if not is_united_states(line)]
            return usual._replace(street=(*below, *lines[:place]))
        if not (streets.is_detail(lines[place]) or is_united_states(lines[place])):
            break  # only “Attn: Pat” and its like may be moved up from below the city
    address = _taken_apart("\n".join(lines), may_be_abroad)
    is_whole = not address.problem and (address.city or address.country)
    return address if is_whole else address._replace(as_typed=tuple(lines))


@lru_cache(maxsize=1024)
def _usual_city_line(line: str) -> Address | None:
    """Nearly every address has one, and a town has only a few."""
    found = _USUAL_CITY_LINE.fullmatch(line)
    if found and state_code(found[2]):
        return Address(city=found[1], state=found[2], zip_code=found[3])
    return None


def _taken_apart(text: str, may_be_abroad: bool) -> Address:
    """From the end: the country, the ZIP code, the state, the city."""
    if streets.is_sure_door(text):
        return Address((text,))
    for before, ending in _endings(text):
        if is_united_states(ending):
            text = before
            break
    before_zip, zip_code = _take_zip(text)
    before_state, state = _take_state(before_zip, zip_code)
    if may_be_abroad and not state and (abroad := _abroad(text)):
        return abroad
    street, city = _take_city(before_state, is_expected=bool(state or zip_code))
    state_is_below = "\n" in before_zip[len(before_state) :]
    runs_on = bool(state) and not city and _holds_a_town(_last_part(street), state_is_below)
    return Address(tuple(street.splitlines()), city, state, tidy_zip(zip_code, state), city_runs_on=runs_on)


def _holds_a_town(last: str, state_is_below: bool) -> bool:
    """Whoever starts a line for the state would have put the town on it."""
    if not last[-1:].isalpha() or streets.is_door(last) or streets.is_detail(last):
        return False
    return bool(streets.words_after_door(last)) or not state_is_below


def _endings(text: str) -> Iterator[tuple[str, str]]:
    """Each way to cut a few words off the last line, the most words first: what is left, and those words."""
    last_line = text.rfind("\n") + 1
    starts = [word.start() for word in re.finditer(r"[^\s,]+", text) if word.start() >= last_line]
    for start in starts[-LONGEST_NAME_WORDS:]:
        yield text[:start].rstrip(_BETWEEN), text[start:]


def _last_part(text: str) -> str:
    return _SEPARATOR.split(text)[-1].strip()


def _take_zip(text: str) -> tuple[str, str]:
    """A last number is a ZIP code after a state, or if it has a ZIP code's form and is not a box's or a road's."""
    found = _LAST_NUMBER.search(text)
    if not found:
        return text, ""
    before, zip_code = text[: found.start()].rstrip(_BETWEEN), tidy_zip(found[0].rstrip("."))
    is_well_formed = bool(_ZIP.fullmatch(zip_code))
    _, state = _take_state(before, zip_code if is_well_formed else "")
    ends_a_door = streets.is_door(_last_part(text)) or streets.is_detail(_last_part(text))
    if state or (is_well_formed and not ends_a_door):
        return before, zip_code
    return text, ""


def _take_state(text: str, zip_code: str) -> tuple[str, str]:
    """The Ct of Oak Ct and the Washington of Port Washington are not states, unless a comma or the ZIP code says so."""
    for before, ending in _endings(text):
        if code := state_code(ending):
            is_set_apart = _SEPARATOR.search(text, len(before))
            is_a_code_after_a_town = len(ending) == 2 and not streets.is_door(_last_part(text))
            if is_set_apart or is_a_code_after_a_town or zip_is_in(zip_code, code):
                return before, code
    return text, ""


def _take_city(text: str, is_expected: bool) -> tuple[str, str]:
    """What follows the last comma or line break, unless that is a street."""
    last = _last_part(text)
    street = text.removesuffix(last).rstrip(_BETWEEN)
    if streets.is_sure_door(last) or streets.is_detail(last):
        return text, ""
    if town := streets.town_after_door(last):
        return text.removesuffix(town).rstrip(), town
    if not re.search(r"\d", last):
        return (street, last) if street or is_expected else (text, "")
    follows_a_door = any(streets.is_sure_door(line) for line in street.splitlines())
    return (street, last) if is_expected and follows_a_door and streets.is_door(last) else (text, "")  # 29 Palms


def _abroad(text: str) -> Address | None:
    """A country stands on its own, after a town; or it follows a postcode. Pat Jordan does neither."""
    if _CANADIAN_CODE.search(text):
        return Address(tuple(text.splitlines()), country="CANADA")
    for before, ending in _endings(text):
        if not before or not is_foreign_country(ending):
            continue
        town = _last_part(before)
        is_set_apart = _SEPARATOR.search(text, len(before))
        if (is_set_apart or _POSTCODE.search(town)) and not (streets.is_sure_door(town) or streets.is_detail(town)):
            return Address(tuple(before.splitlines()), country=country_line(ending))
    return None


def country_line(name: str) -> str:
    """In capitals, as the post office asks."""
    return unicodedata.normalize("NFKC", name).upper().rstrip(".")
