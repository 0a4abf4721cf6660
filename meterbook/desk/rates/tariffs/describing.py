"""A tariff's parts, in words."""

from collections.abc import Iterator
from typing import Any

from meterbook.desk.rates.tariffs.formula_words import condition_in_words, in_words
from office.numbers import percent_text, price_text
from office.roles import signature_text
from office.units import unit_text
from office.wording import counted, sentence_case
from tariffs.engine.formula import Formula
from tariffs.engine.spec import RateBook, Version
from tariffs.engine.spec_rates import Charge, Definition
from tariffs.engine.statements import label_of


def _cases(book: RateBook, table: Definition, verb: str = "") -> Iterator[tuple[str, Formula]]:
    """Each row of a table, with its keys in words."""
    by = " and ".join(label_of(book, name).lower() for name in table.by)
    attribute = book.version.attributes.get(table.by[0])
    for key, row in table.rows.items():
        yield f"{by} {verb}{'from ' * table.ranges}{attribute.choice_label(key) if attribute else key}", row
    if table.otherwise:
        yield "otherwise", table.otherwise


def _prices(book: RateBook, formula: Formula, case: str = "") -> Iterator[tuple[str, Formula]]:
    """(the case, its price) for each price that a formula can stand for."""
    definition = book.definitions.get(formula.text)
    if definition is None:
        yield case, formula
    elif definition.formula:
        yield from _prices(book, definition.formula, case)
    else:
        for words, row in _cases(book, definition):
            yield from _prices(book, row, f"{case}, {words}")


def _price_words(book: RateBook, charge: Charge, price: Formula) -> str:
    if price.constant is not None:
        return percent_text(price.constant) if charge.kind == "percent" else price_text(price.constant)
    if price.text in book.version.factors:
        return f"{book.version.factors[price.text].label}, set by the office"
    return sentence_case(in_words(book, price))


def _basis(book: RateBook, charge: Charge, unit: str) -> str:
    months = book.version.period_months
    if charge.kind in ("percent", "rounding"):
        labels = {one.id: f"“{one.label}”" for one in book.schedule.charges}
        basis = f"of {', '.join(labels.get(code, code) for code in charge.of) or 'the charges above'}"
    elif charge.kind in ("per_unit", "blocks"):
        basis = f"per {f'{charge.per:,f} ' * (charge.per != 1)}{unit}"
    elif charge.quantity and charge.quantity.text == "period_days":
        return _with_condition(book, charge, "a day")
    else:
        basis = "a month" if months == 1 else f"every {months} months"
    if charge.quantity and charge.quantity.constant != 1:
        basis += f"{' of' if basis.startswith('per') else ', times'} {in_words(book, charge.quantity)}"
    return _with_condition(book, charge, basis)


def _with_condition(book: RateBook, charge: Charge, basis: str) -> str:
    if not charge.taxable:
        basis += ", not taxed"
    return f"{basis}, when {condition_in_words(book, charge.when)}" if charge.when else basis


def charge_rows(book: RateBook, charge: Charge, unit: str) -> list[tuple[str, str, str]]:
    """(what, price, basis) for each of a charge's prices."""
    unit = unit_text(charge.unit or unit)
    if charge.kind == "rounding":
        return [(charge.label, "Rounds the exact sum once", _basis(book, charge, unit))]
    priced = [(charge.label, charge.price)] if charge.price else []
    floor = ""
    for block in charge.blocks:
        top = in_words(book, block.up_to) if block.up_to else ""
        span = f"{floor} to {top}" if floor and top else f"first {top}" if top else f"over {floor or 0}"
        priced.append((f"{charge.label}, {span} {unit}", block.price))
        floor = top
    return [
        (what + case, _price_words(book, charge, price), _basis(book, charge, unit))
        for what, formula in priced
        for case, price in _prices(book, formula)
    ]


def definition_text(definition: Definition) -> str | list[str]:
    if definition.formula:
        return definition.formula.text
    rows = [f"{key}: {value}" for key, value in definition.rows.items()]
    return [
        f"By {', '.join(definition.by)}",
        *rows,
        *([f"otherwise: {definition.otherwise}"] * bool(definition.otherwise)),
    ]


def terms_explained(book: RateBook) -> list[tuple[str, Any, str]]:
    """(term, meaning, section) for each definition that the charges' rows mention, or that those mention."""
    mentioned = [book.usage]
    for charge in book.schedule.charges:
        for price in (charge.price, *(block.price for block in charge.blocks)):
            mentioned += [shown for _, shown in _prices(book, price)] if price else []
        mentioned += filter(None, (charge.quantity, charge.when, *(block.up_to for block in charge.blocks)))
    reached, usage = book.reach(mentioned).names, sentence_case(in_words(book, book.usage))
    terms: list[tuple[str, Any, str]] = [] if book.usage.text == "metered" else [("Billed usage", usage, "")]
    terms += [
        (label_of(book, name), _meaning(book, one), one.section)
        for name, one in book.definitions.items()
        if name in reached
    ]
    return terms + [
        (label_of(book, name), f"{season}. A bill that is partly in it is shared by days.", "")
        for name, season in book.day_seasons.items()
    ]


def approval_rows(version: Version) -> list[list[Any]]:
    """(decision, signatures, section) for all that the version leaves to an officer."""
    rows: list[list[Any]] = [
        [one.name, list(map(signature_text, one.by)), one.section] for one in version.approvals.values()
    ]
    rows += [
        [one.label + ", in some cases" * bool(one.set_by_when), signature_text(one.set_by), one.section]
        for one in version.attributes.values()
        if one.set_by
    ]
    rows += [[one.label, signature_text(one.set_by), one.section] for one in version.factors.values() if one.set_by]
    if not version.special_determinations:
        rows.append(["Special determination", "Nobody. A service has only a schedule that it fits", ""])
    return rows


def contract_rows(book: RateBook) -> list[list[str]]:
    """(rule, section) for starting on a schedule, and for its agreement."""
    rows = [[one.text, one.section] for one in book.schedule.prerequisites]
    if rule := book.schedule.agreement:
        if rule.required:
            rows.append(["A service agreement is required", rule.section])
        if rule.least_months:
            rows.append([f"The term is at least {counted(rule.least_months, 'month')}", rule.section])
        rows += [
            [f"{label_of(book, name)} changes only by a new agreement", rule.fixed_section or rule.section]
            for name in rule.fixed
        ]
    return rows


def _meaning(book: RateBook, definition: Definition) -> str | list[str]:
    if definition.formula:
        return sentence_case(in_words(book, definition.formula))
    return [sentence_case(f"{case}: {in_words(book, row)}") for case, row in _cases(book, definition, "is ")]
