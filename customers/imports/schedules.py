"""The schedule on a row of the accounts file, and the attributes that go with it."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from customers.imports.account_rows import GivenAccount
from customers.models import Meter
from customers.on_record import recorded_attributes
from office.sheets import cells
from office.sheets.reader import BadCell, Row
from tariffs.engine.spec import RateBook
from tariffs.engine.spec_rates import Attribute, scalar_text
from tariffs.imports import service_choices
from tariffs.store import Catalog

_ON_RECORD = ("meter", "premises", "account")


class Attributes(NamedTuple):
    assigned: dict[str, str]
    agreed: dict[str, str]


class GivenSchedule:
    def __init__(self, tariff_id: int, book: RateBook) -> None:
        self.tariff_id, self.book = tariff_id, book
        self.columns = _with_columns(book.version.attributes)
        self._read: dict[tuple[object, ...], Attributes] = {}  # most rows are alike

    def attributes(self, row: Row, account: GivenAccount, meter: Meter | None) -> Attributes:
        """Rows that are alike share the result, so it must not be changed."""
        if meter:
            size, pressure = meter.size, meter.pressure_oz
        else:  # a size or pressure can be billed on without a meter
            size = row.optional("meter_size", cells.parse_size) or ""
            pressure = row.optional("pressure", cells.parse_pressure)
        key = (account.customer_class, account.in_city, size, str(pressure), *map(row.cells.get, self.columns))
        if key not in self._read:
            self._read[key] = self._attributes(row, account, size, pressure)
        return self._read[key]

    def _attributes(self, row: Row, account: GivenAccount, size: str, pressure: Decimal | None) -> Attributes:
        declared = self.book.version.attributes
        assigned = recorded_attributes(declared, account.customer_class, account.in_city, size, pressure)
        agreed: dict[str, str] = {}
        for name, attribute in self.columns.items():
            if (value := row.optional(name, attribute.typed)) is None:
                continue
            if attribute.source != "period":
                (agreed if attribute.source == "agreement" else assigned)[name] = scalar_text(value)
            elif value:
                raise BadCell(name, "this changes from bill to bill; load it with the demand reads and events")
        return Attributes(assigned, agreed)


def _with_columns(declared: dict[str, Attribute]) -> dict[str, Attribute]:
    return {name: attribute for name, attribute in declared.items() if attribute.source not in _ON_RECORD}


class ScheduleReader:
    def __init__(self, catalog: Catalog) -> None:
        self.catalog, self.services = catalog, service_choices(catalog)
        self._by_cells: dict[tuple[object, ...], GivenSchedule] = {}
        self._by_book: dict[tuple[int, RateBook], GivenSchedule] = {}

    def attribute_columns(self) -> list[str]:
        """Of every version of every tariff."""
        versions = [version for tariff in self.catalog.tariffs.values() for version in tariff.timeline]
        return list(dict.fromkeys(name for version in versions for name in _with_columns(version.attributes)))

    def read(self, row: Row, start: date) -> GivenSchedule:
        key = (*map(row.cells.get, ("service", "schedule", "tariff")), start)
        if key not in self._by_cells:
            found = self._find(row, start)
            if found not in self._by_book:
                self._by_book[found] = GivenSchedule(*found)
            self._by_cells[key] = self._by_book[found]
        return self._by_cells[key]

    def _find(self, row: Row, start: date) -> tuple[int, RateBook]:
        service, written = row.need("service", self.services), row.need("schedule", cells.parse_code)
        named = row.text("tariff").lower()
        tariffs = {
            pk: one for pk, one in self.catalog.tariffs.items() if one.service == service and named in ("", one.tariff)
        }
        if not tariffs:
            raise BadCell("tariff", f"there is no {service} tariff “{named}”")
        found = [
            (pk, book)
            for pk, one in tariffs.items()
            if (book := self.catalog.book(pk, one.find_code(written) or "", start))
        ]
        if not found:
            codes = ", ".join(code for one in tariffs.values() for code in one.timeline[-1].schedules)
            raise BadCell("schedule", f"“{written}” is not a {service} schedule; there are {codes}")
        if len(found) > 1:
            raise BadCell("tariff", f"several {service} tariffs have “{written}”; add a tariff column to say which")
        return found[0]
