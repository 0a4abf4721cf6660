"""The facts that a posted bill keeps, and pricing it again from them alone.

This JSON is part of the stored format: keys may be added, but none may change its meaning. billing.rating.packing
shortens it for the database.
"""

import json
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from billing.models import BilledService, BillLine
from billing.rating.metering import MeterUse
from billing.rating.packing import whole_facts, whole_working
from billing.rating.records import USE
from office.database import raw_rows
from office.fields import from_cents
from office.numbers import NO_MONEY, ONE, ZERO, plain
from tariffs import engine
from tariffs.engine.facts import PART_MONTH
from tariffs.store import Catalog


class MeterLine(NamedTuple):
    number: str
    start: date
    opening: Decimal
    opening_estimated: bool
    end: date
    closing: Decimal
    closing_estimated: bool
    multiplier: Decimal
    unit: str
    volume: Decimal
    counts: str = USE


class TrueUp(NamedTuple):
    """Volume that an earlier bill charged for and that was never used; negative if it charged for too little."""

    billed_id: int
    volume: Decimal


class Amends(NamedTuple):
    """What a bill does about earlier periods."""

    true_ups: Sequence[TrueUp] = ()
    # What is past the limit on back-billing: earlier bills' use, and months of its own.
    forgone: Sequence[TrueUp] = ()
    months_forgone: int = 0
    months_back: int | None = None  # the limit that a catch-up was held to, which its correction keeps

    @property
    def volume(self) -> Decimal:
        """What is added to the meters' use to give the period's own."""
        if not (self.true_ups or self.forgone):
            return ZERO
        return sum((true_up.volume for true_up in [*self.true_ups, *self.forgone]), ZERO)


NO_AMENDS = Amends()


class Relief(NamedTuple):
    """What metering less would have taken off a bill."""

    usage: Decimal
    charges: Decimal
    late_base: Decimal
    late_charge: Decimal
    is_by_formula: bool  # the late charge; otherwise a rate gives it
    taxes: dict[str, Decimal]

    @property
    def total(self) -> Decimal:
        return sum(self.taxes.values(), self.charges)


def facts_to_keep(
    facts: engine.Facts,
    parts: Sequence[engine.Part],
    uses: Sequence[MeterUse],
    chart: Sequence[str | None],
    amends: Amends,
) -> dict[str, Any]:
    needed = {name for part in parts for name in part.book.needs.factors}
    remembered = {name for part in parts for name in part.book.needs.remembered}
    kept: dict[str, Any] = {
        "parts": [(part.book.version.version, part.book.code, part.start, part.end, part.attributes) for part in parts],
        "metered": facts.metered,
        "factors": {name: value for name, value in facts.factors.items() if name in needed},
        "taxes": [_tax_row(tax) for tax in facts.taxes],
        "months": facts.months,
        "late_rate": facts.late_rate,
        "meters": [_meter_row(use) for use in uses],
        "chart": chart,
    }
    if remembered:
        kept["months_on_schedule"] = facts.months_on_schedule
        kept["history"] = {
            str(month): {name: value for name, value in figures.items() if name in remembered or name == PART_MONTH}
            for month, figures in sorted(facts.history.items())
            if month < facts.month
        }
    elif any("months_on_schedule" in part.book.needs.names for part in parts):
        kept["months_on_schedule"] = facts.months_on_schedule
    if facts.previous:
        kept["previous"] = facts.previous
    if facts.billing_month:
        kept["billing_month"] = facts.billing_month
    if facts.late_formula:
        kept["late_formula"] = facts.late_formula
    if facts.days:
        kept["days"] = facts.days
    if any(amends):
        kept |= {name: value for name, value in amends._asdict().items() if value}
    if amends.volume < 0:
        kept["months_back"] = amends.months_back  # even if there was none
    if facts.proration != ONE:
        kept["proration"] = facts.proration
        kept["prorates_per_day"] = facts.prorates_per_day
    if facts.share != ONE:
        kept["share"] = facts.share
    return kept


def _tax_row(tax: engine.TaxRule) -> tuple[Any, ...]:
    levy = tax.name, tax.rate, tax.fixed, tax.per_unit, tax.cap, tax.section
    return (*levy, tax.leaves_out, tax.on_taxes) if tax.leaves_out or tax.on_taxes else levy


def _tax_rule(row: Sequence[Any]) -> engine.TaxRule:
    name, rate, fixed, per_unit, cap, section, *base = row
    leaves_out, on_taxes = map(tuple, base or ((), ()))
    amounts = Decimal(rate), Decimal(fixed), Decimal(per_unit), _number(cap)
    return engine.TaxRule(name, *amounts, section, leaves_out, on_taxes)


def _meter_row(use: MeterUse) -> tuple[Any, ...]:
    """In the order of MeterLine's fields."""
    meter, opening, closing = use.meter, use.opening, use.closing
    opened = opening.date, opening.reading, opening.estimated
    closed = closing.date, closing.reading, closing.estimated
    row = meter.number, *opened, *closed, meter.multiplier, meter.unit, plain(use.volume)
    return row if use.counts == USE else (*row, use.counts)


def _meter_line(row: Sequence[Any]) -> MeterLine:
    number, start, opening, guessed, end, closing, estimated, times, unit, volume, *counts = row
    opened = date.fromisoformat(start), Decimal(opening), guessed
    closed = date.fromisoformat(end), Decimal(closing), estimated
    return MeterLine(number, *opened, *closed, Decimal(times), unit, Decimal(volume), *counts)


def amended_ids(facts: str) -> set[int]:
    """Those of the earlier periods that these facts true up."""
    return {billed_id for billed_id, _ in json.loads(facts).get("true_ups", ())}


def price_alike(facts: str, other: str) -> bool:
    """Whether two sets of one period's facts would be amended in the same way."""
    one, two = json.loads(facts), json.loads(other)
    return all(one.get(key) == two.get(key) for key in {*one, *two} - {"chart"})


def facts_of(billed: BilledService) -> str:
    return whole_facts(billed.facts, billed.basis.text if billed.basis else None)


def facts_by_id(billed_ids: Collection[int]) -> dict[int, str]:
    rows = raw_rows(BilledService.objects.filter(pk__in=billed_ids).values_list("pk", "facts", "basis__text"))
    return {pk: whole_facts(facts, basis) for pk, facts, basis in rows}


def working_of(billed: BilledService) -> dict[str, Decimal]:
    return whole_working(billed.working, billed.basis.text if billed.basis else None, billed.usage)


def _number(text: str | None) -> Decimal | None:
    return None if text is None else Decimal(text)


def _numbers(texts: Mapping[str, str]) -> dict[str, Decimal]:
    return {name: Decimal(text) for name, text in texts.items()}


class Stored:
    """A service's stored facts, read back."""

    def __init__(self, text: str, tariff_id: int, catalog: Catalog) -> None:
        self.data: dict[str, Any] = json.loads(text)
        self.tariff = catalog[tariff_id]
        self.parts = [
            engine.Part(
                catalog.version(tariff_id, label).books[code],
                date.fromisoformat(start),
                date.fromisoformat(end),
                attributes,
            )
            for label, code, start, end, attributes in self.data["parts"]
        ]

    @classmethod
    def of(cls, billed: BilledService, catalog: Catalog) -> Stored:
        return cls(facts_of(billed), catalog.tariff_of_version[billed.version_id], catalog)

    @property
    def facts(self) -> engine.Facts:
        data = self.data
        return engine.Facts(
            start=self.parts[0].start,
            end=self.parts[-1].end,
            metered=_number(data["metered"]),
            factors=_numbers(data["factors"]),
            history={
                date.fromisoformat(month): _numbers(figures) for month, figures in data.get("history", {}).items()
            },
            days=[
                engine.Day(date.fromisoformat(day), Decimal(came), Decimal(used), short)
                for day, came, used, short in data.get("days", ())
            ],
            taxes=[_tax_rule(row) for row in data["taxes"]],
            months=data["months"],
            proration=Decimal(data.get("proration", 1)),
            months_on_schedule=data.get("months_on_schedule", 0),
            late_rate=Decimal(data["late_rate"]),
            share=Decimal(data.get("share", 1)),
            late_formula=data.get("late_formula", ""),
            billing_month=date.fromisoformat(data["billing_month"]) if "billing_month" in data else None,
            previous=_numbers(data.get("previous", {})),
            prorates_per_day=data.get("prorates_per_day", "proration" in data),  # as every bill once did
        )

    @property
    def meters(self) -> list[MeterLine]:
        return [_meter_line(row) for row in self.data["meters"]]

    @property
    def chart(self) -> list[Decimal | None]:
        return [_number(usage) for usage in self.data["chart"]]

    @property
    def amends(self) -> Amends:
        def listed(key: str) -> list[TrueUp]:
            return [TrueUp(pk, Decimal(volume)) for pk, volume in self.data.get(key, ())]

        months = self.data.get("months_forgone", 0), self.data.get("months_back")
        return Amends(listed("true_ups"), listed("forgone"), *months)

    def price(self) -> engine.Priced:
        return engine.price_parts(self.parts, self.facts, self.tariff.unit)

    def price_without(self, volume: Decimal) -> engine.Priced:
        facts = self.facts
        return engine.price_parts(self.parts, replace(facts, metered=(facts.metered or 0) - volume), self.tariff.unit)

    def relief(self, volume: Decimal) -> Relief:
        full, less = self.price(), self.price_without(volume)
        taxes = dict.fromkeys((tax.name for tax in self.facts.taxes), NO_MONEY)
        for sign, priced in ((1, full), (-1, less)):
            for line in priced.lines:
                if line.kind == "tax":
                    taxes[line.label] += sign * line.amount
        return Relief(
            usage=full.usage - less.usage,
            charges=full.charges - less.charges,
            late_base=full.late_base - less.late_base,
            late_charge=full.late_charge - less.late_charge,
            is_by_formula=bool(full.late_formula),
            taxes={name: tax for name, tax in taxes.items() if tax},
        )


def stored_lines(billed_ids: Any) -> dict[int, list[engine.Line]]:
    found: dict[int, list[engine.Line]] = defaultdict(list)
    lines = BillLine.objects.filter(billed__in=billed_ids).order_by("billed_id", "id")
    for pk, charge, kind, label, quantity, unit, price, amount, *rest in raw_rows(
        lines.values_list("billed", *engine.Line._fields)
    ):
        found[pk].append(
            engine.Line(charge, kind, label, Decimal(quantity), unit, Decimal(price), from_cents(amount), *rest)
        )
    return found


class PostedPiece(NamedTuple):
    billed: BilledService
    stored: Stored


def posted_pieces(numbers: Collection[int], catalog: Catalog) -> dict[int, list[PostedPiece]]:
    """By invoice number."""
    found = defaultdict(list)
    for billed in BilledService.objects.filter(bill__in=numbers).defer("working", "closings"):
        found[billed.bill_id].append(PostedPiece(billed, Stored.of(billed, catalog)))
    return found
