"""The records that rating works from, as plain objects. `billing.rating.loading` reads them in bulk."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from billing.models import PaymentPlan
from billing.rating.closing_reads import MONTHLY, Rhythm
from billing.rating.factors import usable_factors
from billing.rating.history import Restatement
from billing.rating.yardsticks import high_for_like_services
from customers import models
from customers.addresses import Address, mailing_address_of
from customers.on_record import Change, Classification, classification_on
from office.calendar import holiday_dates
from office.models import Utility
from tariffs.store import Catalog
from tariffs.taxes import TaxBook

CHART_MONTHS = 13
ONE_DAY = timedelta(1)
USE, DEDUCT, NET, FIGURE = models.Meter.Counts.values


class Event(NamedTuple):
    """A demand read, or another figure that counts in one period only."""

    name: str
    date: date
    value: str
    goes_with_read: bool


class Exemption(NamedTuple):
    service: str  # gas, water, …; empty for every service
    first: date
    last: date


class OfficeRecords:
    """What is the same for every account."""

    def __init__(self) -> None:
        self.utility = Utility.current()
        self.catalog = Catalog()
        self.taxes = TaxBook()
        self.holidays = holiday_dates()
        self.rhythms = {one.pk: Rhythm(one.months, one.first_month, one.code) for one in models.Cycle.objects.all()}
        self.short_days = set(models.ShortSupplyDay.objects.values_list("date", flat=True))
        for_all = models.PeriodFact.objects.filter(service=None, void=False)
        self.events = [Event(*row) for row in for_all.values_list(*Event._fields)]
        self.factors = lru_cache(maxsize=None)(usable_factors)
        self.like_services = lru_cache(maxsize=None)(high_for_like_services)
        # (tariff id, code) of each schedule whose price depends on earlier months
        self.looking_back = {
            (pk, book.code)
            for pk, tariff in self.catalog.tariffs.items()
            for version in tariff.versions
            for book in version.books.values()
            if book.needs.remembered
        }

    def rhythm_of(self, account: AccountRecord) -> Rhythm:
        return self.rhythms[account.cycle_id] if account.cycle_id else MONTHLY


class Point(NamedTuple):
    date: date
    reading: Decimal
    estimated: bool = False
    is_read: bool = True  # False for the readings at which a meter is set and removed


class Billed(NamedTuple):
    id: int
    bill_id: int
    month: date
    start: date
    end: date
    usage: str
    closings: str
    charges: int
    tax: int
    months: int | None
    drift_over: int | None
    drift_under: int | None


class Accepted(NamedTuple):
    """What a period's reads came to when someone checked them."""

    end: date
    usage: Decimal
    figures: str

    @property
    def subject(self) -> str:
        """For the remark that holds it."""
        return f"{self.end}:{self.usage:f}:{self.figures}"


class AssignmentRecord(NamedTuple):
    effective: date
    schedule: str
    attributes: dict[str, str]
    billed_as: dict[str, str]
    special: bool

    def really(self, name: str) -> str | None:
        return self.billed_as.get(name, self.attributes.get(name))


@dataclass(slots=True)
class MeterRecord:
    id: int
    number: str
    unit: str
    dials: int
    multiplier: str
    size: str
    pressure_oz: str | None
    installed_on: date
    initial_reading: str
    removed_on: date | None
    final_reading: str | None
    counts: str
    register: str
    stopped_at: str | None
    known_from: date  # reads before this day have not been loaded
    reads: list[Point] = field(default_factory=list)

    @property
    def measures_use(self) -> bool:
        return self.counts in (USE, NET)

    def load_back_to(self, day: date) -> None:
        """Makes sure of the reads since the last real one on or before `day`."""
        if self.installed_on < self.known_from and not any(p.date <= day and not p.estimated for p in self.reads):
            stored = models.Read.objects.filter(meter=self.id, void=False, date__lte=self.removed_on or date.max)
            self.reads = [Point(*row) for row in stored.values_list("date", "reading", "estimated")]
            self.known_from = date.min

    def points(self, back_to: date) -> list[Point]:
        """In order, reaching back at least to the last real reading on or before `back_to`."""
        self.load_back_to(back_to)
        points = [Point(self.installed_on, Decimal(self.initial_reading), is_read=False), *self.reads]
        if self.removed_on and self.final_reading is not None:
            points.append(Point(self.removed_on, Decimal(self.final_reading), is_read=False))
        return points


class Deducted(NamedTuple):
    """Another service's meters, whose use comes off the periods that close after `starts` and up to `ends`."""

    starts: date
    ends: date | None
    meters: list[MeterRecord]


@dataclass(slots=True)
class ServiceRecord:
    id: int
    tariff_id: int
    start: date
    end: date | None
    moved_in: bool
    measured_by: int | None
    assignments: list[AssignmentRecord] = field(default_factory=list)
    meters: list[MeterRecord] = field(default_factory=list)
    deductions: list[Deducted] = field(default_factory=list)
    billed: list[Billed] = field(default_factory=list)
    # By id, for the periods that a real read may amend. A correction that is not yet posted puts its own here.
    billed_facts: dict[int, str] = field(default_factory=dict)
    restatements: list[Restatement] = field(default_factory=list)
    history: dict[date, dict[str, Decimal]] = field(default_factory=dict)
    agreements: list[models.Agreement] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    interruptions: list[tuple[date, date]] = field(default_factory=list)  # first and last days
    accepted: list[Accepted] = field(default_factory=list)
    spread_chosen: dict[date, bool] = field(default_factory=dict)  # by a clerk, for the period that ends on a day
    plans: list[PaymentPlan] = field(default_factory=list)
    carried: dict[date, dict[str, Decimal]] = field(default_factory=dict)  # to a day, by corrections not yet posted

    @property
    def has_several_meters(self) -> bool:
        return len(self.meters) > 1 or bool(self.deductions)

    def all_meters(self) -> list[MeterRecord]:
        """With those of other services that still come off it."""
        return self.meters + [meter for one in self.deductions if one.ends is None for meter in one.meters]

    def read_days(self, after: date) -> list[date]:
        """In order. A deduct meter or a demand register is read with the main one, and closes no period itself."""
        mains = [meter for meter in self.meters if meter.measures_use] or self.meters
        for meter in mains:
            if after < meter.known_from:
                meter.load_back_to(after)
        return sorted({read.date for meter in mains for read in meter.reads if read.date > after})

    def billed_up_to(self, day: date) -> Billed | None:
        for billed in reversed(self.billed):
            if billed.end == day:
                return billed
        return None

    def assignment_on(self, day: date) -> AssignmentRecord | None:
        for assignment in reversed(self.assignments):
            if assignment.effective <= day:
                return assignment
        return None

    def assignment_before(self, day: date) -> AssignmentRecord | None:
        """The one in force on the last day of a period that ends on `day`."""
        return self.assignment_on(day - ONE_DAY)


@dataclass(slots=True)
class AccountRecord:
    id: int
    number: str
    name: str
    mailing_address: str
    address: str
    city_line: str
    in_city: bool
    customer_class: str
    cycle_id: int | None
    route: str
    stop: int
    due_days: int | None
    services: list[ServiceRecord] = field(default_factory=list)
    exemptions: list[Exemption] = field(default_factory=list)
    changes: Sequence[Change] = ()
    mail_address: Address = field(init=False)

    def __post_init__(self) -> None:
        # Worked out now, since posting holds the lock.
        self.mail_address = mailing_address_of(self.mailing_address, self.address, self.city_line)

    def classification(self, day: date) -> Classification:
        return classification_on(day, self.changes, Classification(self.customer_class, self.in_city))

    def is_exempt(self, service: str, day: date) -> bool:
        for exemption in self.exemptions:
            if exemption.service in ("", service) and exemption.first <= day <= exemption.last:
                return True
        return False
