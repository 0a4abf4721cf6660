"""Loading accounts as they were understood, through the imports of accounts, reads, usage and balances."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from typing import NamedTuple

from django.db import transaction
from django.db.models import F

from customers.dials import advance
from customers.imports.accounts import AccountImport
from customers.models import Account, Meter, Note, Rollover, Service
from customers.old_list import left_out
from customers.old_list.accounts import OldAccount, OldService
from customers.old_list.listing import Listing
from customers.old_list.sheet import Line
from office import acts, audit
from office.database import chunks
from office.importing import ADDED, CHANGED, UNCHANGED, Importer
from office.numbers import ZERO, plain
from office.sheets.cells import number_key
from office.sheets.reader import BadCell, Row
from office.units import convert
from office.wording import date_text
from tariffs.engine.standard import HOW_MANY

ACCOUNTS_AT_ONCE = 600
# The column of the list that each column of those imports comes from, if it has another name.
_ROLES = {"address": "street", "schedule": "rate", "meter_size": "size", "reading": "current_read"}


class Importers(NamedTuple):
    accounts: type[AccountImport]
    reads: type[Importer]
    history: type[Importer]
    balances: type[Importer]


def _row(line: Line, cells: dict[str, str]) -> Row:
    return Row(line.number, cells, line.cells)


def _yes_no(is_so: bool) -> str:
    return "yes" if is_so else "no"


class Loader:
    def __init__(self, listing: Listing, importers: Importers, user: audit.Actor, correct: bool) -> None:
        self.listing, self.importers, self.user, self.correct = listing, importers, user, correct
        self.outcomes: dict[str, str] = {}  # by account number
        self.notes: list[str] = []

    def load(self) -> None:
        """An account goes in whole or not at all, so a fault starts the load again without it."""
        act = acts.current() or acts.Act()
        needs_before = len(act.needs)
        self._refuse_changes_to_known_accounts()
        while True:
            ready = [account for account in self.listing.accounts if account.is_ready]
            with transaction.atomic():
                self._load(ready)
                refused = [account for account in ready if account.fault]
                if not refused:
                    left_out.record(self.listing, self.user)
                    return
                transaction.set_rollback(True)
            del act.needs[needs_before:]
            for account in refused:
                if account.services and not account.is_open:
                    self.listing.leave_out_meters(account)

    def _refuse_changes_to_known_accounts(self) -> None:
        """A later export cannot close an account or change its meter, which needs a day and a final read."""
        running = Service.objects.filter(end_date=None).values_list("account__number", "tariff__service")
        served: dict[str, set[str]] = defaultdict(set)
        for number, service in running:
            served[number_key(number)].add(service)
        meters: dict[tuple[str, str], dict[str, date]] = defaultdict(dict)  # each with the day that it starts
        for number, service, meter, since in Meter.objects.values_list(
            "service__account__number", "service__tariff__service", "number", "installed_on"
        ):
            meters[number_key(number), service][number_key(meter)] = since

        for account in self.listing.accounts:
            key, row = number_key(account.number), account.lines[0].number
            if not (account.is_ready and served[key]):
                continue
            if not account.is_open:
                cause = f"account {account.number} is active here; move it out on its own page"
                account.fault = row, self.listing.columns.bad("status", "", cause)
                continue
            for service in sorted(served[key]):
                listed = {number_key(one.meter.number): one.meter for one in account.having(service) if one.meter}
                known = meters[key, service]
                for number in listed.keys() & known.keys():
                    if listed[number].opening.day != known[number]:
                        cause = (
                            f"account {account.number} is loaded already, from its read of {date_text(known[number])}. "
                            "A later list only adds new accounts; load its reads under Import reads"
                        )
                        account.fault = row, BadCell("", cause)
                if listed.keys() - known.keys() and known.keys() - listed.keys():
                    cause = f"account {account.number} has another meter here; change it on the meter's own page"
                    account.fault = row, self.listing.columns.bad("meter", self.listing.rates.main, cause)

    def _load(self, ready: list[OldAccount]) -> None:
        accounts, reads, history, balances = (kind(self.user, self.correct) for kind in self.importers)
        assert isinstance(accounts, AccountImport)
        self.outcomes = {}

        def take_account(row: Row) -> str:
            return accounts.take(row) if "service" in row.cells else accounts.take_without_service(row)

        for some in chunks(ready, ACCOUNTS_AT_ONCE):
            self._feed(some, self._account_rows, accounts, take_account)
            self._end_services([one for one in some if not one.is_open and one.is_ready], accounts.newest_service)
            self._feed(some, self._read_rows, reads, reads.take)
            self._feed(some, self._history_rows, history, history.take)
            self._feed(some, self._balance_rows, balances, balances.take)
            added = [one for one in some if one.is_ready and self.outcomes.get(one.number) == ADDED]
            self._keep_notes(added)
            self._confirm_rollovers(added)
        self.notes = [note for importer in (accounts, reads, balances) for note in importer.closing_notes()]

    def _keep_notes(self, added: list[OldAccount]) -> None:
        """Only on new accounts, since a note is never deleted and so goes only with its account."""
        notes = {number_key(account.number): account.notes for account in added if account.notes}
        Note.objects.bulk_create(
            Note(account_id=pk, text=text, user=self.user)
            for key, pk in Account.objects.filter(key__in=notes).values_list("key", "pk")
            for text in notes.get(key, ())
        )

    def _confirm_rollovers(self, added: list[OldAccount]) -> None:
        """Those that the usage column shows, and that billing would not take on trust."""
        for account in added:
            for meter in account.meters():
                read = meter.to_bill
                if read and meter.has_rolled_over and advance(meter.opening.value, read.value, meter.dials) is None:
                    on_account = Meter.objects.filter(service__account__key=number_key(account.number))
                    for saved in on_account.filter(initial_reading=meter.opening.value):
                        Rollover.objects.create(meter=saved, date=read.day, reading=read.value, user=self.user)

    def _feed(
        self,
        accounts: Sequence[OldAccount],
        rows_of: Callable[[OldAccount], Iterator[Row]],
        importer: Importer,
        take: Callable[[Row], str],
    ) -> None:
        pairs = [(account, row) for account in accounts if account.is_ready for row in rows_of(account)]
        importer.prepare([row for _, row in pairs])
        for account, row in pairs:
            if account.fault:
                continue
            try:
                self._count(account, take(row))
            except BadCell as bad:
                account.fault = row.number, BadCell(self._heading_of(bad.column), bad.cause)
        importer.flush()

    def _count(self, account: OldAccount, outcome: str) -> None:
        """Its first row tells whether the account is new."""
        if self.outcomes.setdefault(account.number, outcome) == UNCHANGED and outcome in (ADDED, CHANGED):
            self.outcomes[account.number] = CHANGED

    def _heading_of(self, column: str) -> str:
        role, columns = _ROLES.get(column, column), self.listing.columns
        return columns.heading(role) or columns.heading(role, self.listing.rates.main)

    def _account_rows(self, account: OldAccount) -> Iterator[Row]:
        cells = account.contact | {
            "account": account.number,
            "class": account.customer_class,
            "in_city": _yes_no(account.in_city),
            "tax_exempt": _yes_no(account.is_exempt),
        }
        if not account.services:
            yield _row(account.lines[0], cells)
        for service in account.services:
            yield _row(service.line, cells | self._service_cells(account, service))

    def _service_cells(self, account: OldAccount, service: OldService) -> dict[str, str]:
        rate, meter = service.rate, service.meter
        cells = {"service": rate.service, "tariff": rate.tariff.tariff, "schedule": rate.book.code}
        if service.count > 1:
            cells[HOW_MANY] = str(service.count)
        if meter is None:
            return cells | {"start_date": str(self.listing.start_of(account))}
        return cells | {
            "meter": meter.number,
            "unit": meter.unit,
            "dials": str(meter.dials),
            "multiplier": f"{meter.multiplier:f}",
            "meter_size": meter.size,
            "pressure": meter.pressure,
            "start_date": str(meter.opening.day),
            "start_read": f"{meter.opening.value:f}",
            "billed_with": service.billed_with,
        }

    def _end_services(self, inactive: list[OldAccount], newest_before: int) -> None:
        """Each ends as it starts, so it has no day to bill, and its meter stands vacant for the next occupant."""
        numbers = [account.number for account in inactive if account.services]
        services = Service.objects.filter(account__number__in=numbers, pk__gt=newest_before)
        Meter.objects.filter(service__in=services).update(
            removed_on=F("installed_on"), final_reading=F("initial_reading"), ended_with_service=True
        )
        services.update(end_date=F("start_date"))

    def _read_rows(self, account: OldAccount) -> Iterator[Row]:
        for service in account.services:
            if service.meter and not service.shares_meter and (read := service.meter.to_bill):
                cells = {"meter": service.meter.number, "date": str(read.day), "reading": f"{read.value:f}"}
                yield _row(service.line, cells | {"estimated": _yes_no(read.is_estimated)})

    def _history_rows(self, account: OldAccount) -> Iterator[Row]:
        """Use that the old system has billed. A parallel run prices it, and the next bill is judged by it."""
        if not account.is_open:
            return
        for service in account.services:
            meter = service.meter
            if meter is None or meter.use is None or meter.to_bill or service.billed_with:
                continue
            added_in = [one.meter for one in account.services if one.meter and one.billed_with == meter.number]
            if any(one.use is None for one in added_in):
                continue
            unit = service.rate.tariff.unit
            use = sum((convert(one.use or ZERO, one.unit, unit) for one in (meter, *added_in)), ZERO)
            cells = {"meter": meter.number, "service": service.rate.service, "month": f"{meter.opening.day:%Y-%m}"}
            yield _row(service.line, cells | {"usage": plain(round(use, 4))})

    def _balance_rows(self, account: OldAccount) -> Iterator[Row]:
        if account.balance or account.deposit:
            cells = {"account": account.number, "date": str(self.listing.balances_on())}
            cells |= {"balance": f"{account.balance:f}", "deposit": f"{account.deposit:f}"}
            yield _row(account.lines[0], cells | {"due_date": str(account.due or "")})
