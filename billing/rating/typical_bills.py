"""A typical bill among those that use a factor, ready to be priced with any value of it."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import Self

from django.db.models import Q, QuerySet

from billing.models import BilledService
from billing.rating.factor_effects import Effect
from billing.rating.stored import Stored
from customers.models import Assignment
from office.errors import Refusal
from office.months import add_months
from office.numbers import ONE, ZERO, quantity_text
from office.units import convert, unit_text
from tariffs import engine
from tariffs.engine.quotes import history_from, quote, whole_period
from tariffs.store import Catalog

RECENT_BILLS, RECENT_MONTHS = 2000, 12
NONE_POSTED = "no ordinary bill of the past year depends on this figure"
# What a house might use in a month, for a tariff that has neither bills nor worked examples.
HOUSE_GALLONS, HOUSE_CCF_OF_GAS, HOUSE_KWH, HOUSE_OTHER = Decimal(6000), Decimal(40), Decimal(900), Decimal(40)


@dataclass
class TypicalBill:
    factor: str
    parts: Sequence[engine.Part]
    facts: engine.Facts
    unit: str
    why_typical: str = ""

    @classmethod
    def posted(cls, factor: str, stored: Stored, why_typical: str = "") -> Self:
        return cls(factor, stored.parts, stored.facts, stored.tariff.unit, why_typical)

    def priced_with(self, value: Decimal) -> engine.Priced | None:
        """None if it cannot be priced so."""
        facts = replace(self.facts, factors={**self.facts.factors, self.factor: value})
        try:
            return engine.price_parts(self.parts, facts, self.unit)
        except engine.Unpriceable:
            return None

    def total_with(self, value: Decimal) -> Decimal | None:
        priced = self.priced_with(value)
        return priced.total if priced else None

    @property
    def description(self) -> str:
        priced, schedule = self.priced_with(self.own_value), self.parts[-1].book.code
        use = f"{quantity_text(priced.usage)} {unit_text(self.unit)} " if priced else ""
        return f"The typical bill is for {use}on schedule {schedule}: {self.why_typical}."

    def effect_of(self, value: Decimal, usual: Decimal, usual_month: date | None) -> Effect | None:
        before = self.total_with(usual)
        return None if before is None else Effect(value, usual, usual_month, before, self.total_with(value))

    @property
    def own_value(self) -> Decimal:
        return self.facts.factors.get(self.factor, ZERO)

    @property
    def feels_the_factor(self) -> bool:
        """A bill with no use, for one, says nothing about a price for each unit."""
        return self.total_with(self.own_value) != self.total_with(self.own_value + ONE)


def typical_bill(name: str, month: date, catalog: Catalog) -> TypicalBill | None:
    """A median posted bill; failing that, a worked example of the tariff; failing that, a house of ordinary use."""
    for source in (_median_posted, _worked_examples, _ordinary_houses):
        for bill in source(name, month, catalog):
            if bill.feels_the_factor:
                return bill
    return None


def billed_under(name: str, catalog: Catalog) -> QuerySet[BilledService]:
    """What stands posted on the schedules that use a factor."""
    using = Q(pk=None)
    for (tariff_id, label), version_id in catalog.version_ids.items():
        books = catalog.version(tariff_id, label).books
        if codes := [code for code, book in books.items() if name in book.needs.factors]:
            using |= Q(version=version_id, schedule__in=codes)
    return BilledService.objects.live().filter(using)


def _median_posted(name: str, month: date, catalog: Catalog) -> Iterator[TypicalBill]:
    """And then the upper quartile, for a season in which most customers use nothing."""
    recent = billed_under(name, catalog).filter(month__gte=add_months(month, -RECENT_MONTHS), charges__gt=0)
    by_size = sorted(recent.order_by("-month", "-pk").values_list("charges", "pk")[:RECENT_BILLS])
    if not by_size:
        return
    among = f"of the latest {len(by_size):,} posted on the schedules that use this figure"
    middle = f"the middle one by amount {among}" if len(by_size) > 1 else "the only one posted that uses this figure"
    upper = f"three quarters of the way up by amount {among}, since the middle one does not depend on it"
    for place, why in ((len(by_size) // 2, middle), (len(by_size) * 3 // 4, upper)):
        _charges, pk = by_size[place]
        yield TypicalBill.posted(name, Stored.of(BilledService.objects.get(pk=pk), catalog), why)


def _worked_examples(name: str, month: date, catalog: Catalog) -> Iterator[TypicalBill]:
    for tariff in catalog.tariffs.values():
        for version in reversed(tariff.timeline):
            for example in version.examples:
                if name not in example.factors:
                    continue
                start, end = whole_period(version, example.month, example.months)
                facts = engine.Facts(start, end, example.usage, example.factors, months=example.months)
                facts.days = [engine.Day(**dict(day)) for day in example.days]
                with suppress(Refusal):
                    facts.history = history_from(example.history)
                    priced = quote(tariff.only(version), example.schedule, example.attributes, facts)
                    why = f"the tariff's worked example “{example.name}”, since {NONE_POSTED}"
                    yield TypicalBill(name, priced.parts, facts, tariff.unit, why)


def _ordinary_houses(name: str, month: date, catalog: Catalog) -> Iterator[TypicalBill]:
    for tariff_id, tariff in catalog.tariffs.items():
        version = tariff.nearest(month)
        for code, book in version.books.items():
            if name not in book.needs.factors:
                continue
            anyone = Assignment.objects.filter(service__tariff=tariff_id, schedule=code, void=False).first()
            start, end = whole_period(version, month)
            facts = engine.Facts(start, end, _use_of_a_house(tariff), dict.fromkeys(book.needs.factors, ZERO))
            with suppress(Refusal):
                priced = quote(tariff.only(version), code, anyone.attributes if anyone else {}, facts)
                why = f"a house's ordinary use, since {NONE_POSTED} and the tariff has no example of one"
                yield TypicalBill(name, priced.parts, facts, tariff.unit, why)


def _use_of_a_house(tariff: engine.Tariff) -> Decimal:
    if tariff.unit == "kwh":
        return HOUSE_KWH
    with suppress(Refusal):
        if tariff.service == "gas":
            return convert(HOUSE_CCF_OF_GAS, "ccf", tariff.unit)
        return convert(HOUSE_GALLONS, "gal", tariff.unit)
    return HOUSE_OTHER
