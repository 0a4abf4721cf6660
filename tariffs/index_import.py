"""Importing a price index, from files as BLS and FRED give them."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from datetime import date
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from office.errors import Refusal
from office.importing import ADDED, CHANGED, EMPTY, UNCHANGED, Importer
from office.models import Layout
from office.months import months_between
from office.sheets import cells
from office.sheets.reader import MOST_BYTES, BadCell, Cells, Column, Row, clean, tables_in
from office.sheets.text import read_bytes
from tariffs import indexing
from tariffs.imports import TO_CORRECT
from tariffs.index_doubts import Series
from tariffs.models import IndexValue

MOST_NAMED = 10
_UNADJUSTED = re.compile(r"C[UW]UR\w+")
_FRED_DATES = {"date", "observationdate"}
_FRED_NAMES = {"CPIAUCNS": "CUUR0000SA0"}
_MONTH_HEADINGS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
# BLS gives a table of changes the index's own series id, and only its title differs. FRED adds a suffix to the id.
_TITLE_OF_CHANGES = re.compile(r"(percent(age)?|%|net|pct\.?)[ _-]*(change|chg)", re.IGNORECASE)
_FRED_CHANGES = re.compile(r"(C[UW]UR\w+|CPIAUCNS)(PC1|PCH|PCA|CH1|CHG|CCH|CCA|LOG|NBD\d+)")
_NOT_PUBLISHED = ("", ".", "-", "-(X)", "#N/A")


class _Figure(NamedTuple):
    row: int
    series: str
    month: str
    value: str
    is_a_change: bool = False


def _figures(rows: Iterator[Cells]) -> Iterator[_Figure]:
    """From a BLS flat file, any number of BLS data tables or a FRED download."""
    head: list[str] = []
    series, titled_as_changes, of_changes = "", False, False
    for number, raw in enumerate(rows, 1):
        row = [clean(cell) for cell in raw]
        names = [cells.squash(cell) for cell in row]
        named = dict(zip(head, row, strict=False))
        if not any(row):
            continue
        if {"year", "period", "value"} <= set(names) or {"year", "jan"} <= set(names) or _FRED_DATES & set(names):
            head, of_changes, titled_as_changes = names, titled_as_changes, False
        elif names[0] == "seriesid" and len(row) > 1:
            series, head = row[1], []
        elif "period" in head and re.fullmatch(r"M(0\d|1[012])", named.get("period", "").upper()):
            month = f"{cells.parse_code(named.get('year', ''))}-{named['period'][1:]}"
            yield _Figure(number, named.get("seriesid", series), month, named.get("value", ""), of_changes)
        elif "jan" in head and (year := cells.parse_code(named.get("year", ""))).isdecimal():
            for name in filter(named.__contains__, _MONTH_HEADINGS):
                yield _Figure(number, series, f"{name} {year}", named[name], of_changes)
        elif _TITLE_OF_CHANGES.search(" ".join(row)):
            titled_as_changes = True
        elif (dated := _FRED_DATES & set(named)) and not any(name.startswith("total") for name in names):
            for name in filter(lambda name: name not in _FRED_DATES, named):
                changes = _FRED_CHANGES.fullmatch(name.upper())
                yield _Figure(number, changes[1] if changes else name, named[min(dated)], named[name], bool(changes))


def _month_and_value(row: Row) -> tuple[date, Decimal]:
    month = row.need("month", cells.parse_month)
    if "," in row.text("value") and "." not in row.text("value"):
        raise BadCell("value", f"“{row.text('value')}” seems to have a decimal comma; write it with a point")
    if not (value := row.need("value", cells.parse_quantity)):
        raise BadCell("value", "an index cannot be zero")
    return month, value


def _listed(names: Collection[str]) -> str:
    more = f" and {len(names) - MOST_NAMED:,} more" if len(names) > MOST_NAMED else ""
    return ", ".join(sorted(names)[:MOST_NAMED]) + more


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
        has_changes, self.other_series = False, set[str]()
        for table in tables_in(read_bytes(path, MOST_BYTES)):
            found_before = len(found)
            for figure in () if table.is_hidden else _figures(table.rows):
                series = _FRED_NAMES.get(figure.series.upper(), figure.series.upper())
                if figure.is_a_change:
                    has_changes = True
                elif _UNADJUSTED.fullmatch(series):
                    named = {"series": series, "month": figure.month, "value": figure.value}
                    found.append(Row(figure.row, named, list(named.values())))
                else:
                    self.other_series.add(series or "one with no id")
            if table.name and len(found) == found_before:
                why = "it is hidden" if table.is_hidden else "it has no monthly values of an unadjusted index"
                self.notes.append(f"The sheet “{table.name}” is not read: {why}.")
            if found and table.delimiter:
                break
        if has_changes and not found:
            raise Refusal(
                "This is a table of percent or net changes, not the index itself. "
                "From BLS, download “Original Data Value”; from FRED, the units “Index”."
            )
        if not found:
            raise Refusal(
                "The file has no monthly values of an unadjusted CPI series (CUUR… or CWUR…) from BLS or FRED."
            )
        if has_changes:
            self.notes.append("The file's percent or net changes are passed over. Only the index itself is taken.")
        self._refuse_averages(found)
        self.adjustments = indexing.next_adjustments()
        self.known = {(one.series, one.month): one for one in IndexValue.objects.all()}
        self.series = self._as_they_would_be(found)
        return ["series", "month", "value"], found

    def figures(self) -> list[tuple[str, str]]:
        return [
            ("Series taken", _listed(self.series)),
            ("Series passed over, as not unadjusted CPI", _listed(self.other_series) or "None"),
            ("Also passed over", "Titles, footnotes, and yearly and half-yearly averages"),
        ]

    def _as_they_would_be(self, rows: list[Row]) -> dict[str, Series]:
        offered: dict[str, dict[date, Decimal]] = {row.text("series"): {} for row in rows}
        for row in rows:
            with suppress(BadCell):
                month, value = _month_and_value(row)
                offered[row.text("series")].setdefault(month, value)
        stored: dict[str, dict[date, Decimal]] = {}
        for one in self.known.values():
            stored.setdefault(one.series, {})[one.month] = one.value
        return {name: Series(name, stored.get(name, {}), values) for name, values in offered.items()}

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
        if row.text("value") in _NOT_PUBLISHED:
            return EMPTY
        series = row.need("series", str, 30)
        month, value = _month_and_value(row)
        old = self.known.get((series, month))
        if old and old.value == value:
            return UNCHANGED
        if old and not self.correct:
            raise BadCell("value", f"{old} is already {old.value}; {TO_CORRECT}")
        if doubt := self.series[series].doubt(month, value):
            raise BadCell("value", doubt)
        self.known[series, month] = new = IndexValue(
            pk=old.pk if old else None, series=series, month=month, value=value
        )
        new.save()
        indexing.sign_if_it_sets_prices(new, self.adjustments)
        return CHANGED if old else ADDED
