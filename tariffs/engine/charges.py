"""The lines that each kind of charge makes."""

from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache

from office.numbers import NO_MONEY, ONE, ZERO, cents, money_text, price_text, quantity_text, rounded
from office.units import unit_text
from tariffs.engine.facts import Line, Part
from tariffs.engine.formula import parse_formula
from tariffs.engine.per_day import per_day_charges
from tariffs.engine.scope import Scope, Unpriceable, refuse
from tariffs.engine.spec_rates import Charge
from tariffs.engine.standard import HOW_MANY

USAGE = parse_formula("usage")
_PERIODS = {1: "month", 2: "2 months", 3: "quarter", 12: "year"}


class PartPricer:
    """Prices the whole period under one part's terms, and weights each line by that part's share of the days."""

    def __init__(self, scope: Scope, unit: str, parts: Sequence[Part], index: int) -> None:
        self.scope, self.unit, self.parts, self.index = scope, unit, parts, index
        self.share, self.share_text = ONE, ""
        self.lines: list[Line] = []
        self.taxable_lines: list[Line] = []
        self.late_base = NO_MONEY

    def _weigh(self, charge: Charge) -> None:
        """An event is owed in full, so its charge is shared only among the parts that have that charge."""
        declared, facts = self.scope.book.version.attributes, self.scope.facts
        days, all_days = self.parts[self.index].days, (facts.end - facts.start).days
        if any(one and one.text in declared and declared[one.text].is_event for one in (charge.quantity, charge.price)):
            all_days = sum(
                part.days for part in self.parts if any(one.id == charge.id for one in part.book.schedule.charges)
            )
        self.share = ONE if days == all_days else Decimal(days) / all_days
        self.share_text = "" if days == all_days else f" × {days}/{all_days} days"

    def apply(self, charge: Charge) -> None:
        scope = self.scope
        if len(self.parts) > 1:
            self._weigh(charge)
        if charge.when and not scope.holds(charge.when):
            return
        if charge.other_labels:
            charge = charge.model_copy(update={"label": self._label(charge)})
        if charge.kind == "rounding":
            self._round_once(charge)
            return
        if charge.price is None:
            self._blocks(charge)
            return
        price = scope.number(charge.price)
        if charge.kind == "per_unit":
            self._volume(charge, charge.label, scope.for_all(scope.number(charge.quantity or USAGE)), price)
        elif charge.kind == "percent":
            self._add(charge, charge.label, self._sum_of(charge), "$", price)
        elif charge.kind == "fixed":
            count = self._count(charge)
            why = f"{quantity_text(count)}{self.share_text}" if self.share_text else ""
            self._add(charge, charge.label, count * self.share, self._counted_in(charge), price, why=why)
        elif charge.kind in ("minimum", "maximum"):
            self._limit(charge, price)
        else:
            raise NotImplementedError(f"Nothing prices a charge of kind {charge.kind}.")

    def _label(self, charge: Charge) -> str:
        for other in charge.other_labels:
            try:
                if self.scope.holds(other.when):
                    return other.label
            except Unpriceable:  # wording never holds a bill
                continue
        return charge.label

    def _count(self, charge: Charge) -> Decimal:
        count, facts = self.scope.periods, self.scope.facts
        if facts.proration != ONE and (facts.prorates_per_day or charge.id not in per_day_charges(self.scope.book)):
            count *= facts.proration
        return count * self.scope.number(charge.quantity) if charge.quantity else count

    def _counted_in(self, charge: Charge) -> str:
        if charge.unit:
            return unit_text(charge.unit)
        if charge.quantity and charge.quantity.text == "period_days":
            return "day"
        if charge.quantity and charge.quantity.text == HOW_MANY and self.scope.number(charge.quantity) != ONE:
            return "each"
        months = self.scope.book.version.period_months
        return _PERIODS.get(months) or f"{months} months"

    def _round_once(self, charge: Charge) -> None:
        """The cent or so between the sum of some rounded lines, and their exact sum rounded."""
        counted = [line for line in self.lines if not charge.of or line.charge in charge.of]
        exact = sum((line.quantity * line.price for line in counted if line.kind != "rounding"), ZERO)
        why = f"together {price_text(rounded(exact, 4))}, rounded once to {money_text(cents(exact))}"
        self._add(charge, charge.label, ONE, "", cents(exact) - self._sum_of(charge), why=why)

    def _sum_of(self, charge: Charge) -> Decimal:
        return sum([line.amount for line in self.lines if not charge.of or line.charge in charge.of], NO_MONEY)

    def _limit(self, charge: Charge, price: Decimal) -> None:
        limit, so_far = cents(price * self._count(charge) * self.share), self._sum_of(charge)
        if limit > so_far if charge.kind == "minimum" else limit < so_far:
            why = f"{charge.kind} of {money_text(limit)}, less {money_text(so_far)} above"
            self._add(charge, charge.label, ONE, "", limit - so_far, why=why)

    def _blocks(self, charge: Charge) -> None:
        scope = self.scope
        total = scope.for_all(scope.number(charge.quantity or USAGE))
        floor, unit = ZERO, unit_text(charge.unit or self.unit)
        if total < 0:
            raise refuse("formula", charge.id, f"{charge.label} cannot put a negative quantity, {total}, in blocks.")
        for number, block in enumerate(charge.blocks, 1):
            price = scope.number(block.price)
            top = max(floor, scope.for_all(scope.number(block.up_to))) if block.up_to else None
            reached = total if top is None or total < top else top
            if reached > floor:
                self._volume(charge, _block_label(charge.label, floor, top, unit), reached - floor, price, number)
            floor = floor if top is None else top

    def _volume(self, charge: Charge, label: str, quantity: Decimal, price: Decimal, block: int = 0) -> None:
        unit = unit_text(charge.unit or self.unit)
        why = f"{quantity_text(quantity)} {unit}{self.share_text}" if self.share_text else ""
        if charge.per != ONE:
            quantity, unit = quantity / charge.per, _unit_label(charge.per, unit)
        self._add(charge, label, quantity * self.share, unit, price, block, why)

    def _add(
        self, charge: Charge, label: str, quantity: Decimal, unit: str, price: Decimal, block: int = 0, why: str = ""
    ) -> None:
        if not quantity or not price:
            return
        amount = cents(quantity * price)
        section = charge.section or self.scope.book.schedule.section
        line = Line(charge.id, charge.kind, label, quantity, unit, price, amount, section, self.index, block, why)
        self.lines.append(line)
        if charge.taxable:
            self.taxable_lines.append(line)
        if charge.late:
            self.late_base += amount


def _unit_label(per: Decimal, unit: str) -> str:
    return {(10, "ccf"): "Mcf"}.get((per, unit)) or f"{per:,f} {unit}"  # type: ignore[arg-type]


@lru_cache(maxsize=1024)
def _block_label(label: str, floor: Decimal, top: Decimal | None, unit: str) -> str:
    if top is None:
        return f"{label}, over {quantity_text(floor)} {unit}" if floor else label
    if floor:
        return f"{label}, {quantity_text(floor)} to {quantity_text(top)} {unit}"
    return f"{label}, first {quantity_text(top)} {unit}"
