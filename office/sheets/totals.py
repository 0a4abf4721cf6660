"""Telling a totals row from data. A customer called Total Wine, or an account SUM-7, must never be taken for one."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal

from office.sheets.cells import parse_number

_SAYS_WHOSE = ("account", "meter", "date", "month")
_SUMMED = ("amount", "balance", "deposit", "reading", "usage", "received", "used", "value", "start_read")
_TOTAL = re.compile(r"\b((sub-?)?totals?|sum)\b", re.IGNORECASE)
_FILLER = re.compile(
    r"\b(route|cycle|page|batch) #?\w+|[ (]+\d[\d,]* [a-z]+"
    r"|\b(grand|report|batch|deposit|file|daily|day|month|for|of|all"
    r"|amount|count|usage|rows|records|reads|readings|payments|meters|accounts)\b|[ (]+\d+\)|[\W_]",
    re.IGNORECASE,
)


def is_labelled_total(first: str, cells: Mapping[str, str], required: Sequence[str]) -> bool:
    """`first` is the row's first cell that is not empty."""
    if first.isdigit() or not _TOTAL.search(label := first.partition(":")[0]) or _FILLER.sub("", _TOTAL.sub("", label)):
        return False
    return not all(cells[name] for name in required) or any(cells.get(name) == first for name in _SAYS_WHOSE)


class Sums:
    """Running sums, by which a row with no label is known for a total."""

    def __init__(self, columns: Collection[str]) -> None:
        self.so_far = {name: Decimal(0) for name in _SUMMED if name in columns}

    def add(self, cells: Mapping[str, str], count: int = 1) -> None:
        for name in self.so_far:
            with suppress(ValueError):
                self.so_far[name] += parse_number(cells[name] or "0") * count

    def could_be(self, cells: Mapping[str, str]) -> bool:
        return not any(map(cells.get, (*_SAYS_WHOSE, "name", "schedule"))) and any(map(cells.get, self.so_far))

    def are(self, cells: Mapping[str, str]) -> bool:
        try:
            return all(parse_number(cells[name]) == total for name, total in self.so_far.items() if cells[name])
        except ValueError:
            return False
