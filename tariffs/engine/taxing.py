"""The office's taxes, as lines after a service's charges."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from office.numbers import ONE, cents, money_text, percent_text, quantity_text
from tariffs.engine.facts import Line, TaxRule
from tariffs.engine.scope import refuse

NO_TAX_SECTION = "Tax law"  # where neither the tax nor the tariff cites one


class Sale(NamedTuple):
    """What a service's taxes are figured on, and where their lines go."""

    charges: Decimal  # the taxable ones
    lines: Sequence[Line]  # of those charges
    usage: Decimal
    unit: str
    months: Decimal
    section: str  # for a tax that cites none
    part: int


def levy_order(falls_on: Mapping[str, Iterable[str]]) -> list[str]:
    """The taxes' names in lower case, each after those that it falls on. Raises ValueError for a circle."""
    sorter: TopologicalSorter[str] = TopologicalSorter()
    for name, others in falls_on.items():
        sorter.add(name.casefold(), *(other.casefold() for other in others))
    try:
        return list(sorter.static_order())
    except CycleError as error:
        spelled = {name.casefold(): name for name in falls_on}
        circle = " falls on ".join(spelled[name] for name in reversed(error.args[1]))
        raise ValueError(f"taxes cannot go round in a circle: {circle}") from None


def _in_order(taxes: Sequence[TaxRule]) -> Sequence[TaxRule]:
    if len(taxes) == 1 or not any(tax.on_taxes for tax in taxes):
        return taxes
    try:
        order = levy_order({tax.name: tax.on_taxes for tax in taxes})
    except ValueError as error:
        raise refuse("formula", "taxes", f"The office's {error}.") from None
    return sorted(taxes, key=lambda tax: order.index(tax.name.casefold()))


def tax_lines(taxes: Sequence[TaxRule], sale: Sale) -> list[Line]:
    """A tax falls on another's rounded line, and on nothing if that one does not apply to this customer."""
    levied: list[Line] = []
    for tax in _in_order(taxes):
        base = sale.charges
        if tax.leaves_out:
            base -= sum(line.amount for line in sale.lines if line.charge in tax.leaves_out)
        if tax.on_taxes:
            names = {name.casefold() for name in tax.on_taxes}
            base += sum(line.amount for line in levied if line.label.casefold() in names)
        levied.append(_line(tax, base, sale))
    return [line for line in levied if line.amount]


def _line(tax: TaxRule, base: Decimal, sale: Sale) -> Line:
    section, months = tax.section or sale.section, sale.months
    if not tax.fixed and not tax.per_unit and tax.cap is None:
        return Line("tax", "tax", tax.name, base, "$", tax.rate, cents(base * tax.rate), section, sale.part)
    amount = tax.rate * base + tax.fixed * months + tax.per_unit * sale.usage
    steps = (
        tax.rate and f"{percent_text(tax.rate)} of {money_text(base)}",
        tax.fixed and money_text(tax.fixed * months),
        tax.per_unit and f"{quantity_text(sale.usage)} {sale.unit} × ${tax.per_unit:f}",
    )
    why = " + ".join(step for step in steps if step)
    if tax.cap is not None and amount > tax.cap * months:
        amount, why = tax.cap * months, f"{why}, capped at {money_text(tax.cap * months)}"
    return Line("tax", "tax", tax.name, ONE, "", cents(amount), cents(amount), section, sale.part, why=why)
