"""Importing factors, taxes and price indexes."""

import re
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

from office import audit
from office.errors import Refusal
from office.importing import ADDED, CHANGED, EMPTY, UNCHANGED, Importer
from office.models import CustomerClass, Layout
from office.months import months_between
from office.sheets import cells
from office.sheets.reader import MOST_BYTES, BadCell, Cells, Column, Row, clean, tables_in
from office.sheets.text import read_bytes
from tariffs import indexing
from tariffs.factors import declared_factors
from tariffs.models import Factor, IndexValue, Tax
from tariffs.store import Catalog
from tariffs.tax_bases import as_sentence, unknown_tax

TO_CORRECT = "to replace it, import as a correction (--correct)"


class Choices:
    """Matches what a clerk typed to one of a few codes, whatever its case or spacing."""

    def __init__(self, what: str, codes: Iterable[str], names: dict[str, str] | None = None) -> None:
        self.what, self.codes = what, sorted(set(codes))
        self.known = {cells.squash(name): code for name, code in ((names or {}) | {c: c for c in self.codes}).items()}

    def __call__(self, text: str) -> str:
        try:
            return self.known[cells.squash(text)]
        except KeyError:
            raise ValueError(f"“{text}” is not {self.what}; there are {', '.join(self.codes) or 'none yet'}") from None


def class_choices() -> Choices:
    names = dict(CustomerClass.objects.values_list("name", "code"))
    if "commercial" in names.values():
        names.setdefault("small commercial", "commercial")
    return Choices("a customer class", names.values(), names)


def service_choices(catalog: Catalog) -> Choices:
    return Choices("a service with a tariff", (tariff.service for tariff in catalog.tariffs.values()))


class FactorImport(Importer):
    kind, title, permission = "factors", "Factors", "tariffs.add_factor"
    about = "Monthly figures such as the cost of gas, by billing month."
    columns = (
        Column("name", True, "gcrf", ("factor",)),
        Column("month", True, "2026-09", ("billing month",)),
        Column("value", True, "0.4442"),
    )

    def __init__(self, user: audit.Actor = None, correct: bool = False) -> None:
        super().__init__(user, correct)
        self.names = Choices("a factor of an adopted tariff", declared_factors(Catalog()))
        self.seen: dict[tuple[str, date], Row] = {}
        self.queued: dict[tuple[str, date], Decimal] = {}

    def is_billed(self, name: str, month: date) -> bool:
        """Billing, which knows, overrides this. It also saves what is queued."""
        return True

    def take(self, row: Row) -> str:
        name, month = row.need("name", self.names), row.need("month", cells.parse_month)
        value = row.need("value", cells.parse_number)
        first = self.seen.setdefault((name, month), row)
        if first.need("value", cells.parse_number) != value:
            raise BadCell("value", f"row {first.number} gives {name} another value for this month")
        entered = [entry.value for entry in Factor.objects.filter(name=name, month=month)]
        # Loading an old file again must not undo a correction made since.
        if (name, month) in self.queued or value in (entered[-1:] if self.correct else entered):
            return UNCHANGED
        if not self.correct and self.is_billed(name, month):
            raise BadCell("value", f"posted bills used another {name} for {month:%Y-%m}; {TO_CORRECT}")
        self.queued[name, month] = value
        return CHANGED if entered else ADDED


class TaxImport(Importer):
    kind, title, permission = "taxes", "Taxes", "tariffs.add_tax"
    about = "A percentage, or an amount a month plus an amount a unit with a cap. Empty service or class means all."
    columns = (
        Column("name", True, "Sales tax", ("tax",)),
        Column("service", True, "gas"),
        Column("class", True, "residential", ("customer class",)),
        Column("rate", False, "1.5%", ("percentage",)),
        Column("effective", True, "2026-01-01", ("effective date",)),
        Column("in_city"),
        Column("fixed"),
        Column("per_unit"),
        Column("cap"),
        Column("section"),
        Column("ends"),
        Column("leaves_out"),
        Column("on_taxes"),
    )
    figures = ("rate", "fixed", "per_unit", "cap", "charges_left_out", "taxes_under")

    def __init__(self, user: audit.Actor = None, correct: bool = False) -> None:
        super().__init__(user, correct)
        self.services, self.classes = service_choices(Catalog()), class_choices()
        self.rows: list[Row] = []

    def prepare(self, rows: list[Row]) -> None:
        self.rows = rows

    def closing_notes(self) -> list[str]:
        """A row may have leaned on a later one that was then left out."""
        taxes = list(Tax.objects.all())
        names = {tax.name for tax in taxes}
        return [f"{tax}: {as_sentence(fault)}" for tax in taxes if (fault := unknown_tax(tax.taxes_under, names))]

    def take(self, row: Row) -> str:
        if not any(row.text(name) for name in ("rate", "fixed", "per_unit")):
            raise BadCell("rate", "give a rate, a fixed amount or an amount a unit")
        location = {True: "inside", False: "outside", None: ""}[row.optional("in_city", cells.parse_yes_no)]
        tax = Tax(
            name=row.need("name", str, 60),
            service=row.optional("service", self.services) or "",
            customer_class_id=row.optional("class", self.classes),
            location=location,
            effective=row.need("effective", cells.parse_date),
            rate=row.optional("rate", cells.parse_rate) or Decimal(0),
            fixed=row.optional("fixed", cells.parse_payment) or Decimal(0),
            per_unit=row.optional("per_unit", cells.parse_quantity) or Decimal(0),
            cap=row.optional("cap", cells.parse_payment),
            section=row.text("section", 60),
            ends=row.optional("ends", cells.parse_date),
            leaves_out=row.text("leaves_out", 500),
            on_taxes=row.text("on_taxes", 500),
        )
        if tax.ends and tax.ends < tax.effective:
            raise BadCell("ends", "the last day is before the first")
        old = tax.twins().first()
        if old and all(getattr(old, name) == getattr(tax, name) for name in self.figures):
            return UNCHANGED
        if old and not self.correct:
            raise BadCell("rate", f"{old} already has other figures from {old.effective}; {TO_CORRECT}")
        tax.pk = old.pk if old else None
        names_below = (later.text("name") for later in self.rows if later.number > row.number)
        for column, fault in tax.base_faults(names_below).items():
            raise BadCell(column, fault.removesuffix("?"))
        tax.save()
        before = audit.snapshot(old) if old else None
        audit.record(self.user, "Imported a tax", tax, before=before, after=audit.snapshot(tax), affects=tax.affects())
        return CHANGED if old else ADDED


_UNADJUSTED = re.compile(r"C[UW]UR\w+")
_FRED_DATES = {"date", "observationdate"}
_FRED_NAMES = {"CPIAUCNS": "CUUR0000SA0"}
_MONTH_HEADINGS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


def _index_values(rows: Iterator[Cells]) -> Iterator[tuple[int, str, str, str]]:
    """(row, series, month, value) from a BLS flat file, a BLS data table or a FRED download."""
    head: list[str] = []
    series = ""
    for number, raw in enumerate(rows, 1):
        row = [clean(cell) for cell in raw]
        names = [cells.squash(cell) for cell in row]
        named = dict(zip(head, row, strict=False))
        if not any(row):
            continue
        if {"year", "period", "value"} <= set(names) or {"year", "jan"} <= set(names) or _FRED_DATES & set(names):
            head = names
        elif names[0] == "seriesid" and len(row) > 1:
            series, head = row[1], []
        elif "period" in head and re.fullmatch(r"M(0\d|1[012])", named.get("period", "").upper()):
            month = f"{cells.parse_code(named.get('year', ''))}-{named['period'][1:]}"
            yield number, named.get("seriesid", series), month, named.get("value", "")
        elif "jan" in head and (year := cells.parse_code(named.get("year", ""))).isdigit():
            yield from ((number, series, f"{name} {year}", named[name]) for name in _MONTH_HEADINGS if name in named)
        elif (dated := _FRED_DATES & set(named)) and not any(name.startswith("total") for name in names):
            yield from ((number, name, named[min(dated)], value) for name, value in named.items() if name not in dated)


class IndexImport(Importer):
    kind, title, permission = "cpi", "Price indexes", "tariffs.add_indexvalue"
    about = "CPI files as BLS and FRED give them. Only unadjusted series and monthly rows are taken."
    columns = (
        Column("series_id", True, "CWUR0000SA0"),
        Column("year", True, "2024"),
        Column("period", True, "M06"),
        Column("value", True, "308.054"),
    )

    def read(self, path: Path, layout: Layout | None) -> tuple[list[str], Iterable[Row]]:
        found: list[Row] = []
        for table, _, delimiter in tables_in(read_bytes(path, MOST_BYTES)):
            for number, name, month, value in _index_values(table):
                series = _FRED_NAMES.get(name.upper(), name.upper())
                if _UNADJUSTED.fullmatch(series):
                    found.append(
                        Row(number, {"series": series, "month": month, "value": value}, [series, month, value])
                    )
            if found and delimiter:
                break
        if not found:
            raise Refusal(
                "The file has no monthly values of an unadjusted CPI series (CUUR… or CWUR…) from BLS or FRED."
            )
        self._refuse_averages(found)
        self.adjustments = indexing.next_adjustments()
        self.known = {(one.series, one.month): one for one in IndexValue.objects.all()}
        return ["series", "month", "value"], found

    def _refuse_averages(self, rows: list[Row]) -> None:
        """FRED dates a yearly or quarterly average as the first month that it covers."""
        try:
            months = sorted({cells.parse_date(row.cells["month"]) for row in rows})
        except ValueError:
            return
        if (
            len(months) > 1
            and all(month.month % 3 == 1 for month in months)
            and all(months_between(earlier, later) in (3, 6, 12) for earlier, later in pairwise(months))
        ):
            raise Refusal("These look like quarterly or yearly averages. Download the series with a monthly frequency.")

    def take(self, row: Row) -> str:
        if row.text("value") in ("", ".", "-", "-(X)", "#N/A"):
            return EMPTY
        series, month = row.need("series", str, 30), row.need("month", cells.parse_month)
        if "," in row.text("value") and "." not in row.text("value"):
            raise BadCell("value", f"“{row.text('value')}” seems to have a decimal comma; write it with a point")
        if not (value := row.need("value", cells.parse_quantity)):
            raise BadCell("value", "an index cannot be zero")
        old = self.known.get((series, month))
        if old and old.value == value:
            return UNCHANGED
        if old and not self.correct:
            raise BadCell("value", f"{old} is already {old.value}; {TO_CORRECT}")
        self.known[series, month] = new = IndexValue(
            pk=old.pk if old else None, series=series, month=month, value=value
        )
        new.save()
        indexing.sign_if_it_sets_prices(new, self.adjustments)
        return CHANGED if old else ADDED
