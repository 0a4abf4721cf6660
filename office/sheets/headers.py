"""Matching a row of headings to an import's columns."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import zip_longest

from office.sheets.cells import squash
from office.sheets.rows import Cells, Column, clean
from office.sheets.shapes import Answers

Found = dict[str, list[int]]  # by column, the places that could be it


def labels(header: Cells) -> Cells:
    """A name for each of a file's columns, by which a person can answer for it alone."""
    tidy = [clean(cell)[:80] for cell in header]
    keys = [squash(cell) for cell in tidy]
    named = []
    for number, (cell, key) in enumerate(zip(tidy, keys, strict=True), 1):
        if key and keys.count(key) == 1:
            named.append(cell)
        else:
            named.append(f"{cell} (column {number})" if cell else f"column {number}")
    return named


def find(header: Cells, columns: Sequence[Column], answers: Answers, mapping: Mapping[str, str] | None = None) -> Found:
    """By what a person has said, then by a layout's `mapping`, and then by the columns' own names."""
    ignored = set(map(squash, answers.ignore))
    places: dict[str, list[int]] = defaultdict(list)
    for place, (cell, label) in enumerate(zip(header, labels(header), strict=True)):
        if squash(label) not in ignored:
            for key in {squash(cell), squash(label)}:
                places[key].append(place)
    found: Found = {}
    claimed: set[int] = set()

    def claim(name: str, *names: str, shared: bool = False) -> None:
        at = {place for heading in names for place in places.get(squash(heading), ())}
        if not shared:
            at -= claimed
        if at and name not in found:
            found[name] = sorted(at)
            claimed.update(at)

    for name, heading in (*answers.use.items(), *(mapping or {}).items()):
        claim(name, heading, shared=True)
    if mapping and not all(name in found or squash(heading) in ignored for name, heading in mapping.items()):
        return {}
    for column in columns:
        claim(column.name, column.name)
    for column in columns:
        claim(column.name, *column.aliases)
    for column in columns:
        for heading in column.usual:
            claim(column.name, heading)
    return found


def joined(upper: Cells, lower: Cells) -> Cells:
    """A header on two rows. A heading that is merged across several columns stands over the first alone."""
    above, header = "", []
    for top, bottom in zip_longest(upper, lower, fillvalue=""):
        above = clean(top) or (above if clean(bottom) else "")
        header.append(f"{above} {clean(bottom)}".strip())
    return header
