"""Loading a city's opening accounts: a row a meter, recorded as each service's first assignment."""

from collections import defaultdict
from datetime import date
from typing import Any

from django.db.models import Max

from customers.imports.finding import ACCOUNT, METER, Directory
from customers.imports.mail_notes import MailNotes
from customers.imports.meters import compare_meters, meter_on, parse_number
from customers.imports.ordinance_rules import OrdinanceRules
from customers.models import (
    Account,
    Agreement,
    Assignment,
    Customer,
    Cycle,
    Deduction,
    Meter,
    Premises,
    Service,
    TaxExemption,
)
from customers.models.accounts import MOST_MAILING_LINES
from customers.on_record import recorded_attributes
from office import acts, audit
from office.importing import ADDED, CHANGED, UNCHANGED, Importer
from office.sheets import cells
from office.sheets.reader import BadCell, Column, Row
from tariffs.engine.spec import RateBook
from tariffs.engine.spec_rates import scalar_text
from tariffs.imports import class_choices, service_choices
from tariffs.store import Catalog

BASIS = "Opening accounts"
BY_REQUEST = "a change needs a rate request, not an import"
NO_PROOF = "A tax exemption needs its proof, which a file cannot give. Add that under Tax exemptions."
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
    *map(Column, ("one_envelope", "deduct_from", "register", "counts")),
)


def _measured_by(meter: Meter, services: list[Service], *, or_shared: bool) -> Service | None:
    """A record that is not saved yet equals only itself."""
    for service in services:
        if service == meter.service or (or_shared and service.measured_by == meter.service):
            return service
    return None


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
        self.mail_notes, self.rules = MailNotes(), OrdinanceRules(user)
        self.is_billing = self.has_billing_begun()
        self._books: dict[tuple[str, str, str, date], tuple[int, RateBook]] = {}

    def is_billed(self, service: Service) -> bool:
        """Only billing knows."""
        return False

    def has_billing_begun(self) -> bool:
        """Only billing knows."""
        return False

    def prepare(self, rows: list[Row]) -> None:
        accounts = Account.objects.select_related("customer", "premises").prefetch_related("services__assignments")
        self.accounts = Directory(accounts, (row.cells["account"] for row in rows), self.newest_account)
        numbers = [row.cells.get(name, "") for row in rows for name in ("meter", "billed_with", "deduct_from")]
        meters = Meter.objects.select_related("service__account")
        self.meters = Directory(meters, numbers, self.newest_meter)
        self.registers: dict[str, list[Meter]] = defaultdict(list)  # by their meter's number
        for register in meters.exclude(register="").filter(service__account__key__in=self.accounts.by_key):
            self._note(register)
        self.queued: dict[Any, list[Any]] = {
            model: []
            for model in (Customer, Premises, Account, TaxExemption, Service, Assignment, Agreement, Meter, Deduction)
        }
        self.officers_agreements: list[Agreement] = []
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
        return self.mail_notes.notes() + self.rules.notes()

    def _take(self, row: Row) -> str:
        start = row.need("start_date", cells.parse_date)
        tariff_id, book = self._schedule(row, start)
        account, known = self._account(row)
        meter = meter_on(row, book, self.catalog[tariff_id].unit, start)
        attributes, agreed = self._attributes(row, book, account, meter)
        exempt = row.optional("tax_exempt", cells.parse_yes_no)

        on_account = self._services_of(known or account)
        old_meter = self._already_here(row, meter)
        if old_meter and not (known and old_meter.service.account.number == known.number):
            raise BadCell("meter", f"meter {old_meter} is already on account {old_meter.service.account.number}")
        if old_meter and old_meter.service.tariff_id != tariff_id:
            measures = self.catalog[old_meter.service.tariff_id].service
            if {measures, self.catalog[tariff_id].service} <= {"gas", "water"}:
                raise BadCell("meter", f"meter {old_meter} measures {measures}")
        same_tariff = [(service, first) for service, first in on_account if service.tariff_id == tariff_id]
        joins = self._service_joined(row, meter, old_meter, [service for service, _ in same_tariff])
        if joins and old_meter and old_meter.service != joins and row.text("deduct_from"):
            return self._deduct(joins, old_meter.service, start)

        if old_meter and old_meter.service.tariff_id == tariff_id:
            assert meter
            compare_meters(old_meter, meter)
            found = [pair for pair in same_tariff if pair[0] == old_meter.service]
        elif old_meter:
            assert meter
            compare_meters(old_meter, meter, ("unit", "dials", "multiplier"))
            found = [pair for pair in same_tariff if pair[0].measured_by == old_meter.service]
        else:
            found = [pair for pair in same_tariff if pair[1].schedule == book.code and meter is None]
        if found and not joins and (found[0][1].schedule, found[0][1].attributes) != (book.code, attributes):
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

        is_an_officers = not joins and self.rules.check(account.number, book, start, attributes | agreed)
        if known:
            self._update_contact(known, account)
        else:
            self._queue(account.customer, account.premises, account)
            self.accounts.add(account)
        account = known or account
        if joins:
            service = joins
        else:
            service = Service(account=account, tariff_id=tariff_id, start_date=start)
            service.measured_by = old_meter.service if old_meter else None
            first = Assignment(service=service, effective=start, schedule=book.code, attributes=attributes)
            first.basis, first.user = BASIS, self.user
            self._queue(service, first)
            on_account.append((service, first))
            if agreed:
                agreement = Agreement(service=service, starts=start, attributes=agreed, details=BASIS)
                if rule := book.schedule.agreement:
                    agreement.term_months = max(agreement.term_months, rule.least_months)
                self._queue(agreement)
                self.officers_agreements += [agreement] * is_an_officers
            if exempt:
                if self.is_billing:
                    self.rules.ask_to_vouch(account.number, NO_PROOF)
                kind = self.catalog[tariff_id].service
                self._queue(TaxExemption(account=account, service=kind, certificate=BASIS, proof_given_on=start))
        if meter and not old_meter:
            meter.service = service
            self._queue(meter)
            self._note(meter)
        return ADDED

    def _note(self, meter: Meter) -> None:
        if meter.register:
            self.registers[meter.number.rpartition("/")[0].upper()].append(meter)
        else:
            self.meters.add(meter)

    def _named(self, text: str) -> list[Meter]:
        """The meter of that number, or its registers."""
        return [*self.meters.matching(text), *self.registers.get(cells.parse_code(text).upper(), ())]

    def _already_here(self, row: Row, meter: Meter | None) -> Meter | None:
        if meter is None:
            return None
        named = row.need("meter", self._named)
        if meter.register:
            same = [one for one in named if one.register == meter.register]
            return same[0] if same else Meter.objects.filter(key=meter.key, number__iexact=meter.number).first()
        # A sewer row may name a compound meter as a whole.
        service = row.need("service", self.services)
        plain = [one for one in named if not one.register or self.catalog[one.service.tariff_id].service != service]
        return next(iter(plain), None)

    def _service_joined(
        self, row: Row, meter: Meter | None, old_meter: Meter | None, services: list[Service]
    ) -> Service | None:
        """The one of `services` that the row's meter is a further meter or register of, or a deduction from."""
        for column in ("deduct_from", "billed_with"):
            if row.text(column):
                mains = row.need(column, self._named)
                if not mains:
                    raise BadCell(column, f"there is no meter “{row.text(column)}”; its row must come first")
                if mains[-1] is old_meter:
                    raise BadCell(column, "this is the row's own meter")
                service = _measured_by(mains[-1], services, or_shared=column == "deduct_from")
                if service is None:
                    raise BadCell(column, f"meter {mains[-1]} is not on this account's {row.text('service')} service")
                return service
        if meter and not old_meter and (others := row.need("meter", self._named)):
            if (service := _measured_by(others[-1], services, or_shared=False)) is None:
                raise BadCell("meter", f"its other registers are on account {others[-1].service.account.number}")
            return service
        return None

    def _deduct(self, service: Service, source: Service, start: date) -> str:
        """For a meter that is billed on a service of its own, and also comes off this one."""
        is_queued = any(one.service is service and one.source is source for one in self.queued[Deduction])
        if is_queued or (service.pk and source.pk and service.deductions.filter(source=source).exists()):
            return UNCHANGED
        if service.pk and self.is_billed(service):
            raise BadCell("deduct_from", "that service has been billed; add the deduction on its own page")
        self._queue(Deduction(service=service, source=source, starts=start))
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
        for one in self.officers_agreements:
            account_id = one.service.account_id
            subject, after = f"{one.service}: {one}", audit.snapshot(one)
            audit.record(self.user, "Recorded an agreement", subject, account_id=account_id, after=after, reason=BASIS)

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
            number=row.need("account", parse_number, 20),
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

    def _sign_for_a_longer_cycle(self, was: int | None, now: int) -> None:
        months = dict(Cycle.objects.filter(pk__in=[was or 0, now]).values_list("pk", "months"))
        if months.get(now, 1) > months.get(was or 0, 1) and self.has_billing_begun():
            acts.needs_signature(f"It moves accounts to a cycle that is billed only every {months[now]} months.")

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
        if "cycle_id" in changes and known.pk:
            self._sign_for_a_longer_cycle(*changes["cycle_id"])
        if not changes or known.pk is None:
            return UNCHANGED
        for record in (known.customer, known.premises, known):
            record.save()
        before, after = ({name: str(pair[side] or "") for name, pair in changes.items()} for side in (0, 1))
        audit.record(self.user, "Changed by an import", known, account_id=known.pk, before=before, after=after)
        return CHANGED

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
