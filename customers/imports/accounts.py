"""Loading a city's opening accounts: a row a meter, recorded as each service's first assignment."""

from datetime import date
from typing import Any

from django.db.models import Max

from customers.imports.account_rows import BY_REQUEST, AccountReader, GivenAccount
from customers.imports.finding import ACCOUNT, METER, MULTIPLIER_HEADINGS, Directory
from customers.imports.known_meters import KnownMeters
from customers.imports.mail_notes import MailNotes
from customers.imports.meters import compare_meters, meter_on
from customers.imports.ordinance_rules import OrdinanceRules
from customers.imports.schedules import ScheduleReader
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
from office import acts, audit
from office.importing import ADDED, CHANGED, UNCHANGED, Importer
from office.new_records import Maker, insert_records
from office.sheets import cells
from office.sheets.reader import BadCell, Column, Row
from office.sheets.rows import headings
from office.sheets.topics import Concerns, meanings
from tariffs.store import Catalog

BASIS = "Opening accounts"
NO_PROOF = "A tax exemption needs its proof, which a file cannot give. Add that under Tax exemptions."
COLUMNS = (
    ACCOUNT,
    Column("name", True, "Pat Example", ("customer", "customer name"), headings("account name, full name")),
    Column("address", True, "1 Sample St", ("service address",), headings("service addr, svc address, street address")),
    Column("class", True, "residential", ("customer class",), headings("cust class, customer type, account type")),
    Column("in_city", True, "yes", usual=headings("inside city, in city limits, inside city limits")),
    Column("tax_exempt", False, "no", usual=headings("exempt, sales tax exempt")),
    Column("service", True, "gas", usual=headings("service type, utility type")),
    Column("schedule", True, "RES-S", ("rate schedule",), headings("rate code")),
    METER._replace(required=False),
    Column("unit", False, "ccf", usual=headings("meter unit, read unit, unit of measure, uom")),
    Column("dials", False, "4", usual=headings("number of dials, no of dials, meter dials, digits")),
    Column("multiplier", False, "1", usual=MULTIPLIER_HEADINGS),
    Column("meter_size", aliases=("size",)),
    Column("pressure", False, "4 oz", ("pressure_oz",), headings("service pressure, meter pressure")),
    Column("start_date", True, "2026-07-15", holds="date"),
    Column("start_read", False, "4586", ("start reading",), headings("initial read, initial reading"), "number"),
    Column("city_line", usual=headings("city state zip, csz")),
    Column("mailing_address", usual=headings("mailing addr, mail address, mail addr, billing address")),
    Column("phone", usual=headings("phone number, phone no, telephone")),
    Column("email", usual=headings("email address")),
    *map(Column, ("cycle", "route", "stop", "tariff", "billed_with")),
    *map(Column, ("one_envelope", "deduct_from", "register", "counts")),
)
_new_service, _new_assignment = Maker(Service), Maker(Assignment)


class AccountImport(Importer):
    kind, title, permission = "accounts", "Opening accounts", "customers.load_accounts"
    about = "A row for each meter or unmetered service. The schedule given becomes its first assignment."
    together = "account"
    concerns = Concerns(meanings(take="active a open current on y yes true"), "(meter|phone) type", "exempt")

    def __init__(self, user: audit.Actor = None, correct: bool = False) -> None:
        super().__init__(user, correct)
        self.catalog = Catalog()
        self.schedules, self.account_reader = ScheduleReader(self.catalog), AccountReader()
        own = {one.name for one in COLUMNS}
        self.columns = (*COLUMNS, *(Column(name) for name in self.schedules.attribute_columns() if name not in own))
        self.newest_account = Account.objects.aggregate(last=Max("pk"))["last"] or 0
        self.newest_meter = Meter.objects.aggregate(last=Max("pk"))["last"] or 0
        self.newest_service = Service.objects.aggregate(last=Max("pk"))["last"] or 0
        self.mail_notes, self.rules = MailNotes(), OrdinanceRules(user)
        self.is_billing = self.has_billing_begun()

    def is_billed(self, service: Service) -> bool:
        """Only billing knows."""
        return False

    def has_billing_begun(self) -> bool:
        """Only billing knows."""
        return False

    def prepare(self, rows: list[Row]) -> None:
        accounts = Account.objects.select_related("customer", "premises").prefetch_related("services__assignments")
        self.accounts = Directory(accounts, (row.cells["account"] for row in rows), self.newest_account)
        self.meters = KnownMeters(rows, self.accounts.by_key, self.newest_meter, self.catalog, self.schedules.services)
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

    def take_without_service(self, row: Row) -> str:
        """For an account that is here only for what it owes or is owed."""
        given = self.account_reader.read(row)
        if known := self._known(row, given):
            return self._update_contact(known, given)
        self.mail_notes.add(self._add_account(given))
        return ADDED

    def as_understood(self, row: Row) -> dict[str, str]:
        mail_to = "; ".join(self.last_taken.mail_to())
        return {"account": row.cells["account"], "mail goes to": mail_to} | super().as_understood(row)

    def closing_notes(self) -> list[str]:
        return self.mail_notes.notes() + self.rules.notes()

    def _take(self, row: Row) -> str:
        start = row.need("start_date", cells.parse_date)
        schedule = self.schedules.read(row, start)
        tariff_id, book = schedule.tariff_id, schedule.book
        given = self.account_reader.read(row)
        known = self._known(row, given)
        meter = meter_on(row, book, self.catalog[tariff_id].unit, start)
        attributes, agreed = schedule.attributes(row, given, meter)
        exempt = row.optional("tax_exempt", cells.parse_yes_no)

        on_account = self._services_of(known) if known else []
        old_meter = self.meters.already_here(row, meter)
        if old_meter and not (known and old_meter.service.account.number == known.number):
            raise BadCell("meter", f"meter {old_meter} is already on account {old_meter.service.account.number}")
        if old_meter and old_meter.service.tariff_id != tariff_id:
            measures = self.catalog[old_meter.service.tariff_id].service
            if {measures, self.catalog[tariff_id].service} <= {"gas", "water"}:
                raise BadCell("meter", f"meter {old_meter} measures {measures}")
        same_tariff = [(service, first) for service, first in on_account if service.tariff_id == tariff_id]
        joins = self.meters.service_joined(row, meter, old_meter, [service for service, _ in same_tariff])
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
            return self._update_contact(known, given)

        for earlier, _ in same_tariff:
            if (
                earlier.pk
                and earlier.pk <= self.newest_service
                and (meter is None or earlier.end_date or self.is_billed(earlier))
            ):
                text = f"account {given.number} already has {row.text('service')} here"
                raise BadCell("service", f"{text}; add another service or meter on the account's page")

        is_an_officers = not joins and self.rules.check(given.number, book, start, attributes | agreed)
        if known:
            self._update_contact(known, given)
        account = known or self._add_account(given)
        if joins:
            service = joins
        else:
            measured_by = old_meter.service if old_meter else None
            service = _new_service(account=account, tariff_id=tariff_id, start_date=start, measured_by=measured_by)
            first = _new_assignment(
                service=service, effective=start, schedule=book.code, attributes=attributes, basis=BASIS, user=self.user
            )
            self._queue(service, first)
            self._services_of(account).append((service, first))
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
            self.meters.add(meter)
        return ADDED

    def _known(self, row: Row, given: GivenAccount) -> Account | None:
        known = next(iter(row.need("account", self.accounts.matching)), None)
        if known:
            is_from_this_file = known.pk is None or known.pk > self.newest_account
            given.check_against(known, is_from_this_file=is_from_this_file, correct=self.correct)
        return known

    def _add_account(self, given: GivenAccount) -> Account:
        account = given.as_new()
        self._queue(account.customer, account.premises, account)
        self.accounts.add(account)
        return account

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
        self.queued[Service].sort(key=lambda service: service.measured_by is not None)  # water before its sewer
        for model, records in self.queued.items():
            if model is TaxExemption:  # it has a file
                model.objects.bulk_create(records)
            else:
                insert_records(model, records)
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

    def _sign_for_a_longer_cycle(self, was: int | None, now: int) -> None:
        months = dict(Cycle.objects.filter(pk__in=[was or 0, now]).values_list("pk", "months"))
        if months.get(now, 1) > months.get(was or 0, 1) and self.has_billing_begun():
            acts.needs_signature(f"It moves accounts to a cycle that is billed only every {months[now]} months.")

    def _update_contact(self, known: Account, given: GivenAccount) -> str:
        changes = given.fill_in(known, correct=self.correct)
        if "cycle_id" in changes and known.pk:
            self._sign_for_a_longer_cycle(*changes["cycle_id"])
        if not changes or known.pk is None:
            return UNCHANGED
        for record in (known.customer, known.premises, known):
            record.save()
        before, after = ({name: str(pair[side] or "") for name, pair in changes.items()} for side in (0, 1))
        audit.record(self.user, "Changed by an import", known, account_id=known.pk, before=before, after=after)
        return CHANGED
