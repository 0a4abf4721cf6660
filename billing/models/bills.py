"""Posted bills. Each is written from the inside out: lines, then services, then the bill. The database checks the
totals as each outer row arrives, and refuses inner rows once it is there."""

import hashlib
from typing import Self

from django.db import models

from billing.models.shared import Basis, LineWording
from customers.models import Account, Request, Service
from office.fields import ExactField, MoneyField, MonthField
from office.guards import Guard, append_only, of_a_load_taken_back
from office.models import Utility, user_field
from office.wording import date_text
from tariffs.models import TariffVersion

_SEALED = "A posted bill cannot be added to"


def _kept_once_billed(what: str, table: str, used_by: str) -> Guard:
    """A row can go with its load only if no live bill that was posted since has used it, as `billed`."""
    is_used = (
        "EXISTS (SELECT 1 FROM billing_billedservice billed JOIN billing_bill bill ON bill.id = billed.bill_id "
        f"WHERE {used_by} AND bill.audit_mark >= taken.audit_mark "
        "AND NOT EXISTS (SELECT 1 FROM billing_cancellation WHERE bill_id = bill.id))"
    )
    message = f"{what} that a posted bill used cannot be deleted"
    return Guard("DELETE", message, of_a_load_taken_back(table, is_used), table=table)


def invoice_number(pk: int) -> str:
    return f"B{pk:07}"


class Letterhead(models.Model):
    """What the utility printed about itself at the time."""

    digest = models.CharField(max_length=64, unique=True)
    name = models.CharField(max_length=60)
    address = models.TextField()
    phone = models.CharField(max_length=40)
    logo = models.BinaryField()
    message = models.TextField()
    dispute_text = models.TextField()

    guards = append_only("The letterhead of a posted bill")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.name

    @classmethod
    def of(cls, utility: Utility) -> Self:
        """Not yet saved."""
        content = {
            "name": utility.name,
            "address": utility.address,
            "phone": utility.phone,
            "logo": bytes(utility.logo),
        }
        content |= {"message": utility.bill_message, "dispute_text": utility.dispute_text}
        return cls(digest=hashlib.sha256(repr(content).encode()).hexdigest(), **content)


class BillQuerySet(models.QuerySet["Bill"]):
    def live(self) -> Self:
        return self.filter(cancellation=None)


class Bill(models.Model):
    """Its id is its invoice number."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="bills")
    month = MonthField(db_index=True)
    issue_date = models.DateField()
    due_date = models.DateField()
    letterhead = models.ForeignKey(Letterhead, models.PROTECT, db_index=False)
    account_number = models.CharField(max_length=20)
    mail_to = models.TextField()  # as it was on posting; printing uses today's
    service_address = models.CharField(max_length=100)
    previous_balance = MoneyField()
    payments = MoneyField()  # negative
    other_activity = MoneyField()
    charges = MoneyField()  # this bill's own, with tax
    deferred = MoneyField()  # the part of the charges that a payment plan puts off
    amount_due = MoneyField()
    late_charge = MoneyField()  # on its own charges, if none of them is paid in time
    late_terms = models.TextField(default="")  # JSON: see billing.receivables.due.terms
    printed = models.TextField(default="")  # JSON: see billing.receivables.due.printed
    final = models.BooleanField()
    replaces = models.OneToOneField("self", models.PROTECT, null=True, related_name="replacement")
    entry_id = models.BigIntegerField()
    audit_mark = models.BigIntegerField()  # the last audit event before it; only later ones can make it stale
    user = user_field(optional=True)

    objects = BillQuerySet.as_manager()
    page = "bill"
    guards = (
        *append_only("A posted bill"),
        Guard(
            "INSERT",
            "Invoice numbers must be unbroken",
            "NEW.id <> COALESCE((SELECT MAX(id) FROM billing_bill), 0) + 1",
        ),
        Guard(
            "INSERT",
            "A bill must equal its services and its ledger entry",
            "NEW.charges <> COALESCE((SELECT SUM(charges + tax) FROM billing_billedservice WHERE bill_id = NEW.id), 0) "
            "OR NOT EXISTS (SELECT 1 FROM billing_entry WHERE id = NEW.entry_id AND amount = NEW.charges - "
            "NEW.deferred)",
        ),
    )

    class Meta:
        ordering = ["id"]
        indexes = [models.Index(fields=["issue_date"])]
        default_permissions = ["view"]
        permissions = [("rebill", "Can cancel and rebill"), ("cancel_bill", "Can cancel a bill without a new one")]

    def __str__(self) -> str:
        return invoice_number(self.pk)


class BilledServiceQuerySet(models.QuerySet["BilledService"]):
    def live(self) -> Self:
        return self.exclude(bill_id__in=Cancellation.objects.values("bill_id"))


class BilledServiceManager(models.Manager["BilledService"]):
    def get_queryset(self) -> models.QuerySet[BilledService]:
        return super().get_queryset().select_related("basis")


class BilledService(models.Model):
    """One service's period on a bill, with everything that priced it."""

    bill = models.ForeignKey(Bill, models.PROTECT, related_name="services")
    service = models.ForeignKey(Service, models.PROTECT, related_name="billed", db_index=False)
    version = models.ForeignKey(TariffVersion, models.PROTECT, db_index=False)  # the one in force at the period's end
    schedule = models.CharField(max_length=100)
    month = MonthField(db_index=True)
    start = models.DateField()
    end = models.DateField()
    usage = ExactField()
    charges = MoneyField()  # before tax
    tax = MoneyField()
    late_charge = MoneyField()
    deferred = MoneyField()
    exempt = models.BooleanField()
    closings = models.TextField()  # "meter id=reading" for each meter, which the next period must open with
    # The months that its period counts as, and then billing.rating.lengths.Drift. Release 0.1.0 kept none of them.
    months = models.PositiveSmallIntegerField(null=True)
    drift_over = models.SmallIntegerField(null=True)
    drift_under = models.SmallIntegerField(null=True)
    # Read these three through billing.rating.stored. Release 0.1.0 kept no basis.
    basis = models.ForeignKey(Basis, models.PROTECT, null=True, db_index=False, related_name="+")
    working = models.TextField()  # JSON: the engine's named figures
    facts = models.TextField()  # JSON

    objects = BilledServiceManager.from_queryset(BilledServiceQuerySet)()
    guards = (
        *append_only("A posted bill"),
        Guard("INSERT", _SEALED, "EXISTS (SELECT 1 FROM billing_bill WHERE id = NEW.bill_id)"),
        Guard(
            "INSERT",
            "A service must equal its lines",
            "NEW.charges + NEW.tax <> COALESCE((SELECT SUM(amount) FROM billing_billline WHERE billed_id = NEW.id), 0)",
        ),
        Guard(
            "INSERT",
            "This service already has a live bill for these days",
            "EXISTS (SELECT 1 FROM billing_billedservice other WHERE other.service_id = NEW.service_id "
            'AND other."end" > NEW.start AND other.start < NEW."end" '
            "AND NOT EXISTS (SELECT 1 FROM billing_cancellation WHERE bill_id = other.bill_id))",
            lock="customers_service WHERE id = NEW.service_id",
        ),
        _kept_once_billed(
            "A read",
            "customers_read",
            "billed.service_id = (SELECT service_id FROM customers_meter WHERE id = OLD.meter_id) "
            'AND billed."end" >= OLD.date',
        ),
        _kept_once_billed(
            "A period fact", "customers_periodfact", 'billed.service_id = OLD.service_id AND billed."end" >= OLD.date'
        ),
        _kept_once_billed("An assignment", "customers_assignment", "billed.service_id = OLD.service_id"),
    )

    class Meta:
        ordering = ["id"]
        default_permissions = ()
        indexes = [models.Index(fields=["service", "end"])]
        constraints = [models.CheckConstraint(condition=models.Q(end__gt=models.F("start")), name="period_has_days")]

    def __str__(self) -> str:
        return f"{self.schedule} on {invoice_number(self.bill_id)}, {self.month:%B %Y}"


class BillLineManager(models.Manager["BillLine"]):
    def get_queryset(self) -> models.QuerySet[BillLine]:
        """A line's wording can be read and asked for as if it were the line's own."""
        return super().get_queryset().annotate(**{name: models.F(f"wording__{name}") for name in LineWording.columns})


class BillLine(models.Model):
    billed = models.ForeignKey(BilledService, models.PROTECT, related_name="lines")
    wording = models.ForeignKey(LineWording, models.PROTECT, db_index=False, related_name="+")
    quantity = ExactField()
    price = ExactField()
    amount = MoneyField()
    why = models.TextField()

    objects = BillLineManager()
    guards = (
        *append_only("A posted bill"),
        Guard("INSERT", _SEALED, "EXISTS (SELECT 1 FROM billing_billedservice WHERE id = NEW.billed_id)"),
    )

    class Meta:
        ordering = ["id"]
        default_permissions = ()

    def __str__(self) -> str:
        return self.wording.label


class Cancellation(models.Model):
    bill = models.OneToOneField(Bill, models.PROTECT, related_name="cancellation")
    date = models.DateField()
    reason = models.TextField()
    user = user_field(optional=True)

    guards = (
        *append_only("A cancellation"),
        Guard(
            "INSERT",
            "A bill is cancelled only together with the reversal of its entry",
            "NOT EXISTS (SELECT 1 FROM billing_entry WHERE reverses_id = (SELECT entry_id FROM billing_bill "
            "WHERE id = NEW.bill_id))",
        ),
    )

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Cancellation of {invoice_number(self.bill_id)}"


class StaleBill(models.Model):
    """A posted bill that today's records may price differently."""

    bill = models.OneToOneField(Bill, models.PROTECT, related_name="stale")
    cause = models.CharField(max_length=360)
    checked = models.BooleanField(default=False)
    new_charges = MoneyField(null=True)
    problem = models.TextField(blank=True)

    class Meta:
        ordering = ["bill_id"]
        default_permissions = ()

    def __str__(self) -> str:
        return f"Stale {invoice_number(self.bill_id)}"


class PaymentPlan(models.Model):
    """It counts once its request is approved."""

    class Kind(models.TextChoices):
        EQUAL = "equal", "Equal: the same amount each month"
        LEVELIZED = "levelized", "Levelized: the average of the last twelve bills"

    service = models.ForeignKey(Service, models.PROTECT, related_name="plans")
    request = models.OneToOneField(Request, models.PROTECT, related_name="plan")
    kind = models.CharField(max_length=10, choices=Kind)
    amount = MoneyField(null=True)
    starts = models.DateField()
    ends = models.DateField()  # the first period to close on or after this day settles the difference

    class Meta:
        ordering = ["starts"]
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.kind.capitalize()} plan from {date_text(self.starts)}"
