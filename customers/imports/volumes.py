"""Importing demand reads and events, daily volumes, and an earlier system's history."""

from datetime import date
from decimal import Decimal
from functools import cached_property

from django.core.exceptions import ValidationError

from customers import set_by_officers
from customers.imports.finding import SERVICE_COLUMNS, ServiceFinder
from customers.models import DailyVolume, PeriodFact, PriorUsage, Service, ShortSupplyDay
from customers.volumes import period_attributes, record_fact
from office import audit
from office.errors import Refusal
from office.importing import ADDED, CHANGED, UNCHANGED, Importer
from office.models import AuditEvent
from office.numbers import ZERO, plain, quantity_text
from office.sheets import cells
from office.sheets.reader import BadCell, Column, Row
from office.sheets.rows import headings
from office.sheets.topics import Concerns
from office.units import convert
from tariffs.engine.spec_rates import scalar_text
from tariffs.imports import TO_CORRECT, Choices
from tariffs.store import Catalog

UNIT = Column(
    "unit", usual=headings("usage unit, usage units, billing unit, billing units, meter unit, unit of measure, uom")
)


class _ServiceImport(Importer):
    concerns = Concerns(
        minds_money=False,
        harmless="(account|acct|customer) (type|status)|meter type",
        figures="(usage|consumption|volume)$",
    )

    def __init__(self, user: audit.Actor = None, correct: bool = False) -> None:
        super().__init__(user, correct)
        self.catalog = Catalog()

    def prepare(self, rows: list[Row]) -> None:
        self.finder = ServiceFinder(rows)

    def volume(self, row: Row, column: str, service: Service) -> Decimal:
        """In the tariff's unit, whichever the row names."""
        given, wanted = row.need(column, cells.parse_quantity), self.catalog[service.tariff_id].unit
        unit = row.optional("unit", cells.parse_unit) or wanted
        if unit == wanted:
            return given
        try:
            return cells.parse_quantity(plain(convert(given, unit, wanted).normalize(), 6))
        except Refusal:
            raise BadCell(
                "unit", f"this service is billed in {wanted}, and {unit} cannot be turned into that"
            ) from None
        except ValueError as error:
            raise BadCell(column, str(error)) from None


class FactImport(_ServiceImport):
    kind, title, permission = "events", "Demand reads and events", "customers.add_periodfact"
    about = "Dated figures that a schedule asks for: demand reads, fire line tests, suppression, unauthorized use."
    columns = (
        *SERVICE_COLUMNS,
        Column("date", True, "2026-08-14", holds="date"),
        Column("name", True, "demand_ccf"),
        Column("value", True, "1593"),
        Column("note"),
    )

    def take(self, row: Row) -> str:
        service = self.finder.needed(row)
        declared = period_attributes(self.catalog, service)
        name = row.need("name", Choices("something that this service's schedule asks for", declared))
        day, value = row.need("date", cells.parse_date), scalar_text(row.need("value", declared[name].typed))
        same_day = list(PeriodFact.objects.filter(service=service, name=name, date=day))
        if any(declared[name].typed(fact.value) == declared[name].typed(value) for fact in same_day):
            return UNCHANGED
        if live := [fact for fact in same_day if not fact.void]:
            raise BadCell("value", f"{live[0]} is already recorded; remove it on the service's page to replace it")
        try:
            record_fact(service, name, declared[name], day, value, row.text("note"), self.user, self.catalog)
        except Refusal as refusal:
            raise BadCell("date", str(refusal).rstrip(".")) from None
        for setting in (
            set_by_officers.in_event(service, name, day, value, self.catalog) if declared[name].set_by else ()
        ):
            self.notes.append(f"Warning: row {row.number}. {setting.rule}.")
        return ADDED


class DailyImport(_ServiceImport):
    kind, title, permission = "daily", "Daily volumes", "customers.add_dailyvolume"
    about = "Receipts and deliveries of transportation customers, a row a day and delivery point."
    columns = (
        *SERVICE_COLUMNS,
        Column("date", True, "2026-08-14", holds="date"),
        Column("received", True, "2400", holds="volume"),
        Column("used", True, "2503", holds="volume"),
        UNIT,
        Column("point", aliases=("delivery point",)),
        Column("supply_short"),
    )

    def is_billed(self, service: Service, day: date) -> bool:
        """Billing, which knows, overrides this."""
        return False

    @cached_property
    def deleted(self) -> set[tuple[int | None, date | None]]:
        """Each account and day. A volume that takes the place of a deleted one is a correction."""
        return set(AuditEvent.objects.filter(action="Deleted daily volume").values_list("account_id", "affects_from"))

    def take(self, row: Row) -> str:
        service, day = self.finder.needed(row), row.need("date", cells.parse_date)
        point = row.text("point", 30).upper() or str(self.finder.meter(row) or "").upper()
        volumes = {name: self.volume(row, name, service) for name in ("received", "used")}
        short = row.optional("supply_short", cells.parse_yes_no)
        old = DailyVolume.objects.filter(service=service, date=day, point=point).first()
        same = old is not None and (old.received, old.used) == (volumes["received"], volumes["used"])
        if old and not same and not self.correct:
            raise BadCell("used", f"{day} already has {old.received} received and {old.used} used; {TO_CORRECT}")
        if short and ShortSupplyDay.objects.get_or_create(date=day)[1]:
            audit.record(self.user, "Imported a short supply day", day, affects=(day, day))
        if same:
            return UNCHANGED
        new = DailyVolume(pk=old.pk if old else None, service=service, date=day, point=point, **volumes)
        try:
            new.clean()
        except ValidationError as error:
            raise BadCell("point", error.messages[0].rstrip(".")) from None
        new.save()
        if old or (service.account_id, day) in self.deleted or self.is_billed(service, day):
            before, after = audit.snapshot(old) if old else {}, audit.snapshot(new)
            audit.record(
                self.user,
                "Corrected daily volumes",
                new,
                account_id=service.account_id,
                before=before,
                after=after,
                affects=(day, day),
            )
        return CHANGED if old else ADDED


class HistoryImport(_ServiceImport):
    kind, title, permission = "history", "Earlier usage", "customers.load_accounts"
    about = "Months that an earlier system billed, in the tariff's unit, for charts, ratchets and winter averages."

    def __init__(self, user: audit.Actor = None, correct: bool = False) -> None:
        super().__init__(user, correct)
        versions = (version for tariff in self.catalog.tariffs.values() for version in tariff.timeline)
        needs = [book.needs for version in versions for book in version.books.values()]
        remembered = {name for one in needs for name in (*one.remembered, *one.carried)}
        self.names = ["usage", *sorted(remembered - {"usage"})]
        month = Column("month", True, "2026-01", usual=headings("billing month, bill month, billing period, period"))
        usage = Column("usage", True, "52", usual=headings("billed usage, consumption, billed consumption, use"))
        self.columns = (*SERVICE_COLUMNS, month, usage._replace(holds="volume"), UNIT, *map(Column, self.names[1:]))
        self.earliest = date.max

    def prepare(self, rows: list[Row]) -> None:
        super().prepare(rows)
        services = [meter.service_id for same in self.finder.meters.by_key.values() for meter in same]
        services += Service.objects.filter(measured_by__in=services).values_list("pk", flat=True)
        services += [
            one.pk
            for same in self.finder.accounts.by_key.values()
            for account in same
            for one in account.services.all()
        ]
        self.known = {(one.service_id, one.month): one for one in PriorUsage.objects.filter(service__in=services)}
        self.queued: list[PriorUsage] = []

    def take(self, row: Row) -> str:
        service, month = self.finder.needed(row), row.need("month", cells.parse_month)
        given = {name: row.optional(name, cells.parse_quantity) for name in self.names}
        given["usage"] = self.volume(row, "usage", service)
        self.shown = {"taken as": f"{quantity_text(given['usage'] or ZERO)} {self.catalog[service.tariff_id].unit}"}
        figures = {name: f"{value:f}" for name, value in given.items() if value is not None}
        if month > service.start_date:
            raise BadCell("month", f"this service has been billed here since {service.start_date}")
        old = self.known.get((service.pk, month))
        if old and old.figures == figures:
            return UNCHANGED
        if old and not (self.correct and old.pk):
            raise BadCell("usage", f"{month:%Y-%m} already has other figures; {TO_CORRECT}")
        self.earliest = min(self.earliest, month)
        if old:
            old.figures = figures
            old.save()
            return CHANGED
        self.known[service.pk, month] = PriorUsage(service=service, month=month, figures=figures)
        self.queued.append(self.known[service.pk, month])
        return ADDED

    def as_understood(self, row: Row) -> dict[str, str]:
        return super().as_understood(row) | self.shown

    def flush(self) -> None:
        PriorUsage.objects.bulk_create(self.queued)

    def affects(self) -> tuple[date, date] | None:
        return audit.since(self.earliest)
