"""Open Water Rate Specification files, converted to ordinary tariffs."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from office.errors import Refusal
from office.sheets import cells
from tariffs.engine.spec import FORMAT, Tariff
from tariffs.files.owrs_class import CustomerClass, words
from tariffs.files.owrs_tables import Unreadable
from tariffs.files.validating import field_name, validate
from tariffs.files.yaml_text import Document

_MONTHS_A_BILL = {"bimonthly": 2, "quarterly": 3, "semiannually": 6, "annually": 12, "annual": 12, "yearly": 12}
_FROM_THE_CALENDAR = {"days_in_period": "period_days", "month": "billing_month", "usage_month": "billing_month"}
_CHANGES_MONTHLY = ("et_amount", "season", *_FROM_THE_CALENDAR)


def convert(document: Document, source: str) -> Tariff:
    classes = document.data.get("rate_structure")
    if not isinstance(classes, dict) or not classes:
        raise Refusal(f"line {document.line_of(('rate_structure',))}: “rate_structure” lists no customer classes")
    unreadable: dict[str, str] = {}
    # The first pass only learns the attributes, whose names a class's own fields must then avoid.
    attributes = _attributes(_read(classes, set(), unreadable))
    while True:
        readable = _read(classes, set(attributes), unreadable)
        tariff, faults = validate(_tariff_data(document, source, readable, unreadable))
        if tariff:
            return tariff
        blamed = {str(path[3]): message for path, message in faults if path[2:3] == ("schedules",) and len(path) > 3}
        for code, one in readable.items() if not blamed else ():
            alone = Document({"rate_structure": {code: classes[code]}})
            if own := validate(_tariff_data(alone, source, {code: one}, {}))[1]:
                blamed[code] = own[0].message
        if not blamed.keys() - unreadable.keys():
            path, message = faults[0]
            raise Refusal(f"line {document.line_of(('rate_structure',))}, {field_name(path[2:])}: {message}")
        unreadable |= blamed


def _read(classes: dict[str, Any], taken: set[str], unreadable: dict[str, str]) -> dict[str, CustomerClass]:
    readable = {}
    for code, fields in classes.items():
        try:
            if code not in unreadable:
                readable[code] = CustomerClass(fields, taken)
        except (Unreadable, RecursionError) as error:
            unreadable[code] = str(error)
    return readable


def _tariff_data(
    document: Document, source: str, readable: dict[str, CustomerClass], unreadable: dict[str, str]
) -> dict[str, Any]:
    metadata = document.data.get("metadata")
    about = {key: value for key, value in metadata.items() if isinstance(value, str)} if type(metadata) is dict else {}
    schedules = {}
    for code in document.data["rate_structure"]:
        head = {"name": words(code.lower()), "section": f"OWRS {code}"}
        if code in readable:
            schedules[code] = head | readable[code].schedule
        else:
            line = document.line_of(("rate_structure", code))
            schedules[code] = head | {"unavailable": f"line {line} of {source}: {unreadable[code]}."}
    version: dict[str, Any] = {
        "period_months": _MONTHS_A_BILL.get(cells.squash(about.get("bill_frequency", "")), 1),
        "attributes": _attributes(readable),
        "schedules": schedules,
        "notes": f"Converted from {source}.",
    }
    try:
        version["version"] = version["effective"] = str(cells.parse_date(about.get("effective_date", "")))
    except ValueError:
        version |= {"version": "undated", "effective": "2000-01-01", "draft": True}
        version["notes"] += " Its effective date could not be read; set it before adopting."
    try:
        unit = cells.parse_unit(about.get("bill_unit") or "ccf")
    except ValueError:
        unit = "each"  # no meter converts to this, so a bill is held instead of guessed
    stem = Path(source).stem
    return {
        "format": FORMAT,
        "tariff": re.sub(r"[^a-z0-9]+", "-", cells.fold(stem))[:100].strip("-") or "owrs",
        "name": about.get("utility_name", "").strip()[:200] or stem,
        "service": "water",
        "unit": unit,
        "versions": [version],
    }


def _attributes(classes: dict[str, CustomerClass]) -> dict[str, dict[str, Any]]:
    tables: dict[str, list[list[str]]] = defaultdict(list)
    for one in classes.values():
        for name, keys in one.keyed_by:
            tables[name].append(keys)
    numeric = {name for one in classes.values() for name in one.numbers}
    attributes = {}
    for name in sorted({*tables, *numeric}):
        choices = list(dict.fromkeys(key for keys in tables[name] for key in keys))
        attribute: dict[str, Any] = {"label": words(name)}
        if not all(re.fullmatch(r"[\d.]+", choice) for choice in choices):
            numeric.discard(name)  # its keys are not numbers, so the class that does sums with it is the faulty one
        if name in _FROM_THE_CALENDAR and all(choice.isdigit() for choice in choices):
            attribute["default"] = _FROM_THE_CALENDAR[name]
        elif name == "meter_size" and name not in numeric:
            attribute |= {"type": "size", "source": "meter", "choices": _unusual_sizes(tables[name])}
        elif name not in numeric:
            attribute |= {"type": "choice", "choices": choices}
        attributes[name] = attribute | ({"source": "period", "combine": "highest"} if name in _CHANGES_MONTHLY else {})
    return attributes


def _unusual_sizes(tables: list[list[str]]) -> list[str]:
    """Keys that stay as written: those that name no size, and two spellings of one size in one table."""
    unusual = []
    for keys in tables:
        spellings = defaultdict(list)
        for key in sorted(dict.fromkeys(keys), key=lambda key: "x" in key.lower()):  # 5/8 before 5/8 x 3/4
            try:
                spellings[cells.parse_size(key)].append(key)
            except ValueError:
                unusual.append(key)
        unusual += [key for same in spellings.values() for key in same[1:]]
    return list(dict.fromkeys(unusual))
