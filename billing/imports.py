"""Every kind of import, with what only billing knows: payments, and whether a figure has been billed."""

from contextlib import suppress
from datetime import date

from billing import payments
from billing.models import BilledService, Payment
from customers.imports.accounts import AccountImport
from customers.imports.finding import ACCOUNT, Directory
from customers.imports.reads import ReadImport
from customers.imports.volumes import DailyImport, FactImport, HistoryImport
from customers.models import Account, Meter
from office import audit
from office.calendar import today
from office.importing import ADDED, UNCHANGED, Importer
from office.sheets import cells
from office.sheets.reader import BadCell, Column, Row
from tariffs.factors import factors_for
from tariffs.imports import FactorImport, IndexImport, TaxImport
from tariffs.store import Catalog

UNIDENTIFIED = "kept as unidentified"


def factor_is_billed(name: str, month: date) -> bool:
    catalog = Catalog()
    versions = [
        pk for (tariff, label), pk in catalog.version_ids.items() if name in catalog.version(tariff, label).factors
    ]
    return (
        name in factors_for(month) and BilledService.objects.live().filter(month=month, version__in=versions).exists()
    )


class BilledReadImport(ReadImport):
    def is_billed(self, meter: Meter, day: date) -> bool:
        return BilledService.objects.live().filter(service=meter.service_id, end__gte=day).exists()


class BilledFactorImport(FactorImport):
    def is_billed(self, name: str, month: date) -> bool:
        return factor_is_billed(name, month)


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
        self.unreferenced: dict[str, int] = {}

    def _marks(self, row: Row) -> tuple[Account | None, list[str]]:
        """Its account, and its fingerprints: by that account's number, and by the number as written."""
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
        return account, [
            payments.fingerprint(number, *rest) for number in (account.number if account else written, written)
        ]

    def prepare(self, rows: list[Row]) -> None:
        self.accounts = Directory(Account.objects.all(), (row.cells["account"] for row in rows))
        marks = []
        for row in rows:
            with suppress(BadCell):
                marks += self._marks(row)[1]
        self.taken = set(Payment.objects.filter(fingerprint__in=set(marks)).values_list("fingerprint", flat=True))
        self.queued: list[Payment] = []

    def take(self, row: Row) -> str:
        account, marks = self._marks(row)
        if not (amount := row.need("amount", cells.parse_payment)):
            raise BadCell("amount", "a payment must be more than zero")
        if not row.text("reference") and (first := self.unreferenced.setdefault(marks[0], row.number)) != row.number:
            raise BadCell("reference", f"row {first} is the same; give each a reference if they are two payments")
        if self.taken.intersection(marks):
            return UNCHANGED
        self.taken.add(marks[0])
        payment = Payment(
            account=account, written_account=row.text("account"), amount=amount, fingerprint=marks[0], user=self.user
        )
        payment.paid_on, payment.method, payment.reference = (
            row.need("date", cells.parse_date),
            Payment.Method.BANK,
            row.text("reference"),
        )
        self.queued.append(payment)
        if account is None and len(self.notes) < 50:
            self.notes.append(
                f"Row {row.number}: no one account is “{row.text('account')}”; ${amount} is {UNIDENTIFIED}."
            )
        return ADDED if account else UNIDENTIFIED

    def flush(self) -> None:
        payments.post_payments(self.queued, self.today, self.user)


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
        AccountImport,
        TaxImport,
        IndexImport,
        FactImport,
        DailyImport,
        HistoryImport,
    )
}
