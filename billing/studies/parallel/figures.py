"""Looking for one mistyped figure, in a tariff, a tax or a factor, that would explain many accounts."""

import re
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from billing.rating.records import OfficeRecords
from billing.studies.parallel.cases import Case, Cause, Change, Item, Items
from office.numbers import ZERO, percent_text, quantity_text, rounded
from office.pages import Link
from tariffs import engine
from tariffs.engine.formula import Formula, parse_formula
from tariffs.engine.functions import FormulaError
from tariffs.engine.spec import RateBook
from tariffs.engine.spec_rates import Charge, Definition
from tariffs.simple.saved import saved_rates, tariff_of

IN_TARIFF, TAX_RATE, FACTOR = "tariff", "tax", "factor"
_NUMBER_OR_TEXT = re.compile(r"""'[^']*'|"[^"]*"|(?<![\w.])(\d+\.?\d*|\.\d+)""")
MOST_TIMES_OFF = 120  # a slip of two decimal places, and a little more


class Figure(NamedTuple):
    """A tariff's figure is known by its value, so that one mend reaches each schedule that repeats it."""

    where: str
    owner: int | str  # a tariff's id, or a tax's or a factor's name
    value: Decimal


def _charge_name(charge: Charge) -> str:
    is_outside = charge.when and charge.when.text == "not in_city" and "outside" not in charge.label.lower()
    return f"“{charge.label}” outside the city" if is_outside else f"“{charge.label}”"


def _top_text(top: Formula) -> str:
    return quantity_text(Decimal(top.text)) if re.fullmatch(r"[\d.]+", top.text) else f"“{top.text.replace('_', ' ')}”"


def _block_formulas(charge: Charge) -> Iterator[tuple[str, Formula]]:
    """A block is named by the use that it covers: the page of rates and the tariff number them differently."""
    name, bottom = _charge_name(charge), ""
    for block in charge.blocks:
        top = _top_text(block.up_to) if block.up_to else ""
        if top:
            span = f" from {bottom} to {top}" if bottom else f" up to {top}"
        else:
            span = f" over {bottom}" if bottom else ""
        yield f"the price of {name}{span}", block.price
        if block.up_to and not bottom and block.price.text == "0":
            yield f"the use that is included before {name} is charged", block.up_to
        elif block.up_to:
            yield f"the top of the block of {name} that starts at {bottom or 0}", block.up_to
        bottom = top


def _formulas(book: RateBook) -> Iterator[tuple[str, Formula]]:
    """Each with the name that a clerk knows it by."""
    for charge in book.schedule.charges:
        for formula in (charge.price, charge.quantity):
            if formula:
                yield _charge_name(charge), formula
        yield from _block_formulas(charge)
    for name, definition in book.definitions.items():
        if name in book.needs.names:
            label = f"“{definition.label or name.replace('_', ' ')}”"
            for formula in filter(None, (definition.formula, definition.otherwise)):
                yield label, formula
            for key, formula in definition.rows.items():
                yield f"{label} for {key}", formula
    yield "the rule for usage", book.usage


@lru_cache(maxsize=512)
def _numbers_in(book: RateBook) -> dict[Decimal, str]:
    found: dict[Decimal, str] = {}
    for name, formula in _formulas(book):
        for text in filter(None, _NUMBER_OR_TEXT.findall(formula.text)):
            if Decimal(text):
                found.setdefault(Decimal(text), name)
    return found


@lru_cache(maxsize=2048)
def _book_with(book: RateBook, old: Decimal, new: Decimal) -> RateBook:
    def number(found: re.Match[str]) -> str:
        return f"{new:f}" if found[1] and Decimal(found[1]) == old else found[0]

    def mended(formula: Formula) -> Formula:
        return parse_formula(_NUMBER_OR_TEXT.sub(number, formula.text))

    def fields(spec: object, *names: str) -> dict[str, object]:
        return {name: mended(formula) for name in names if (formula := getattr(spec, name))}

    def charge_with(charge: Charge) -> Charge:
        blocks = tuple(block.model_copy(update=fields(block, "price", "up_to")) for block in charge.blocks)
        return charge.model_copy(update=fields(charge, "price", "quantity") | {"blocks": blocks})

    def definition_with(definition: Definition) -> Definition:
        rows = {key: mended(formula) for key, formula in definition.rows.items()}
        return definition.model_copy(update=fields(definition, "formula", "otherwise") | {"rows": rows})

    schedule = book.schedule.model_copy(update={"charges": tuple(map(charge_with, book.schedule.charges))})
    other = RateBook(book.version, book.code, schedule)
    other.definitions = {name: definition_with(one) for name, one in book.definitions.items()}
    other.usage = mended(book.usage)
    return other


def figures_of(items: Items) -> list[Figure]:
    found = []
    for item in items:
        for part in item.parts:
            found += [Figure(IN_TARIFF, item.tariff_id, value) for value in _numbers_in(part.book)]
            found += [Figure(FACTOR, name, item.facts.factors.get(name, ZERO)) for name in part.book.needs.factors]
        found += [Figure(TAX_RATE, tax.name, tax.rate) for tax in item.facts.taxes]
    return [figure for figure in dict.fromkeys(found) if figure.value]


def with_figure(items: Items, figure: Figure, value: Decimal) -> Items:
    return [_item_with(item, figure, value) for item in items]


def _item_with(item: Item, figure: Figure, value: Decimal) -> Item:
    """The same item if it does not have the figure."""
    facts = item.facts
    if figure.where == IN_TARIFF:
        if item.tariff_id == figure.owner and any(figure.value in _numbers_in(part.book) for part in item.parts):
            parts = [part._replace(book=_book_with(part.book, figure.value, value)) for part in item.parts]
            return replace(item, parts=parts)
    elif figure.where == FACTOR:
        if any(figure.owner in part.book.needs.factors for part in item.parts):
            return replace(item, facts=replace(facts, factors={**facts.factors, str(figure.owner): value}))
    elif meant := [tax for tax in facts.taxes if (tax.name, tax.rate) == (figure.owner, figure.value)]:
        taxes = [tax._replace(rate=value) if tax in meant else tax for tax in facts.taxes]
        return replace(item, facts=replace(facts, taxes=taxes))
    return item


def value_that_fits(case: Case, items: Items, figure: Figure) -> Decimal | None:
    """The roundest value at which the engine gives one of the old amounts that it now misses."""
    try:
        before = case.gaps(items)
        step = figure.value / 10
        after = case.gaps(with_figure(items, figure, figure.value + step))
        moved = [name for name in before if after.get(name) != before[name]]
        if not moved:
            return None
        name = max(moved, key=lambda name: abs(before[name] - after.get(name, ZERO)))
        estimate = figure.value + step * before[name] / (before[name] - after.get(name, ZERO))
        if not 0 < estimate / figure.value < MOST_TIMES_OFF:
            return None
        # The step was measured in whole cents, so measure again from much nearer.
        left = case.gaps(with_figure(items, figure, rounded(estimate, 8))).get(name, ZERO)
        if left and left != before[name]:
            estimate = figure.value + (estimate - figure.value) * before[name] / (before[name] - left)
        for value in _roundings(estimate):
            if name not in case.gaps(with_figure(items, figure, value)):
                return value
    except engine.Unpriceable, FormulaError:
        pass
    return None


def _roundings(estimate: Decimal) -> list[Decimal]:
    """Those within a few percent of it, the roundest first."""
    values = (Decimal(f"{rounded(estimate, places):f}") for places in range(-3, 6))
    return [value for value in dict.fromkeys(values) if abs(value - estimate) < abs(estimate) / 25]


def is_a_slip(figure: Figure, value: Decimal) -> bool:
    """The same digits in another order, or with the point moved."""

    def digits(number: Decimal) -> list[str]:
        return sorted(re.sub(r"[-0.]", "", f"{number:f}"))

    return digits(figure.value) == digits(value)


def change_of(office: OfficeRecords, items: Items, figure: Figure, value: Decimal) -> Change:
    """`items` are those of an account that has the figure."""
    if figure.where == TAX_RATE:
        title = (
            f"The old system took {figure.owner} at {percent_text(value)}, and here it is {percent_text(figure.value)}"
        )
        link = Link("See the taxes", "tariffs_tax_changelist")
    elif figure.where == FACTOR:
        title = f"The old system had the factor {figure.owner} at {value:f}, and here it is {figure.value:f}"
        link = Link("See the factors", "factors", query={"month": f"{items[0].facts.month:%Y-%m}"})
    else:
        own = [item for item in items if item.tariff_id == figure.owner]
        book = next(part.book for item in own for part in item.parts if figure.value in _numbers_in(part.book))
        name = _numbers_in(book)[figure.value]
        title = (
            f"In the {own[0].kind} rates, {name} is {_text(figure.value)} here, and the old bills fit {_text(value)}"
        )
        link = rates_link(office, own[0], book)
    return Change(Cause(title, link=link), lambda items: with_figure(items, figure, value))


def rates_link(office: OfficeRecords, item: Item, book: RateBook) -> Link:
    """To the service's one page of rates, if that can show them."""
    text, version_id = f"Mend the {item.kind} rates", office.catalog.version_ids[item.tariff_id, book.version.version]
    tariff = tariff_of(item.kind)
    saved = saved_rates(tariff) if tariff else None
    if saved and saved.row.pk == version_id:
        return Link(text, "service_rates", (item.kind,))
    return Link(text, "version", (version_id,))


def _text(value: Decimal) -> str:
    """A price has its cents, and a number of gallons has none."""
    is_volume = value >= 500 and value == int(value)
    return f"{value:,.2f}" if value == rounded(value, 2) and not is_volume else quantity_text(value, 6)
