"""The keys of a version that bind the office and cannot change a price, as things to add to it or take from it."""

from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy
from typing import Any

from tariffs import engine
from tariffs.engine.checks import IN_FORCE

Data = dict[str, Any]
Rule = tuple[Sequence[str], Data]  # the path to a part of a version, and keys of that part. A charge goes by its id.


def _parts(version: engine.Version) -> Iterator[tuple[Sequence[str], Sequence[str]]]:
    """Each part that can hold such keys, and those keys. What a rule names comes before the rule."""
    books = version.books.values()
    priced = {name for book in books for name in book.needs.attributes}
    eligible = {name for book in books for name in book.reach(one.rule for one in book.schedule.eligibility).attributes}
    needed = {name for book in books for name in book.reach(one.rule for one in book.schedule.prerequisites).attributes}
    yield (), ("special_determinations",)
    for name in version.attributes:
        if name in needed - priced - eligible:
            yield ("attributes",), (name,)
        else:
            yield ("attributes", name), ("set_by", "set_by_when", "section")
    for name in version.factors:
        yield ("factors", name), ("due_monthly", "set_by")
    for name, sheet in version.worksheets.items():
        if sheet.recovered_in_rates:
            yield ("worksheets", name), ("recovered_by", "recovered_in_rates")
        for key, entry in sheet.inputs.items():
            if entry.offered and IN_FORCE in entry.offered.uses.names:
                yield ("worksheets", name, "inputs", key), ("offered",)
    for code, schedule in version.schedules.items():
        yield ("schedules", code), ("prerequisites",)
        yield ("schedules", code, "agreement"), ("least_months",)
        yield ("schedules", code, "agreement"), ("fixed", "fixed_section")
        for charge in schedule.charges:
            yield ("schedules", code, "charges", charge.id), ("other_labels",)


def part_at(data: Data, path: Sequence[str]) -> Data | None:
    part: Any = data
    for step in path:
        part = ({one["id"]: one for one in part} if isinstance(part, list) else part).get(step)
        if part is None:
            return None
    found: Data = part
    return found


def rules_of(version: engine.Version) -> list[Rule]:
    data = version.as_data()
    parts = ((path, keys, part_at(data, path) or {}) for path, keys in _parts(version))
    return [(path, held) for path, keys, part in parts if (held := {key: part[key] for key in keys if key in part})]


def added(data: Data, rules: Iterable[Rule]) -> Data:
    """Each rule's part must be there."""
    data = deepcopy(data)
    for path, keys in rules:
        part = part_at(data, path)
        assert part is not None
        part.update(keys)
    return data


def without(version: engine.Version) -> engine.Version:
    data = version.as_data()
    for path, keys in rules_of(version):
        part = part_at(data, path)
        assert part is not None
        for key in keys:
            del part[key]
    return engine.Version.model_validate(data)
