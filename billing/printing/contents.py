"""What a bill's template is given. An office's own templates use these names, so they are public: add, never rename.

They are plain values, with no way back to the database. docs/bill-design.md describes each.
"""

from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal

from billing.rating.stored import MeterLine
from customers.addresses import Address


@dataclass(frozen=True, slots=True)
class Sender:
    name: str
    address: tuple[str, ...]
    phone: str
    logo: str  # a data: address, or empty
    colour: str
    message: str
    dispute_text: str


@dataclass(slots=True)
class PrintedLine:
    label: str
    why: str  # how the amount was reached, where a quantity and a price cannot say
    quantity: str
    price: str
    amount: Decimal
    section: str


@dataclass(slots=True)
class PrintedPart:
    """Days at one set of prices."""

    start: date
    last_day: date
    days: int
    schedule: str
    rates_from: date
    lines: list[PrintedLine]
    season: str = ""  # only if the schedule has seasons that change on a day


@dataclass(slots=True)
class PrintedFigure:
    label: str
    value: str


@dataclass(slots=True)
class Chart:
    months: list[date]
    usage: list[Decimal | None]
    peak: Decimal

    @property
    def initials(self) -> str:
        return "".join(f"{month:%b}"[0] for month in self.months)


@dataclass(slots=True)
class StatementDay:
    date: date
    supply_short: bool
    figures: list[str]


@dataclass(slots=True)
class DailyStatement:
    headings: list[str]
    days: list[StatementDay]
    totals: list[str]


@dataclass(slots=True)
class PrintedService:
    kind: str
    schedule: str
    start: date
    end: date
    days: int
    usage: Decimal
    unit: str
    meters: list[MeterLine]
    lines: list[PrintedLine]
    total: Decimal
    deferred: Decimal
    chart: Chart | None = None
    figures: list[PrintedFigure] = field(default_factory=list)
    parts: list[PrintedPart] = field(default_factory=list)  # only if the prices changed during the period
    lines_after_parts: list[PrintedLine] = field(default_factory=list)  # those in no part: without parts, all
    statement: DailyStatement | None = None

    @property
    def heading(self) -> str:
        if self.schedule.casefold() == self.kind.casefold():
            return self.kind
        return f"{self.kind} · {self.schedule}"

    @property
    def has_sections(self) -> bool:
        return any(line.section for line in self.lines)

    @property
    def plan_amount(self) -> Decimal:
        return self.total - self.deferred


@dataclass(slots=True)
class Change:
    """A large change in the charges since the last bill."""

    amount: Decimal  # positive
    is_rise: bool
    cause: str  # the chief one: a value of billing.rating.differences.Cause


@dataclass(slots=True)
class PrintedPortion:
    """A part of the balance that the bill's own due date does not govern."""

    kind: str  # past_due, due, put_off or stayed
    amount: Decimal
    date: date | None  # since when it is past due, or when it is due


@dataclass(slots=True)
class PrintedBill:
    invoice: str
    account_number: str
    name: str
    address: Address
    service_address: str
    month: date
    issue_date: date
    due_date: date
    previous_balance: Decimal
    payments: Decimal
    other_activity: Decimal
    charges: Decimal
    deferred: Decimal
    amount_due: Decimal
    amount_after_due: Decimal
    scan_line: str
    services: list[PrintedService]
    final: bool = False
    cancelled: bool = False
    replaces: str = ""
    messages: list[str] = field(default_factory=list)
    change: Change | None = None
    portions: list[PrintedPortion] = field(default_factory=list)
    set_aside: list[PrintedPortion] = field(default_factory=list)  # owed, but left out of the amount due
    grace_days: int = 0
    late_monthly: bool = False
    pay_instead: str = ""
    back_billed: Decimal | None = None  # charged for earlier months, if enough to be paid in installments

    @property
    def last_day(self) -> date:
        """For paying with no late charge."""
        return self.due_date + timedelta(self.grace_days)

    @property
    def rest(self) -> Decimal:
        """What the due date governs."""
        return self.amount_due - sum(portion.amount for portion in self.portions)

    @property
    def mail_to(self) -> list[str]:
        return [self.name, *self.address.lines]


@dataclass(slots=True)
class Printable:
    """A bill with all that goes into printing it."""

    bill: PrintedBill
    office: Sender
    inserts: list[str] = field(default_factory=list)  # the paths of PDFs that follow it
