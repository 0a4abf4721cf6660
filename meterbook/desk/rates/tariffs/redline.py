"""What differs between two versions."""

from collections.abc import Collection, Iterator
from typing import Any

from office.pages import Badge, Figure, Table
from tariffs import engine
from tariffs.engine.formula import parse_formula
from tariffs.engine.functions import FormulaError

_UNSPOKEN = ("schedules", "charges", "rows", "formula", "prices", "values")


def _leaves(path: tuple[str, ...], data: Any) -> Iterator[tuple[tuple[str, ...], str]]:
    if isinstance(data, dict):
        for key, value in data.items():
            if key != "id":
                yield from _leaves((*path, key), value)
    elif isinstance(data, list) and data and isinstance(data[0], dict):
        if path[-1] == "charges":
            yield (*path, "order of charges"), ", ".join(item["id"] for item in data)
        for number, item in enumerate(data, 1):
            yield from _leaves((*path, item.get("id") or item.get("name") or str(number)), item)
    else:
        yield path, ", ".join(map(str, data)) if isinstance(data, list) else str(data)


def flatten(version: engine.Version) -> dict[str, str]:
    data = {key: value for key, value in version.as_data().items() if key != "draft"}
    return {" › ".join(piece for piece in path if piece not in _UNSPOKEN): text for path, text in _leaves((), data)}


def _change(old: str, new: str) -> Figure | str:
    try:
        before, after = parse_formula(old).constant, parse_formula(new).constant
    except FormulaError:
        return ""
    return Figure.change(before, after) if before and after is not None else ""


def redline(old: engine.Version, new: engine.Version, leave_out: Collection[str] = ()) -> Table:
    before, after = flatten(old), flatten(new)
    rows = [
        [
            where,
            was and Badge(was, "bad struck"),
            now and Badge(now, "good added"),
            _change(was, now) if where != "version" else "",
        ]
        for where in after | before
        if where not in leave_out and (was := before.get(where, "")) != (now := after.get(where, ""))
    ]
    columns = ["Where", f"Version {old.version}", f"Version {new.version}", "Change"]
    return Table("", columns, rows, empty="The two versions are the same.", most=2000)
