from django.core.serializers.json import DjangoJSONEncoder
from django.db import models

from billing.models.bills import Bill
from customers.models import Account
from office.fields import MoneyField, MonthField
from office.guards import Guard, append_only
from office.models import user_field

RARER_KINDS = (
    "cancellation payment_reversal late late_reversal fee credit leak waiver write_off recovery refund "
    "adjustment_reversal deposit deposit_applied opening over_short statement"
)


def any_of(field: str, values: str) -> models.Q:
    """An index's condition. SQLite sees that one value meets it only if it is written with OR, and not with IN."""
    return models.Q(*((field, value) for value in values.split()), _connector=models.Q.OR)


class Entry(models.Model):
    """One balanced event in the books. Its postings are written first, and it seals them."""

    class Kind(models.TextChoices):
        BILL = "bill"
        CANCELLATION = "cancellation", "Bill cancelled"
        PAYMENT = "payment"
        PAYMENT_REVERSAL = "payment_reversal", "Payment reversed"
        LATE = "late", "Late charge"
        LATE_REVERSAL = "late_reversal", "Late charge reversed"
        FEE = "fee"
        CREDIT = "credit"
        LEAK = "leak", "Leak adjustment"
        WAIVER = "waiver", "Late charge waived"
        WRITE_OFF = "write_off", "Write-off"
        RECOVERY = "recovery", "Write-off recovered"
        REFUND = "refund"
        ADJUSTMENT_REVERSAL = "adjustment_reversal", "Adjustment reversed"
        DEPOSIT = "deposit", "Deposit taken"
        DEPOSIT_APPLIED = "deposit_applied"
        OPENING = "opening", "Opening balance"
        OVER_SHORT = "over_short", "Cash over or short"
        STATEMENT = "statement", "Statement issued"  # it moves no money, but asks for what no bill has

    account = models.ForeignKey(Account, models.PROTECT, null=True, related_name="entries", db_index=False)
    kind = models.CharField(max_length=20, choices=Kind)
    date = models.DateField(db_index=True)  # in the books
    effective = models.DateField()  # for the customer; earlier if it happened in a month since closed
    due = models.DateField()
    amount = MoneyField()  # what it adds to the customer's debt
    memo = models.CharField(max_length=250)
    bill = models.ForeignKey(Bill, models.PROTECT, null=True, related_name="entries")
    payment = models.ForeignKey("billing.Payment", models.PROTECT, null=True, related_name="entries")
    reverses = models.OneToOneField("self", models.PROTECT, null=True, related_name="reversal")
    # The entry of the bill that this corrects. Release 0.1.0 also set it on a leak credit that went back with its bill.
    follows = models.ForeignKey("self", models.PROTECT, null=True, related_name="+")
    further_month = models.PositiveSmallIntegerField(null=True)  # of a late charge after a bill's first
    keyed_on = models.DateField(null=True)  # of a payment or a bill, which may be dated otherwise
    user = user_field(optional=True)

    guards = (
        *append_only("A ledger entry"),
        Guard(
            "INSERT",
            "A ledger entry must balance",
            "EXISTS (SELECT 1 FROM (SELECT COALESCE(SUM(amount), 0) AS net, "
            "COALESCE(SUM(CASE WHEN book = 'receivable' THEN amount END), 0) AS owed "
            "FROM billing_posting WHERE entry_id = NEW.id) sums WHERE net <> 0 OR owed <> NEW.amount)",
        ),
        Guard(
            "INSERT", "That month is closed", "EXISTS (SELECT 1 FROM billing_closedmonth WHERE last_day >= NEW.date)"
        ),
    )

    class Meta:
        ordering = ["id"]
        verbose_name_plural = "ledger entries"
        indexes = [
            models.Index(fields=["account", "id"]),
            # For the list's filter, which would otherwise read every year in search of a rare kind.
            models.Index(fields=["id", "kind"], condition=any_of("kind", RARER_KINDS), name="rarer_entries"),
        ]
        default_permissions = ["view"]
        permissions = [("view_reports", "Can read reports"), ("keep_books", "Can close months and set ledger codes")]

    def __str__(self) -> str:
        return f"Entry {self.pk}"


class Posting(models.Model):
    entry = models.ForeignKey(Entry, models.PROTECT, related_name="postings")
    book = models.CharField(max_length=120)
    amount = MoneyField()  # a debit is positive

    guards = (
        *append_only("A ledger entry"),
        Guard(
            "INSERT",
            "A ledger entry cannot be added to",
            "EXISTS (SELECT 1 FROM billing_entry WHERE id = NEW.entry_id)",
        ),
    )

    class Meta:
        default_permissions = ()
        # Lists of balances and the roll-forward show these books, which have few of the postings.
        indexes = [
            models.Index(fields=["entry"], condition=models.Q(book=book), name=f"postings_{book}")
            for book in ("deposits", "deferred", "unidentified")
        ]

    def __str__(self) -> str:
        return f"{self.book} {self.amount}"


class ClosedMonth(models.Model):
    month = MonthField(unique=True)
    last_day = models.DateField(db_index=True)
    closed_on = models.DateField()
    user = user_field(optional=True)

    guards = append_only("A closed month")

    class Meta:
        ordering = ["month"]
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.month:%B %Y}"


class LedgerCode(models.Model):
    """The city's general ledger account for one of our books."""

    book = models.CharField(max_length=120, unique=True)
    code = models.CharField(max_length=60)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.book}: {self.code}"


class Snapshot(models.Model):
    """A figure that is slow to derive, or a place to go on from. Nothing here is a record of account."""

    name = models.CharField(max_length=40, primary_key=True)
    data = models.JSONField(encoder=DjangoJSONEncoder)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.name
