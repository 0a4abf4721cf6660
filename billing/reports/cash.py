"""Money received, by the batch that it came in: a cashier's drawer or an imported file."""

from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Count, Q, Sum

from billing.models import CashBatch, Payment, PaymentFile
from billing.reports.books import last_day
from office.audit import name_of
from office.numbers import NO_MONEY
from office.pages import Badge, Link, Table, link_to

COLUMNS = [
    "Date",
    "Batch",
    "By",
    "Payments",
    "Receipts",
    "Counted or deposited",
    "Over or short",
    "State",
    "Checked by",
]


class BatchRow(NamedTuple):
    day: date
    batch: Link
    by: str
    payments: int
    receipts: Decimal
    counted: Decimal | None
    over_short: Decimal | None
    state: Badge
    checked_by: str


def file_state(file: PaymentFile) -> Badge:
    if file.deposit is None:
        if file.is_void:
            return Badge("Void")
        return Badge("Imported before tying") if file.is_from_before else Badge("No deposit yet", "warn")
    if file.deposit.difference:
        return Badge("Tied with a difference", "warn") if file.is_tied else Badge("Differs from the deposit", "bad")
    return Badge("Tied", "good") if file.is_tied else Badge("To be tied", "warn")


def file_row(file: PaymentFile) -> BatchRow:
    """A deposit's difference is put against its last file, so that the columns add up."""
    deposit, over_short = file.deposit, None
    if deposit:
        is_last = file.pk == max(one.pk for one in deposit.files.all())
        over_short = deposit.difference if is_last else NO_MONEY
    return BatchRow(
        day=file.imported_on,
        batch=link_to(file, f"{file}: {file.name}"),
        by=name_of(file.user),
        payments=file.count - file.voided_count,
        receipts=file.net,
        counted=None if over_short is None else file.net + over_short,
        over_short=over_short,
        state=file_state(file),
        checked_by=name_of(deposit.tied_by) if deposit and deposit.tied_on else "",
    )


def _drawer_row(batch: Any) -> BatchRow:
    receipts = batch.receipts or NO_MONEY
    return BatchRow(
        day=batch.opened_on,
        batch=link_to(batch),
        by=name_of(batch.user),
        payments=batch.taken,
        receipts=receipts,
        counted=batch.counted,
        over_short=batch.counted - receipts if batch.closed_on else None,
        state=Badge("Closed", "good") if batch.closed_on else Badge("Open", "warn"),
        checked_by=name_of(batch.closed_by) if batch.closed_on else "",
    )


def cash_receipts(first: date, last: date) -> list[Table]:
    days = first, last_day(last)
    not_void = ~Q(payments__state=Payment.State.VOID)
    drawers = CashBatch.objects.filter(opened_on__range=days).select_related("user", "closed_by")
    drawers = drawers.annotate(
        taken=Count("payments", filter=not_void), receipts=Sum("payments__amount", filter=not_void)
    )
    files = PaymentFile.objects.filter(imported_on__range=days).with_deposits()
    rows = [*map(_drawer_row, drawers.order_by("pk")), *map(file_row, files.order_by("pk"))]
    rows.sort(key=lambda row: row.day)
    total = [
        *("Total", "", ""),
        sum(row.payments for row in rows),
        sum((row.receipts for row in rows), NO_MONEY),
        sum((row.counted or NO_MONEY for row in rows), NO_MONEY),
        sum((row.over_short or NO_MONEY for row in rows), NO_MONEY),
        *("", ""),
    ]
    note = "By the day on which a drawer was opened or a file imported. Void payments are left out."
    return [Table("Cash receipts", COLUMNS, rows, total, note=note)]
