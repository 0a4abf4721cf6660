"""The names of states and countries, as people write them in an address."""

import re
from functools import cache

from office.sheets.cells import fold

# The postal service's codes, with its territories and the armed forces.
_STATES = (
    "AL Alabama, AK Alaska, AZ Arizona, AR Arkansas, CA California, CO Colorado, CT Connecticut, DE Delaware, "
    "DC District of Columbia, FL Florida, GA Georgia, HI Hawaii, ID Idaho, IL Illinois, IN Indiana, IA Iowa, "
    "KS Kansas, KY Kentucky, LA Louisiana, ME Maine, MD Maryland, MA Massachusetts, MI Michigan, MN Minnesota, "
    "MS Mississippi, MO Missouri, MT Montana, NE Nebraska, NV Nevada, NH New Hampshire, NJ New Jersey, NM New Mexico, "
    "NY New York, NC North Carolina, ND North Dakota, OH Ohio, OK Oklahoma, OR Oregon, PA Pennsylvania, "
    "RI Rhode Island, SC South Carolina, SD South Dakota, TN Tennessee, TX Texas, UT Utah, VT Vermont, VA Virginia, "
    "WA Washington, WV West Virginia, WI Wisconsin, WY Wyoming, AS American Samoa, GU Guam, PR Puerto Rico, "
    "MP Northern Mariana Islands, VI Virgin Islands, FM Micronesia, MH Marshall Islands, PW Palau, "
    "AA Armed Forces Americas, AE Armed Forces Europe, AP Armed Forces Pacific"
)
_STATE_CODES = {
    spelling.casefold(): code
    for code, name in (state.split(" ", 1) for state in _STATES.split(", "))
    for spelling in (code, name)
}
_OLD_ABBREVIATIONS = (
    "AL ala, AZ ariz, AR ark, CA calif, CO colo, CT conn, FL fla, IL ill, IN ind, KS kans, MA mass, MI mich, MN minn, "
    "MS miss, MT mont, NE nebr, NV nev, OK okla, OR ore, PA penn, TN tenn, TX tex, WA wash, WI wis, WI wisc, WY wyo"
)
_STATE_CODES |= {name: code for code, name in map(str.split, _OLD_ABBREVIATIONS.split(", "))}
# The states whose ZIP codes begin with 0, with 1, and so on.
_ZIP_AREAS = (
    "CT MA ME NH NJ RI VT PR VI AE",
    "DE NY PA",
    "DC MD NC SC VA WV",
    "AL FL GA MS TN AA",
    "IN KY MI OH",
    "IA MN MT ND SD WI",
    "IL KS MO NE",
    "AR LA OK TX",
    "AZ CO ID NM NV UT WY",
    "AK CA HI OR WA AS GU MP FM MH PW AP",
)
_HOME = {"us", "usa", "united states", "united states of america"}
# What people write that ISO 3166 does not list.
_OTHER_NAMES = (
    "uk, great britain, england, scotland, wales, northern ireland, korea, republic of korea, russia, turkey, holland, "
    "the netherlands, uae, ivory coast, kosovo, palestine, brunei, macau, republic of georgia, deutschland, espana, "
    "italia, brasil"
)


def _key(name: str) -> str:
    return " ".join(fold(name).replace(".", "").split())


def state_code(name: str) -> str:
    """Empty if it is not a state."""
    return _STATE_CODES.get(_key(name), "")


def zip_is_in(zip_code: str, state: str) -> bool:
    """By its first digit alone."""
    return zip_code[:1].isdecimal() and state in _ZIP_AREAS[int(zip_code[0])].split()


def tidy_zip(zip_code: str, state: str = "") -> str:
    """With its dash, and the leading zeros that a spreadsheet drops. Only the islands' codes begin with two."""
    if nine := re.fullmatch(r"(\d{5}) ?(\d{4})", zip_code):
        return f"{nine[1]}-{nine[2]}"
    first, dash, last_four = zip_code.partition("-")
    if len(first) > 5:
        first, dash, last_four = first[:-4], "-", first[-4:]
    shortest = 3 if state in ("PR", "VI") else 4
    if zip_is_in("0", state) and first.isdecimal() and len(first) >= shortest:
        return f"{first:0>5}{dash}{last_four}"
    return zip_code


def is_united_states(name: str) -> bool:
    return _key(name) in _HOME


def is_foreign_country(name: str) -> bool:
    """Georgia is the state."""
    return _key(name) in _countries() and not state_code(name) and not is_united_states(name)


@cache
def _countries() -> set[str]:
    import pycountry  # slow to load, and most addresses never need it

    names = set(_OTHER_NAMES.split(", "))
    for country in pycountry.countries:
        for spelling in ("name", "common_name", "official_name"):
            names.add(_key(getattr(country, spelling, country.name)))
    return names
