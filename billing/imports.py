"""Every kind of import, with what only billing knows: payments, and whether a figure has been billed."""

from collections import defaultdict
from contextlib import suppress
from datetime import date
from decimal import Decimal

from django.db.models import Q

from billing.invoicing import factor_doubts
from billing.models import Bill, BilledService, Entry, FactorDoubt, Payment, Posting
from billing.rating.factor_effects import Effect
from billing.rating.factors import waiting_doubts, waiting_text
from billing.rating.history import A_MONTH_LATE
from billing.receivables import ledger, payments
from billing.receivables.large_payments import excess_of
from customers.imports.accounts import AccountImport
from customers.imports.addresses import AddressImport
from customers.imports.cycles import CycleImport
from customers.imports.finding import ACCOUNT, Directory
from customers.imports.reads import ReadImport
from customers.imports.volumes import DailyImport, FactImport, HistoryImport
from customers.models import Account, Meter, Service
from office import audit
from office.calendar import today
from office.importing import ADDED, EMPTY, UNCHANGED, Importer
from office.months import add_months
from office.numbers import NO_MONEY
from office.sheets import cells
from office.sheets.reader import BadCell, Column, Row
from office.wording import date_text
from tariffs.factors import factors_for
from tariffs.imports import FactorImport, IndexImport, TaxImport
from tariffs.models import Factor
from tariffs.store import Catalog

UNIDENTIFIED = "kept as unidentified"
MOST_NOTES = 50


def factor_is_billed(name: str, month: date) -> bool:
    catalog = Catalog()
    versions = [
        pk for (tariff, label), pk in catalog.version_ids.items() if name in catalog.version(tariff, label).factors
    ]
    priced_as_it = Q(month=month) | Q(month=add_months(month, 1), working__contains=A_MONTH_LATE)
    billed = BilledService.objects.live().filter(priced_as_it, version__in=versions)
    return name in factors_for(month) and billed.exists()


class BilledReadImport(ReadImport):
    def is_billed(self, meter: Meter, day: date) -> bool:
        return BilledService.objects.live().filter(service=meter.service_id, end__gte=day).exists()


class BilledAccountImport(AccountImport):
    def is_billed(self, service: Service) -> bool:
        return service.billed.exists()


class BilledFactorImport(FactorImport):
    def __init__(self, user: audit.Actor = None, correct: bool = False) -> None:
        super().__init__(user, correct)
        self.last_judged = _last_factor_id()

    def is_billed(self, name: str, month: date) -> bool:
        return factor_is_billed(name, month)

    def flush(self) -> None:
        factor_doubts.judge(Factor.objects.filter(pk__gt=self.last_judged))
        self.last_judged = _last_factor_id()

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
        return notes


class ConfirmingFactorImport(BilledFactorImport):
    """Also confirms those of the file's figures that are in doubt, whether they are new or were here before."""

    def closing_notes(self) -> list[str]:
        notes = []
        for doubt in self.waiting():
            entry = doubt.factor
            if self.seen[entry.name, entry.month].need("value", cells.parse_number) == entry.value:
                factor_doubts.confirm(entry, self.user, "Imported with --confirm")
                notes.append(f"Confirmed {entry}. {Effect.of(doubt).text}")
        return notes + super().closing_notes()


def _last_factor_id() -> int:
    return Factor.objects.order_by("-pk").values_list("pk", flat=True).first() or 0


class PaymentImport(Importer):
    kind, title, permission = "payments", "Payments", "billing.add_payment"
    about = "A payment with the same account, date, amount and reference as one already here is taken once."
    columns = (
        ACCOUNT,
        Column("date", True, "2026-10-01", ("payment date", "date paid", "paid on")),
        Column("amount", True, "112.09", ("amount paid",)),
        Column("reference", True, "LOCKBOX-1042", ("ref", "check number")),
    )

    def __init__(self, user: audit.Actor = None, correct: bool = False) -> None:
        super().__init__(user, correct)
        self.today = today()
        self.too_late = _a_year_ahead()
        self.unreferenced: dict[str, int] = {}
        self.too_large: list[str] = []

    def _marks(self, row: Row) -> tuple[Account | None, list[str]]:
        """Its account, and its fingerprints: by that account's number, and as it would have been while unidentified."""
        written = row.need("account", cells.parse_code, 60)
        try:
            account = next(iter(self.accounts.matching(written)), None)
        except ValueError:
            account = None  # it could be either of two, and a payment is never guessed
        rest = (
            row.need("date", cells.parse_date),
            row.need("amount", cells.parse_payment),
            row.optional("reference", _reference, 100),
        )
        unknown = payments.fingerprint("unidentified", cells.number_key(written), *rest)
        return account, [payments.fingerprint(account.number, *rest), unknown] if account else [unknown]

    def prepare(self, rows: list[Row]) -> None:
        self.accounts = Directory(Account.objects.all(), (row.cells["account"] for row in rows))
        marks = []
        for row in rows:
            with suppress(BadCell):
                marks += self._marks(row)[1]
        self.taken = set(Payment.objects.filter(fingerprint__in=set(marks)).values_list("fingerprint", flat=True))
        days = {day for row in rows if (day := _date_in(row))}
        at_counter = Payment.objects.filter(paid_on__in=days, state=Payment.State.GOOD).exclude(batch=None)
        self.at_counter = {(one.account_id, one.paid_on, one.amount): one for one in at_counter}
        self.queued: list[Payment] = []

    def take(self, row: Row) -> str:
        account, marks = self._marks(row)
        if not (amount := row.need("amount", cells.parse_payment)):
            raise BadCell("amount", "a payment must be more than zero")
        paid_on = _date_up_to(self.too_late, row)
        if not row.text("reference") and (first := self.unreferenced.setdefault(marks[0], row.number)) != row.number:
            raise BadCell("reference", f"row {first} is the same; give each a reference if they are two payments")
        if self.taken.intersection(marks):
            return UNCHANGED
        self.taken.add(marks[0])
        payment = Payment(
            account=account, written_account=row.text("account"), amount=amount, fingerprint=marks[0], user=self.user
        )
        payment.paid_on, payment.method, payment.reference = paid_on, Payment.Method.BANK, row.text("reference")
        self.queued.append(payment)
        if account and (twin := self.at_counter.get((account.pk, paid_on, amount))) and len(self.notes) < MOST_NOTES:
            self.notes.append(
                f"Row {row.number}: {twin}, taken at the counter, has the same account, day and amount. "
                "Both are kept; leave this row out if they are one payment."
            )
        if account and (excess := excess_of(account.pk, amount)):
            self.too_large.append(f"Row {row.number}, account {account.number}: {excess.text} It is taken as it is.")
        if account is None and len(self.notes) < MOST_NOTES:
            self.notes.append(
                f"Row {row.number}: no one account is “{row.text('account')}”; ${amount} is {UNIDENTIFIED}."
            )
        return ADDED if account else UNIDENTIFIED

    def flush(self) -> None:
        payments.post_payments(self.queued, self.today, self.user)

    def closing_notes(self) -> list[str]:
        notes = self.too_large[:MOST_NOTES]
        if more := len(self.too_large) - len(notes):
            notes.append(f"{more:,} more rows are far above what their accounts owe.")
        return notes


class BalanceImport(Importer):
    kind, title, permission = "balances", "Opening balances", "customers.load_accounts"
    about = "What each account owed, and its deposit, in the earlier system. Load it before the account's first bill."
    columns = (
        ACCOUNT,
        Column("date", True, "2026-08-01", ("as of",)),
        Column("balance", True, "84.20"),
        Column("due_date", False, "2026-08-05"),
        Column("deposit", False, "150.00"),
    )

    def prepare(self, rows: list[Row]) -> None:
        self.accounts = Directory(Account.objects.all(), (row.cells["account"] for row in rows))
        ids = [account.pk for same in self.accounts.by_key.values() for account in same]
        self.billed = set(Bill.objects.filter(account__in=ids).values_list("account", flat=True))
        self.loaded: dict[int | None, dict[str, Decimal]] = defaultdict(dict)
        postings = Posting.objects.filter(entry__account__in=ids, entry__kind=Entry.Kind.OPENING)
        for pk, book, amount in postings.values_list("entry__account", "book", "amount"):
            self.loaded[pk][book] = amount
        self.first_open, self.too_late, self.queued = ledger.first_open_day(), _a_year_ahead(), list[ledger.NewEntry]()

    def take(self, row: Row) -> str:
        account, day = row.need("account", self.accounts.find), _date_up_to(self.too_late, row)
        owed, deposit = row.need("balance", cells.parse_money), row.optional("deposit", cells.parse_payment) or NO_MONEY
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


def _a_year_ahead() -> date:
    latest = Bill.objects.order_by("-pk").values_list("issue_date", flat=True).first()
    return add_months(max(today(), latest or date.min), 12)


def _date_up_to(last: date, row: Row) -> date:
    if (day := row.need("date", cells.parse_date)) > last:
        raise BadCell("date", f"{date_text(day)} is more than a year ahead")
    return day


def _date_in(row: Row) -> date | None:
    with suppress(BadCell):
        return row.optional("date", cells.parse_date)
    return None


def _reference(text: str) -> str:
    """As it would still be after a trip through a spreadsheet."""
    code = cells.parse_code(text)
    return code.lstrip("0") or code if code.isdigit() else code


IMPORTERS: dict[str, type[Importer]] = {
    importer.kind: importer
    for importer in (
        BilledReadImport,
        PaymentImport,
        BilledFactorImport,
        BilledAccountImport,
        BalanceImport,
        AddressImport,
        CycleImport,
        TaxImport,
        IndexImport,
        FactImport,
        DailyImport,
        HistoryImport,
    )
}
