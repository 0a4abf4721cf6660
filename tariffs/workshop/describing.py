"""A tariff's parts and a bill's lines, in words."""

from collections.abc import Iterator, Sequence
from typing import Any

from office.numbers import percent_text, price_text, quantity_text
from office.pages import Figure
from tariffs.engine import Line
from tariffs.engine.formula import Formula
from tariffs.engine.spec import RateBook
from tariffs.engine.spec_rates import Charge, Definition
from tariffs.engine.statements import label_of

LINE_COLUMNS = ["Charge", "Quantity", "Unit", "× Price", "= Amount", "Section"]


def line_cells(line: Line) -> list[Any]:
    label = [line.label, f"({line.why})"] if line.why else line.label
    if line.unit == "$":
        return [label, line.quantity, "", Figure(line.price, percent_text(line.price)), line.amount, line.section]
    return [label, Figure.quantity(line.quantity), line.unit, Figure.price(line.price), line.amount, line.section]


def _price_words(book: RateBook, formula: Formula, case: str = "") -> Iterator[tuple[str, str]]:
    """(the case, its price) for each price that a formula can stand for."""
    definition = book.definitions.get(formula.text)
    if formula.constant is not None:
        yield case, price_text(formula.constant)
    elif formula.text in book.version.factors:
        yield case, f"{book.version.factors[formula.text].label}, set by the office"
    elif definition is None:
        yield case, formula.text
    elif definition.formula:
        yield from _price_words(book, definition.formula, case)
    else:
        by = " and ".join(label_of(book, name).lower() for name in definition.by)
        for key, row in definition.rows.items():
            yield from _price_words(book, row, f"{case}, {by} {'from ' * definition.ranges}{key}")
        if definition.otherwise:
            yield from _price_words(book, definition.otherwise, f"{case}, otherwise")


def _amount(formula: Formula) -> str:
    return formula.text if formula.constant is None else quantity_text(formula.constant)


def _condition_words(book: RateBook, condition: Formula) -> str:
    """A lone yes-or-no attribute is given by its label. Anything else stays a formula."""
    name = condition.text.removeprefix("not ")
    if (attribute := book.version.attributes.get(name)) is None or attribute.type != "yes_no":
        return condition.text
    return f"“{attribute.label}” is {'yes' if name == condition.text else 'no'}"


def charge_rows(book: RateBook, charge: Charge, unit: str) -> list[tuple[str, str, str]]:
    """(what, price, basis) for each of a charge's prices."""
    unit = charge.unit or unit
    period = "a month" if book.version.period_months == 1 else f"every {book.version.period_months} months"
    basis = f"per {f'{charge.per:,f} ' * (charge.per != 1)}{unit}" if charge.kind in ("per_unit", "blocks") else period
    if charge.kind == "percent":
        basis = f"of {', '.join(charge.of) or 'the charges above'}"
    basis += f", × {charge.quantity}" * bool(charge.quantity)
    basis += f", when {_condition_words(book, charge.when)}" if charge.when else ""
    priced = [(charge.label, charge.price)] if charge.price else []
    floor = ""
    for block in charge.blocks:
        top = _amount(block.up_to) if block.up_to else ""
        span = f"{floor} to {top}" if floor and top else f"first {top}" if top else f"over {floor or 0}"
        priced.append((f"{charge.label}, {span} {unit}", block.price))
        floor = top
    return [(what + case, price, basis) for what, formula in priced for case, price in _price_words(book, formula)]


def definition_text(definition: Definition) -> str | list[str]:
    if definition.formula:
        return definition.formula.text
    rows = [f"{key}: {value}" for key, value in definition.rows.items()]
    return [
        f"By {', '.join(definition.by)}",
        *rows,
        *([f"otherwise: {definition.otherwise}"] * bool(definition.otherwise)),
    ]


def names_left_unexplained(book: RateBook, rows: Sequence[Sequence[str]]) -> list[str]:
    """The definitions that a rate sheet's rows mention, directly or through one another."""
    words = {
        word
        for row in rows
        for text in row[1:3]
        for word in text.replace("(", " ").replace(")", " ").replace(",", " ").split()
    }
    reached = book.reach([book.usage], words & book.definitions.keys()).names
    return [name for name in book.definitions if name in reached]
