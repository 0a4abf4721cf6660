"""Every kind of import, with what only billing knows: opening balances, and whether a figure has been billed."""

from collections import defaultdict
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from functools import cache, cached_property

from django.db.models import Max, Q

from billing.invoicing import setting_factors
from billing.models import Bill, BilledService, Entry, FactorDoubt, Posting
from billing.rating.factor_effects import Effect
from billing.rating.factors import waiting_doubts, waiting_text
from billing.rating.history import A_MONTH_LATE
from billing.receivables import ledger
from billing.receivables.file_dates import a_year_ahead, date_up_to
from billing.receivables.payment_import import PaymentImport
from billing.reports.odd_reads import OddReads
from customers.imports.accounts import AccountImport
from customers.imports.addresses import AddressImport
from customers.imports.cycles import CycleImport
from customers.imports.finding import ACCOUNT, Directory
from customers.imports.reads import ReadImport
from customers.imports.volumes import DailyImport, FactImport, HistoryImport
from customers.models import Account, Meter, Service
from customers.old_list.importing import CustomerListImport
from customers.old_list.loading import Importers
from office.importing import ADDED, EMPTY, UNCHANGED, Importer
from office.months import add_months
from office.numbers import NO_MONEY
from office.sheets import cells
from office.sheets.reader import BadCell, Column, Row
from office.sheets.rows import headings
from office.sheets.topics import Concerns, meanings
from tariffs import factor_notices
from tariffs.factors import factors_for
from tariffs.imports import FactorImport, TaxImport
from tariffs.index_import import IndexImport
from tariffs.store import Catalog


def factor_is_billed(name: str, month: date) -> bool:
    catalog = Catalog()
    versions = [
        pk for (tariff, label), pk in catalog.version_ids.items() if name in catalog.version(tariff, label).factors
    ]
    priced_as_it = Q(month=month) | Q(month=add_months(month, 1), working__contains=A_MONTH_LATE)
    billed = BilledService.objects.live().filter(priced_as_it, version__in=versions)
    return name in factors_for(month) and billed.exists()


class BilledReadImport(ReadImport):
    @cached_property
    def odd_reads(self) -> OddReads:
        return OddReads()

    def flush(self) -> None:
        if self.is_preview:
            self.odd_reads.look_at({key: reading for key, (reading, _estimated) in self.queued.items()})
        super().flush()

    def figures(self) -> list[tuple[str, str]]:
        return self.odd_reads.figures()

    def is_billed(self, meter: Meter, day: date) -> bool:
        return BilledService.objects.live().filter(service=meter.service_id, end__gte=day).exists()


class BilledDailyImport(DailyImport):
    @cached_property
    def billed_to(self) -> Callable[[int], date]:
        live = BilledService.objects.live()
        return cache(lambda pk: live.filter(service=pk).aggregate(end=Max("end"))["end"] or date.min)

    def is_billed(self, service: Service, day: date) -> bool:
        return day < self.billed_to(service.pk)


class BilledAccountImport(AccountImport):
    def is_billed(self, service: Service) -> bool:
        return service.billed.exists()

    def has_billing_begun(self) -> bool:
        return Bill.objects.exists()


class BilledFactorImport(FactorImport):
    def is_billed(self, name: str, month: date) -> bool:
        return factor_is_billed(name, month)

    def flush(self) -> None:
        setting_factors.enter_factors(self.queued, self.user, "Imported")
        self.queued.clear()

    def waiting(self) -> list[FactorDoubt]:
        """For the names and months in this file."""
        return [doubt for doubt in waiting_doubts() if (doubt.factor.name, doubt.factor.month) in self.seen]

    def closing_notes(self) -> list[str]:
        notes = [waiting_text(doubt) for doubt in self.waiting()]
        if notes:
            notes.append(
                "If it is right, confirm it under Monthly factors, or import the file with --confirm. "
                "If not, import the right figure as a correction (--correct)."
            )
        names = {name for name, _month in self.seen}
        for name, to in dict(factor_notices.unsent().values_list("factor__name", "to")).items():
            if name in names:
                notes.append(
                    f"The {to} must have notice of the change of {name}. "
                    "Print it, and record it as sent, under Monthly factors."
                )
        return notes


class ConfirmingFactorImport(BilledFactorImport):
    """Also confirms those of the file's figures that are in doubt, whether they are new or were here before."""

    def closing_notes(self) -> list[str]:
        notes = []
        for doubt in self.waiting():
            entry = doubt.factor
            if self.seen[entry.name, entry.month].need("value", cells.parse_number) == entry.value:
                setting_factors.confirm(entry, self.user, "Imported with --confirm")
                notes.append(f"Confirmed {entry}. {Effect.of(doubt).text}")
        return notes + super().closing_notes()


class BalanceImport(Importer):
    kind, title, permission = "balances", "Opening balances", "customers.load_accounts"
    about = "What each account owed, and its deposit, in the earlier system. Load it before the account's first bill."
    columns = (
        ACCOUNT,
        Column("date", True, "2026-08-01", ("as of",), headings("as of date, balance date"), "date"),
        Column(
            "balance", True, "84.20", (), headings("account balance, total balance, total due, balance due"), "money"
        ),
        Column("due_date", False, "2026-08-05", usual=headings("date due"), holds="date"),
        Column("deposit", False, "150.00", (), headings("deposit amount, deposit held, deposit balance"), "money"),
    )
    concerns = Concerns(
        meanings(take="d dr db debit balance due", credit="c cr credit"),
        # A debt is owed whatever has become of its account.
        harmless="(account |acct )?(status|active|inactive)|(account|acct|customer|service) type",
    )

    def prepare(self, rows: list[Row]) -> None:
        self.accounts = Directory(Account.objects.all(), (row.cells["account"] for row in rows))
        ids = [account.pk for same in self.accounts.by_key.values() for account in same]
        self.billed = set(Bill.objects.filter(account__in=ids).values_list("account", flat=True))
        self.loaded: dict[int | None, dict[str, Decimal]] = defaultdict(dict)
        postings = Posting.objects.filter(entry__account__in=ids, entry__kind=Entry.Kind.OPENING)
        postings = postings.filter(entry__reverses=None, entry__reversal=None)  # not of a load that was taken back
        for pk, book, amount in postings.values_list("entry__account", "book", "amount"):
            self.loaded[pk][book] = amount
        self.first_open, self.too_late, self.queued = ledger.first_open_day(), a_year_ahead(), list[ledger.NewEntry]()

    def take(self, row: Row) -> str:
        account, day = row.need("account", self.accounts.find), date_up_to(self.too_late, row)
        owed, deposit = row.need("balance", cells.parse_money), row.optional("deposit", cells.parse_payment) or NO_MONEY
        if row.cells.get("credit"):  # as another column says
            owed = -abs(owed)
            row.cells["balance"] = str(owed)
        books = {ledger.RECEIVABLE: owed, ledger.DEPOSITS: -deposit, ledger.OPENING: deposit - owed}
        postings = {book: amount for book, amount in books.items() if amount}
        if postings == self.loaded[account.pk]:
            return UNCHANGED if postings else EMPTY
        if self.loaded[account.pk] or account.pk in self.billed:
            has = "another opening balance" if self.loaded[account.pk] else "a bill"
            raise BadCell("balance", f"account {account.number} already has {has}; ask for an adjustment")
        self.loaded[account.pk] = postings
        due, memo = row.optional("due_date", cells.parse_date) or day, "From the earlier system"
        self.queued.append(
            ledger.NewEntry(Entry.Kind.OPENING, account.pk, max(day, self.first_open), postings, memo, day, due)
        )
        return ADDED

    def flush(self) -> None:
        ledger.post(self.queued, self.user)


class BilledCustomerListImport(CustomerListImport):
    importers = Importers(BilledAccountImport, BilledReadImport, HistoryImport, BalanceImport)


IMPORTERS: dict[str, type[Importer]] = {
    importer.kind: importer
    for importer in (
        BilledReadImport,
        PaymentImport,
        BilledFactorImport,
        BilledCustomerListImport,
        BilledAccountImport,
        BalanceImport,
        AddressImport,
        CycleImport,
        TaxImport,
        IndexImport,
        FactImport,
        BilledDailyImport,
        HistoryImport,
    )
}
