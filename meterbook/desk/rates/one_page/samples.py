"""The sample bills beside the form, priced by the engine that prices real ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from office.errors import Refusal
from office.months import add_months, month_of
from office.numbers import money_text, quantity_text
from office.pages import Notice, Table
from office.pages.blocks import Block
from office.sheets.cells import parse_size
from office.units import unit_text
from office.wording import sentence_case
from tariffs import engine
from tariffs.engine.quotes import quote, whole_period
from tariffs.engine.written import parse_volume
from tariffs.models import Tax
from tariffs.simple.doubts import doubts_about
from tariffs.simple.rates import NO_METER, RateClass, Rates, SimpleTax
from tariffs.simple.saved import own_taxes
from tariffs.simple.writing import codes_of, version_of
from tariffs.taxes import TaxBook

USUAL_USE = {"gal": 5000, "cf": 700, "ccf": 40, "mcf": 4, "therm": 40, "m3": 20, "kwh": 900}
USUAL_CLASS = "residential"  # for a tax that goes by class


@dataclass
class SampleBills(Block):
    template = "pages/sample_bills.html"
    blocks: Sequence[Block]


def no_samples(faults: Sequence[str] = ()) -> SampleBills:
    if faults:
        return SampleBills([Notice("\n".join(faults), "warn")])
    return SampleBills([Notice("Bills appear here as you type the rates.", "plain")])


def sample_bills(rates: Rates, taxes: Sequence[SimpleTax] | None, use: str = "", size: str = "") -> SampleBills:
    """`taxes` take the place of the service's own, unless they are None."""
    try:
        tried = parse_volume(use, rates.unit) if use else Decimal(USUAL_USE.get(rates.unit, 0))
        pricer = _Pricer(rates, taxes, parse_size(size) if size else "")
    except ValueError as error:
        return no_samples([sentence_case(f"{error}.")])
    blocks: list[Block] = [Notice(doubt, "warn") for doubt in doubts_about(rates)]
    for code, one in zip(codes_of(rates), rates.classes, strict=True):
        try:
            blocks.append(pricer.one_bill(code, one, tried))
            if one.prices.blocks:
                blocks.append(pricer.other_uses(code, one))
        except Refusal as refusal:
            blocks.append(Notice(f"{one.name}: {refusal}", "warn"))
    return SampleBills(blocks)


class _Pricer:
    def __init__(self, rates: Rates, taxes: Sequence[SimpleTax] | None, size: str) -> None:
        self.rates, self.size = rates, size
        self.version = version_of(rates, "sample")
        head = {"format": 1, "tariff": rates.service, "name": rates.service, "service": rates.service}
        self.tariff = engine.Tariff.model_construct(None, **head, unit=rates.unit, versions=(self.version,))
        rows = list(Tax.objects.all())
        if taxes is not None:
            replaced = own_taxes(rates.service)
            rows = [row for row in rows if row not in replaced]
            rows += [Tax(service=rates.service, effective=rates.effective, **vars(tax)) for tax in taxes]
        self.taxes = TaxBook(rows)

    def _size_for(self, one: RateClass) -> str:
        listed = one.prices.sizes or (one.outside_prices.sizes if one.outside_prices else ())
        return (self.size or listed[0].size) if listed else ""

    def _places(self, one: RateClass) -> dict[str, bool]:
        if one.differs_outside or any(tax.location for tax in self.taxes.rows):
            return {"Inside": True, "Outside": False}
        return {"Amount": True}

    def _price(self, code: str, one: RateClass, use: Decimal, in_city: bool) -> engine.Priced:
        start, end = whole_period(self.version)
        # The same use in every earlier month, so that it is the winter average too.
        history = {add_months(month_of(end), -back): {"usage": use} for back in range(1, 25)}
        taxes = self.taxes.applying(self.rates.service, USUAL_CLASS, in_city, end) if one.taxable else []
        facts = engine.Facts(start, end, metered=use, history=history, taxes=taxes)
        return quote(self.tariff, code, {"in_city": in_city, "meter_size": self._size_for(one)}, facts)

    def _use_text(self, use: Decimal) -> str:
        return f"{quantity_text(use)} {unit_text(self.rates.unit)}"

    def one_bill(self, code: str, one: RateClass, use: Decimal) -> Table:
        places = self._places(one)
        bills = [self._price(code, one, use, in_city) for in_city in places.values()]
        lines = sorted((line for bill in bills for line in bill.lines), key=lambda line: line.kind == "tax")
        rows: list[list[Any]] = []
        for label in dict.fromkeys(line.label for line in lines):
            amounts = [sum(line.amount for line in bill.lines if line.label == label) for bill in bills]
            rows.append([label, *(amount or "" for amount in amounts)])
        about = [one.name]
        if self.rates.unit != NO_METER:
            about.append(self._use_text(use) + (" on average" if one.billed_on != "use" else ""))
        if size := self._size_for(one):
            about.append(f"{size} inch meter")
        late = bills[0].late_charge
        note = f"Paid late, a bill with only this on it costs {money_text(late)} more." if late else ""
        total = ["Total", *(bill.total for bill in bills)]
        return Table(", ".join(about), ["Charge", *places], rows, total, "Nothing is owed.", note)

    def other_uses(self, code: str, one: RateClass) -> Table:
        """At no use, at the top of each block, and well past the last."""
        tops = [top for top in (one.prices.includes, *(block.up_to for block in one.prices.blocks)) if top]
        highest = max([*tops, Decimal(USUAL_USE.get(self.rates.unit, 1))])
        places = self._places(one)
        rows = [
            [self._use_text(use), *(self._price(code, one, use, in_city).total for in_city in places.values())]
            for use in (Decimal(0), *tops, 2 * highest)
        ]
        return Table("", [f"{one.name} at other uses", *places], rows)
