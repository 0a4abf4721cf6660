from datetime import date
from decimal import Decimal
from typing import Any, Self

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import Exists, OuterRef, Q

from customers.dials import DEMAND_UNIT
from customers.models.accounts import NUMBER_FORM, Account
from office import audit
from office.errors import Refusal
from office.fields import QuantityField
from office.guards import Guard, deleted_only_with_its_load
from office.models import user_field
from office.months import add_months
from office.numbers import ONE
from office.sheets.cells import number_key
from office.units import UNITS, convert
from office.wording import date_text
from tariffs.models import Tariff


def voided_only(what: str, table: str, *columns: str) -> tuple[Guard, ...]:
    changed = " OR ".join(f"NEW.{column} <> OLD.{column}" for column in columns)
    never_edited = Guard("UPDATE", f"{what} is replaced, never edited", changed)
    return never_edited, deleted_only_with_its_load(table, f"{what} cannot be deleted")


class Service(models.Model):
    account = models.ForeignKey(Account, models.PROTECT, related_name="services")
    tariff = models.ForeignKey(Tariff, models.PROTECT, related_name="services")
    start_date = models.DateField()
    end_date = models.DateField(null=True, blank=True)
    # False for a service carried over from another system, whose first period here is an ordinary one.
    moved_in = models.BooleanField(default=False)
    measured_by = models.ForeignKey("self", models.PROTECT, null=True, blank=True, related_name="+")

    page = "service"

    class Meta:
        ordering = ["id"]
        default_permissions = ["view", "add", "change"]

    def __str__(self) -> str:
        return f"{self.tariff.service.capitalize()} at {self.account.number}"

    def is_open_on(self, day: date) -> bool:
        return self.start_date <= day <= (self.end_date or day)

    def assignment(self, day: date = date.max) -> Assignment | None:
        return self.assignments.filter(void=False, effective__lte=day).last()

    def agreement(self, day: date) -> Agreement | None:
        latest = self.agreements.filter(starts__lte=day).last()
        return latest if latest and day < (latest.ends or date.max) else None

    def meters_now(self) -> list[Meter]:
        """Those in place that measure its use, or else the last one removed."""
        meters = [one for one in Meter.objects.filter(service=self.measured_by_id or self.pk) if one.measures_use]
        return [meter for meter in meters if meter.removed_on is None] or meters[-1:]


class Assignment(models.Model):
    """A service's schedule and attributes from a date. Of two with one date, the later one counts."""

    service = models.ForeignKey(Service, models.PROTECT, related_name="assignments")
    effective = models.DateField()
    schedule = models.CharField(max_length=100)
    attributes = models.JSONField(default=dict)
    billed_as = models.JSONField(default=dict)  # for each attribute billed as something else, what was really there
    special = models.BooleanField(default=False)  # made by a special determination
    request = models.ForeignKey("customers.Request", models.PROTECT, null=True, related_name="assignments")
    basis = models.CharField(max_length=200)
    user = user_field(optional=True)
    void = models.BooleanField(default=False)

    guards = voided_only(
        "An assignment", "customers_assignment", "service_id", "effective", "schedule", "attributes", "billed_as"
    )

    class Meta:
        ordering = ["effective", "id"]
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.schedule} from {date_text(self.effective)}"


class MeterQuerySet(models.QuerySet["Meter"]):
    def vacant(self) -> Self:
        """Those that ended with their service, and that no later service has taken over."""
        later = Meter.objects.filter(key=OuterRef("key"), number__iexact=OuterRef("number"), pk__gt=OuterRef("pk"))
        return self.filter(~Exists(later), ended_with_service=True, off_route=False)

    def to_be_read(self) -> Self:
        return self.filter(Q(removed_on=None) | Q(pk__in=Meter.objects.vacant().values("pk")))

    def in_route_order(self) -> Self:
        """With what a reader is told of each."""
        told = self.select_related("service__account__premises", "service__account__customer", "service__tariff")
        return told.order_by("service__account__route", "service__account__stop", "service__account__number", "pk")


class Meter(models.Model):
    """A meter's time on one service. The next occupant's service gets a row of its own.

    So does each register of a meter that has several. Its number is then the meter's, a slash, and the register's name.
    """

    class Counts(models.TextChoices):
        USE = "use", "Use"
        DEDUCT = "deduct", "A deduction from the other meters' use"
        NET = "net", "Use less exports, so it can run backwards"
        FIGURE = "figure", "Only a figure that the tariff asks for, such as demand"

    service = models.ForeignKey(Service, models.PROTECT, related_name="meters")
    number = models.CharField(max_length=30, validators=[NUMBER_FORM])
    unit = models.CharField(max_length=10, choices=[choice for choice in UNITS.items() if choice[0] != "each"])
    dials = models.PositiveSmallIntegerField(validators=[MinValueValidator(1), MaxValueValidator(12)])
    multiplier = QuantityField(default=Decimal(1))
    size = models.CharField(max_length=40, blank=True)
    pressure_oz = QuantityField("service pressure (oz)", null=True, blank=True)
    installed_on = models.DateField()
    initial_reading = QuantityField()
    removed_on = models.DateField(null=True, blank=True)
    final_reading = QuantityField(null=True, blank=True)
    key = models.CharField(max_length=30, db_index=True, editable=False)
    counts = models.CharField("counts as", max_length=10, choices=Counts, default=Counts.USE)
    register = models.CharField(max_length=20, blank=True)
    # A dead meter's final reading includes what was estimated. This is what its dials really showed.
    stopped_at = QuantityField("dials stopped at", null=True, blank=True)
    ended_with_service = models.BooleanField(default=False, editable=False)  # so it is still at the premises
    off_route = models.BooleanField(
        "no longer read", default=False, help_text="For a meter at vacant premises that has been taken away."
    )

    objects = MeterQuerySet.as_manager()

    class Meta:
        ordering = ["installed_on", "id"]
        default_permissions = ["view", "add", "change"]
        constraints = [
            models.UniqueConstraint(fields=["number"], condition=models.Q(removed_on=None), name="one_meter_a_number")
        ]

    def __str__(self) -> str:
        return self.number

    def save(self, *args: Any, **options: Any) -> None:
        self.key = number_key(self.number)
        super().save(*args, **options)

    @property
    def measures_use(self) -> bool:
        return self.counts in (self.Counts.USE, self.Counts.NET)

    @property
    def shows_demand(self) -> bool:
        return self.unit == DEMAND_UNIT

    @property
    def last_shown(self) -> Decimal:
        """For one that has been removed: what its dials showed then, whatever was billed."""
        shown = self.final_reading if self.stopped_at is None else self.stopped_at
        assert shown is not None
        return shown

    @property
    def is_vacant(self) -> bool:
        return self.removed_on is not None and Meter.objects.vacant().filter(pk=self.pk).exists()

    def stood_vacant_on(self, day: date) -> bool:
        """Whether its service had ended by then, and the next had not begun."""
        if not (self.ended_with_service and self.removed_on and self.removed_on < day) or self.off_route:
            return False
        later = Meter.objects.filter(key=self.key, number__iexact=self.number, pk__gt=self.pk)
        return not later.filter(installed_on__lt=day).exists()

    def check_fits(self, tariff_unit: str) -> None:
        """Raises Refusal if a tariff in that unit could make nothing of it."""
        if self.counts == self.Counts.FIGURE and not self.register:
            raise Refusal("A register that only gives a figure needs the name that the tariff has for that figure.")
        if not self.shows_demand:
            convert(ONE, self.unit, tariff_unit)
        elif self.counts != self.Counts.FIGURE:
            raise Refusal("A register in kW gives a figure, not use. Name it as the tariff names the demand.")

    def clean(self) -> None:
        if self.multiplier == 0:
            raise ValidationError({"multiplier": "A multiplier must be more than zero."})
        if self.removed_on and self.final_reading is None:
            raise ValidationError("A meter that has been removed needs its final reading.")
        readings = [self.initial_reading, self.final_reading]
        readings += self.reads.filter(void=False).values_list("reading", flat=True) if self.pk else []
        for reading in readings:
            if self.dials and reading is not None and reading >= 10**self.dials:
                raise ValidationError(f"The reading {reading} does not fit on {self.dials} dials.")

    def affects(self) -> tuple[date, date]:
        return self.installed_on, self.removed_on or audit.ALWAYS[1]

    def account_ids(self) -> list[int | None]:
        return [self.service.account_id]


class RecordChange(models.Model):
    """What an assignment changed on the account, premises or a meter. It dates the change, and lets it be undone."""

    assignment = models.ForeignKey(Assignment, models.PROTECT, related_name="changes")
    meter = models.ForeignKey(Meter, models.PROTECT, null=True, related_name="+")
    field = models.CharField(max_length=20)
    before = models.CharField(max_length=60)
    after = models.CharField(max_length=60)

    guards = (
        Guard("UPDATE", "A change to the records cannot be changed"),
        deleted_only_with_its_load("customers_recordchange", "A change to the records cannot be deleted"),
    )

    class Meta:
        ordering = ["id"]
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.field}: {self.before} to {self.after}"


class Read(models.Model):
    meter = models.ForeignKey(Meter, models.PROTECT, related_name="reads", db_index=False)
    date = models.DateField()
    reading = QuantityField()
    estimated = models.BooleanField(default=False)
    void = models.BooleanField(default=False)

    guards = voided_only("A read", "customers_read", "meter_id", "date", "reading", "estimated")

    class Meta:
        ordering = ["date", "id"]
        default_permissions = ["view", "add", "change"]
        indexes = [models.Index(fields=["meter", "date"])]
        constraints = [
            models.UniqueConstraint(fields=["meter", "date"], condition=models.Q(void=False), name="one_read_a_day")
        ]

    def __str__(self) -> str:
        return f"Read of {self.meter} on {date_text(self.date)}"


class Rollover(models.Model):
    """Someone checked that this reading, below the one before it, came of the dials passing zero."""

    meter = models.ForeignKey(Meter, models.PROTECT, related_name="rollovers")
    date = models.DateField()
    reading = QuantityField()
    user = user_field(optional=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Rollover of {self.meter} by {date_text(self.date)}"


class Deduction(models.Model):
    """Another service's use comes off this one's, as irrigation that is billed as water comes off sewer."""

    service = models.ForeignKey(Service, models.PROTECT, related_name="deductions")
    source = models.ForeignKey(Service, models.PROTECT, related_name="+")
    starts = models.DateField()  # for periods that close after this day
    ends = models.DateField(null=True)  # and up to this one

    class Meta:
        ordering = ["starts", "id"]
        default_permissions = ()

    def __str__(self) -> str:
        return f"Deduction from {self.service}"


class Agreement(models.Model):
    """A service agreement. It renews term by term until one side gives notice in time."""

    service = models.ForeignKey(Service, models.PROTECT, related_name="agreements")
    starts = models.DateField()
    term_months = models.PositiveSmallIntegerField(default=12)
    notice_days = models.PositiveSmallIntegerField(default=30)
    notice_given_on = models.DateField(null=True, blank=True)
    details = models.TextField(blank=True)
    attributes = models.JSONField(default=dict)

    class Meta:
        ordering = ["starts", "id"]
        default_permissions = ["change"]

    def __str__(self) -> str:
        return f"Agreement from {date_text(self.starts)}"

    def term_end(self, notice_on: date) -> date:
        """The first day out of the agreement, if notice is given on `notice_on`."""
        terms = 1
        while (add_months(self.starts, terms * self.term_months) - notice_on).days < self.notice_days:
            terms += 1
        return add_months(self.starts, terms * self.term_months)

    def end_of_term_on(self, day: date) -> date:
        """The first day after the term that is running, or `day` itself if a term has just run out."""
        terms = 1
        while add_months(self.starts, terms * self.term_months) < day:
            terms += 1
        return add_months(self.starts, terms * self.term_months)

    @property
    def ends(self) -> date | None:
        return self.term_end(self.notice_given_on) if self.notice_given_on else None
