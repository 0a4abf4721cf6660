"""What keeps an account that is past due from being cut off, or from being charged for it."""

from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest
from unfold.widgets import UnfoldBooleanWidget

from billing.models import Arrangement, Hold
from billing.receivables import late_charges
from billing.receivables.ledger import balance
from meterbook.desk.lists import OfAnAccount
from office.admin_base import RecordForm, column
from office.calendar import today
from office.numbers import money_text
from office.wording import date_text


class HoldForm(RecordForm):
    def clean(self) -> dict[str, Any] | None:
        cleaned = super().clean() or {}
        kind, day = cleaned.get("kind") or self.instance.kind, today()
        if kind == Hold.Kind.BANKRUPTCY and cleaned.get("starts", day) > day:
            self.add_error("starts", "Give the day on which the case was filed.")
        if kind == Hold.Kind.EXEMPT:
            self._keep_the_past(cleaned)
        return cleaned

    def _keep_the_past(self, cleaned: dict[str, Any]) -> None:
        """Reaching back would waive late charges with no second signature, or make ones that no bill printed."""
        day = today()
        if "starts" in cleaned and cleaned["starts"] != self.instance.starts:
            if self.instance.starts and self.instance.starts <= day:
                self.add_error("starts", "It has begun, so its first day stays. Give it a last day instead.")
            elif cleaned["starts"] < day:
                self.add_error("starts", "An exemption starts today or later. Ask for a waiver of an earlier charge.")
        if "ends" in cleaned and cleaned["ends"] != self.instance.ends:
            if self.instance.ends and self.instance.ends < day:
                self.add_error("ends", f"It ended on {date_text(self.instance.ends)}. Add another.")
            elif cleaned["ends"] and cleaned["ends"] < day:
                self.add_error("ends", "An exemption ends today or later.")


@admin.register(Hold)
class HoldAdmin(OfAnAccount):
    about = (
        "A dispute, a medical hold or the weather stops notices and shut-offs. A bankruptcy stops late charges and "
        "notices on the debt up to its first day. An exemption stops late charges alone."
    )
    list_display = ["kind", "account", "starts", "ends", "note"]
    list_filter = ["kind"]
    form = HoldForm
    fixed_once_saved = ["kind", "account"]

    def save_model(self, request: Any, obj: Any, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        if obj.kind in Hold.STOP_LATE_CHARGES:
            late_charges.rejudge([obj.account_id], today(), request.user, str(obj))


class ArrangementForm(RecordForm):
    ended = forms.BooleanField(
        label="Call it off",
        required=False,
        widget=UnfoldBooleanWidget,
        help_text="From today. It still counts for the bills that fell due while it ran.",
    )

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
        "ended_on",
    ]
    form = ArrangementForm
    # It keeps late charges off, so its terms are not edited after the fact: it is called off, and another is made.
    fixed_once_saved = ["account", "amount", "installment", "first_due", "ended_on"]

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        terms = ["account", "amount", "installment", "first_due"]
        if obj and obj.ended_on:
            return [*terms, "ended_on"]
        return [*terms, "ended"] if obj and self.has_change_permission(request, obj) else terms

    def save_model(self, request: Any, obj: Any, form: Any, change: bool) -> None:
        obj.agreed_on = obj.agreed_on or today()
        if change and form.cleaned_data.get("ended") and not obj.ended_on:
            obj.ended_on = today()
        super().save_model(request, obj, form, change)
        late_charges.rejudge([obj.account_id], today(), request.user, "the debt is under an arrangement")
