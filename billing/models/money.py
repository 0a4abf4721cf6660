from django.db import models

from billing.models.bills import BilledService
from billing.models.ledger import Entry, any_of
from billing.models.payment_files import PaymentFile
from customers.models import Account
from office.fields import MoneyField, QuantityField
from office.guards import Guard
from office.models import user_field


class CashBatch(models.Model):
    """What one cashier took between two counts of the drawer."""

    user = user_field()
    opened_on = models.DateField()
    closed_on = models.DateField(null=True)
    closed_by = user_field(optional=True)
    total = MoneyField(null=True)
    counted = MoneyField(null=True)
    explanation = models.TextField(blank=True)

    page = "cash_batch"
    guards = (
        Guard("UPDATE", "A closed batch cannot be changed", "OLD.closed_on IS NOT NULL"),
        Guard("DELETE", "A batch cannot be deleted"),
    )

    class Meta:
        ordering = ["-id"]
        verbose_name_plural = "cash batches"
        default_permissions = ["view"]
        constraints = [
            models.UniqueConstraint(fields=["user"], condition=models.Q(closed_on=None), name="one_open_batch")
        ]

    def __str__(self) -> str:
        return f"Batch {self.pk}"


class Payment(models.Model):
    """Money received. Its ledger entries say what became of it; `account` and `state` only mirror them."""

    class Method(models.TextChoices):
        CASH = "cash"
        CHECK = "check"
        CARD = "card"
        BANK = "bank", "Bank or file"

    class State(models.TextChoices):
        GOOD = "good"
        RETURNED = "returned"
        VOID = "void"
        REFUNDED = "refunded"  # it was never identified

    account = models.ForeignKey(Account, models.PROTECT, null=True, related_name="payments")  # None: not identified
    written_account = models.CharField(max_length=60)
    paid_on = models.DateField(db_index=True)
    amount = MoneyField()
    method = models.CharField(max_length=10, choices=Method)
    reference = models.CharField(max_length=100, blank=True)
    is_deposit = models.BooleanField(default=False)
    fingerprint = models.CharField(max_length=64, unique=True)
    batch = models.ForeignKey(CashBatch, models.PROTECT, null=True, related_name="payments")
    file = models.ForeignKey(PaymentFile, models.PROTECT, null=True, related_name="payments")
    state = models.CharField(max_length=10, choices=State, default=State.GOOD)
    user = user_field(optional=True)

    page = "payment"
    guards = (
        Guard(
            "UPDATE",
            "A payment is reversed, never edited",
            "NEW.amount <> OLD.amount OR NEW.paid_on <> OLD.paid_on OR NEW.fingerprint <> OLD.fingerprint",
        ),
        Guard("DELETE", "A payment cannot be deleted"),
    )

    class Meta:
        ordering = ["-id"]
        default_permissions = ["view", "add"]
        indexes = [  # for the list's filters
            models.Index(
                fields=["id", "state"], condition=any_of("state", "returned void refunded"), name="undone_payments"
            ),
            models.Index(fields=["id", "method"], condition=any_of("method", "cash check card"), name="paid_in_person"),
        ]
        permissions = [("reverse_payment", "Can record a returned payment, or move one to another account")]

    def __str__(self) -> str:
        return f"Receipt {self.pk}"


class Adjustment(models.Model):
    class Kind(models.TextChoices):
        FEE = "fee", "One-off fee"
        CREDIT = "credit"
        LEAK = "leak", "Leak adjustment"
        WAIVER = "waiver", "Waiver of a late charge"
        WRITE_OFF = "write_off", "Write-off"
        RECOVERY = "recovery", "Recovery of a write-off"
        REFUND = "refund", "Refund of a credit balance"

    class Status(models.TextChoices):
        WAITING = "waiting"
        UNSIGNED = "unsigned", "Posted, not signed off"
        APPROVED = "approved"
        SIGNED_AFTER = "signed_after", "Signed off afterwards"
        REJECTED = "rejected"

    OPEN = (Status.WAITING, Status.UNSIGNED)

    # The refund of an unidentified payment has that payment, and no account.
    account = models.ForeignKey(Account, models.PROTECT, null=True, related_name="adjustments")
    payment = models.ForeignKey(Payment, models.PROTECT, null=True, related_name="refunds")
    kind = models.CharField(max_length=10, choices=Kind)
    amount = MoneyField()  # positive
    reason = models.TextField()
    late_charge = models.ForeignKey(Entry, models.PROTECT, null=True, related_name="waivers")
    leak_on = models.ForeignKey(BilledService, models.PROTECT, null=True, related_name="leaks")
    volume = QuantityField(null=True)  # what a leak adjustment forgives
    tax = models.JSONField(default=dict)  # the part of a leak adjustment that is each tax
    token = models.CharField(max_length=64, unique=True)
    status = models.CharField(max_length=15, choices=Status, default=Status.WAITING, db_index=True)
    requested_by = user_field()
    requested_on = models.DateField()
    decided_by = user_field(optional=True)
    decided_on = models.DateField(null=True)
    comment = models.TextField(blank=True)
    entry = models.OneToOneField(Entry, models.PROTECT, null=True, related_name="adjustment")

    page = "adjustment"
    guards = (
        Guard(
            "UPDATE", "A decided adjustment cannot be changed", "OLD.decided_on IS NOT NULL OR NEW.amount <> OLD.amount"
        ),
        Guard("DELETE", "An adjustment cannot be deleted"),
    )

    class Meta:
        ordering = ["-id"]
        default_permissions = ["view", "add"]
        permissions = [("approve_adjustment", "Can approve an adjustment")]

    def __str__(self) -> str:
        return f"Adjustment {self.pk}"

    @property
    def kind_text(self) -> str:
        return "Refund of an unidentified payment" if self.payment_id else self.get_kind_display()
