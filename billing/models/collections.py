from datetime import date
from decimal import Decimal
from math import ceil

from django.core.exceptions import ValidationError
from django.core.validators import MinValueValidator
from django.db import models

from billing.models.ledger import Entry
from customers.models import Account
from office.fields import MoneyField
from office.guards import append_only
from office.models import user_field
from office.months import add_months, months_between
from office.numbers import CENT, NO_MONEY
from office.wording import date_text

MOST_INSTALLMENTS = 60


class Hold(models.Model):
    """A reason not to cut off one account, or in bad weather any; or not to charge one for paying late."""

    class Kind(models.TextChoices):
        DISPUTE = "dispute"
        MEDICAL = "medical", "Medical hold"
        WEATHER = "weather", "Weather hold, for every account"
        BANKRUPTCY = "bankruptcy"
        EXEMPT = "exempt", "Exempt from late charges"

    STOP_SHUT_OFFS = (Kind.DISPUTE, Kind.MEDICAL, Kind.WEATHER)
    STOP_LATE_CHARGES = (Kind.BANKRUPTCY, Kind.EXEMPT)

    kind = models.CharField(max_length=10, choices=Kind)
    account = models.ForeignKey(Account, models.PROTECT, null=True, blank=True, related_name="holds")
    starts = models.DateField("first day")
    ends = models.DateField("last day", null=True, blank=True, help_text="Leave empty until it is settled.")
    note = models.CharField(max_length=200)

    class Meta:
        ordering = ["-starts"]
        default_permissions = ["view", "add", "change"]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} from {date_text(self.starts)}"

    def clean(self) -> None:
        if self.kind and (self.kind == self.Kind.WEATHER) != (self.account_id is None):
            raise ValidationError("A weather hold has no account, and every other hold needs one.")
        if self.starts and self.ends and self.ends < self.starts:
            raise ValidationError({"ends": "The last day cannot be before the first."})

    def covers(self, day: date) -> bool:
        return self.starts <= day <= (self.ends or date.max)

    def account_ids(self) -> list[int | None]:
        return [self.account_id]


class Arrangement(models.Model):
    """A promise to pay off a past-due debt by the month, while paying new bills on time."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="arrangements")
    amount = MoneyField("debt covered", validators=[MinValueValidator(CENT)])
    installment = MoneyField("paid each month", validators=[MinValueValidator(CENT)])
    agreed_on = models.DateField(editable=False)  # what it puts off makes no bill late that falls due from this day
    first_due = models.DateField("first installment due")
    ended_on = models.DateField("called off on", null=True, editable=False)  # it still counts for earlier days

    class Meta:
        ordering = ["-first_due"]
        verbose_name = "payment arrangement"
        default_permissions = ["view", "add", "change"]

    def __str__(self) -> str:
        return f"Arrangement from {date_text(self.first_due)}"

    def not_yet_due(self, day: date) -> Decimal:
        """The past-due debt that its terms still allow on this day."""
        return max(NO_MONEY, self.amount - self._installments_before(day) * self.installment)

    def next_installment(self, day: date) -> date:
        return add_months(self.first_due, self._installments_before(day))

    @property
    def installments(self) -> int:
        return ceil(self.amount / self.installment)

    @property
    def last_due(self) -> date:
        # Release 0.1.0 took any number of installments, even more than the calendar holds.
        return add_months(self.first_due, min(self.installments, MOST_INSTALLMENTS * 10) - 1)

    def _installments_before(self, day: date) -> int:
        months = max(0, months_between(self.first_due, day))
        return months + 1 if add_months(self.first_due, months) < day else months

    def account_ids(self) -> list[int | None]:
        return [self.account_id]


class Notice(models.Model):
    account = models.ForeignKey(Account, models.PROTECT, related_name="notices")
    issued_on = models.DateField(db_index=True)
    past_due = MoneyField()
    cutoff_on = models.DateField()
    mail_to = models.TextField()
    hearing_text = models.TextField()
    user = user_field(optional=True)

    guards = append_only("A notice")

    class Meta:
        ordering = ["id"]
        default_permissions = ["view", "add"]

    def __str__(self) -> str:
        return f"Notice of {date_text(self.issued_on)}"


class Statement(models.Model):
    """What a statement to a closed account printed. Its entry has the account and the dates."""

    entry = models.OneToOneField(Entry, models.PROTECT, primary_key=True, related_name="statement")
    balance = MoneyField()
    printed = models.TextField()  # JSON: see billing.receivables.due.printed

    guards = append_only("A statement")

    class Meta:
        ordering = ["entry_id"]
        default_permissions = ()

    def __str__(self) -> str:
        return f"Statement {self.pk}"

    def entries_shown(self) -> models.QuerySet[Entry]:
        """Those since the account's last bill or statement."""
        earlier = Entry.objects.filter(account=self.entry.account_id, pk__lt=self.pk)
        printings = earlier.filter(kind__in=(Entry.Kind.BILL, Entry.Kind.STATEMENT))
        last = printings.aggregate(last=models.Max("pk"))["last"] or 0
        return earlier.filter(pk__gt=last).exclude(amount=0).order_by("date", "pk")


class Disconnection(models.Model):
    """Of all of an account's services."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="disconnections")
    notice = models.ForeignKey(Notice, models.PROTECT)
    cut_on = models.DateField()
    restored_on = models.DateField(null=True)

    class Meta:
        default_permissions = ["add"]
        constraints = [
            models.UniqueConstraint(fields=["account"], condition=models.Q(restored_on=None), name="cut_off_once")
        ]

    def __str__(self) -> str:
        return f"Disconnection of {date_text(self.cut_on)}"
