from django.db import models

from billing.models.bills import Bill, invoice_number
from billing.models.collections import Arrangement


class BackBillingTerms(models.Model):
    """Marks an arrangement as being for what one bill back-billed. It then counts before that amount is past due."""

    arrangement = models.OneToOneField(Arrangement, models.PROTECT, primary_key=True, related_name="back_billing")
    bill = models.ForeignKey(Bill, models.PROTECT, related_name="+")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Installments for {invoice_number(self.bill_id)}"
