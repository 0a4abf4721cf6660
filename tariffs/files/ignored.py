"""What `quote` was given and could not use, in words."""

from collections.abc import Collection, Iterable

from tariffs.engine import Priced, Tariff
from tariffs.engine.checks import did_you_mean
from tariffs.engine.spec import BUILT_IN


def _ignored(what: str, given: Iterable[str], known: Collection[str], why: str) -> list[str]:
    return [
        f"The {what} “{name}” was ignored: {why}{did_you_mean(name, known) or '.'}"
        for name in given
        if name not in known
    ]


def unknown_keys(given: Iterable[str], known: Collection[str]) -> list[str]:
    return _ignored("key", given, known, "quote has no such key")


def undeclared(
    tariff: Tariff, attributes: Iterable[str], factors: Iterable[str], history: Collection[Iterable[str]]
) -> list[str]:
    """Names that no version of the tariff has. One that only another schedule uses is no mistake."""
    versions = tariff.timeline
    known_attributes = {"tax_exempt", *(name for version in versions for name in version.attributes)}
    known_factors = {name for version in versions for name in version.factors}
    warnings = _ignored("attribute", attributes, known_attributes, f"{tariff.tariff} has no such attribute")
    warnings += _ignored("factor", factors, known_factors, f"{tariff.tariff} has no such factor")
    if history:
        defined = {name for version in versions for book in version.books.values() for name in book.definitions}
        known = {"month", *BUILT_IN, *known_attributes, *known_factors, *defined}
        figures = dict.fromkeys(name for row in history for name in row)
        warnings += _ignored("history's figure", figures, known, f"{tariff.tariff} has no such name")
    return warnings


def unused(priced: Priced, previous: Iterable[str], *, has_days: bool) -> list[str]:
    books = [part.book for part in priced.parts]
    carried = {name for book in books for name in book.needs.carried}
    warnings = _ignored("previous figure", previous, carried, f"schedule {books[-1].code} does not carry it")
    if has_days and not any(book.needs.daily for book in books):
        warnings.append(f"The days were ignored: schedule {books[-1].code} does not go by daily volumes.")
    return warnings
