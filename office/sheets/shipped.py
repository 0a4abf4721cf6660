"""Layouts of formats that their makers have published."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta

from office.errors import Refusal
from office.sheets.rows import Cells, clean_row
from office.sheets.shapes import ANY_VALUE, FILE_TOTAL, LEAVE, TAKE, Answers, Shape

CMEP_RECORD = "MEPMD01"
_CMEP_FIELDS = 14  # before the readings, each of which is a time, a quality flag and a value
_CMEP_QUALITY = {"": "actual", "R": "actual", "A": "actual", "M": "actual", "E": "estimated", "D": "estimated"}


def _cmep_rows(lines: Iterator[Cells]) -> Iterator[tuple[int, Cells]]:
    for number, line in enumerate(map(clean_row, lines), 1):
        if not any(line):
            yield number, []
        elif line[0] != CMEP_RECORD:
            yield number, [line[0], "", "", "", "", "", "", "other"]
        else:
            yield from ((number, row) for row in _cmep_readings(number, line))


def _cmep_readings(number: int, line: Cells) -> Iterator[Cells]:
    if len(line) < _CMEP_FIELDS or not line[13].isdecimal():
        raise Refusal(f"Line {number} is not a whole {CMEP_RECORD} record. The file may have been cut short.")
    meter, purpose, _commodity, unit, constant, interval, count = line[7:_CMEP_FIELDS]
    if len(line) < _CMEP_FIELDS + 3 * int(count):
        raise Refusal(f"Line {number} should have {count} readings, and has fewer. The file may have been cut short.")
    if sum(map(bool, line[_CMEP_FIELDS + 3 * int(count) :])) > 1:  # one more may be a checksum
        raise Refusal(f"Line {number} should have {count} readings, and has more.")
    # A unit such as GAL is the use in each interval. Only GALREG is what the register showed.
    holds = "register" if unit.upper().endswith("REG") else "interval use"
    stamp = ""
    for at in range(_CMEP_FIELDS, _CMEP_FIELDS + 3 * int(count), 3):
        given, flag, value = line[at : at + 3]
        stamp = given or _next_stamp(stamp, interval)
        letter = flag[:1].upper()
        if letter == "N":
            value, letter = "", ""
        quality = _CMEP_QUALITY.get(letter, flag)
        yield [meter, stamp, value, unit.upper().removesuffix("REG"), quality, constant, purpose, holds]


def _next_stamp(stamp: str, interval: str) -> str:
    """A reading with no time comes one interval after the last. That is written MMDDHHMM."""
    if not (length := re.fullmatch(r"00(\d\d)(\d\d)(\d\d)", interval)):
        return ""
    days, hours, minutes = map(int, length.groups())
    try:
        return f"{datetime.strptime(stamp, '%Y%m%d%H%M') + timedelta(days, hours=hours, minutes=minutes):%Y%m%d%H%M}"
    except ValueError, OverflowError:
        return ""


BAI_LOCKBOX = Shape(
    "BAI lockbox",
    {"account": "4 12-80", "date": "5 15-20", "amount": "6 8-17", "reference": "6 37-46", FILE_TOTAL: "8 25-34"},
    by_position=True,
    answers=Answers(fixed={"account": "none given"}, cents=True, date_form="YYMMDD"),
    about="A payment is dated by its deposit. Its account is the check's memo record.",
    first_line=r"1\d\d.{20}\d{10} *$",
)
NEPTUNE = Shape(
    "Neptune",
    {"meter": "MTRDT 38-57", "date": "ORDST 6-13", "register": "RDGDT 6-9", "reading": "RDGDT 89-98"},
    by_position=True,
    about="The export file of N_SIGHT and Neptune 360.",
    first_line="COMHD",
)
BEACON = Shape(
    "Badger BEACON",
    {"meter": "Meter_ID", "date": "Read_Time", "reading": "Billing_Read"},
    answers=Answers(
        use={"unit": "Billing_Read_Unit", "register": "Register_Number", "estimated": "Estimated_Flag"},
        ignore=["Read", "Read_Unit"],
    ),
    about="The billing read export. It takes Billing_Read, which BEACON has cut to the dials that are billed.",
)
CMEP = Shape(
    "Sensus CMEP",
    {
        "meter": "Meter",
        "date": "Time",
        "reading": "Value",
        "unit": "Units",
        "quality": "Quality",
        "constant": "Calculation constant",
        "purpose": "Purpose type",
        "holds": "Record type",
    },
    answers=Answers(
        values={
            "Purpose type": {"OK": TAKE, "RESEND": TAKE},
            "Record type": {"register": TAKE, ANY_VALUE: LEAVE},
        }
    ),
    about=f"Register reads in {CMEP_RECORD} records. Times are taken as they are written.",
    first_line=r'"?MEP[A-Z]{2}\d\d"?,',
    unpack=_cmep_rows,
)
SHIPPED = {"payments": [BAI_LOCKBOX], "reads": [BEACON, NEPTUNE, CMEP]}
