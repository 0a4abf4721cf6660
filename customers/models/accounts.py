import re
from datetime import date
from typing import Any, ClassVar, Self, TypeVar

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, RegexValidator
from django.db import models

from customers.addresses import Address, mailing_address_of
from office.audit import ALWAYS
from office.guards import append_only
from office.models import MONTH_CHOICES, CustomerClass, private_path, user_field
from office.sheets.cells import fold, number_key

NUMBER_FORM = RegexValidator(r"^[A-Za-z0-9][A-Za-z0-9 ./_-]*$", "Use only letters, digits, spaces and . / _ -")
MOST_MAILING_LINES = 5
M = TypeVar("M", bound=models.Model)


def check_mailing_address(text: str) -> None:
    if len(text.splitlines()) > MOST_MAILING_LINES:
        raise ValidationError(f"Join some lines: an envelope's window shows only {MOST_MAILING_LINES} below the name.")


class Cycle(models.Model):
    """Accounts that are read and billed together."""

    code = models.CharField(max_length=20, unique=True)
    months = models.PositiveSmallIntegerField(
        "billed every", default=1, choices=[(1, "month"), *((n, f"{n} months") for n in (2, 3, 4, 6, 12))]
    )
    first_month = models.PositiveSmallIntegerField("one month it is billed in", default=1, choices=MONTH_CHOICES)

    class Meta:
        ordering = ["code"]

    def __str__(self) -> str:
        return self.code


class _NotWithdrawn(models.Manager[M]):
    def get_queryset(self) -> models.QuerySet[M]:
        return super().get_queryset().filter(is_withdrawn=False)


class _Withdrawable(models.Model):
    """If its load is taken back and the books still name it, it is kept, and `objects` leaves it out."""

    is_withdrawn = models.BooleanField(default=False, editable=False)

    objects: ClassVar[models.Manager[Self]] = _NotWithdrawn()
    with_withdrawn: ClassVar[models.Manager[Self]] = models.Manager()

    class Meta:
        abstract = True


class _Searchable(_Withdrawable):
    """A record whose text is part of its accounts' search text."""

    accounts: models.Manager[Account]

    class Meta:
        abstract = True

    def save(self, *args: Any, **options: Any) -> None:
        super().save(*args, **options)
        for account in self.accounts.all():
            account.save(update_fields=["search_text"])

    def account_ids(self) -> list[int | None]:
        return list(self.accounts.values_list("pk", flat=True)) or [None]


class Customer(_Searchable):
    name = models.CharField(max_length=100)
    phone = models.CharField(max_length=40, blank=True)
    email = models.EmailField(blank=True)
    one_envelope = models.BooleanField(
        "mail their bills in one envelope",
        default=False,
        help_text="With those of other accounts that have this ticked, and the same name and mailing address.",
    )

    def __str__(self) -> str:
        return self.name


class Premises(_Searchable):
    address = models.CharField("street address", max_length=100)
    city_line = models.CharField("city, state and ZIP", max_length=60, blank=True)
    in_city = models.BooleanField("inside the city", default=True)

    class Meta:
        verbose_name_plural = "premises"

    def __str__(self) -> str:
        return self.address


class Account(_Withdrawable):
    number = models.CharField(max_length=20, unique=True, validators=[NUMBER_FORM])
    customer = models.ForeignKey(Customer, models.PROTECT, related_name="accounts")
    premises = models.ForeignKey(Premises, models.PROTECT, related_name="accounts")
    customer_class = models.ForeignKey(CustomerClass, models.PROTECT)
    mailing_address = models.TextField(
        max_length=200, blank=True, validators=[check_mailing_address], help_text="Leave empty to mail to the premises."
    )
    cycle = models.ForeignKey(Cycle, models.PROTECT, null=True, blank=True, help_text="Leave empty to bill monthly.")
    route = models.CharField(max_length=20, blank=True, db_index=True)
    stop = models.PositiveIntegerField("stop on the route", default=0)
    due_days = models.PositiveSmallIntegerField(
        "longer terms",
        null=True,
        blank=True,
        validators=[MaxValueValidator(365)],
        help_text="Days to pay, if more than usual; such as 25 for a Texas resident of 60 or over who asks.",
    )
    key = models.CharField(max_length=20, db_index=True, editable=False)
    search_text = models.TextField(editable=False)

    page = "account"

    class Meta:
        ordering = ["number"]
        default_permissions = ["view", "add", "change"]
        permissions = [("load_accounts", "Can load opening accounts")]

    def __str__(self) -> str:
        return f"{self.number} {self.customer.name}"

    def save(self, *args: Any, **options: Any) -> None:
        self.index()
        super().save(*args, **options)

    def index(self) -> None:
        self.key = number_key(self.number)
        phone = re.sub(r"\D", "", self.customer.phone)
        words = (
            self.number,
            self.customer.name,
            self.premises.address,
            self.mailing_address,
            phone,
            self.customer.email,
        )
        self.search_text = fold(" ".join(words))

    def account_ids(self) -> list[int | None]:
        return [self.pk]

    @property
    def mail_address(self) -> Address:
        return mailing_address_of(self.mailing_address, self.premises.address, self.premises.city_line)

    def mail_to(self) -> list[str]:
        return [self.customer.name, *self.mail_address.lines]


class TaxExemption(models.Model):
    account = models.ForeignKey(Account, models.PROTECT, related_name="exemptions")
    service = models.SlugField(blank=True)
    certificate = models.CharField("proof", max_length=100, help_text="The certificate's kind and number.")
    file = models.FileField("copy of the proof", upload_to=private_path, blank=True, max_length=250)
    kept_at = models.CharField(
        "or where the paper is kept", max_length=100, blank=True, default="", help_text="If no copy is attached."
    )
    proof_given_on = models.DateField(
        help_text="The day that the office got it. The exemption counts only for periods that close on or after it."
    )
    starts = models.DateField("valid from", null=True, blank=True)
    ends = models.DateField("valid until", null=True, blank=True)

    class Meta:
        default_permissions = ["view", "add", "change"]

    def __str__(self) -> str:
        return f"Exemption {self.certificate}"

    @property
    def has_proof(self) -> bool:
        """One that was imported, or entered before proof was asked for, counts without it."""
        return bool(self.file or self.kept_at)

    def reaches_past(self, other: TaxExemption) -> bool:
        """Whether it exempts a day or a service that the other does not."""
        (first, last), (other_first, other_last) = self.affects(), other.affects()
        return first < other_first or last > other_last or other.service not in ("", self.service)

    def clean(self) -> None:
        if self.proof_given_on and self.ends and self.ends < self.affects()[0]:
            raise ValidationError({"ends": "It would end before it counts."})

    def affects(self) -> tuple[date, date]:
        return max(self.proof_given_on, self.starts or self.proof_given_on), self.ends or ALWAYS[1]

    def account_ids(self) -> list[int | None]:
        return [self.account_id]


class Note(models.Model):
    account = models.ForeignKey(Account, models.PROTECT, related_name="notes")
    text = models.TextField()
    user = user_field(optional=True)
    at = models.DateTimeField(auto_now_add=True)

    guards = append_only("A note")

    class Meta:
        ordering = ["-id"]
        default_permissions = ["add"]

    def __str__(self) -> str:
        return self.text[:60]
