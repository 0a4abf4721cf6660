"""What keeps an account that is past due from being cut off."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest

from billing.models import Arrangement, Hold
from billing.receivables.ledger import balance
from meterbook.desk.lists import OfAnAccount
from office.admin_base import RecordForm, column
from office.calendar import today
from office.numbers import money_text


@admin.register(Hold)
class HoldAdmin(OfAnAccount):
    about = "An account with a hold gets no notice and stays off the cut-off list."
    list_display = ["kind", "account", "starts", "ends", "note"]
    fixed_once_saved = ["kind", "account"]


class ArrangementForm(RecordForm):
    def clean(self) -> dict[str, Any] | None:
        cleaned = super().clean() or {}
        if (account := cleaned.get("account")) and cleaned.get("amount", 0) > (owed := balance(account.pk)):
            self.add_error("amount", f"The account owes {money_text(owed)}, and no more can be put off.")
        return cleaned


@admin.register(Arrangement)
class ArrangementAdmin(OfAnAccount):
    about = "While the installments and the new bills are paid on time, the account stays off the cut-off list."
    list_display = [
        "account",
        column("Debt", lambda one: one.amount),
        column("A month", lambda one: one.installment),
        "first_due",
        "ended",
    ]
    form = ArrangementForm
    # It keeps late charges off, so its terms are not edited after the fact: it is called off, and another is made.
    fixed_once_saved = ["account", "amount", "installment", "first_due"]

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        obj.agreed_on = obj.agreed_on or today()
        super().save_model(request, obj, form, change)
