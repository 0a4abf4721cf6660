"""Loading a city's opening accounts: a row a meter, recorded as each service's first assignment."""

from collections.abc import Iterable
from datetime import date
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import Max

from customers.imports.finding import ACCOUNT, METER, Directory
from customers.imports.mail_notes import MailNotes
from customers.models import Account, Agreement, Assignment, Customer, Cycle, Meter, Premises, Service, TaxExemption
from customers.models.accounts import MOST_MAILING_LINES, NUMBER_FORM
from customers.on_record import recorded_attributes
from office import audit
from office.errors import Refusal
from office.importing import ADDED, CHANGED, UNCHANGED, Importer
from office.numbers import ONE
from office.sheets import cells
from office.sheets.reader import BadCell, Column, Row
from office.units import convert
from tariffs.engine.spec import RateBook
from tariffs.engine.spec_rates import scalar_text
from tariffs.imports import class_choices, service_choices
from tariffs.store import Catalog

BASIS = "Opening accounts"
BY_REQUEST = "a change needs a rate request, not an import"
_METER_FIELDS = {name: name for name in ("unit", "dials", "multiplier")} | {
    "start_date": "installed_on",
    "start_read": "initial_reading",
}
COLUMNS = (
    ACCOUNT,
    Column("name", True, "Pat Example", ("customer", "customer name")),
    Column("address", True, "1 Sample St", ("service address",)),
    Column("class", True, "residential", ("customer class",)),
    Column("in_city", True, "yes"),
    Column("tax_exempt", False, "no"),
    Column("service", True, "gas"),
    Column("schedule", True, "RES-S", ("rate schedule",)),
    METER._replace(required=False),
    Column("unit", False, "ccf"),
    Column("dials", False, "4"),
    Column("multiplier", False, "1"),
    Column("meter_size", aliases=("size",)),
    Column("pressure", False, "4 oz", ("pressure_oz",)),
    Column("start_date", True, "2026-07-15"),
    Column("start_read", False, "4586", ("start reading",)),
    *map(Column, ("city_line", "mailing_address", "phone", "email", "cycle", "route", "stop", "tariff", "billed_with")),
    Column("one_envelope"),
)


def _number(text: str) -> str:
    try:
        NUMBER_FORM(number := cells.parse_code(text))
    except ValidationError as error:
        raise ValueError(f"“{text}” cannot be a number here. {error.message}") from None
    return number


class AccountImport(Importer):
    kind, title, permission = "accounts", "Opening accounts", "customers.load_accounts"
    about = "A row for each meter or unmetered service. The schedule given becomes its first assignment."
    together = "account"

    def __init__(self, user: audit.Actor = None, correct: bool = False) -> None:
        super().__init__(user, correct)
        self.catalog = Catalog()
        self.services, self.classes = service_choices(self.catalog), class_choices()
        declared = {
            name: None
            for tariff in self.catalog.tariffs.values()
            for version in tariff.timeline
            for name, attribute in version.attributes.items()
            if attribute.source not in ("meter", "premises", "account")
        }
        self.columns = (*COLUMNS, *(Column(name) for name in declared if name not in {one.name for one in COLUMNS}))
        self.cycles = {cycle.code.upper(): cycle for cycle in Cycle.objects.all()}
        self.newest_account = Account.objects.aggregate(last=Max("pk"))["last"] or 0
        self.newest_meter = Meter.objects.aggregate(last=Max("pk"))["last"] or 0
        self.newest_service = Service.objects.aggregate(last=Max("pk"))["last"] or 0
        self.mail_notes = MailNotes()
        self._books: dict[tuple[str, str, str, date], tuple[int, RateBook]] = {}

    def is_billed(self, service: Service) -> bool:
        """Only billing knows."""
        return False

    def prepare(self, rows: list[Row]) -> None:
        accounts = Account.objects.select_related("customer", "premises").prefetch_related("services__assignments")
        self.accounts = Directory(accounts, (row.cells["account"] for row in rows), self.newest_account)
        numbers = (row.cells.get(name, "") for row in rows for name in ("meter", "billed_with"))
        self.meters = Directory(Meter.objects.select_related("service__account"), numbers, self.newest_meter)
        self.queued: dict[Any, list[Any]] = {
            model: [] for model in (Customer, Premises, Account, TaxExemption, Service, Assignment, Agreement, Meter)
        }
        self.first_assignments: dict[str, list[tuple[Service, Assignment]]] = {}

    def take(self, row: Row) -> str:
        outcome = self._take(row)
        account = row.need("account", self.accounts.find)
        self.mail_notes.add(account)
        self.last_taken = account
        return outcome

    def as_understood(self, row: Row) -> dict[str, str]:
        return {"account": row.cells["account"], "mail goes to": "; ".join(self.last_taken.mail_to()), **row.cells}

    def closing_notes(self) -> list[str]:
        return self.mail_notes.notes()

    def _take(self, row: Row) -> str:
        start = row.need("start_date", cells.parse_date)
        tariff_id, book = self._schedule(row, start)
        account, known = self._account(row)
        meter = self._meter(row, tariff_id, book, start)
        attributes, agreed = self._attributes(row, book, account, meter)
        exempt = row.optional("tax_exempt", cells.parse_yes_no)

        on_account = self._services_of(known or account)
        old_meter = next(iter(row.optional("meter", self.meters.matching) or ()), None)
        if old_meter and not (known and old_meter.service.account.number == known.number):
            raise BadCell("meter", f"meter {old_meter} is already on account {old_meter.service.account.number}")
        if old_meter and old_meter.service.tariff_id != tariff_id:
            measures = self.catalog[old_meter.service.tariff_id].service
            if {measures, self.catalog[tariff_id].service} <= {"gas", "water"}:
                raise BadCell("meter", f"meter {old_meter} measures {measures}")
        main = row.optional("billed_with", self.meters.find)
        if main and (not known or main.service.account.number != known.number or main.service.tariff_id != tariff_id):
            raise BadCell("billed_with", f"meter {main} is not on this account's {row.text('service')} service")

        same_tariff = [(service, first) for service, first in on_account if service.tariff_id == tariff_id]
        if old_meter and old_meter.service.tariff_id == tariff_id:
            assert meter
            self._compare_meters(old_meter, meter)
            found = [pair for pair in same_tariff if pair[0] == old_meter.service]
        elif old_meter:
            assert meter
            self._compare_meters(old_meter, meter, ("unit", "dials", "multiplier"))
            found = [pair for pair in same_tariff if pair[0].measured_by == old_meter.service]
        else:
            found = [pair for pair in same_tariff if pair[1].schedule == book.code and meter is None]
        if found and not main and (found[0][1].schedule, found[0][1].attributes) != (book.code, attributes):
            was = ", ".join([found[0][1].schedule, *(f"{k} {v}" for k, v in found[0][1].attributes.items())])
            raise BadCell("schedule", f"this service was loaded as {was}; {BY_REQUEST}")
        if known and (found or (old_meter and old_meter.service.tariff_id == tariff_id)):
            return self._update_contact(known, account)

        for earlier, _ in same_tariff:
            if (
                earlier.pk
                and earlier.pk <= self.newest_service
                and (meter is None or earlier.end_date or self.is_billed(earlier))
            ):
                text = f"account {account.number} already has {row.text('service')} here"
                raise BadCell("service", f"{text}; add another service or meter on the account's page")

        if known:
            self._update_contact(known, account)
        else:
            self._queue(account.customer, account.premises, account)
            self.accounts.add(account)
        account = known or account
        if main:
            service = main.service
        else:
            service = Service(account=account, tariff_id=tariff_id, start_date=start)
            service.measured_by = old_meter.service if old_meter else None
            first = Assignment(service=service, effective=start, schedule=book.code, attributes=attributes)
            first.basis, first.user = BASIS, self.user
            self._queue(service, first)
            on_account.append((service, first))
            if agreed:
                self._queue(Agreement(service=service, starts=start, attributes=agreed, details=BASIS))
            if exempt:
                kind = self.catalog[tariff_id].service
                self._queue(TaxExemption(account=account, service=kind, certificate=BASIS, proof_given_on=start))
        if meter and not old_meter:
            meter.service = service
            self._queue(meter)
            self.meters.add(meter)
        return ADDED

    def _queue(self, *records: Any) -> None:
        for record in records:
            self.queued[type(record)].append(record)

    def flush(self) -> None:
        for model, records in self.queued.items():
            if model is Service:  # a sewer service points at the water service that measures it
                records.sort(key=lambda service: service.measured_by is not None)
                own = sum(service.measured_by is None for service in records)
                model.objects.bulk_create(records[:own])
                del records[:own]
            model.objects.bulk_create(records)

    def _services_of(self, account: Account) -> list[tuple[Service, Assignment]]:
        """Each service with its first assignment."""
        if account.number not in self.first_assignments:
            stored = account.services.all() if account.pk else ()
            self.first_assignments[account.number] = [
                (service, min(service.assignments.all(), key=lambda one: one.pk))
                for service in stored
                if service.assignments.all()
            ]
        return self.first_assignments[account.number]

    def _schedule(self, row: Row, start: date) -> tuple[int, RateBook]:
        key = (
            row.need("service", self.services),
            row.need("schedule", cells.parse_code),
            row.text("tariff").lower(),
            start,
        )
        if key not in self._books:
            service, written, named, _ = key
            tariffs = {
                pk: one
                for pk, one in self.catalog.tariffs.items()
                if one.service == service and named in ("", one.tariff)
            }
            if not tariffs:
                raise BadCell("tariff", f"there is no {service} tariff “{named}”")
            found = [
                (pk, book)
                for pk, one in tariffs.items()
                if (book := self.catalog.book(pk, one.find_code(written) or "", start))
            ]
            if not found:
                codes = ", ".join(code for one in tariffs.values() for code in one.timeline[-1].schedules)
                raise BadCell("schedule", f"“{written}” is not a {service} schedule; there are {codes}")
            if len(found) > 1:
                raise BadCell("tariff", f"several {service} tariffs have “{written}”; add a tariff column to say which")
            self._books[key] = found[0]
        return self._books[key]

    def _account(self, row: Row) -> tuple[Account, Account | None]:
        """The account as the row gives it, and the one already here, if any."""
        account = Account(
            number=row.need("account", _number, 20),
            customer=Customer(
                name=row.need("name", str, 100),
                phone=row.text("phone", 40),
                email=row.text("email"),
                one_envelope=bool(row.optional("one_envelope", cells.parse_yes_no)),
            ),
            premises=Premises(
                address=row.need("address", str, 100),
                city_line=row.text("city_line", 60),
                in_city=row.need("in_city", cells.parse_yes_no),
            ),
            customer_class_id=row.need("class", self.classes),
            mailing_address="\n".join(
                line.strip() for line in row.text("mailing_address").split(";", MOST_MAILING_LINES - 1)
            ),
            route=row.optional("route", cells.parse_code, 20) or "",
            stop=row.optional("stop", cells.parse_whole, 8) or 0,
        )
        if code := row.optional("cycle", cells.parse_code, 20):
            if code.upper() not in self.cycles:
                self.cycles[code.upper()] = Cycle.objects.create(code=code)
            account.cycle = self.cycles[code.upper()]
        account.index()
        known = next(iter(row.need("account", self.accounts.matching)), None)
        if known:
            is_new = known.pk is None or known.pk > self.newest_account
            fixed = [("in_city", known.premises.in_city, account.premises.in_city)]
            fixed.append(("class", known.customer_class_id, account.customer_class_id))  # type: ignore[arg-type]
            texts = [
                ("name", known.customer.name, account.customer.name),
                ("address", known.premises.address, account.premises.address),
            ]
            for column, was, now in [*fixed, *(texts if is_new or not self.correct else ())]:
                if cells.fold(str(was)) != cells.fold(str(now)):
                    advice = (
                        BY_REQUEST
                        if column in ("in_city", "class")
                        else "edit it there, or import as a correction (--correct)"
                    )
                    raise BadCell(
                        column,
                        f"account {known.number} has “{scalar_text(was)}” "
                        + ("in an earlier row" if is_new else f"already; {advice}"),
                    )
        return account, known

    def _update_contact(self, known: Account, given: Account) -> str:
        """Fill in what the account lacks. Only a correction overwrites, since a clerk may have edited it since."""
        changes: dict[str, tuple[Any, Any]] = {}
        for old, new, names in (
            (known.customer, given.customer, ("name", "phone", "email", "one_envelope")),
            (known.premises, given.premises, ("address", "city_line")),
            (known, given, ("mailing_address", "route", "stop", "cycle_id")),
        ):
            for name in names:
                was, now = getattr(old, name), getattr(new, name)
                if now and was != now and (self.correct or not was):
                    changes[name] = was, now
                    setattr(old, name, now)
        if changes:
            known.index()
        if not changes or known.pk is None:
            return UNCHANGED
        for record in (known.customer, known.premises, known):
            record.save()
        before, after = ({name: str(pair[side] or "") for name, pair in changes.items()} for side in (0, 1))
        audit.record(self.user, "Changed by an import", known, account_id=known.pk, before=before, after=after)
        return CHANGED

    def _meter(self, row: Row, tariff_id: int, book: RateBook, start: date) -> Meter | None:
        if not row.text("meter"):
            if book.needs_meter:
                raise BadCell("meter", f"schedule {book.code} needs a meter")
            return None
        sizes = [one for one in book.version.attributes.values() if one.type == "size"]
        meter = Meter(
            number=row.need("meter", _number, 30),
            unit=row.need("unit", cells.parse_unit),
            dials=row.need("dials", cells.parse_whole),
            multiplier=row.need("multiplier", cells.parse_quantity) if "multiplier" in row.cells else ONE,
            size=str(row.optional("meter_size", sizes[0].typed if sizes else cells.parse_size, 40) or ""),
            pressure_oz=row.optional("pressure", cells.parse_pressure),
            installed_on=start,
            initial_reading=row.need("start_read", cells.parse_quantity),
        )
        meter.key = cells.number_key(meter.number)
        if not 1 <= meter.dials <= 12:
            raise BadCell("dials", "a meter has from 1 to 12 dials")
        if not meter.multiplier:
            raise BadCell("multiplier", "a multiplier must be more than zero")
        if meter.initial_reading >= 10**meter.dials:
            raise BadCell("start_read", f"{meter.initial_reading} does not fit on {meter.dials} dials")
        try:
            convert(ONE, meter.unit, self.catalog[tariff_id].unit)
        except Refusal as refusal:
            raise BadCell("unit", str(refusal).rstrip(".")) from None
        return meter

    def _compare_meters(self, old: Meter, new: Meter, columns: Iterable[str] = tuple(_METER_FIELDS)) -> None:
        for column in columns:
            name = _METER_FIELDS[column]
            if getattr(old, name) != getattr(new, name):
                raise BadCell(
                    column, f"meter {old} already has {getattr(old, name)}; change it on the meter's own page"
                )

    def _attributes(
        self, row: Row, book: RateBook, account: Account, meter: Meter | None
    ) -> tuple[dict[str, str], dict[str, str]]:
        """What goes on the assignment, and what goes in an agreement."""
        if meter is None:  # a size or pressure can be billed on without a meter
            meter = Meter(
                size=row.optional("meter_size", cells.parse_size) or "",
                pressure_oz=row.optional("pressure", cells.parse_pressure),
            )
        declared = book.version.attributes
        assigned = recorded_attributes(
            declared, account.customer_class_id, account.premises.in_city, meter.size, meter.pressure_oz
        )
        agreed: dict[str, str] = {}
        for name, attribute in declared.items():
            if (
                attribute.source in ("meter", "premises", "account")
                or (value := row.optional(name, attribute.typed)) is None
            ):
                continue
            if attribute.source != "period":
                (agreed if attribute.source == "agreement" else assigned)[name] = scalar_text(value)
            elif value:
                raise BadCell(name, "this changes from bill to bill; load it with the demand reads and events")
        return assigned, agreed
