"""What some schedules need to know of a period, beyond its meter reads."""

from datetime import date, timedelta

from django.core.exceptions import ValidationError
from django.db import models

from customers.models.services import Service, voided_only
from office.fields import MonthField, QuantityField
from office.wording import date_text


class PeriodFact(models.Model):
    """A dated value of one of a tariff's period attributes: a demand read, a fire line test, unauthorized use."""

    service = models.ForeignKey(Service, models.PROTECT, null=True, related_name="facts")  # None: every service
    name = models.CharField(max_length=80)
    date = models.DateField(db_index=True)
    value = models.CharField(max_length=200)
    note = models.CharField(max_length=200, blank=True)
    void = models.BooleanField(default=False)
    # On a read's day, it counts in the period that the read closes. Those recorded in release 0.1.0 count in the next.
    goes_with_read = models.BooleanField(default=True)

    guards = voided_only("A period fact", "customers_periodfact", "name", "date", "value")

    class Meta:
        ordering = ["date", "id"]
        default_permissions = ["view", "add"]
        verbose_name = "demand read or event"
        verbose_name_plural = "demand reads and events"

    def __str__(self) -> str:
        return f"{self.name} of {self.value} on {date_text(self.date)}"


class DailyVolume(models.Model):
    service = models.ForeignKey(Service, models.PROTECT, related_name="days")
    point = models.CharField("delivery point", max_length=30, blank=True)
    date = models.DateField()
    received = QuantityField(help_text="At the city gate, in the tariff's unit.")
    used = QuantityField()

    class Meta:
        ordering = ["-date"]
        constraints = [models.UniqueConstraint(fields=["service", "date", "point"], name="one_volume_a_day")]

    def __str__(self) -> str:
        return f"Volumes of {self.service} on {date_text(self.date)}"

    def clean(self) -> None:
        self.point = self.point.strip().upper()
        if self.service_id and self.date:
            same_day = DailyVolume.objects.filter(service=self.service_id, date=self.date).exclude(pk=self.pk)
            points = set(same_day.values_list("point", flat=True))
            if self.point in points:
                raise ValidationError("That day and point already have their volumes.")
            if points and "" in {self.point, *points}:
                known = f"at {', '.join(sorted(points))}" if any(points) else "with no point"
                raise ValidationError(f"That day already has volumes {known}. Name the point on all or on none.")

    def affects(self) -> tuple[Day, Day]:
        return self.date, self.date

    def account_ids(self) -> list[int | None]:
        return [self.service.account_id]


class ShortSupplyDay(models.Model):
    date = models.DateField(unique=True)
    note = models.CharField(max_length=200, blank=True)

    class Meta:
        ordering = ["-date"]

    def __str__(self) -> str:
        return f"Short supply on {date_text(self.date)}"

    def affects(self) -> tuple[Day, Day]:
        return self.date, self.date


class Interruption(models.Model):
    """Sets the attribute `interrupted` for each period of these services that it touches."""

    kind = models.CharField(max_length=20, choices=[("interruption", "Interruption"), ("curtailment", "Curtailment")])
    starts = models.DateField("first day")
    ends = models.DateField("last day")
    services = models.ManyToManyField(Service, related_name="interruptions")
    note = models.CharField(
        max_length=200, blank=True, help_text="Such as the notice given and the volume still allowed."
    )

    class Meta:
        ordering = ["-starts"]

    def __str__(self) -> str:
        return f"{self.kind.capitalize()} of {date_text(self.starts)}"

    def clean(self) -> None:
        if self.starts and self.ends and self.ends < self.starts:
            raise ValidationError({"ends": "The last day cannot be before the first."})

    def affects(self) -> tuple[date, date]:
        return self.starts, self.ends + timedelta(1)

    def account_ids(self) -> list[int | None]:
        return [*sorted(set(self.services.values_list("account", flat=True)))] or [None]


class PriorUsage(models.Model):
    """A month billed by the city's earlier system, for the schedules that look back."""

    service = models.ForeignKey(Service, models.PROTECT, related_name="prior_usage")
    month = MonthField()
    figures = models.JSONField()

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["service", "month"], name="one_prior_usage_a_month")]

    def __str__(self) -> str:
        return f"Use of {self.service} in {self.month:%B %Y}"


Day = date  # a model's own `date` field hides the type inside its class
