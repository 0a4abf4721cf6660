"""One account's two bills side by side, and pricing ours again with something changed."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from billing.rating.gathering import gather
from billing.rating.measuring import split_into_pieces
from billing.rating.rated import Rated
from billing.rating.records import OfficeRecords, ServiceRecord
from billing.rating.remarks import Remark
from billing.studies.parallel.register import OldBill
from office.numbers import NO_MONEY
from office.pages import Link
from tariffs import engine
from tariffs.engine.pricing import split_period

TAX, REST = "tax", "the rest"
Amounts = dict[str, Decimal]  # by kind of service, or TAX, or REST, or a charge's heading


class Cause(NamedTuple):
    title: str  # the same for every account that has this cause
    detail: str = ""  # this account's own figures
    link: Link | None = None  # where to mend it for all of them
    own_link: Link | None = None  # or for this one
    remark: Remark | None = None  # if it is held

    @property
    def text(self) -> str:
        return f"{self.title}: {self.detail}." if self.detail else f"{self.title}."


class Price(NamedTuple):
    charges: Decimal
    tax: Decimal


NOTHING = Price(NO_MONEY, NO_MONEY)


@dataclass(frozen=True)
class Item:
    """All that the engine is given for one service. A hypothesis is a copy with something replaced."""

    service: ServiceRecord
    tariff_id: int
    tariff: engine.Tariff
    placements: Sequence[engine.Placement]
    parts: Sequence[engine.Part]
    facts: engine.Facts
    amended: Price = NOTHING  # what the bill adds for earlier estimates

    @property
    def kind(self) -> str:
        return self.tariff.service

    @cached_property
    def price(self) -> Price:
        """Raises Unpriceable."""
        priced = engine.price_parts(self.parts, self.facts, self.tariff.unit)
        return Price(priced.charges + self.amended.charges, priced.tax + self.amended.tax)


def parts_for(tariff: engine.Tariff, placements: Sequence[engine.Placement], facts: engine.Facts) -> list[engine.Part]:
    parts, gaps = split_period(tariff, placements, facts.start, facts.end)
    if gaps:
        raise engine.Unpriceable(gaps)
    return parts


Items = list[Item]


class Change(NamedTuple):
    """A hypothesis: the old system priced it as we would, but for this."""

    cause: Cause
    apply: Callable[[Items], Items]


class Split(NamedTuple):
    """How the register divides a bill."""

    services: frozenset[str]  # those that have an amount of their own
    has_tax: bool
    is_tax_inside: bool  # with no amount for tax: whether each service's amount includes its own

    def amounts(self, prices: Iterable[tuple[str, Price]]) -> Amounts:
        found: Amounts = defaultdict(lambda: NO_MONEY)
        for kind, price in prices:
            own = kind if kind in self.services else REST
            found[own] += price.charges
            found[TAX if self.has_tax else own if self.is_tax_inside else REST] += price.tax
        return found


@dataclass
class Case:
    """An account that both systems bill."""

    office: OfficeRecords
    bill: OldBill
    rated: Rated
    split: Split
    old: Amounts

    @cached_property
    def items(self) -> Items:
        rated, items = self.rated, []
        for piece in rated.pieces:
            service = piece.record
            own = next(
                one for one in split_into_pieces(self.office, service, piece.whole) if one.period == piece.period
            )
            given = gather(self.office, account=rated.account, service=service, piece=own, month=rated.month)
            amended = NOTHING
            if given.amends.true_ups or given.amends.months_forgone:
                alone = engine.price(given.tariff, given.placements, given.facts)
                amended = Price(piece.priced.charges - alone.charges, piece.priced.tax - alone.tax)
            item = Item(
                service, service.tariff_id, given.tariff, given.placements, piece.priced.parts, given.facts, amended
            )
            item.__dict__["price"] = Price(piece.priced.charges, piece.priced.tax)  # known already
            items.append(item)
        return items

    @property
    def ours(self) -> Amounts:
        return self.split.amounts((one.kind, Price(one.priced.charges, one.priced.tax)) for one in self.rated.pieces)

    @property
    def old_total(self) -> Decimal:
        return sum(self.old.values(), NO_MONEY)

    def gaps(self, items: Items) -> Amounts:
        """By how much each old amount is the higher. Empty if the totals agree. Raises Unpriceable."""
        ours = self.split.amounts((item.kind, item.price) for item in items)
        gaps = {name: self.old.get(name, NO_MONEY) - ours.get(name, NO_MONEY) for name in {**self.old, **ours}}
        return {name: gap for name, gap in gaps.items() if gap} if sum(gaps.values()) else {}
