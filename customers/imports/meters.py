"""The meter on a row of the accounts file."""

from collections.abc import Callable, Iterable
from datetime import date
from functools import lru_cache

from django.core.exceptions import ValidationError

from customers.dials import register_name, register_number
from customers.models import Meter
from customers.models.accounts import NUMBER_FORM
from office.errors import Refusal
from office.new_records import Maker
from office.numbers import ONE
from office.sheets import cells
from office.sheets.reader import BadCell, Row
from tariffs.engine.spec import RateBook
from tariffs.imports import Choices

Counts = Meter.Counts
MOST_CHARACTERS = 30
_FIELDS = {name: name for name in ("unit", "dials", "multiplier")} | {
    "start_date": "installed_on",
    "start_read": "initial_reading",
}
_COUNTS = Choices("a way for a meter to count", Counts.values)
_new_meter = Maker(Meter)


def parse_number(text: str) -> str:
    if text.isascii() and text.isalnum():
        return text
    try:
        NUMBER_FORM(number := cells.parse_code(text))
    except ValidationError as error:
        raise ValueError(f"“{text}” cannot be a number here. {error.message}") from None
    return number


def meter_on(row: Row, book: RateBook, tariff_unit: str, start: date) -> Meter | None:
    if not row.text("meter"):
        if book.needs_meter or row.text("deduct_from") or row.text("register"):
            raise BadCell("meter", f"schedule {book.code} needs a meter" if book.needs_meter else "it is empty")
        return None
    register = row.optional("register", lambda text: parse_number(register_name(text)), 20) or ""
    meter = _new_meter(
        number=register_number(row.need("meter", parse_number, MOST_CHARACTERS), register),
        register=register,
        counts=_counts(row, register, book),
        unit=row.need("unit", cells.parse_unit),
        dials=row.need("dials", cells.parse_whole),
        multiplier=row.need("multiplier", cells.parse_quantity) if "multiplier" in row.cells else ONE,
        size=str(row.optional("meter_size", _size_parser(book), 40) or ""),
        pressure_oz=row.optional("pressure", cells.parse_pressure),
        installed_on=start,
        initial_reading=row.need("start_read", cells.parse_quantity),
    )
    meter.key = cells.number_key(meter.number)
    if len(meter.number) > MOST_CHARACTERS:
        raise BadCell("register", f"with the meter's number, it has more than {MOST_CHARACTERS} characters")
    if not 1 <= meter.dials <= 12:
        raise BadCell("dials", "a meter has from 1 to 12 dials")
    if not meter.multiplier:
        raise BadCell("multiplier", "a multiplier must be more than zero")
    if meter.initial_reading >= 10**meter.dials:
        raise BadCell("start_read", f"{meter.initial_reading} does not fit on {meter.dials} dials")
    if meter.counts == Counts.FIGURE and register not in book.version.attributes:
        raise BadCell("register", f"the tariff asks for no figure “{register}”")
    try:
        meter.check_fits(tariff_unit)
    except Refusal as refusal:
        raise BadCell("unit", str(refusal).rstrip(".")) from None
    return meter


@lru_cache(maxsize=256)
def _size_parser(book: RateBook) -> Callable[[str], object]:
    sizes = [one for one in book.version.attributes.values() if one.type == "size"]
    return lru_cache(maxsize=256)(sizes[0].typed) if sizes else cells.parse_size


def _counts(row: Row, register: str, book: RateBook) -> str:
    given = row.optional("counts", _COUNTS)
    if row.text("deduct_from"):
        if given not in (None, Counts.DEDUCT):
            raise BadCell("counts", "a meter with deduct_from counts as a deduction")
        return Counts.DEDUCT
    if given == Counts.DEDUCT:
        raise BadCell("deduct_from", "name the meter that this one's use comes off")
    named = book.version.attributes.get(register)
    return given or (Counts.FIGURE if named and named.source == "period" else Counts.USE)


def compare_meters(old: Meter, new: Meter, columns: Iterable[str] = tuple(_FIELDS)) -> None:
    for column in columns:
        name = _FIELDS[column]
        if getattr(old, name) != getattr(new, name):
            raise BadCell(column, f"meter {old} already has {getattr(old, name)}; change it on the meter's own page")
