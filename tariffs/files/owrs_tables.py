"""OWRS's `depends_on` tables and tier lists."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

MOST_ROWS = 20_000


class Unreadable(Exception):
    """A fault in one customer class, which leaves the file's other classes usable."""


@dataclass
class Lookup:
    """A field's values by attribute. A field that depends on nothing has one row, under the empty key."""

    by: tuple[str, ...]
    rows: dict[tuple[str, ...], Any]
    ranges: bool = False


def lookup(name: str, field: Any) -> Lookup:
    if not isinstance(field, dict):
        return Lookup((), {(): field})
    depends_on, values = field.get("depends_on"), field.get("values")
    by = tuple(depends_on) if isinstance(depends_on, list) else (depends_on,)
    if not by or not all(isinstance(part, str) and part.isidentifier() for part in by) or not values:
        raise Unreadable(f"{name} needs “depends_on” and “values”")
    if isinstance(values, list):
        starts = [value for key, value in field.items() if key not in ("depends_on", "values")]
        if len(by) == 1 and len(starts) == 1 and isinstance(starts[0], list) and len(starts[0]) == len(values):
            return Lookup(by, {(str(start),): value for start, value in zip(starts[0], values, strict=True)}, True)
        if all(isinstance(row, dict) for row in values):
            values = {key: value for row in values for key, value in row.items()}
    if not isinstance(values, dict):
        raise Unreadable(f"the values of {name} have no keys")
    keyed = ((_split(key, len(by)), value) for key, value in values.items() if value != "")
    rows = {key: value for key, value in keyed if len(key) == len(by) and all(key)}
    if not rows:
        raise Unreadable(f"no key of {name} has a part for each of {', '.join(by)}")
    return Lookup(by, rows)


def readable_rows[T](table: Lookup, read: Callable[[Any], T]) -> dict[tuple[str, ...], T]:
    """A row such as “by contract” is left without a price, and the others stand. Not so among ranges."""
    rows, faults = {}, []
    for key, value in table.rows.items():
        try:
            rows[key] = read(value)
        except Unreadable as fault:
            faults.append(fault)
    if faults and (table.ranges or not rows):
        raise faults[0]
    return rows


def _split(key: str, count: int) -> tuple[str, ...]:
    pieces = key.split("|") if count > 1 else [key]
    index = 0
    while len(pieces) > count and index < len(pieces) - 1:
        # The meter size 1|1/2" has a bar of its own.
        if pieces[index].strip() in ("1", "2") and re.match(r"1/[24]", pieces[index + 1]):
            pieces[index : index + 2] = ["|".join(pieces[index : index + 2])]
        index += 1
    return tuple(piece.strip() for piece in pieces)


def as_lists(table: Lookup) -> Lookup:
    def as_list(value: Any) -> list[str]:
        row = value if isinstance(value, list) else [value]
        if not row or not all(isinstance(item, str) for item in row):
            raise Unreadable("its tiers are not lists of numbers")
        return row

    return Lookup(table.by, readable_rows(table, as_list), table.ranges)


def align_tiers(starts: Lookup, prices: Lookup) -> tuple[Lookup, Lookup]:
    """Starts and prices with one length throughout. Rows whose two lists disagree are left without a price."""
    if len({len(row) for table in (starts, prices) for row in table.rows.values()}) == 1:
        return starts, prices
    if starts.ranges or prices.ranges or len(starts.rows) * len(prices.rows) > MOST_ROWS:
        raise Unreadable("its tier starts and tier prices differ in number")
    by = tuple(dict.fromkeys(starts.by + prices.by))
    pairs = {}
    for (start_key, start_row), (price_key, price_row) in product(starts.rows.items(), prices.rows.items()):
        key = dict(zip(starts.by, start_key, strict=True))
        agree = all(key.setdefault(name, part) == part for name, part in zip(prices.by, price_key, strict=True))
        if agree and len(start_row) == len(price_row):
            pairs[tuple(key[name] for name in by)] = start_row, price_row
    if not pairs:
        raise Unreadable("its tier starts and tier prices differ in number")
    most = max(len(row) for row, _ in pairs.values())
    # A shorter list is padded in front with tiers that hold nothing.
    return (
        Lookup(by, {key: ["0"] * (most - len(row) + 1) + row[1:] for key, (row, _) in pairs.items()}),
        Lookup(by, {key: row[:1] * (most - len(row)) + row for key, (_, row) in pairs.items()}),
    )
