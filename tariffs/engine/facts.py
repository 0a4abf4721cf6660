"""What goes into pricing a period, and what comes out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from office.numbers import ONE, ZERO
from tariffs.engine.spec import RateBook
from tariffs.engine.spec_rates import Scalar

# In a month's history: it had only a few days of service, so it does not count toward a season's average.
PART_MONTH = "part month"
# In a bill's working, before a name: that figure for the whole bill, which the next one gets in `Facts.previous`.
CARRIED = "carried "


class Day(NamedTuple):
    date: date
    received: Decimal
    used: Decimal
    supply_short: bool = False


class TaxRule(NamedTuple):
    """A percentage of the charges, plus an amount a month, plus an amount a unit; all under a monthly cap."""

    name: str
    rate: Decimal = ZERO
    fixed: Decimal = ZERO
    per_unit: Decimal = ZERO
    cap: Decimal | None = None
    section: str = ""
    leaves_out: tuple[str, ...] = ()  # the ids of charges that it does not fall on
    on_taxes: tuple[str, ...] = ()  # the names of other taxes that it falls on too


@dataclass(slots=True)
class Facts:
    """One service's period, which excludes its end."""

    start: date
    end: date
    metered: Decimal | None = None
    factors: Mapping[str, Decimal] = field(default_factory=dict)
    history: Mapping[date, Mapping[str, Decimal]] = field(default_factory=dict)
    days: Sequence[Day] = ()
    taxes: Sequence[TaxRule] = ()
    months: int | None = None  # None: one whole period of the tariff
    proration: Decimal = ONE
    months_on_schedule: int = 0
    late_rate: Decimal = ZERO  # the office's, for a tariff that sets none
    share: Decimal = ONE  # of those months, if another piece of the bill has the rest
    late_formula: str = ""  # the office's, in place of its rate
    billing_month: date | None = None  # None: the month of its end
    previous: Mapping[str, Decimal] = field(default_factory=dict)  # what the bill before it carried forward
    prorates_per_day: bool = False  # True only to reproduce a posted bill that prorated its per-day charges

    @property
    def month(self) -> date:
        return self.billing_month or self.end.replace(day=1)


class Placement(NamedTuple):
    """A service's schedule and attributes, from a date until the next placement."""

    since: date
    schedule: str
    attributes: Mapping[str, Scalar]


class Part(NamedTuple):
    """The days of a period that share one version, schedule and set of attributes."""

    book: RateBook
    start: date
    end: date
    attributes: Mapping[str, Scalar]

    @property
    def days(self) -> int:
        return (self.end - self.start).days


class Line(NamedTuple):
    charge: str
    kind: str
    label: str
    quantity: Decimal
    unit: str
    price: Decimal
    amount: Decimal
    section: str
    part: int = 0
    block: int = 0
    why: str = ""


@dataclass(slots=True)
class Priced:
    parts: Sequence[Part]
    lines: list[Line]
    usage: Decimal
    charges: Decimal  # before tax
    tax: Decimal
    late_charge: Decimal
    working: dict[str, Decimal]  # the named figures behind the lines, which later months may look back on
    late_base: Decimal = ZERO  # the charges that a late charge is figured on
    late_formula: str = ""  # what gave the late charge, unless a rate did

    @property
    def total(self) -> Decimal:
        return self.charges + self.tax

    @property
    def carried(self) -> dict[str, Decimal]:
        """What the next bill gets as `Facts.previous`."""
        return {name.removeprefix(CARRIED): total for name, total in self.working.items() if name.startswith(CARRIED)}
