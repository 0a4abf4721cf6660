"""An upgrade gives the shipped tariffs that an office already has their ordinances' rules for the office.

An adopted version cannot change, so its new rules are stored beside it, and `tariffs.store` reads the two as one. This
happens once. Later versions are copied with the rules in them, and say what the office has them say.
"""

import json

from pydantic import ValidationError

from office import audit
from office.database import locked
from tariffs import engine, office_rules, store
from tariffs.engine.checks import version_faults
from tariffs.files import load_tariff, shipped_tariffs
from tariffs.models import Supplement, Tariff, TariffVersion
from tariffs.office_rules import Rule

SUPPLEMENTED = "Added an ordinance's rules on upgrade"


def supplement_all() -> list[str]:
    said = []
    with locked():
        waiting = Tariff.objects.filter(awaits_supplement=True)
        for tariff in waiting.filter(code__in=shipped_tariffs()):
            shipped, rows = load_tariff(tariff.code), list(tariff.versions.all())
            if any(_outline(store.version_spec(row)) in map(_outline, shipped.versions) for row in rows):
                said += [line for row in rows for line in _supplement(row, shipped.timeline[-1])]
        waiting.update(awaits_supplement=False)
    return said


def _outline(version: engine.Version) -> dict[str, str]:
    """What tells a shipped tariff, whatever its prices, from an office's own that has the same code."""
    return {code: schedule.section for code, schedule in version.schedules.items()}


def _supplement(row: TariffVersion, shipped: engine.Version) -> list[str]:
    version, taken, left_out = store.version_spec(row), [], []
    for rule in office_rules.rules_of(shipped):
        path, keys = rule
        part = office_rules.part_at(version.as_data(), path)
        if part is None or part.keys() >= keys.keys():
            continue
        if part.keys().isdisjoint(keys) and (fuller := _with(version, rule)):
            version = fuller
            taken.append(rule)
        else:
            left_out.append(_place(rule))
    said = []
    if taken:
        if row.is_adopted:
            Supplement.objects.create(version=row, rules=json.dumps(taken))
            store.add_offices(version)
        else:
            store.save_draft(row, version)
        after = {_place(rule): json.dumps(rule[1], ensure_ascii=False) for rule in taken}
        audit.record(None, SUPPLEMENTED, row, after=after, reason="No price changes.")
        said.append(f"{row}: now has its ordinance's rules for the office. No price has changed")
    if left_out:
        said.append(f"Warning: {row} differs from the shipped tariff, and was not given {', '.join(left_out)}")
    return said


def _place(rule: Rule) -> str:
    path, keys = rule
    return ".".join([*path, next(iter(keys))])


def _with(version: engine.Version, rule: Rule) -> engine.Version | None:
    """None if the office has changed something that the rule leans on."""
    try:
        fuller = engine.Version.model_validate(office_rules.added(version.as_data(), [rule]))
    except ValidationError:
        return None
    return fuller if set(version_faults(fuller)) <= set(version_faults(version)) else None
