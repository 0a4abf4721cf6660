"""What the page asks. Volumes are in the service's unit, and percentages are fractions."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from office.numbers import ONE

NO_METER = "each"


@dataclass(frozen=True)
class SizePrice:
    size: str
    base: Decimal
    includes: Decimal | None = None  # None: as for any other size


@dataclass(frozen=True)
class Block:
    up_to: Decimal | None  # None for the last
    price: Decimal


@dataclass(frozen=True)
class Prices:
    base: Decimal | None = None  # with `sizes`, for a size that they do not list
    includes: Decimal | None = None
    sizes: tuple[SizePrice, ...] = ()
    blocks: tuple[Block, ...] = ()

    @property
    def has_base(self) -> bool:
        return self.base is not None or bool(self.sizes)

    @property
    def includes_any(self) -> bool:
        return bool(self.includes) or any(size.includes is not None for size in self.sizes)

    @property
    def is_empty(self) -> bool:
        return not self.has_base and not self.blocks


@dataclass(frozen=True)
class RateClass:
    """One class of customer, which becomes one schedule."""

    name: str
    prices: Prices
    code: str = ""  # of its schedule; a new class has none
    billed_on: str = "use"  # use, winter, or lesser (of the two)
    outside_times: Decimal | None = None
    outside_prices: Prices | None = None
    outside_extra: Decimal | None = None  # a flat amount, which is not multiplied
    taxable: bool = True
    old_codes: tuple[str, ...] = ()
    old_codes_outside: tuple[str, ...] = ()

    @property
    def differs_outside(self) -> bool:
        return bool(self.outside_times or self.outside_prices or self.outside_extra)


@dataclass(frozen=True)
class Fee:
    name: str
    amount: Decimal
    taxable: bool = True


@dataclass(frozen=True)
class Winter:
    first: int = 12
    last: int = 2
    used_from: int = 4  # the month in which each new average takes over
    newcomer: Decimal | None = None  # billed without a whole winter. None: the month's own use

    @property
    def months(self) -> list[int]:
        count = (self.last - self.first) % 12 + 1
        return [(self.first + step - 1) % 12 + 1 for step in range(count)]


@dataclass(frozen=True)
class PaymentTerms:
    due_day: int | None = None
    due_days: int | None = None
    grace_days: int | None = None
    late_fee: Decimal | None = None
    late_percent: Decimal | None = None
    late_of: str = "charges"  # or unpaid
    late_both: str = "sum"  # or greater


@dataclass(frozen=True)
class SimpleTax:
    name: str
    rate: Decimal
    location: str = ""


@dataclass(frozen=True)
class Rates:
    service: str
    unit: str
    effective: date
    classes: tuple[RateClass, ...]
    per: Decimal = ONE
    rounding: str = ""  # of use, to a whole `per`: ceil, floor or round
    period_months: int = 1
    winter: Winter = Winter()
    fees: tuple[Fee, ...] = ()
    terms: PaymentTerms = PaymentTerms()
    ordinance: str = ""
    section: str = ""


def service_name(service: str) -> str:
    return service.replace("-", " ").capitalize()


def is_sewer(service: str) -> bool:
    return any(word in service for word in ("sewer", "sewage", "wastewater", "waste-water"))
