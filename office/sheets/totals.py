"""Telling a totals row from data. A customer called Total Wine must never be taken for one."""

import re
from collections.abc import Mapping, Sequence

from office.sheets.cells import parse_number

_NAMES_A_ROW = ("account", "meter", "date", "month", "schedule", "name")
_TOTAL = re.compile(r"\b((sub)?totals?|sum)\b", re.IGNORECASE)
_FILLER = re.compile(
    r"\b(grand|sub|report|batch|deposit|route|cycle|page|file|daily|day|month|for|of|all|amount|count|usage"
    r"|rows|records|reads|readings|payments|meters|accounts|[a-z]?\d+)\b|[\W_]",
    re.IGNORECASE,
)


def is_labelled_total(first: str, cells: Mapping[str, str], required: Sequence[str]) -> bool:
    """`first` is the row's first cell that is not empty."""
    if first.isdigit() or not _TOTAL.search(label := first.partition(":")[0]) or _FILLER.sub("", _TOTAL.sub("", label)):
        return False
    return not all(cells[name] for name in required) or any(cells.get(name) == first for name in _NAMES_A_ROW[:4])


def is_bare_sum(cells: Mapping[str, str], required: Sequence[str]) -> bool:
    """Nothing but numbers, and nothing that says whose or when."""
    for name in _NAMES_A_ROW:
        if cells.get(name):
            return False
    try:
        for text in filter(None, cells.values()):
            parse_number(text)
    except ValueError:
        return False
    return any(name in _NAMES_A_ROW for name in required)
