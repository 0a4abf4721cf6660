"""What the rule for late charges keeps between one look at an account and the next."""

from datetime import date

from django.db import models

from billing.models.bills import Bill
from customers.models import Account
from office.fields import MoneyField
from office.guards import append_only


class Bookmark(models.Model):
    """How far an account has been judged. It is no record of account: `verify` works it out again from the ledger."""

    account = models.OneToOneField(Account, models.PROTECT, primary_key=True, related_name="bookmark")
    judged_through = models.DateField()
    next_look = models.DateField(null=True, db_index=True)  # when a late charge can next arise
    unasked = MoneyField()  # what is owed, but on no bill yet
    # Its last settled point; see billing.receivables.due.facts.SettledPoint.
    settled_entry = models.BigIntegerField(null=True)
    settled_on = models.DateField(null=True)
    settled_credit = MoneyField()
    booked_by = models.DateField(null=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Bookmark of account {self.pk}"

    @classmethod
    def settled_by(cls, day: date) -> models.QuerySet[Bookmark]:
        """Those whose settled point holds for the books as they were on a day."""
        return cls.objects.filter(settled_on__lte=day, booked_by__lte=day)


class Handover(models.Model):
    """Where release 0.1.0 left off. Only an office that was upgraded from it has one."""

    last_entry = models.BigIntegerField()
    day = models.DateField()

    guards = append_only("The record of an upgrade")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Upgrade after entry {self.last_entry}"


class LateCheck(models.Model):
    """Release 0.1.0 judged whether this bill was late."""

    bill = models.OneToOneField(Bill, models.PROTECT, primary_key=True, related_name="late_check")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Late check of {self.pk}"
