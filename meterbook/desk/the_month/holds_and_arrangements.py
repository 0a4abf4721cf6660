"""What keeps an account that is past due from being cut off, or from being charged for it."""

from datetime import date
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest
from unfold.widgets import UnfoldBooleanWidget

from billing.controls import terms
from billing.invoicing.installments import LONGEST_WAIT_MONTHS, Offer, offer_for
from billing.models import Arrangement, BackBillingTerms, Bill, Entry, Hold
from billing.models.collections import MOST_INSTALLMENTS
from billing.receivables import late_charges
from billing.receivables.ledger import balance
from customers.models import Account
from meterbook.desk.lists import OfAnAccount
from office import acts
from office.admin_base import RecordForm, column
from office.calendar import today
from office.months import add_months
from office.numbers import money_text
from office.wording import date_text

TERMS = ["account", "amount", "installment", "first_due"]


class HoldForm(RecordForm):
    is_officer = False

    class Meta:
        help_texts = {"starts": "For a bankruptcy, the day on which it was filed."}

    def clean(self) -> dict[str, Any] | None:
        cleaned = super().clean() or {}
        kind = cleaned.get("kind") or self.instance.kind
        if kind == Hold.Kind.BANKRUPTCY and "starts" in cleaned and cleaned["starts"] != self.instance.starts:
            self._check_filing(cleaned["starts"], cleaned.get("account") or self.instance.account)
        if kind == Hold.Kind.EXEMPT:
            self._keep_its_start(cleaned)
        if kind in Hold.STOP_LATE_CHARGES:
            self._keep_its_end(cleaned)
        return cleaned

    def _check_filing(self, filed: date, account: Account | None) -> None:
        since = Entry.objects.filter(account=account, kind=Entry.Kind.LATE, reversal=None, effective__gte=filed)
        if filed > today():
            self.add_error("starts", "Give the day on which the case was filed.")
        elif not self.is_officer and since.exists():
            self.add_error(
                "starts",
                "That day would take off a late charge, so an officer must enter it. Meanwhile, start it after the "
                f"last one, on {date_text(max(late.effective for late in since))}.",
            )

    def _keep_its_start(self, cleaned: dict[str, Any]) -> None:
        """Reaching back would waive late charges with no second signature, or make ones that no bill printed."""
        day = today()
        if "starts" in cleaned and cleaned["starts"] != self.instance.starts:
            if self.instance.starts and self.instance.starts <= day:
                self.add_error("starts", "It has begun, so its first day stays. Give it a last day instead.")
            elif cleaned["starts"] < day:
                self.add_error("starts", "An exemption starts today or later. Ask for a waiver of an earlier charge.")

    def _keep_its_end(self, cleaned: dict[str, Any]) -> None:
        day = today()
        if "ends" in cleaned and cleaned["ends"] != self.instance.ends:
            if self.instance.ends and self.instance.ends < day:
                self.add_error("ends", f"It ended on {date_text(self.instance.ends)}. Add another.")
            elif cleaned["ends"] and cleaned["ends"] < day:
                self.add_error("ends", "It ends today or later: bills have gone by it until now.")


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

    def get_form(self, request: Any, *args: Any, **options: Any) -> Any:
        form: Any = super().get_form(request, *args, **options)  # a new class each time
        form.is_officer = request.user.has_perm("billing.approve_adjustment")
        return form

    def save_model(self, request: Any, obj: Any, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        if obj.kind == Hold.Kind.EXEMPT and (not change or (obj.ends or date.max) > (form.initial["ends"] or date.max)):
            terms.sign_for_a_last_bill(obj.account_id, "It could pay late with no charge.")
        if obj.kind in Hold.STOP_LATE_CHARGES:
            late_charges.rejudge([obj.account_id], today(), request.user, str(obj))


def _offer_asked_for(request: HttpRequest) -> Offer | None:
    """A bill's “Offer installments” button names that bill in the form's address."""
    number = request.GET.get("bill", "")
    bill = Bill.objects.filter(pk=number).first() if number.isdecimal() and len(number) < 12 else None
    return offer_for(bill, today()) if bill else None


class ArrangementForm(RecordForm):
    offer: Offer | None = None
    ended = forms.BooleanField(
        label="Call it off",
        required=False,
        widget=UnfoldBooleanWidget,
        help_text="From today. It still counts for the bills that fell due while it ran.",
    )

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        if offer := self.offer:
            self.initial.update(
                account=offer.bill.account_id,
                amount=offer.amount,
                installment=offer.installment,
                first_due=offer.first_due,
            )
            about = f"Back-billed on {offer.bill}. The rest of that bill is due as printed."
            self.fields["amount"].help_text = about
            self.fields["installment"].help_text = f"{money_text(offer.installment)} pays it in {offer.months} months."

    def clean(self) -> dict[str, Any] | None:
        cleaned = super().clean() or {}
        if self.instance.pk is None and not self.errors:
            self._check_terms(Arrangement(**{name: cleaned[name] for name in TERMS}), today())
        return cleaned

    def _check_terms(self, new: Arrangement, day: date) -> None:
        if new.amount > (owed := balance(new.account_id)):
            self.add_error("amount", f"The account owes {money_text(owed)}, and no more can be put off.")
        elif self.offer and new.amount > self.offer.amount:
            self.add_error("amount", f"Only {money_text(self.offer.amount)} of {self.offer.bill} is back-billed.")
        if self.offer and new.account_id != self.offer.bill.account_id:
            self.add_error("account", f"{self.offer.bill} is a bill of account {self.offer.bill.account_number}.")
        if not day <= new.first_due <= add_months(day, LONGEST_WAIT_MONTHS):
            self.add_error("first_due", f"Give a day within the next {LONGEST_WAIT_MONTHS} months.")
        if new.installments > MOST_INSTALLMENTS:
            self.add_error("installment", f"That takes {new.installments:,} months; the most is {MOST_INSTALLMENTS}.")
        if any(other.not_yet_due(day) for other in new.account.arrangements.filter(ended_on=None)):
            self.add_error("account", "It has an arrangement running. Call that off first.")


@admin.register(Arrangement)
class ArrangementAdmin(OfAnAccount):
    about = "While the installments and the new bills are paid on time, the account stays off the cut-off list."
    list_display = [
        "account",
        column("Debt", lambda one: one.amount),
        column("A month", lambda one: one.installment),
        "first_due",
        "last_installment",
        "ended_on",
    ]
    form = ArrangementForm
    # It keeps late charges off, so its terms are not edited after the fact: it is called off, and another is made.
    fixed_once_saved = [*TERMS, "last_installment", "ended_on"]

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        if obj is None:
            return TERMS
        if obj.ended_on or not self.has_change_permission(request, obj):
            return [*TERMS, "last_installment", "ended_on"]
        return [*TERMS, "last_installment", "ended"]

    def get_form(self, request: Any, obj: Any = None, *args: Any, **options: Any) -> Any:
        form: Any = super().get_form(request, obj, *args, **options)  # a new class each time
        form.offer = _offer_asked_for(request) if obj is None else None
        return form

    def last_installment(self, arrangement: Arrangement) -> str:
        return date_text(arrangement.last_due)

    def save_model(self, request: Any, obj: Any, form: Any, change: bool) -> None:
        obj.agreed_on = obj.agreed_on or today()
        if change and form.cleaned_data.get("ended") and not obj.ended_on:
            obj.ended_on = today()
        super().save_model(request, obj, form, change)
        if form.offer:
            BackBillingTerms.objects.create(arrangement=obj, bill=form.offer.bill)
        elif not change:
            why = f"It puts off {money_text(obj.amount)}, the last of it until {date_text(obj.last_due)}."
            acts.needs_signature(why, at_stake=obj.amount)
        late_charges.rejudge([obj.account_id], today(), request.user, "the debt is under an arrangement")
