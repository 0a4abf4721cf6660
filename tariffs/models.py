import json
from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from django.core.exceptions import ValidationError
from django.db import models

from office.audit import ALWAYS
from office.fields import ExactField, MoneyField, MonthField, QuantityField, RateField
from office.guards import Guard, append_only, deleted_only_with_its_load
from office.models import NOT_NEGATIVE, CustomerClass, user_field
from office.units import UNITS
from office.wording import date_text
from tariffs.index_doubts import Series
from tariffs.tax_bases import as_sentence, circle, listed, unknown_charge, unknown_tax

_FROZEN = "An adopted version cannot be changed"
# Until something is counted in a tariff's unit, a wrong choice of it can be mended.
_IN_USE = " OR ".join(
    f"EXISTS (SELECT 1 FROM {table} WHERE tariff_id = OLD.id)" for table in ("customers_service", "tariffs_purchase")
)


def _frozen_with_version(version_of: str) -> tuple[Guard, ...]:
    def adopted(row: str) -> str:
        return f"EXISTS (SELECT 1 FROM tariffs_tariffversion WHERE id = {version_of.format(row)} AND digest <> '')"

    return (
        Guard("INSERT", _FROZEN, adopted("NEW")),
        Guard("UPDATE", _FROZEN, f"{adopted('OLD')} OR {adopted('NEW')}"),
        Guard("DELETE", _FROZEN, adopted("OLD")),
    )


class Tariff(models.Model):
    code = models.SlugField(max_length=100, unique=True)
    name = models.CharField(max_length=200)
    service = models.SlugField(max_length=100)
    unit = models.CharField(max_length=10, choices=UNITS)
    awaits_supplement = models.BooleanField(default=False, editable=False)  # stored by release 0.1.0

    guards = (Guard("UPDATE", "The unit of a tariff cannot be changed", f"NEW.unit <> OLD.unit AND ({_IN_USE})"),)

    class Meta:
        ordering = ["service", "name"]
        default_permissions = ["view"]
        permissions = [("draft_tariff", "Can draft a tariff"), ("adopt_tariff", "Can record an adoption")]

    def __str__(self) -> str:
        return self.name


class TariffVersion(models.Model):
    tariff = models.ForeignKey(Tariff, models.PROTECT, related_name="versions")
    label = models.CharField(max_length=100)
    effective = models.DateField()
    ordinance = models.CharField(max_length=200, blank=True)
    adopted_on = models.DateField(null=True)
    adopted_at = models.DateTimeField(null=True)
    adopted_by = user_field(optional=True)
    # The rest, as in a tariff file. JSON text, since PostgreSQL's own JSON type would reorder a table's rows.
    rules = models.TextField()
    digest = models.CharField(max_length=64, blank=True)  # of the content; set on adoption

    page = "version"
    guards = (
        Guard("UPDATE", _FROZEN, "OLD.digest <> ''"),
        deleted_only_with_its_load("tariffs_tariffversion", _FROZEN, "OLD.digest <> ''"),
    )

    class Meta:
        ordering = ["effective", "adopted_at", "id"]
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["tariff", "label"], name="one_version_a_label")]

    def __str__(self) -> str:
        return f"{self.tariff}, version {self.label}"

    @property
    def is_adopted(self) -> bool:
        return bool(self.digest)


class Supplement(models.Model):
    """Rules that an upgrade added to an adopted version. None of them changes a price."""

    version = models.OneToOneField(TariffVersion, models.PROTECT, related_name="supplement")
    rules = models.TextField()  # JSON: a list of [path, value]

    guards = append_only("A supplement")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Supplement to {self.version}"


class Schedule(models.Model):
    version = models.ForeignKey(TariffVersion, models.CASCADE, related_name="schedules")
    code = models.CharField(max_length=100)
    name = models.CharField(max_length=200)
    section = models.CharField(max_length=200)
    rules = models.TextField()

    guards = _frozen_with_version("{}.version_id")

    class Meta:
        ordering = ["id"]
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["version", "code"], name="one_schedule_a_code")]

    def __str__(self) -> str:
        return f"{self.code}: {self.name}"


class Charge(models.Model):
    schedule = models.ForeignKey(Schedule, models.CASCADE, related_name="charges")
    code = models.CharField(max_length=80)
    label = models.CharField(max_length=200)
    kind = models.CharField(max_length=20)
    rules = models.TextField()

    guards = _frozen_with_version("(SELECT version_id FROM tariffs_schedule WHERE id = {}.schedule_id)")

    class Meta:
        ordering = ["id"]
        default_permissions = ()

    def __str__(self) -> str:
        return self.label


class Worksheet(models.Model):
    """A factor's working. No bill uses it until a second person approves."""

    class Status(models.TextChoices):
        WAITING = "waiting"
        APPROVED = "approved"
        REJECTED = "rejected"
        WITHDRAWN = "withdrawn"

    version = models.ForeignKey(TariffVersion, models.PROTECT)
    factor = models.CharField(max_length=80)
    month = MonthField()
    inputs = models.JSONField()
    offered = models.JSONField(default=dict)
    steps = models.JSONField(default=dict)
    result = ExactField()
    reason = models.TextField(blank=True)
    prepared_by = user_field()
    prepared_on = models.DateField()
    status = models.CharField(max_length=10, choices=Status, default=Status.WAITING)
    decided_by = user_field(optional=True)
    decided_on = models.DateField(null=True)
    comment = models.TextField(blank=True)

    page = "worksheet"
    guards = (
        Guard("UPDATE", "A decided worksheet cannot be changed", "OLD.status <> 'waiting'"),
        Guard("DELETE", "A worksheet cannot be deleted"),
    )

    class Meta:
        ordering = ["-id"]
        default_permissions = ["view", "add"]
        permissions = [("approve_worksheet", "Can approve a worksheet")]

    def __str__(self) -> str:
        name = json.loads(self.version.rules)["worksheets"][self.factor]["name"]
        return f"{name} worksheet, {self.month:%B %Y}"


class Factor(models.Model):
    """One entry of a factor. A later entry for the same month corrects it; none is ever edited."""

    name = models.CharField(max_length=80)
    month = MonthField()
    through = MonthField()
    value = ExactField()
    worksheet = models.OneToOneField(Worksheet, models.PROTECT, null=True, related_name="entry")
    reason = models.TextField(blank=True)
    user = user_field(optional=True)
    at = models.DateTimeField(auto_now_add=True)

    guards = (
        Guard("UPDATE", "A factor is corrected by a new entry"),
        deleted_only_with_its_load("tariffs_factor", "A factor cannot be deleted"),
    )

    class Meta:
        ordering = ["month", "id"]
        default_permissions = ["view", "add"]

    def __str__(self) -> str:
        return f"{self.name} for {self.month:%B %Y}"


class FactorNotice(models.Model):
    """A change of a factor that someone must be told of."""

    factor = models.OneToOneField(Factor, models.PROTECT, related_name="notice")
    in_place_of = models.ForeignKey(Factor, models.PROTECT, null=True, related_name="+")
    to = models.CharField(max_length=200)
    sent_on = models.DateField(null=True)
    how = models.CharField(max_length=200, blank=True)
    recorded_by = user_field(optional=True)

    guards = (
        Guard("UPDATE", "A notice that was sent cannot be changed", "OLD.sent_on IS NOT NULL"),
        deleted_only_with_its_load("tariffs_factornotice", "A notice of a factor cannot be deleted"),
    )

    class Meta:
        ordering = ["id"]
        default_permissions = ()

    def __str__(self) -> str:
        return f"Notice to the {self.to} of {self.factor}"


class Tax(models.Model):
    name = models.CharField(
        max_length=60, help_text="As printed on the bill. A later row of the same name replaces this."
    )
    service = models.SlugField(blank=True, help_text="Leave empty for every service.")
    customer_class = models.ForeignKey(
        CustomerClass, models.PROTECT, null=True, blank=True, help_text="Leave empty for every class."
    )
    location = models.CharField(
        max_length=10, blank=True, choices=[("", "Anywhere"), ("inside", "In the city"), ("outside", "Out of the city")]
    )
    rate = RateField("percentage", default=Decimal(0))
    fixed = MoneyField("amount a month", default=Decimal(0), validators=NOT_NEGATIVE)
    per_unit = QuantityField("amount a unit", default=Decimal(0))
    cap = MoneyField("monthly cap", null=True, blank=True, validators=NOT_NEGATIVE)
    section = models.CharField("authority", max_length=60, blank=True, help_text="The law that levies it.")
    effective = models.DateField(help_text="It applies to periods that close on or after this day.")
    ends = models.DateField("last day", null=True, blank=True)
    leaves_out = models.CharField(
        "leaves out the charges",
        max_length=500,
        blank=True,
        help_text="Their short names in the tariff, with semicolons between them. Empty: it falls on all.",
    )
    on_taxes = models.CharField(
        "also falls on the taxes", max_length=500, blank=True, help_text="Their names, with semicolons between them."
    )

    class Meta:
        ordering = ["name", "service", "customer_class", "effective"]
        verbose_name_plural = "taxes"

    def __str__(self) -> str:
        return f"{self.name} ({self.service or 'all services'}, {self.customer_class or 'all classes'})"

    def clean(self) -> None:
        if self.ends and self.effective and self.ends < self.effective:
            raise ValidationError({"ends": "The last day cannot be before the first."})
        if self.effective and self.twins().exclude(pk=self.pk).exists():
            raise ValidationError("This tax already has a row for the same service, class, location and date.")
        if faults := self.base_faults():
            raise ValidationError({field: as_sentence(fault) for field, fault in faults.items()})
        if self.pk and (leaning := Tax.objects.get(pk=self.pk).leaned_on_by(renamed=self.name)):
            raise ValidationError({"name": f"{leaning[0]} falls on this tax by its present name. Change that first."})

    @property
    def charges_left_out(self) -> tuple[str, ...]:
        return listed(self.leaves_out.replace(",", ";"))

    @property
    def taxes_under(self) -> tuple[str, ...]:
        return listed(self.on_taxes)

    def base_faults(self, names_to_come: Iterable[str] = ()) -> dict[str, str]:
        """What is wrong with what it falls on, by field."""
        if not (self.leaves_out or self.on_taxes):
            return {}
        if not self.rate:
            field = "leaves_out" if self.leaves_out else "on_taxes"
            return {field: "this applies only to a percentage, and the tax has none"}
        charges, others = Charge.objects.all(), Tax.objects.exclude(pk=self.pk)
        if self.service:
            charges = charges.filter(schedule__version__tariff__service=self.service)
            others = others.filter(service__in=("", self.service))
        names = {self.name, *names_to_come, *(tax.name for tax in others)}
        together = [self, *(tax for tax in others if self._overlaps(tax))]
        faults = {
            "leaves_out": unknown_charge(self.charges_left_out, set(charges.values_list("code", flat=True))),
            "on_taxes": unknown_tax(self.taxes_under, names) or circle((tax.name, tax.taxes_under) for tax in together),
        }
        return {field: fault for field, fault in faults.items() if fault}

    def _overlaps(self, other: Tax) -> bool:
        if not self.effective:  # the form has yet to be given one
            return True
        return other.effective <= (self.ends or date.max) and self.effective <= (other.ends or date.max)

    def leaned_on_by(self, renamed: str = "") -> list[Tax]:
        """The taxes that would fall on a name that no tax has, if this row were deleted or renamed."""
        name, others = self.name.casefold(), list(Tax.objects.exclude(pk=self.pk))
        if name == renamed.casefold() or any(tax.name.casefold() == name for tax in others):
            return []
        return [tax for tax in others if name in map(str.casefold, tax.taxes_under)]

    def twins(self) -> models.QuerySet[Tax]:
        same = {name: getattr(self, name) for name in ("service", "customer_class_id", "location", "effective")}
        return Tax.objects.filter(name__iexact=self.name, **same)

    def affects(self) -> tuple[date, date]:
        return self.effective, self.ends or ALWAYS[1]


class Purchase(models.Model):
    """Gas or water that the utility bought or produced."""

    tariff = models.ForeignKey(Tariff, models.PROTECT)
    month = MonthField("billing month")
    supplier = models.CharField(max_length=100, blank=True)
    volume = QuantityField(help_text="In the tariff's unit.")
    cost = MoneyField(help_text="With delivery and treatment. Enter an opening balance as a cost with no volume.")

    class Meta:
        ordering = ["-month"]
        verbose_name = "wholesale purchase"

    def __str__(self) -> str:
        return f"{self.tariff}, {self.month:%B %Y}"


class IndexValue(models.Model):
    series = models.CharField(max_length=30)
    month = MonthField()
    value = QuantityField()

    class Meta:
        ordering = ["-month", "series"]
        verbose_name = "price index value"
        constraints = [models.UniqueConstraint(fields=["series", "month"], name="one_index_value_a_month")]

    def __str__(self) -> str:
        return f"{self.series}, {self.month:%B %Y}"

    def clean(self) -> None:
        if self.month and self.value is not None:
            others = IndexValue.objects.filter(series=self.series).exclude(pk=self.pk).values_list("month", "value")
            if doubt := Series(self.series, dict(others)).doubt(self.month, self.value):
                raise ValidationError({"value": f"{doubt}."})


class IndexDirection(models.Model):
    """The council's direction that one year's adjustment is not to be made."""

    tariff = models.ForeignKey(Tariff, models.PROTECT)
    due = models.DateField()
    reason = models.TextField()
    user = user_field(optional=True)

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["tariff", "due"], name="one_direction_a_year")]

    def __str__(self) -> str:
        return f"No adjustment of {self.tariff} on {date_text(self.due)}"
