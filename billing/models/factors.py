from django.db import models

from office.fields import ExactField, MoneyField, MonthField
from tariffs.models import Factor


class FactorDoubt(models.Model):
    """An entry of a factor that would move a typical bill so far that it prices nothing until it is confirmed."""

    factor = models.OneToOneField(Factor, models.PROTECT, primary_key=True, related_name="doubt")
    # As in billing.rating.factor_effects.Effect, when the entry was made.
    usual = ExactField()
    usual_month = MonthField(null=True)
    bill_before = MoneyField()
    bill_after = MoneyField(null=True)
    confirmed = models.BooleanField(default=False)  # the audit trail has by whom

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return str(self.factor)
