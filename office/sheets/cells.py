"""One cell's text as a value. Each parser raises ValueError with the cause, and never guesses."""

import re
import unicodedata
from calendar import month_name
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from office.numbers import CENT, EXACT
from office.units import UNITS

_NUMBER = re.compile(r"(?:[0-9]{1,15}|[1-9][0-9]{0,2}(?:,[0-9]{3}){1,4})(?:\.[0-9]{0,30})?|\.[0-9]{1,30}")
_SIDE = re.compile(r"([\d,.]+) ?(CR|DR|DB)\.?", re.IGNORECASE)  # a credit or a debit, as ledgers print them
ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7}
ZONE_HOURS |= {"PDT": -7, "PST": -8, "AKDT": -8, "AKST": -9, "HST": -10}
CLOCK = re.compile(
    r"(,? (at )?|[T:])(?P<hour>\d{1,2})[:.](?P<minute>\d\d)([:.](?P<second>\d\d)(\.\d+)?)? ?(?P<half>[AP]M)?"
    rf" ?((?P<zone>{'|'.join(ZONE_HOURS)}|[+-]\d\d(:?\d\d)?)|[ECMP]T)?$",
    re.IGNORECASE,
)
PACKED_MOMENT = re.compile(r"(?P<day>(19|20)\d{6})[ T]?(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.IGNORECASE)
_LEADING_ZEROS = re.compile(r"(\D*)0+(?=\d)")
_MONTHS = {name[:size].lower(): n for n, name in enumerate(month_name) if n for size in (3, 4, 9)}
_EXCEL_EPOCH = date(1899, 12, 30)
_YES_NO = dict.fromkeys(("y", "yes", "true", "t", "1", "1.0", "x"), True) | dict.fromkeys(
    ("n", "no", "false", "f", "0", "0.0"), False
)
_UNIT_NAMES = {
    "gal": "gals gallon gallons usgallons usg",
    "kgal": "kgals tgal 1000gal 1000gallons thousandgallons",
    "cf": "cuft ft3 cubicfeet cubicfoot",
    "ccf": "hcf 100cf 100cubicfeet hundredcubicfeet",
    "mcf": "1000cf 1000cubicfeet thousandcubicfeet",
    "therm": "therms",
    "m3": "cubicmeter cubicmeters cubicmetres kilolitre kiloliter kl",
    "kwh": "kilowatthour kilowatthours",
    "kw": "kilowatt kilowatts",
}
_UNIT_BY_NAME = {name: unit for unit in UNITS for name in (unit, *_UNIT_NAMES.get(unit, "").split())}
# A US spreadsheet turns these sizes into dates as they are typed.
_SIZE_BY_DAY = {(5, 8): "5/8", (3, 4): "3/4"}


def fold(text: str) -> str:
    """Lower case without accents, for comparing and searching."""
    if text.isascii():
        return text.lower()
    bare = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return bare.casefold().translate(str.maketrans("đøł’", "dol'"))


@lru_cache(maxsize=4096)
def squash(text: str) -> str:
    """Letters and digits only, so that `Start Date` is `start_date`."""
    return re.sub(r"[\W_]", "", fold(text))


def parse_number(text: str) -> Decimal:
    if text.isascii() and text.isdigit() and len(text) <= 15:
        return Decimal(text)
    body = re.sub(r"^\s*([-+(]?)\s*\$\s*", r"\1", text.replace("−", "-")).strip()
    negative = False
    if side := _SIDE.fullmatch(body):
        negative, body = side[2].upper() == "CR", side[1]
    elif body.startswith("(") and body.endswith(")"):
        negative, body = True, body[1:-1].strip()
    elif body.startswith("-") or body.endswith("-"):
        negative, body = True, (body[1:] if body[0] == "-" else body[:-1]).strip()
    elif body.startswith("+"):
        body = body[1:]
    percent = body.endswith("%")
    body = body.removesuffix("%").strip()
    if not _NUMBER.fullmatch(body):
        if re.fullmatch(r"[\d. ]*,\d+", body):
            raise ValueError(f"“{text}” seems to have a decimal comma; write decimals with a point, as in 1,234.50")
        if re.fullmatch(r"[\d.]+e[+-]?\d+", body, re.IGNORECASE):
            raise ValueError(f"“{text}” is in scientific notation and may have lost digits; write it in full")
        raise ValueError(f"“{text}” is not a number")
    value = Decimal(body.replace(",", ""))
    if percent:
        value = value.scaleb(-2, EXACT)
    return value.copy_negate() if negative and value else value


@lru_cache(maxsize=4096)
def parse_quantity(text: str) -> Decimal:
    value = parse_number(text)
    if value < 0 or "%" in text:
        raise ValueError(f"“{text}” must be a plain number, zero or more")
    return value.to_integral_value() if value == value.to_integral_value() else value


@lru_cache(maxsize=4096)
def parse_whole(text: str) -> int:
    value = parse_quantity(text)
    if value != value.to_integral_value():
        raise ValueError(f"“{text}” is not a whole number")
    return int(value)


def parse_money(text: str) -> Decimal:
    value = parse_number(text)
    if "%" in text or value != value.quantize(CENT):
        raise ValueError(f"“{text}” is not an amount in dollars and whole cents")
    if abs(value) >= 10**10:
        raise ValueError(f"“{text}” is too large an amount")
    return value.quantize(CENT)


def parse_payment(text: str) -> Decimal:
    if (value := parse_money(text)) < 0:
        raise ValueError(f"“{text}” cannot be negative")
    return value


def parse_yes_no(text: str) -> bool:
    try:
        return _YES_NO[text.strip().lower()]
    except KeyError:
        raise ValueError(f"“{text}” is neither yes nor no") from None


def _year(text: str) -> int:
    if len(text) == 2:
        return int(text) + (2000 if int(text) < 70 else 1900)
    if not 1900 <= int(text) <= 2199:
        raise ValueError
    return int(text)


def _date_parts(text: str) -> list[str]:
    if packed := PACKED_MOMENT.fullmatch(text.strip()):
        return [packed["day"]]
    bare = _WEEKDAY.sub("", CLOCK.sub("", text.strip())).lower()
    if run_together := re.fullmatch(r"(\d{1,2})([a-z]{3})(\d\d|\d{4})", bare):
        return list(run_together.groups())
    return [part for part in re.split(r"[-/.,' ]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", bare)) if part]


@lru_cache(maxsize=4096)
def parse_date(text: str) -> date:
    """Month first, as in the US."""
    if (dotted := re.match(r"(0\d|1[012])\.(0\d|1[012])\.\d\d", text)) and dotted[1] != dotted[2]:
        raise ValueError(f"“{text}” could have the day or the month first; write it as 2026-08-14")
    try:
        match _date_parts(text):
            case [serial, *_] if re.fullmatch(r"\d{5}(\.\d+)?", text.strip()):  # any fraction is the time of day
                return _EXCEL_EPOCH + timedelta(int(serial))
            case [packed] if len(packed) == 8 and packed[:2] > "12":
                return date(_year(packed[:4]), int(packed[4:6]), int(packed[6:]))
            case [packed] if len(packed) == 8:  # no year starts as a month does
                return date(_year(packed[4:]), int(packed[:2]), int(packed[2:4]))
            case [year, month, day] if len(year) == 4 and year.isdigit():
                return date(_year(year), _MONTHS.get(month) or int(month), int(day))
            case [day, month, year] if month in _MONTHS:
                return date(_year(year), _MONTHS[month], int(day))
            case [month, day, year]:
                return date(_year(year), _MONTHS.get(month) or int(month), int(day))
    except ValueError, OverflowError:
        pass
    if re.fullmatch(r"\d{4}|\d{6}", text):
        raise ValueError(f"“{text}” is not a date unless its form is given, such as {'MMDDYY'[: len(text)]}")
    raise ValueError(f"“{text}” is not a date; write 2026-08-14, or the month first as in 8/14/2026")


def parse_month(text: str) -> date:
    try:
        match _date_parts(text):
            case [packed] if len(packed) == 6:
                return date(_year(packed[:4]), int(packed[4:]), 1)
            case [year, month] if len(year) == 4 and year.isdigit():
                return date(_year(year), _MONTHS.get(month) or int(month), 1)
            case [month, year] if month in _MONTHS or len(year) == 4:
                return date(_year(year), _MONTHS.get(month) or int(month), 1)
        day = parse_date(text)
    except ValueError, OverflowError:
        raise ValueError(f"“{text}” is not a month; write 2026-09 or Sep 2026") from None
    if day.month == 1 and 1 < day.day <= 12 and re.match(r"0?1\D", text):
        raise ValueError(f"“{text}” could be January or the first of another month; write it as 2026-09")
    return day.replace(day=1)


@lru_cache(maxsize=4096)
def parse_size(text: str) -> str:
    """A meter size in inches, spelled as `5/8`, `2` or `1 1/2`."""
    spaced = re.sub(r"(?<=\d)(?=[¼-¾⅛-⅞])", " ", text.strip().lower())
    bare = unicodedata.normalize("NFKC", spaced).replace("⁄", "/")
    bare = re.sub(r"""[ -]*(inches|inch|in\.?|["”“'’′]+)$""", "", bare).strip()
    if re.fullmatch(r"5/8\W*(in\.? )?[x×] ?3/4", bare):  # a 5/8 meter with 3/4 couplings
        return "5/8"
    found = re.fullmatch(r"(?:(\d{1,2})[ |_-]+)?(\d{1,2}) ?/ ?(2|4|8|16)", bare)
    if found and int(found[2]) < int(found[3]):
        inches = int(found[1] or 0) + Fraction(int(found[2]), int(found[3]))
    elif re.fullmatch(r"\d{1,2}(\.\d{0,4})?|\.\d{1,4}", bare):
        inches = Fraction(bare)
    else:
        return _size_from_date(text)
    if not inches or 16 % inches.denominator:
        raise ValueError(f"“{text}” is not a meter size such as 5/8, 1 1/2 or 2")
    whole, part = divmod(inches, 1)
    return " ".join(str(piece) for piece in (whole, part) if piece)


def _size_from_date(text: str) -> str:
    for spelling in (text, f"{text}-2000"):
        try:
            day = parse_date(spelling)
        except ValueError:
            continue
        if size := _SIZE_BY_DAY.get((day.month, day.day)):
            return size
    raise ValueError(f"“{text}” is not a meter size such as 5/8, 1 1/2 or 2")


def size_in_inches(size: str) -> Decimal:
    inches = sum(Fraction(piece) for piece in parse_size(size).split())
    return Decimal(inches.numerator) / inches.denominator


@lru_cache(maxsize=4096)
def parse_pressure(text: str) -> Decimal:
    """Ounces per square inch. A bare number is ounces."""
    found = re.fullmatch(r"(\d{1,4}(?:\.\d{1,4})?|\.\d{1,4})[ -]*([a-z#]*)\.?", text.strip().lower())
    if found and found[2] in ("", "oz", "ozs", "osi", "ounce", "ounces"):
        return parse_quantity(found[1])
    if found and found[2] in ("lb", "lbs", "psi", "psig", "pound", "pounds", "#"):
        return parse_quantity(f"{Decimal(found[1]) * 16:f}")
    raise ValueError(f"“{text}” is not a pressure such as 4 oz or 2 lb")


def parse_unit(text: str) -> str:
    try:
        return _UNIT_BY_NAME[squash(text)]
    except KeyError:
        raise ValueError(f"“{text}” is not a unit; use one of {', '.join(UNITS)}") from None


def parse_code(text: str) -> str:
    """An account or meter number, without the `.0` that a spreadsheet adds to digits."""
    if "+" in text and re.fullmatch(r"\d(\.\d+)?E\+\d+", text, re.IGNORECASE):
        raise ValueError(f"“{text}” lost its digits to scientific notation; format the column as text")
    return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text


def parse_rate(text: str) -> Decimal:
    """A percentage, or the same as a fraction."""
    value = parse_number(text)
    if value < 0 or value > (1 if "%" in text else Decimal("0.3")):
        raise ValueError(f"“{text}” is not clear as a rate; write it with a percent sign, such as 8.25%")
    return value


@lru_cache(maxsize=8192)  # an import asks several times about each number of a chunk
def number_key(number: str) -> str:
    """An account or meter number without its case or leading zeros."""
    key = number.upper()
    return zeros[1] + key[zeros.end() :] if (zeros := _LEADING_ZEROS.match(key)) else key
