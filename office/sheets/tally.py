"""Counting a large sheet's rows by their content, so that each different row is parsed only once."""

import csv
import io
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from operator import itemgetter
from typing import Any

from office.sheets.reader import Cells, Row, Sheet
from office.sheets.totals import Sums

AT_ONCE = 500_000  # bounds the memory when few rows repeat


def tally(sheet: Sheet) -> Iterator[tuple[Row, int]]:
    """Each different row, without its number, and how often it occurs. A row may come more than once."""
    whole_lines = sheet.delimiter and len(sheet.places) == len(sheet.header)
    counted = (_by_line(sheet) if whole_lines else None) or _by_cells(sheet)
    sums, doubtful = Sums(sheet.places), []
    for raw, count in counted:
        if (row := sheet.row(0, raw)) and sums.could_be(row.cells):
            doubtful.append((row, count))
        elif row:
            sums.add(row.cells, count)
            yield row, count
    yield from ((row, count) for row, count in doubtful if not sums.are(row.cells))


def _by_line(sheet: Sheet) -> list[tuple[Cells, int]] | None:
    """None if the rows hardly repeat, or if one spans lines."""
    lines = io.TextIOWrapper(io.BytesIO(sheet.content), sheet.encoding, newline="")
    if any(line.count('"') % 2 for line in islice(lines, sheet.header_number)):
        return None
    counts: Counter[str] = Counter()
    while first := next(lines, None):
        counts[first] += 1
        counts.update(islice(lines, AT_ONCE))
        if len(counts) > AT_ONCE:
            return None
    try:
        rows = list(csv.reader([*counts, "\n"], delimiter=sheet.delimiter, skipinitialspace=sheet.delimiter != "\t"))
    except csv.Error:
        return None
    return list(zip(rows, counts.values(), strict=False)) if len(rows) == len(counts) + 1 else None


def _by_cells(sheet: Sheet) -> Iterator[tuple[Cells, int]]:
    width, places = len(sheet.header), list(sheet.places.values())
    wanted = itemgetter(*places)
    # A row of another width is kept whole, marked by None, for the sheet to judge.
    keys: Iterator[Any] = (wanted(raw) if len(raw) == width else (None, *raw) for raw in sheet.body)
    while counts := Counter(islice(keys, AT_ONCE)):
        for key, count in counts.items():
            if key[0] is None:
                yield list(key[1:]), count
            elif key != wanted(sheet.header):
                cells = dict(zip(places, key, strict=True))
                yield [cells.get(place, "") for place in range(width)], count
