"""The exceptions report's rows and sign-offs, and the changes that wait for a signature."""

from django.core.serializers.json import DjangoJSONEncoder
from django.db import models

from billing.models.ledger import Entry
from customers.models import Account
from office.acts import Need
from office.fields import MoneyField, MonthField
from office.guards import Guard, append_only
from office.models import AuditEvent, user_field
from office.numbers import NO_MONEY


def _changed(columns: str) -> str:
    """A column that is still empty may be filled in, once."""
    return " OR ".join(
        f"(OLD.{name} IS NOT NULL AND COALESCE(NEW.{name} <> OLD.{name}, TRUE))" for name in columns.split()
    )


class ListedChange(models.Model):
    """One row of the exceptions report. An amount below zero lowers what is owed."""

    day = models.DateField(db_index=True)  # on which it was done, whatever date it was given
    user = user_field(optional=True)
    signed_by = user_field(optional=True)
    account = models.ForeignKey(Account, models.PROTECT, null=True, related_name="listed_changes")
    what = models.CharField(max_length=100)
    details = models.TextField(blank=True)
    reason = models.TextField(blank=True)
    cause = models.TextField(blank=True)  # of a correction: the changes that made its bill stale
    caused_by = models.JSONField(default=list)  # the users who made those
    posted = MoneyField(null=True)
    to_post = MoneyField(null=True)  # what it changed in bills that were still to be corrected or posted
    monthly = MoneyField(null=True)  # an estimate, for the months after those
    paid_in = MoneyField(null=True)  # by a payment file
    paid_out = MoneyField(null=True)
    by_bill = models.JSONField(null=True)  # what it changed in each posted bill that could be priced, by number
    signed_part = MoneyField(default=NO_MONEY)  # of a correction: what its signed causes account for
    is_excused = models.BooleanField(default=False)  # its dollars call for no signature of their own
    event = models.OneToOneField(AuditEvent, models.PROTECT, null=True, related_name="listed")
    entry = models.OneToOneField(Entry, models.PROTECT, null=True, related_name="listed")
    act = models.CharField(max_length=32, blank=True)

    guards = (
        Guard(
            "UPDATE",
            "A row of the exceptions report cannot be changed",
            _changed(
                "day user_id signed_by_id account_id what details reason cause posted to_post monthly paid_in paid_out"
            ),
        ),
        Guard("DELETE", "A row of the exceptions report cannot be deleted"),
    )

    class Meta:
        ordering = ["id"]
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.what}: {self.details}"


class SignOff(models.Model):
    """An officer has read a month's exceptions report, as far as one row."""

    month = MonthField()
    last_row = models.BigIntegerField()
    user = user_field()
    day = models.DateField()
    comment = models.TextField(blank=True)
    not_for = models.JSONField(default=list)  # the users whose rows it does not cover

    guards = append_only("A sign-off")

    class Meta:
        ordering = ["id"]
        default_permissions = ()

    def __str__(self) -> str:
        return f"Exceptions of {self.month:%B %Y}"


class WaitingChange(models.Model):
    """A form that was tried and taken back. Once it is signed, it is sent again in its author's name."""

    class Status(models.TextChoices):
        WAITING = "waiting"
        DONE = "done", "Signed and made"
        REJECTED = "rejected"
        WITHDRAWN = "withdrawn"
        LAPSED = "lapsed", "Could not be made"

    what = models.CharField(max_length=100)
    account = models.ForeignKey(Account, models.PROTECT, null=True, related_name="waiting_changes")
    requested_by = user_field()
    requested_on = models.DateField()
    sent = models.JSONField()  # the page's path and query, and the form's fields
    needs = models.JSONField()
    findings = models.JSONField(encoder=DjangoJSONEncoder)  # see billing.controls.findings
    lowers = MoneyField()
    digest = models.CharField(max_length=64)  # of the findings
    revision = models.PositiveIntegerField(default=0)  # it rises with each new digest; a signature is for one
    status = models.CharField(max_length=10, choices=Status, default=Status.WAITING, db_index=True)
    decided_by = user_field(optional=True)
    decided_on = models.DateField(null=True)
    comment = models.TextField(blank=True)

    page = "change"
    guards = (Guard("DELETE", "A change that was sent for a signature cannot be deleted"),)

    class Meta:
        ordering = ["-id"]
        verbose_name, verbose_name_plural = "change for signature", "changes for signature"
        default_permissions = ["view"]

    def __str__(self) -> str:
        return f"Change {self.pk}"

    def its_needs(self) -> list[Need]:
        return [Need(**need | {"not_by": tuple(need["not_by"])}) for need in self.needs]


class WaitingFile(models.Model):
    """A file that was sent with a waiting form."""

    change = models.ForeignKey(WaitingChange, models.PROTECT, related_name="files")
    field = models.CharField(max_length=100)
    name = models.CharField(max_length=250)
    content = models.BinaryField()

    class Meta:
        ordering = ["id"]
        default_permissions = ()

    def __str__(self) -> str:
        return self.name


class Signature(models.Model):
    change = models.ForeignKey(WaitingChange, models.PROTECT, related_name="signatures")
    revision = models.PositiveIntegerField()
    user = user_field()
    day = models.DateField()
    meets = models.JSONField()  # which of the change's needs, by place
    comment = models.TextField(blank=True)

    guards = append_only("A signature")

    class Meta:
        ordering = ["id"]
        default_permissions = ()

    def __str__(self) -> str:
        return f"Signature on {self.change}"
