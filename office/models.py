import re
import secrets
from decimal import Decimal
from pathlib import Path
from typing import Any, Self
from zoneinfo import available_timezones

from django.conf import settings
from django.contrib.auth.models import Group
from django.core.exceptions import ValidationError
from django.core.serializers.json import DjangoJSONEncoder
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.utils.dates import MONTHS

from office.fields import MoneyField, QuantityField, RateField
from office.guards import Guard, append_only
from office.wording import date_text

MONTH_CHOICES = [(number, str(name)) for number, name in MONTHS.items()]
NOT_NEGATIVE = [MinValueValidator(0)]
LEAST_CONTRAST = 4.5  # WCAG 2.1 AA


def private_path(record: models.Model, name: str) -> str:
    return f"attachments/{getattr(record, 'folder_prefix', '')}{secrets.token_hex(8)}/{Path(name).name[-100:]}"


def user_field(*, optional: bool = False) -> Any:
    """Who did something. Where optional, empty means the command line or the daily job."""
    return models.ForeignKey(
        settings.AUTH_USER_MODEL, models.PROTECT, related_name="+", null=optional, blank=optional, db_index=False
    )


def _known_zone(name: str) -> None:
    if name not in available_timezones():
        raise ValidationError("This is not a time zone such as America/Chicago.")


def readable_colour(colour: str) -> None:
    """It is the color of headings on white, and the ground under the white amount due."""
    if not re.fullmatch(r"#[0-9a-fA-F]{6}", colour):
        raise ValidationError("Give a color such as #0c4a6e.")
    red, green, blue = (((channel / 255 + 0.055) / 1.055) ** 2.4 for channel in bytes.fromhex(colour[1:]))
    luminance = 0.2126 * red + 0.7152 * green + 0.0722 * blue
    if 1.05 / (luminance + 0.05) < LEAST_CONTRAST:
        raise ValidationError("This is too pale to read against white. Choose a darker color.")


class Utility(models.Model):
    """The one row of settings."""

    class Layout(models.TextChoices):
        LETTER = "letter", "Letters"
        POSTCARD = "postcard", "Postcards, four to a sheet"

    name = models.CharField(max_length=60, default="City Utilities")
    address = models.TextField(max_length=160, blank=True, help_text="Printed on bills. Payments are mailed here.")
    phone = models.CharField(max_length=40, blank=True)
    logo = models.BinaryField(default=b"")
    time_zone = models.CharField(max_length=40, default="America/Chicago", validators=[_known_zone])
    bill_message = models.TextField(max_length=300, blank=True, help_text="Printed on each bill posted from now on.")
    dispute_text = models.TextField(
        "how to dispute a bill",
        max_length=300,
        default="If you think this bill is wrong, call or write to us before the due date. We will review it with "
        "you, and your service will not be cut off while the dispute is open.",
    )
    bill_colour = models.CharField("color", max_length=7, default="#0c4a6e", validators=[readable_colour])
    bill_layout = models.CharField("bills usually go as", max_length=10, choices=Layout, default=Layout.LETTER)
    explain_above = RateField(
        "explain a change of",
        null=True,
        blank=True,
        default=Decimal("0.25"),
    )
    hearing_text = models.TextField(
        "how to be heard before shut-off",
        max_length=600,
        default="You have the right to be heard before your service is cut off. Call, write or come to our office "
        "before the date above and ask for a hearing. A manager who can correct the bill will hear you, and your "
        "service stays on until that is decided. Tell us too if a shut-off would endanger someone's health, or if "
        "you need time to pay.",
    )
    due_days = models.PositiveSmallIntegerField(
        "days to pay", default=21, validators=[MaxValueValidator(365)], help_text="From the bill date."
    )
    due_day = models.PositiveSmallIntegerField(
        "or due on day",
        null=True,
        blank=True,
        validators=[MinValueValidator(1), MaxValueValidator(31)],
        help_text="A day of the month, in place of days to pay: 15 means the next 15th after the bill date.",
    )
    grace_days = models.PositiveSmallIntegerField(
        default=0, validators=[MaxValueValidator(90)], help_text="After the due date, before a late charge is made."
    )
    late_rate = RateField("late charge", default=Decimal(0), help_text="Of the bill's charges before tax.")
    late_charge = models.CharField(
        "or late fee",
        max_length=200,
        blank=True,
        help_text="In place of a percentage of the charges: 15 is a flat fee; max(25, 15% * charges) is the greater "
        "of the two; 10% * unpaid goes by what is left unpaid.",
    )
    late_monthly = models.CharField(
        "each further month", max_length=200, blank=True, help_text="While a bill stays unpaid, such as 1% * unpaid."
    )
    in_advance = models.BooleanField(
        "bill flat fees in advance", default=False, help_text="A service with no meter is billed for the month to come."
    )
    prorate = models.BooleanField("prorate fixed charges on opening and final bills", default=True)
    fiscal_year_start = models.PositiveSmallIntegerField("fiscal year starts in", choices=MONTH_CHOICES, default=10)
    hold_ratio = QuantityField(
        "hold use above", default=Decimal(5), help_text="Times the service's highest daily use in 13 months."
    )
    hold_floor = MoneyField("… if its charges reach", default=Decimal(100), validators=NOT_NEGATIVE)
    high_ratio = QuantityField("flag use above", default=Decimal(2), help_text="Times its usual daily use.")
    low_ratio = QuantityField("flag use below", default=Decimal("0.25"), help_text="Times its usual daily use.")
    large_first_bill = MoneyField(
        "flag a first bill from",
        default=Decimal(500),
        validators=NOT_NEGATIVE,
        help_text="A month's charges for one service that has no earlier use to be judged by.",
    )
    back_billing_months = models.PositiveSmallIntegerField(
        "bill back at most, in months",
        null=True,
        blank=True,
        default=12,
        validators=[MinValueValidator(1), MaxValueValidator(120)],
        help_text="Use from longer ago that went unbilled is not charged. Leave empty for no limit.",
    )
    returned_fee = MoneyField("returned payment fee", default=Decimal(0), validators=NOT_NEGATIVE)
    disconnect_fee = MoneyField("disconnection fee", default=Decimal(0), validators=NOT_NEGATIVE)
    reconnect_fee = MoneyField("reconnection fee", default=Decimal(0), validators=NOT_NEGATIVE)
    notice_days = models.PositiveSmallIntegerField(
        "days from notice to shut-off", default=10, validators=[MinValueValidator(1), MaxValueValidator(365)]
    )
    notice_floor = MoneyField("smallest debt that gets a notice", default=Decimal(10), validators=NOT_NEGATIVE)
    sign_first_above = MoneyField(
        "a second person signs first above",
        default=Decimal(250),
        validators=NOT_NEGATIVE,
        help_text="Whatever lowers what is owed by more than this waits for a signature. The rest is on the "
        "exceptions report.",
    )
    sign_off_after = models.BooleanField(
        "sign off after the fact",
        default=False,
        help_text="For a one-clerk office. Adjustments and other changes to what is owed are made at once, and "
        "someone else signs off the exceptions report.",
    )
    require_second_factor = models.BooleanField(
        "require a second factor",
        default=False,
        help_text="Everyone must also use an authenticator app.",
    )
    profile = models.CharField(max_length=40, blank=True, editable=False)
    # The kinds of service that the guided start asks rates for, with spaces between them.
    services = models.TextField(blank=True, default="", editable=False)

    class Meta:
        verbose_name = verbose_name_plural = "office settings"

    def __str__(self) -> str:
        return self.name

    @classmethod
    def current(cls) -> Self:
        return cls.objects.filter(pk=1).first() or cls(pk=1)

    @classmethod
    def setting(cls, name: str) -> Any:
        """One field of `current()`, at less than half the cost. For those that every page reads."""
        found = list(cls.objects.filter(pk=1).values_list(name, flat=True))
        return found[0] if found else getattr(cls(), name)


class Holiday(models.Model):
    date = models.DateField(unique=True)
    name = models.CharField(max_length=100)

    class Meta:
        ordering = ["date"]

    def __str__(self) -> str:
        return f"{self.name}, {date_text(self.date)}"


class CustomerClass(models.Model):
    code = models.SlugField(primary_key=True, max_length=40)
    name = models.CharField(max_length=60, unique=True)

    class Meta:
        ordering = ["name"]
        verbose_name_plural = "customer classes"

    def __str__(self) -> str:
        return self.name


class Delegation(models.Model):
    """An officer lets someone else sign in the office's name, where the ordinance allows a designee."""

    role = models.ForeignKey(Group, models.PROTECT)
    officer = user_field()
    designee = user_field()
    starts = models.DateField("first day")
    ends = models.DateField("last day")

    class Meta:
        ordering = ["-starts"]
        verbose_name = "designee"

    def __str__(self) -> str:
        return f"{self.designee} for {self.role}"

    def clean(self) -> None:
        if self.starts and self.ends and self.ends < self.starts:
            raise ValidationError({"ends": "The last day cannot be before the first."})


class AuditEvent(models.Model):
    at = models.DateTimeField("when", auto_now_add=True)
    user = user_field(optional=True)
    action = models.CharField(max_length=100)
    subject = models.CharField(max_length=250)
    account_id = models.BigIntegerField(null=True, db_index=True)
    before = models.JSONField(default=dict, encoder=DjangoJSONEncoder)
    after = models.JSONField(default=dict, encoder=DjangoJSONEncoder)
    reason = models.TextField(blank=True)
    # The days whose bills this may have made stale. Billing reads these; nothing below it needs to know of bills.
    affects_from = models.DateField(null=True)
    affects_to = models.DateField(null=True)

    guards = append_only("The audit trail")

    class Meta:
        ordering = ["-id"]
        verbose_name, verbose_name_plural = "audit trail entry", "audit trail entries"
        default_permissions = ["view"]

    def __str__(self) -> str:
        return f"{self.action}: {self.subject}"


class Job(models.Model):
    """Long work, cut into batches whose state outlives any worker."""

    kind = models.CharField(max_length=40)
    title = models.CharField(max_length=200)
    arguments = models.JSONField(default=dict, encoder=DjangoJSONEncoder)
    user = user_field(optional=True)
    started_at = models.DateTimeField(auto_now_add=True)
    finished_at = models.DateTimeField(null=True)
    failed = models.BooleanField(default=False)
    message = models.TextField(blank=True)
    next_url = models.CharField(max_length=200, blank=True)
    file = models.FileField(blank=True, max_length=250)

    page = "job"

    class Meta:
        ordering = ["-id"]
        default_permissions = ["view"]

    def __str__(self) -> str:
        return self.title


class Batch(models.Model):
    job = models.ForeignKey(Job, models.CASCADE, related_name="batches")
    items = models.JSONField(null=True)  # None marks the last step, which gathers the others' results
    claimed_at = models.DateTimeField(null=True)
    attempts = models.PositiveSmallIntegerField(default=0)
    done = models.BooleanField(default=False)
    result = models.JSONField(null=True, encoder=DjangoJSONEncoder)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Batch {self.pk} of {self.job}"


class Layout(models.Model):
    """How a vendor's export maps to one of our imports."""

    kind = models.CharField(max_length=40, editable=False)
    name = models.CharField(max_length=80, unique=True)
    # Our column's name -> the vendor's heading, or a position as `office.sheets.shapes.Place` reads it.
    columns = models.JSONField(editable=False)
    line_length = models.PositiveIntegerField(null=True, editable=False)  # in characters or cells; set if by position
    skip_lines = models.PositiveIntegerField(default=0, editable=False)
    answers = models.JSONField(default=dict, editable=False)  # see office.sheets.shapes.Answers
    for_headings = models.TextField(blank=True, default="", editable=False)  # set if it has only answers

    class Meta:
        verbose_name = "vendor layout"

    def __str__(self) -> str:
        return self.name


class Upload(models.Model):
    kind = models.CharField(max_length=40)
    name = models.CharField("file", max_length=250)
    file = models.FileField(upload_to=private_path, max_length=250)
    layout = models.ForeignKey(Layout, models.SET_NULL, null=True)
    answers = models.JSONField(default=dict)  # see office.sheets.shapes.Answers
    correct = models.BooleanField(default=False)
    user = user_field()
    at = models.DateTimeField("uploaded", auto_now_add=True)
    report = models.JSONField(null=True)
    imported = models.BooleanField(default=False)

    folder_prefix = "upload-"  # tells these files from the attachments, which are kept for ever

    class Meta:
        ordering = ["-id"]
        default_permissions = ()

    def __str__(self) -> str:
        return self.name

    @property
    def has_file(self) -> bool:
        return bool(self.file) and Path(self.file.path).is_file()


class Load(models.Model):
    """One import that was saved. `office.loads` records what it wrote, so that it can be taken back."""

    kind = models.CharField(max_length=40)
    name = models.CharField("file", max_length=250)
    upload = models.ForeignKey(Upload, models.SET_NULL, null=True, related_name="loads")
    user = user_field(optional=True)
    at = models.DateTimeField(auto_now_add=True)
    summary = models.CharField(max_length=250)
    audit_mark = models.BigIntegerField()  # the last audit event when it ended
    # Tables that it deleted from, or wrote to without numbered rows. What they held is not kept.
    also_wrote = models.JSONField(default=list)
    taken_back_at = models.DateTimeField(null=True)
    taken_back_by = user_field(optional=True)
    reason = models.TextField(blank=True)

    page = "load"
    guards = (
        Guard("DELETE", "The record of a load cannot be deleted"),
        # Other guards go by these, and let rows go once their load is taken back.
        Guard("UPDATE", "The record of a load cannot be changed", "NEW.audit_mark <> OLD.audit_mark"),
        Guard(
            "UPDATE",
            "A load is taken back only once",
            "OLD.taken_back_at IS NOT NULL AND "
            "(NEW.taken_back_at IS NULL OR NEW.taken_back_at <> OLD.taken_back_at OR NEW.reason <> OLD.reason)",
        ),
    )

    class Meta:
        ordering = ["-id"]
        default_permissions = ()

    def __str__(self) -> str:
        return f"Load {self.pk}"


class LoadedRows(models.Model):
    """The rows that a load added to one table. It held the lock, so every id from the first to the last is its own."""

    load = models.ForeignKey(Load, models.PROTECT, related_name="added")
    table_name = models.CharField(max_length=80)
    first_id = models.BigIntegerField()
    last_id = models.BigIntegerField()
    count = models.PositiveIntegerField()
    came_later = models.BooleanField(default=False)  # keyed onto the load's records, and taken back with them

    guards = append_only("The record of a load")

    class Meta:
        ordering = ["id"]
        default_permissions = ()
        indexes = [models.Index(fields=["table_name", "last_id"])]

    def __str__(self) -> str:
        return f"{self.table_name} {self.first_id} to {self.last_id}"


class ChangedRow(models.Model):
    """The fields that a load changed in a row that was there before it."""

    load = models.ForeignKey(Load, models.PROTECT, related_name="changed")
    table_name = models.CharField(max_length=80)
    row_id = models.BigIntegerField()
    before = models.JSONField(encoder=DjangoJSONEncoder)
    after = models.JSONField(encoder=DjangoJSONEncoder)

    class Meta:
        ordering = ["id"]
        default_permissions = ()
        indexes = [models.Index(fields=["table_name", "row_id"])]

    def __str__(self) -> str:
        return f"{self.table_name} {self.row_id}"
