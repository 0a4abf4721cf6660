"""Whether a service fits a schedule."""

from collections.abc import Mapping
from decimal import localcontext
from typing import NamedTuple

from office.numbers import EXACT
from tariffs.engine.facts import Facts
from tariffs.engine.formula import Formula
from tariffs.engine.scope import Scope, Unpriceable
from tariffs.engine.spec import RateBook
from tariffs.engine.spec_rates import Condition, Scalar


class Fit(NamedTuple):
    failed: list[Condition]
    unknown: list[Condition]  # a fact that they need has not been recorded

    @property
    def certain(self) -> bool:
        return not self.failed and not self.unknown


def holds(rule: Formula, book: RateBook, facts: Facts, attributes: Mapping[str, Scalar]) -> bool | None:
    try:
        with localcontext(EXACT):
            return Scope(book, facts, attributes).holds(rule)
    except Unpriceable:
        return None


def fit(book: RateBook, facts: Facts, attributes: Mapping[str, Scalar]) -> Fit:
    results = [(one, holds(one.rule, book, facts, attributes)) for one in book.schedule.eligibility]
    return Fit([one for one, met in results if met is False], [one for one, met in results if met is None])


def fitting(books: list[RateBook], facts: Facts, attributes: Mapping[str, Scalar]) -> list[RateBook]:
    """The schedules that certainly fit, or if there are none, those that may."""
    fits = [(book, fit(book, facts, attributes)) for book in books if not book.schedule.unavailable]
    return [book for book, one in fits if one.certain] or [book for book, one in fits if not one.failed]
