"""Reading a file of payments."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from billing.models import Payment, PaymentFile
from billing.receivables import bank_deposits, listing, payments
from billing.receivables.file_dates import a_year_ahead, date_up_to
from billing.receivables.large_payments import excess_of
from billing.receivables.payment_columns import COLUMNS, CONCERNS, AgainstWhatIsOwed, StubNumbers
from customers.imports.finding import Directory
from customers.models import Account
from office import audit
from office.calendar import today
from office.importing import ADDED, UNCHANGED, Importer
from office.models import Layout, Upload
from office.numbers import money_text
from office.sheets import cells
from office.sheets.accounting import Question
from office.sheets.reader import BadCell, Row
from office.wording import counted

UNIDENTIFIED = "kept as unidentified"
MOST_NOTES, MOST_NAMED = 50, 3
RETURNED_WITHIN = timedelta(60)
_AFTER_THE_FACT = re.compile("refund|return|void|revers|chargeback|cancel|nsf|bounce", re.IGNORECASE)


class Parsed(NamedTuple):
    account: Account | None
    day: date
    amount: Decimal
    marks: list[str]  # its fingerprints: by that account's number, and as it would have been while unidentified


class PaymentImport(Importer):
    kind, title, permission = "payments", "Payments", "billing.add_payment"
    about = "A payment with the same account, date, amount and reference as one already here is taken once."
    is_many_payers = True
    columns, concerns = COLUMNS, CONCERNS

    slip: bank_deposits.Slip | None = None

    @classmethod
    def with_deposit(cls, given: bank_deposits.Slip) -> type[PaymentImport]:
        """An import that also enters the bank's deposit. Someone still has to tie it."""

        class DepositedImport(PaymentImport):
            slip = given

        return DepositedImport

    def __init__(self, user: audit.Actor = None, correct: bool = False) -> None:
        super().__init__(user, correct)
        self.today = today()
        self.too_late = a_year_ahead()
        self.first_rows: dict[str, int] = {}  # by fingerprint
        self.stubs, self.owed = StubNumbers(), AgainstWhatIsOwed()
        self.has_seen_a_point = False
        self.too_large: list[str] = []
        self.hundredfold = 0  # how many of those are just a hundred times what is owed
        self.voided_before = 0
        self.gone_back: list[tuple[Row, Parsed]] = []  # the rows that the file says were declined or returned
        self.file = PaymentFile(user=user, imported_on=self.today)  # saved with its first payment

    def read(self, path: Path, layout: Layout | None) -> tuple[list[str], Iterable[Row]]:
        upload = Upload.objects.filter(kind=self.kind, file="/".join(path.parts[-3:])).defer("report").first()
        self.file.upload, self.file.name = upload, upload.name if upload else path.name[:250]
        sheet = self.open(path, layout)
        self.are_cents_settled = bool(sheet.answers.cents) or self.answers.cents is not None
        return sheet.header, sheet

    def _parse(self, row: Row) -> Parsed:
        written = row.need("account", cells.parse_code, 60)
        try:
            account = self.stubs.account(written, self.accounts)
        except ValueError:
            account = None  # it could be either of two, and a payment is never guessed
        day, amount = row.need("date", cells.parse_date), row.need("amount", cells.parse_payment)
        reference, marks = row.optional("reference", _reference, 100), []
        # Release 0.1.0 took a stamp's day as it was written, whatever its zone.
        for dated in (day, cells.parse_date(row.written_date)) if row.written_date else (day,):
            if account:
                marks.append(payments.fingerprint(account.number, dated, amount, reference))
            marks.append(payments.fingerprint("unidentified", cells.number_key(written), dated, amount, reference))
        return Parsed(account, day, amount, marks)

    def prepare(self, rows: list[Row]) -> None:
        self.accounts = Directory(Account.objects.only("number"), (row.cells["account"] for row in rows))
        self.parsed: dict[int, Parsed] = {}  # by row
        for row in rows:
            with suppress(BadCell):
                self.parsed[row.number] = self._parse(row)
        self.taken, self.after_voids = _look_up({mark for one in self.parsed.values() for mark in one.marks})
        days = {one.day for one in self.parsed.values()}
        at_counter = Payment.objects.filter(paid_on__in=days, state=Payment.State.GOOD).exclude(batch=None)
        self.at_counter = {(one.account_id, one.paid_on, one.amount): one for one in at_counter}
        self.queued: list[Payment] = []
        if self.is_preview:
            self.owed.look_up({one.account.pk for one in self.parsed.values() if one.account})

    def take(self, row: Row) -> str:
        account, _, amount, marks = self.parsed.get(row.number) or self._parse(row)  # which then says what is wrong
        if not amount:
            raise BadCell("amount", "a payment must be more than zero")
        paid_on = date_up_to(self.too_late, row)
        if (first := self.first_rows.setdefault(marks[0], row.number)) != row.number:
            raise BadCell(
                "reference", f"row {first} is the same; give each a reference of its own if they are two payments"
            )
        has_a_point = "." in row.cells["amount"]
        self.has_seen_a_point |= has_a_point
        if self.taken.intersection(marks):
            return UNCHANGED
        self.taken.add(marks[0])
        self.voided_before += not self.after_voids.keys().isdisjoint(marks)
        mark = self.after_voids.get(marks[0], marks[0])
        payment = Payment(written_account=row.text("account"), amount=amount, fingerprint=mark)
        payment.account_id, payment.user_id = account.pk if account else None, self.user.pk if self.user else None
        payment.paid_on, payment.method, payment.reference = paid_on, Payment.Method.BANK, row.text("reference")
        self.queued.append(payment)
        if account and (twin := self.at_counter.get((account.pk, paid_on, amount))) and len(self.notes) < MOST_NOTES:
            self.notes.append(
                f"Row {row.number}: {twin}, taken at the counter, has the same account, day and amount. "
                "Both are kept; leave this row out if they are one payment."
            )
        if account and self.is_preview:
            self.owed.add(account.pk, amount)
        if account and (excess := excess_of(account.pk, amount)):
            self.hundredfold += not has_a_point and amount == excess.owed * 100
            self.too_large.append(f"Row {row.number}, account {account.number}: {excess.text} It is taken as it is.")
        if account is None and len(self.notes) < MOST_NOTES:
            self.notes.append(
                f"Row {row.number}: no one account is “{row.text('account')}”; ${amount} is {UNIDENTIFIED}."
            )
        return ADDED if account else UNIDENTIFIED

    def as_understood(self, row: Row) -> dict[str, str]:
        account = self.parsed[row.number].account
        shown = {"account": account.number if account else row.cells["account"]}
        shown["name"] = account.customer.name if account else ""
        if account and self.is_preview:
            shown["owed before"] = money_text(self.owed.before[account.pk])
        return shown | super().as_understood(row) | shown

    def pass_over(self, row: Row) -> None:
        """A provider lists a payment again when it is returned, but only a person may reverse it."""
        parsed = self.parsed.get(row.number)
        if parsed and parsed.account:
            self.gone_back.append((row, parsed))

    def _notes_of_those_gone_back(self) -> Iterator[str]:
        for row, parsed in self.gone_back:
            same = Payment.objects.filter(account=parsed.account, amount=parsed.amount, state=Payment.State.GOOD)
            twin = same.filter(reference=row.text("reference")).exclude(reference="").last()
            if twin is None and _AFTER_THE_FACT.search(row.left_out):  # a void or a refund has an id of its own
                twin = same.filter(paid_on__range=(parsed.day - RETURNED_WITHIN, parsed.day)).last()
            if twin:
                yield (
                    f"Row {row.number}: {row.left_out}, but {twin} has the same account and amount, and stands. "
                    "If that money went back, reverse it on its page."
                )

    def questions(self) -> list[Question]:
        # One large round sum is a customer paying ahead, and gets a note.
        are_mostly_too_large = len(self.too_large) > max(1, self.file.count / 2) and not self.has_seen_a_point
        if not self.are_cents_settled and (self.hundredfold or are_mostly_too_large):
            text = "Amounts with no decimal point are far above what is owed. They may be in cents."
            return [Question("cents", text)]
        return []

    def figures(self) -> list[tuple[str, str]]:
        return self.owed.figures()

    def flush(self) -> None:
        if not self.queued:
            return
        self.file.count += len(self.queued)
        self.file.total += sum(payment.amount for payment in self.queued)
        self.file.save()
        for payment in self.queued:
            payment.file_id = self.file.pk
        payments.post_payments(self.queued, self.today, self.user)

    def totals(self) -> dict[str, object]:
        largest = self.file.payments.order_by("-amount", "pk")[:MOST_NAMED].values_list("written_account", "amount")
        named = ", ".join(f"{money_text(amount)} to {account}" for account, amount in largest)
        return {"batch": str(self.file), "largest": named, listing.PAID_IN: self.file.total}

    def closing_notes(self) -> list[str]:
        notes = self.too_large[:MOST_NOTES]
        if more := len(self.too_large) - len(notes):
            notes.append(f"{more:,} more rows are far above what their accounts owe.")
        notes += self._notes_of_those_gone_back()
        if self.voided_before:
            notes.append(f"Imported before and voided, and now taken again: {counted(self.voided_before, 'payment')}.")
        if self.file.count and (self.file.upload or self.slip):
            notes.append(f"The batch is {counted(self.file.count, 'payment')}, {money_text(self.file.total)} in all.")
        if self.slip and self.file.count:
            deposit = bank_deposits.enter(self.file, self.slip, self.user, self.today)
            notes.append(f"{bank_deposits.difference_text(deposit)} Tie it under Money → Payment files.")
        elif self.slip:
            notes.append("No payment is new, so the deposit is not entered. Enter it under Money → Payment files.")
        return notes


def _look_up(marks: set[str]) -> tuple[set[str], dict[str, str]]:
    """The fingerprints that are taken; and for each that was only ever voided, a free one to take it under.

    A void payment keeps its fingerprint, so the same row's next one is derived from it.
    """
    taken: set[str] = set()
    after_voids: dict[str, str] = {}
    asking = {mark: mark for mark in marks}  # the fingerprint to try, and the row's own
    while asking:
        found = Payment.objects.filter(fingerprint__in=list(asking)).values_list("fingerprint", "state")
        again = {}
        for tried, state in found:
            mark = asking[tried]
            if state == Payment.State.VOID:
                after_voids[mark] = payments.fingerprint("after void", tried)
                again[after_voids[mark]] = mark
            else:
                taken.add(mark)
        asking = again
    return taken, after_voids


def _reference(text: str) -> str:
    """As it would still be after a trip through a spreadsheet."""
    code = cells.parse_code(text)
    return code.lstrip("0") or code if code.isdigit() else code
