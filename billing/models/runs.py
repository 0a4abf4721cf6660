from collections.abc import Collection

from django.db import models

from billing.models.bills import Bill
from customers.mailing import Mailing
from customers.models import Account, Service
from office.fields import ExactField, MoneyField, MonthField
from office.guards import Guard
from office.models import CustomerClass, private_path, user_field
from office.wording import date_text


class BillRun(models.Model):
    month = MonthField(unique=True)
    issue_date = models.DateField()  # the one last used

    page = "run"

    class Meta:
        ordering = ["-month"]
        default_permissions = ["view", "add"]
        permissions = [("post_billrun", "Can post bills")]

    def __str__(self) -> str:
        return f"{self.month:%B %Y}"


class RunItem(models.Model):
    """Where one account stands in one month. A draft keeps only what review needs; posting prices it again."""

    class Status(models.TextChoices):
        DRAFT = "draft"
        POSTED = "posted"
        HELD = "held"
        NOT_DUE = "not_due"

    run = models.ForeignKey(BillRun, models.PROTECT, related_name="items", db_index=False)
    account = models.ForeignKey(Account, models.PROTECT, related_name="run_items", db_index=False)
    status = models.CharField(max_length=10, choices=Status)
    flagged = models.BooleanField()
    unmailable = models.BooleanField(default=False)  # its address was incomplete when it was drafted or posted
    remarks = models.TextField()  # JSON: why it is held, flagged or not due
    charges = MoneyField(null=True)
    issue_date = models.DateField(null=True)
    due_date = models.DateField(null=True)
    digest = models.CharField(max_length=40)
    totals = models.TextField()  # JSON: a draft's lines; see billing.invoicing.run_items.DraftLine

    page = "run_item"

    class Meta:
        default_permissions = ()
        indexes = [models.Index(fields=["run", "status", "flagged", "unmailable"])]
        constraints = [models.UniqueConstraint(fields=["account", "run"], name="one_item_an_account")]

    def __str__(self) -> str:
        return f"{self.account} in {self.run}"


class RunMessage(models.Model):
    """Words on one run's bills, a PDF to follow them, or both. It is read whenever they are printed."""

    run = models.ForeignKey(BillRun, models.PROTECT, related_name="messages")
    text = models.TextField("message", max_length=300, blank=True)
    insert = models.FileField(upload_to=private_path, blank=True, max_length=250)
    # Each of these that is given narrows the bills that it goes to.
    customer_class = models.ForeignKey(CustomerClass, models.PROTECT, null=True, blank=True)
    route = models.CharField(max_length=20, blank=True)
    service = models.SlugField(blank=True, db_index=False)

    page = "run_message"

    class Meta:
        ordering = ["id"]
        default_permissions = ["change"]

    def __str__(self) -> str:
        return f"Message on the {self.run} bills"

    def reaches(self, account: Mailing, services: Collection[str]) -> bool:
        return (
            self.customer_class_id in (None, account.customer_class)
            and self.route in ("", account.route)
            and (not self.service or self.service in services)
        )


class RunRemedy(models.Model):
    """Putting many of a run's posted bills right at once. It counts from its second signature."""

    class Kind(models.TextChoices):
        EXTEND = "extend", "Extend the due date"
        WAIVE = "waive", "Waive the late charges"
        CANCEL = "cancel", "Cancel the bills"

    class Status(models.TextChoices):
        WAITING = "waiting"
        APPROVED = "approved"
        REJECTED = "rejected"

    run = models.ForeignKey(BillRun, models.PROTECT, related_name="remedies")
    kind = models.CharField(max_length=10, choices=Kind)
    issue_date = models.DateField(null=True)  # None: the bills of every date
    bills = models.ManyToManyField(Bill, related_name="remedies")
    new_due = models.DateField(null=True)
    reason = models.TextField()
    token = models.CharField(max_length=64, unique=True)
    status = models.CharField(max_length=10, choices=Status, default=Status.WAITING)
    requested_by = user_field()
    requested_on = models.DateField()
    decided_by = user_field(optional=True)
    decided_on = models.DateField(null=True)
    comment = models.TextField(blank=True)

    page = "run_remedy"
    guards = (
        Guard("UPDATE", "A decided remedy cannot be changed", "OLD.decided_on IS NOT NULL"),
        Guard("DELETE", "A remedy cannot be deleted"),
    )

    class Meta:
        ordering = ["id"]
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.get_kind_display()}: {self.run}"


class AcceptedUsage(models.Model):
    """Someone checked that this very high use is real."""

    service = models.ForeignKey(Service, models.PROTECT)
    end = models.DateField()
    usage = ExactField()
    figures = models.TextField(blank=True, default="")  # such as "demand=300"; another figure is not accepted
    user = user_field(optional=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Use of {self.usage} up to {date_text(self.end)}"


class CatchUpChoice(models.Model):
    """Someone's word on whether the use up to a read also belongs to the estimated or idle periods before it."""

    service = models.ForeignKey(Service, models.PROTECT)
    end = models.DateField()
    spread = models.BooleanField()
    user = user_field(optional=True)

    class Meta:
        ordering = ["id"]  # the latest stands
        default_permissions = ()

    def __str__(self) -> str:
        return f"Use up to {date_text(self.end)}"
