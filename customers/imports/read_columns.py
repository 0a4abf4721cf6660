"""The columns of a file of reads, as reading systems head and fill them."""

import re
from datetime import time
from decimal import Decimal

from customers.imports.finding import METER, MULTIPLIER_HEADINGS
from customers.models import Meter
from office.errors import Refusal
from office.numbers import quantity_text
from office.sheets import cells, moments
from office.sheets.rows import BadCell, Column, Row, headings
from office.sheets.topics import Concerns, meanings
from office.units import convert

COLUMNS = (
    METER,
    Column(
        "date",
        True,
        "2026-08-14",
        ("read date", "reading date"),
        headings(
            "current read date, curr read date, current date, curr date, present date, date read, read dt, "
            "read date time, read datetime, read date utc, date time, timestamp, timestamp utc, read time, "
            "read time utc, reading time"
        ),
        "date",
    ),
    Column(
        "reading",
        True,
        "4624",
        ("read", "meter reading", "current reading"),
        headings(
            "current read, curr read, curr reading, present read, present reading, pres read, new read, new reading, "
            "meter read, billing read, register read, read value"
        ),
        "number",
    ),
    Column(
        "estimated",
        usual=headings(
            "estimated flag, estimate flag, est flag, is estimated, estimated read, est read, estimate, est, e/a"
        ),
        may_be_another=True,
    ),
    Column("register", usual=headings("register number, register name")),
    Column("time", usual=headings("read time, reading time, time of day, hour"), may_be_another=True),
    Column(
        "unit",
        usual=headings("read unit, read units, reading unit, meter unit, register unit, unit of measure, uom"),
        may_be_another=True,
    ),
    Column("multiplier", usual=MULTIPLIER_HEADINGS),
)
_ACTUAL = "a act actual r read regular normal ok good valid amr ami radio manual m touch network fixed keyed"
_ESTIMATED = "e est estimate estimated"
CONCERNS = Concerns(
    meanings(
        take=f"{_ACTUAL} active complete completed success water gas",
        leave="invalid rejected deleted void voided noread skipped",
        estimated=_ESTIMATED,
    ),
    harmless="(account|acct|customer|premises?) (type|status)|(meter|endpoint|device|radio|service|register) type"
    "|(prev|previous|prior|last|old|high|low|hi|lo|battery|leak|tamper) .*|(flow|usage|consumption) units?",
    figures=r"\b(read|reading)$",
    minds_money=False,
)
_SCALED_UNIT = re.compile(r"(10{1,4}|1,000) ?[x_-]? ?(\D.*)", re.IGNORECASE)


def parse_estimated(text: str) -> bool:
    if (word := cells.squash(text)) in _ESTIMATED.split():
        return True
    if word in _ACTUAL.split():
        return False
    try:
        return cells.parse_yes_no(text)
    except ValueError:
        raise ValueError(f"“{text}” is neither yes nor no, nor E or A") from None


def time_of(row: Row) -> time | None:
    at = row.optional("time", moments.parse_time) or row.optional("date", moments.time_in)
    return at and at.replace(tzinfo=None)


def _scaled_unit(text: str) -> tuple[Decimal, str]:
    """“100 GAL” is 100 and gal."""
    if scaled := _SCALED_UNIT.fullmatch(text):
        return cells.parse_quantity(scaled[1]), cells.parse_unit(scaled[2])
    return Decimal(1), cells.parse_unit(text)


def check_scale(row: Row, meter: Meter) -> None:
    """A reading is what the dials show. A file may name the meter's unit, or what one step of its dials stands for."""
    multiplier = row.optional("multiplier", cells.parse_quantity)
    if multiplier is not None and multiplier != meter.multiplier:
        on_record = quantity_text(meter.multiplier)
        raise BadCell("multiplier", f"the file says {multiplier}, but meter {meter} has {on_record} on record")
    if given := row.optional("unit", _scaled_unit):
        scale, unit = given
        try:
            fits = convert(scale, unit, meter.unit) in (1, meter.multiplier)
        except Refusal:
            fits = False
        if not fits:
            times = f" × {quantity_text(meter.multiplier)}" if meter.multiplier != 1 else ""
            raise BadCell("unit", f"this read is in {row.text('unit')}, but meter {meter} counts {meter.unit}{times}")
