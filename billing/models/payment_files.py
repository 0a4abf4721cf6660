from decimal import Decimal

from django.db import models

from office.fields import MoneyField
from office.guards import Guard
from office.models import Upload, user_field
from office.numbers import NO_MONEY
from office.wording import date_text


class BankDeposit(models.Model):
    """A line of the bank's statement. It may cover several files, as when a file's mended rows are loaded later."""

    date = models.DateField()
    reference = models.CharField(max_length=60)
    amount = MoneyField()
    entered_by = user_field(optional=True)
    # Empty until someone has checked it against its files, and again whenever it or they change.
    tied_on = models.DateField(null=True)
    tied_by = user_field(optional=True)
    explanation = models.TextField(blank=True)
    over_short = MoneyField(default=NO_MONEY)  # the difference that the ledger holds for it

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["date", "reference"], name="one_bank_deposit")]

    def __str__(self) -> str:
        return f"Deposit {self.reference} of {date_text(self.date)}"

    @property
    def difference(self) -> Decimal:
        """What the bank received, less what its files still credit to customers."""
        return self.amount - sum((file.net for file in self.files.all()), NO_MONEY)


class PaymentFileQuerySet(models.QuerySet["PaymentFile"]):
    def with_deposits(self) -> PaymentFileQuerySet:
        return self.select_related("user", "deposit__tied_by").prefetch_related("deposit__files")

    def to_tie(self) -> PaymentFileQuerySet:
        no_deposit = models.Q(deposit=None, is_from_before=False, voided_count__lt=models.F("count"))
        return self.filter(no_deposit | models.Q(deposit__isnull=False, deposit__tied_on=None))


class PaymentFile(models.Model):
    """The batch of payments that one import added. Rows that were already here are not among them."""

    name = models.CharField(max_length=250)
    upload = models.ForeignKey(Upload, models.SET_NULL, null=True, related_name="payment_files")
    user = user_field(optional=True)
    imported_on = models.DateField(db_index=True)
    count = models.PositiveIntegerField(default=0)
    total = MoneyField(default=NO_MONEY)
    voided_count = models.PositiveIntegerField(default=0)
    voided_total = MoneyField(default=NO_MONEY)
    deposit = models.ForeignKey(BankDeposit, models.PROTECT, null=True, related_name="files")
    is_from_before = models.BooleanField(default=False)  # imported before files were tied, so nobody is asked to

    objects = PaymentFileQuerySet.as_manager()
    page = "payment_file"
    guards = (Guard("DELETE", "A payment file cannot be deleted"),)

    class Meta:
        ordering = ["-id"]
        default_permissions = ["view"]

    def __str__(self) -> str:
        return f"Payment file {self.pk}"

    @property
    def net(self) -> Decimal:
        """A payment that the bank later returned was still in the deposit, and counts."""
        return self.total - self.voided_total

    @property
    def is_tied(self) -> bool:
        return self.deposit is not None and self.deposit.tied_on is not None

    @property
    def is_void(self) -> bool:
        return self.voided_count == self.count
