"""Dates as machines write them: with a time of day and a zone, or in a form that a layout names."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache

from office.sheets.cells import CLOCK, PACKED_MOMENT, ZONE_HOURS, parse_date

DATE_FORMS = (
    *("MM/DD/YYYY", "DD/MM/YYYY", "YY/MM/DD"),
    *("MMDDYY", "YYMMDD", "DDMMYY", "MMDD", "YYYYMMDD", "MMDDYYYY", "DDMMYYYY"),
)
CLOCK_AHEAD = timedelta(7)  # a date with no year may be this far after today, and still be this year's
_SEPARATED = re.compile(r"(\d{1,4})[-/.](\d{1,2})[-/.](\d{1,4})")


def _zone(name: str) -> tzinfo:
    if name.upper() in ZONE_HOURS:
        return timezone(timedelta(hours=ZONE_HOURS[name.upper()]))
    digits = name[1:].replace(":", "")
    offset = timedelta(hours=int(digits[:2]), minutes=int(digits[2:] or 0))
    return timezone(-offset if name[0] == "-" else offset)


@lru_cache(maxsize=4096)
def time_in(text: str) -> time | None:
    """The time of day after a date, with its zone if it names one."""
    try:
        if packed := PACKED_MOMENT.fullmatch(text):
            return time(int(packed["hour"]), int(packed["minute"]), int(packed["second"] or 0))
        if serial := re.fullmatch(r"\d{5}(\.\d+)", text):
            return (datetime.min + timedelta(float(serial[1]))).time()
        if not (clock := CLOCK.search(text)):
            return None
        hour, half = int(clock["hour"]), (clock["half"] or "").upper()
        if half and hour <= 12:
            hour = hour % 12 + (12 if half == "PM" else 0)
        if (hour, clock["minute"]) == (24, "00"):  # the day's last interval, as some meters stamp it
            return time(23, 59, 59)
        zone = _zone(clock["zone"]) if clock["zone"] else None
        return time(hour, int(clock["minute"]), int(clock["second"] or 0), tzinfo=zone)
    except ValueError:
        raise ValueError(f"“{text}” has no such time of day") from None


def parse_time(text: str) -> time:
    """A time of day in a column of its own."""
    if re.fullmatch(r"\d\d?", text):
        text = f"{text}:00"
    elif digits := re.fullmatch(r"(\d\d?)(\d\d)", text) or re.fullmatch(r"(\d\d?)(\d\d)(\d\d)", text):
        text = ":".join(digits.groups())
    if (found := time_in(f"2000-01-01 {text}")) is None:
        raise ValueError(f"“{text}” is not a time of day such as 14:30")
    return found.replace(tzinfo=None)


@lru_cache(maxsize=4096)
def in_zone(text: str, zone: tzinfo, is_utc: bool) -> str:
    """A stamp that names its zone, as the office's clock showed it. Any other is returned as it is."""
    if (clock := time_in(text)) is None or not (clock.tzinfo or is_utc):
        return text
    moment = datetime.combine(parse_date(text), clock, clock.tzinfo or UTC)
    return moment.astimezone(zone).replace(tzinfo=None).isoformat(" ")


@lru_cache(maxsize=4096)
def by_form(text: str, form: str, today: date) -> str:
    """A date written in `form`, with the year first. One that looks nothing like the form is returned as it is."""
    clock = CLOCK.search(text)
    written, rest = (text[: clock.start()], clock[0]) if clock else (text, "")
    if (parts := _parts(written.removesuffix(".0"), form)) is None:
        return text
    try:
        return _day(parts, today).isoformat() + rest
    except ValueError:
        raise ValueError(f"“{text}” is not a date of the form {form}") from None


@lru_cache(maxsize=4096)
def has_the_day_first(text: str) -> bool:
    found = _SEPARATED.match(text)
    return bool(found and len(found[1]) == 2 and 12 < int(found[1]) <= 31 and int(found[2]) <= 12)


def _parts(written: str, form: str) -> dict[str, str] | None:
    """By letter: Y, M and D."""
    pieces = re.findall(r"Y+|M+|D+", form)
    if "/" in form:
        found = _SEPARATED.fullmatch(written)
        if not found or len(found[1]) == 4:
            return None
        return {piece[0]: digits for piece, digits in zip(pieces, found.groups(), strict=True)}
    # A spreadsheet may have dropped a leading zero.
    if not (written.isascii() and written.isdigit() and len(form) - 1 <= len(written) <= len(form)):
        return None
    digits = written.zfill(len(form))
    return {piece[0]: digits[form.index(piece) :][: len(piece)] for piece in pieces}


def _day(parts: dict[str, str], today: date) -> date:
    if "Y" in parts:
        return parse_date(f"{parts['M']}/{parts['D']}/{parts['Y']}")
    latest, month, day = today + CLOCK_AHEAD, int(parts["M"]), int(parts["D"])
    return date(latest.year if (month, day) <= (latest.month, latest.day) else latest.year - 1, month, day)
