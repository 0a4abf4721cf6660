"""A payment: its receipt, and returning, voiding or moving it."""

from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponseBase

from billing.models import Adjustment, Payment
from billing.printing.letters import receipt_facts, receipt_pdf
from billing.receivables import adjustments, payments, voiding
from customers.imports.finding import find_account
from meterbook.desk.lists import ByAccount
from office.admin_base import Listing, column
from office.audit import name_of
from office.calendar import today
from office.errors import Refusal
from office.forms import ReasonForm
from office.pages import (
    Badge,
    Button,
    Link,
    Notice,
    Request,
    Table,
    download,
    get,
    go,
    link_to,
    page,
    show,
)
from office.pages.views import FormBlock, bound, submitted

VIEW = "billing.view_payment"


class ReversalForm(ReasonForm):
    account = forms.CharField(label="To move it: the right account", required=False, max_length=20)
    field_order = ["account"]


@page("payments/<int:pk>/", "payment", VIEW)
def payment_page(request: Request, pk: int) -> HttpResponseBase:
    payment, user, form = get(Payment, pk), request.user, ReversalForm(*bound(request))
    actions = (
        {"move": "Move to that account", "returned": "Returned by the bank"}
        if user.has_perm("billing.reverse_payment")
        else {}
    )
    if (
        payment.batch
        and not payment.batch.closed_on
        and (payment.batch.user == user or user.has_perm("billing.approve_adjustment"))
    ):
        actions["void"] = "Void: keyed in error"
    if payment.file and voiding.may_void(payment.file, user):
        actions["void"] = "Void: imported in error"
    if payment.account is None and user.has_perm("billing.add_adjustment"):
        actions["refund"] = "Ask to refund it"

    def act(cleaned: dict[str, Any]) -> HttpResponseBase:
        if (action := request.POST.get("action", "")) not in actions:
            raise PermissionDenied
        if action == "refund":
            token = payments.fingerprint("refund", pk, payment.refunds.exclude(decided_on=None).count())
            asked = adjustments.request_refund(payment, cleaned["reason"], token, user, today())
            return go(request, "adjustment", asked.pk)
        if action != "move":
            payments.reverse_payment(payment, action, cleaned["reason"], user, today())
            return go(request, "payment", pk, say=f"{payment} is marked {action}, and what it paid is open again.")
        try:
            account = find_account(cleaned["account"])
        except ValueError as error:
            raise Refusal(f"{error}.") from None
        if account is None:
            raise Refusal(f"There is no account “{cleaned['account']}”.")
        payments.move_payment(payment, account, cleaned["reason"], user, today())
        return go(request, "payment", pk, say=f"{payment} is now on {account}.")

    entries = [
        [one.date, one.get_kind_display(), one.account and link_to(one.account), one.memo, name_of(one.user)]
        for one in payment.entries.all()
    ]
    refund = payment.refunds.filter(status__in=Adjustment.OPEN).first()
    blocks = [
        Notice("Its refund needs a second signature.", "warn", link_to(refund)) if refund else None,
        receipt_facts(payment),
        Table("In the ledger", ["Date", "Entry", "Account", "Detail", "By"], entries),
        FormBlock(form, actions, title="If something is wrong").only_if(
            actions and payment.state == Payment.State.GOOD
        ),
    ]
    buttons = [
        Button(str(payment.batch), "cash_batch", (payment.batch_id,)) if payment.batch else None,
        Button(str(payment.file), "payment_file", (payment.file_id,)) if payment.file else None,
        Button("Print the receipt", "receipt", (pk,), primary=True),
    ]
    return submitted(form, act) or show(
        request, str(payment), blocks, buttons, up=Link("Payments", "billing_payment_changelist")
    )


@page("payments/<int:pk>/receipt/", "receipt", VIEW)
def receipt(request: Request, pk: int) -> HttpResponseBase:
    return download(receipt_pdf(get(Payment, pk)), f"receipt {pk}.pdf", inline=True)


class UnidentifiedFilter(admin.SimpleListFilter):
    title, parameter_name = "account", "unidentified"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("yes", "Not identified")]

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        return queryset.filter(account=None, state=Payment.State.GOOD) if self.value() else queryset


@admin.register(Payment)
class PaymentAdmin(ByAccount, Listing):
    buttons = [
        Button("Cash batches", "billing_cashbatch_changelist"),
        Button("Payment files", "billing_paymentfile_changelist"),
        Button("Import", "import_payments"),
        Button("Counter", "counter", primary=True),
    ]
    list_display = [
        column("Payment", str, "id"),
        column(
            "Account",
            lambda one: (
                link_to(one.account) if one.account else Badge(f"Not identified: {one.written_account}", "warn")
            ),
        ),
        column("Paid on", lambda one: one.paid_on, "paid_on"),
        "method",
        "reference",
        column("Amount", lambda one: one.amount),
        column(
            "State",
            lambda one: Badge(one.get_state_display(), "bad") if one.state != "good" else "Deposit" * one.is_deposit,
        ),
    ]
    list_filter = [UnidentifiedFilter, "state", "method"]

    def get_queryset(self, request: HttpRequest) -> Any:
        return super().get_queryset(request).prefetch_related("account__customer")
