"""Whether a service fits a schedule, and why not."""

from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal, localcontext
from typing import NamedTuple

from office.numbers import EXACT, quantity_text
from office.wording import date_text
from tariffs.engine.facts import Facts
from tariffs.engine.formula import Formula
from tariffs.engine.functions import Value
from tariffs.engine.scope import Gap, Scope, Unpriceable
from tariffs.engine.spec import RateBook
from tariffs.engine.spec_rates import Condition, Scalar
from tariffs.engine.statements import label_of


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


def why_not(
    book: RateBook, facts: Facts, attributes: Mapping[str, Scalar], conditions: Iterable[Condition]
) -> list[str]:
    """A sentence for each failed or unknown condition: what the schedule requires, and what is so instead.

    A tariff may word its conditions and labels in any way, so they are quoted and never bent into the sentence.
    """
    sentences = []
    for condition in conditions:
        section = f" ({condition.section})" if condition.section else ""
        required = f"Schedule {book.code} requires “{condition.text.strip().removesuffix('.')}”{section}"
        sentences.append(f"{required}, {_instead(Scope(book, facts, attributes), condition.rule)}")
    return sentences


def _instead(scope: Scope, rule: Formula) -> str:
    try:
        with localcontext(EXACT):
            scope.holds(rule)
    except Unpriceable as refusal:
        return _unchecked(scope, refusal.gaps[0])
    book = scope.book
    named = [name for name in (*book.version.attributes, *book.definitions) if name in rule.uses.names]
    found = [_fact(book, name, scope.known[name]) for name in named if name in scope.known]
    if not found:  # the rule asked only whether something is given
        found = [_unrecorded(book, name) for name in named if name in book.version.attributes and not scope.given(name)]
    stated = " and ".join(filter(None, found))
    return f"but {stated}." if stated else "which this service does not meet."


def _unchecked(scope: Scope, gap: Gap) -> str:
    if gap.kind == "attribute" and not scope.given(gap.name):
        return f"but {_unrecorded(scope.book, gap.name)}."
    return f"which cannot be checked. {gap.message}"


def _unrecorded(book: RateBook, name: str) -> str:
    return f"“{label_of(book, name)}” has not been recorded"


def _fact(book: RateBook, name: str, value: Value) -> str:
    attribute, label = book.version.attributes.get(name), label_of(book, name)
    source, kind = (attribute.source, attribute.type) if attribute else ("", "")
    if isinstance(value, list):
        return ""
    if isinstance(value, bool):
        if source == "premises":
            return f"the premises are {'inside' if value else 'outside'} the city limits"
        return f"the answer to “{label}” is {'yes' if value else 'no'}"
    if isinstance(value, Decimal):
        text = quantity_text(value)
    elif isinstance(value, date):
        text = date_text(value)
    else:
        text = attribute.choice_label(value) if attribute else value
    if source == "account":
        return f"the account's class is {text}"
    if source == "meter" and kind == "pressure":
        return f"the service's pressure is {text} oz"
    if source == "meter" and kind == "size":
        return f"the meter's size is {text}"
    return f"“{label}” is {text}"
