"""Everything that rating needs from the database, read for many accounts in a fixed number of queries."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from django.db.models import OuterRef, Subquery

from billing.models import AcceptedUsage, BilledService, PaymentPlan
from billing.rating.history import billed_history, prior_history
from customers import models
from customers.on_record import Change, Classification, changes_to, classification_on
from office.audit import ALWAYS
from office.calendar import holiday_dates
from office.database import raw_rows
from office.models import Utility
from office.months import add_months
from tariffs.engine.formula import MOST_MONTHS
from tariffs.factors import factors_for
from tariffs.store import Catalog
from tariffs.taxes import TaxBook

CHART_MONTHS = 13
RECENT_READ_MONTHS = 3
_attributes = lru_cache(maxsize=4096)(json.loads)  # most services share a few sets; nothing may change one


class OfficeRecords:
    """What is the same for every account."""

    def __init__(self) -> None:
        self.utility, self.catalog, self.taxes, self.holidays = Utility.current(), Catalog(), TaxBook(), holiday_dates()
        self.cycles = {cycle.pk: cycle for cycle in models.Cycle.objects.all()}
        self.short_days = set(models.ShortSupplyDay.objects.values_list("date", flat=True))
        self.facts = list(
            models.PeriodFact.objects.filter(service=None, void=False).values_list("name", "date", "value")
        )
        self.factors = lru_cache(maxsize=None)(factors_for)
        books = [
            (pk, book)
            for pk, one in self.catalog.tariffs.items()
            for version in one.versions
            for book in version.books.values()
        ]
        self.looking_back = {(pk, book.code) for pk, book in books if book.needs.remembered}

    def cycle_months(self, account: "AccountRecord") -> int:
        return self.cycles[account.cycle_id].months if account.cycle_id else 1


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
    known_from: date  # reads before this day have not been loaded
    reads: list[Point] = field(default_factory=list)

    def points(self, back_to: date) -> list[Point]:
        """In order, reaching back at least to the last real reading on or before `back_to`."""
        if self.installed_on < self.known_from and not any(p.date <= back_to and not p.estimated for p in self.reads):
            stored = models.Read.objects.filter(meter=self.id, void=False).values_list("date", "reading", "estimated")
            self.reads, self.known_from = [Point(*row) for row in stored], date.min
        points = [Point(self.installed_on, Decimal(self.initial_reading), is_read=False), *self.reads]
        if self.removed_on and self.final_reading is not None:
            points.append(Point(self.removed_on, Decimal(self.final_reading), is_read=False))
        return points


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
    billed: list[Billed] = field(default_factory=list)
    history: dict[date, dict[str, Decimal]] = field(default_factory=dict)
    agreements: list[models.Agreement] = field(default_factory=list)
    facts: list[tuple[str, date, str]] = field(default_factory=list)
    interruptions: list[tuple[date, date]] = field(default_factory=list)
    accepted: list[tuple[date, Decimal]] = field(default_factory=list)
    plans: list[PaymentPlan] = field(default_factory=list)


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
    exemptions: list[tuple[str, date, date]] = field(default_factory=list)
    changes: Sequence[Change] = ()

    def classification(self, day: date) -> Classification:
        return classification_on(day, self.changes, Classification(self.customer_class, self.in_city))


def load_accounts(office: OfficeRecords, account_ids: Collection[int], month: date) -> list[AccountRecord]:
    """In account number order."""
    named = ("customer__name", "mailing_address", "premises__address", "premises__city_line", "premises__in_city")
    columns = ("id", "number", *named, "customer_class", "cycle", "route", "stop", "due_days")
    accounts = {
        row[0]: AccountRecord(*row)
        for row in raw_rows(models.Account.objects.filter(pk__in=account_ids).values_list(*columns))
    }
    theirs = models.Service.objects.filter(account__in=account_ids)
    services: dict[int, ServiceRecord] = {}
    for owner, *row in raw_rows(
        theirs.values_list("account", "id", "tariff", "start_date", "end_date", "moved_in", "measured_by")
    ):
        services[row[0]] = ServiceRecord(*row)
        accounts[owner].services.append(services[row[0]])

    def of_services(model: Any, *names: str, **conditions: Any) -> Any:
        return model.filter(service__in=theirs.values("pk"), **conditions).values_list("service", *names)

    for pk, effective, schedule, attributes, billed_as, special in raw_rows(
        of_services(
            models.Assignment.objects, "effective", "schedule", "attributes", "billed_as", "special", void=False
        )
    ):
        assignment = services[pk].assignments
        assignment[:] = [
            *(one for one in assignment if one.effective < effective),
            AssignmentRecord(effective, schedule, _attributes(attributes), _attributes(billed_as), special),
        ]
    _load_meters(services, theirs, add_months(month, -RECENT_READ_MONTHS))
    _load_billed(office, services, theirs, month)

    for pk, *fact in of_services(models.PeriodFact.objects, "name", "date", "value", void=False):
        services[pk].facts.append(tuple(fact))
    for pk, *accepted in of_services(AcceptedUsage.objects, "end", "usage", end__gte=month):
        services[pk].accepted.append(tuple(accepted))
    for pk, *days in of_services(
        models.Interruption.services.through.objects, "interruption__starts", "interruption__ends"
    ):
        services[pk].interruptions.append(tuple(days))
    for agreement in models.Agreement.objects.filter(service__in=theirs.values("pk")):
        services[agreement.service_id].agreements.append(agreement)
    for plan in PaymentPlan.objects.filter(
        service__in=theirs.values("pk"), request__status=models.Request.Status.APPROVED
    ):
        services[plan.service_id].plans.append(plan)
    for exemption in models.TaxExemption.objects.filter(account__in=account_ids):
        accounts[exemption.account_id].exemptions.append(
            (exemption.service, exemption.affects()[0], exemption.ends or ALWAYS[1])
        )
    for pk, changes in changes_to(account_ids).items():
        accounts[pk].changes = changes
    return list(accounts.values())


def _load_meters(services: dict[int, ServiceRecord], theirs: Any, since: date) -> None:
    stored, meters = models.Meter.objects.filter(service__in=theirs.values("pk")), {}
    columns = ("id", "number", "unit", "dials", "multiplier", "size", "pressure_oz")
    for pk, *row in raw_rows(
        stored.values_list("service", *columns, "installed_on", "initial_reading", "removed_on", "final_reading")
    ):
        meters[row[0]] = MeterRecord(*row, since)  # type: ignore[call-arg]
        services[pk].meters.append(meters[row[0]])
    reads = models.Read.objects.filter(meter__in=stored.values("pk"), date__gte=since, void=False).order_by(
        "meter_id", "date"
    )
    for pk, day, reading, estimated in raw_rows(reads.values_list("meter", "date", "reading", "estimated")):
        meters[pk].reads.append(Point(day, Decimal(reading), estimated))
    for service in services.values():
        if service.measured_by:
            service.meters = services[service.measured_by].meters


def _load_billed(office: OfficeRecords, services: dict[int, ServiceRecord], theirs: Any, month: date) -> None:
    since = add_months(month, 1 - CHART_MONTHS)
    live = BilledService.objects.live().order_by("service_id", "end")
    for pk, *row in raw_rows(
        live.filter(service__in=theirs.values("pk"), end__gte=since).values_list("service", *Billed._fields)
    ):
        services[pk].billed.append(Billed(*row))
    # A service whose bills are all older, or that has a gap reaching back past them, goes on from its last one.
    quiet = [
        pk for pk, one in services.items() if one.start < since and not (one.billed and one.billed[0].start < since)
    ]
    latest = live.filter(service=OuterRef("pk"), end__lt=since).order_by("-end").values("pk")[:1]
    if quiet:
        older = live.filter(pk__in=models.Service.objects.filter(pk__in=quiet).values_list(Subquery(latest)))
        for pk, *row in raw_rows(older.values_list("service", *Billed._fields)):
            services[pk].billed.insert(0, Billed(*row))

    earliest = add_months(month, -MOST_MONTHS)
    looking = {
        pk
        for pk, one in services.items()
        if any((one.tariff_id, p.schedule) in office.looking_back for p in one.assignments)
    }
    for pk, history in prior_history(services.keys(), earliest if looking else since).items():
        services[pk].history = history
    if looking:
        for pk, history in billed_history(looking, earliest).items():
            services[pk].history |= history
