"""Model fields for exact numbers. SQLite would keep an ordinary DecimalField as a float."""

from decimal import Decimal
from typing import Any

from django.db import models

from office import forms


def to_cents(amount: Decimal) -> int:
    scaled = amount.scaleb(2)
    whole = int(scaled)
    if whole != scaled:
        raise ValueError(f"{amount} is not a whole number of cents")
    return whole


def from_cents(stored: int) -> Decimal:
    return Decimal(stored).scaleb(-2)


class _ExactBase(models.DecimalField):
    digits: tuple[int, int]
    form_class: Any

    def __init__(self, *args: Any, **options: Any) -> None:
        options["max_digits"], options["decimal_places"] = self.digits
        super().__init__(*args, **options)

    def deconstruct(self) -> Any:
        name, path, args, options = super().deconstruct()
        return name, path, args, {k: v for k, v in options.items() if k not in ("max_digits", "decimal_places")}

    def to_python(self, value: Any) -> Any:
        if isinstance(value, float):
            raise TypeError("Money and volumes are never floats.")
        return super().to_python(value)

    def formfield(self, **options: Any) -> Any:
        options.pop("widget", None)
        return models.Field.formfield(self, form_class=self.form_class, **options)

    def get_db_prep_save(self, value: Any, connection: Any) -> Any:
        return value if hasattr(value, "as_sql") else self.get_db_prep_value(value, connection)


class MoneyField(_ExactBase):
    """Dollars as Decimal, stored as whole cents so that the database's sums are exact."""

    digits = 16, 2
    form_class = forms.MoneyField

    def get_internal_type(self) -> str:
        return "BigIntegerField"

    def get_db_prep_value(self, value: Any, connection: Any, prepared: bool = False) -> int | None:
        return None if value is None else to_cents(self.to_python(value))

    def from_db_value(self, value: Any, expression: Any, connection: Any) -> Decimal | None:
        return None if value is None else from_cents(value)


class ExactField(_ExactBase):
    """A price, rate or volume, stored as its digits. The database cannot order or add these."""

    digits = 45, 30
    form_class: Any = forms.NumberField

    def get_internal_type(self) -> str:
        return "TextField"

    def get_db_prep_value(self, value: Any, connection: Any, prepared: bool = False) -> str | None:
        return None if value is None else f"{self.to_python(value):f}"

    def from_db_value(self, value: Any, expression: Any, connection: Any) -> Decimal | None:
        return None if value is None else Decimal(value)


class QuantityField(ExactField):
    form_class = forms.QuantityField


class RateField(ExactField):
    form_class = forms.RateField


class MonthField(models.DateField):
    def formfield(self, **options: Any) -> Any:
        return super().formfield(
            form_class=forms.MonthField,
            **{key: value for key, value in options.items() if key not in ("widget", "form_class")},
        )
