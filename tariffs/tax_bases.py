"""Checking what a tax is said to fall on. Each check gives the fault in words, or nothing."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from office.wording import sentence_case
from tariffs.engine.checks import did_you_mean
from tariffs.engine.taxing import levy_order


def listed(text: str) -> tuple[str, ...]:
    """The names in text that has semicolons between them."""
    return tuple(name.strip() for name in text.split(";") if name.strip())


def as_sentence(fault: str) -> str:
    return sentence_case(fault if fault.endswith("?") else f"{fault}.")


def unknown_charge(codes: Iterable[str], known: Collection[str]) -> str:
    for code in codes:
        if code not in known:
            return f"no tariff that this tax applies to has a charge “{code}”{did_you_mean(code, known)}"
    return ""


def unknown_tax(names: Iterable[str], known: Collection[str]) -> str:
    for name in names:
        if name.casefold() not in map(str.casefold, known):
            return f"there is no tax “{name}” on this service{did_you_mean(name, known)}"
    return ""


def circle(rows: Iterable[tuple[str, Iterable[str]]]) -> str:
    """Each row is a tax's name, and the names of those that it falls on."""
    falls_on: dict[str, list[str]] = defaultdict(list)
    for name, others in rows:
        falls_on[name] += others
    try:
        levy_order(falls_on)
    except ValueError as error:
        return str(error)
    return ""
