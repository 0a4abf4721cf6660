"""Asking for and deciding adjustments, and applying a deposit."""

from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.http import HttpResponseBase

from billing.invoicing.leaks import request_leak_adjustment
from billing.models import Adjustment, BilledService, Entry
from billing.receivables import adjustments, ledger, payments
from billing.receivables.credit_origin import origin_of
from customers.models import Account
from meterbook.desk.badges import adjustment_badge
from meterbook.desk.forms import DecisionForm, OnceForm
from meterbook.desk.lists import ByAccount
from office.admin_base import Listing, column
from office.audit import name_of
from office.calendar import today
from office.forms import MoneyField, QuantityField, ReasonForm, TextField
from office.numbers import money_text
from office.pages import (
    Button,
    Facts,
    Link,
    Notice,
    Request,
    Table,
    Tile,
    Tiles,
    form_page,
    get,
    go,
    link_to,
    page,
    show,
)
from office.pages.blocks import Block
from office.pages.views import FormBlock, bound, submitted


@page("accounts/<int:pk>/deposit/", "deposit_apply", "billing.add_adjustment")
def apply_deposit(request: Request, pk: int) -> HttpResponseBase:
    account = get(Account, pk)

    def apply(cleaned: dict[str, Any]) -> HttpResponseBase:
        applied = payments.apply_deposit(account, request.user, today(), cleaned["reason"])
        return go(
            request,
            "account",
            pk,
            say=f"{money_text(applied)} is applied. To pay out any credit, ask for a refund under Adjust.",
        )

    above = [Tiles([Tile("Deposit held", ledger.deposit_held(pk)), Tile("Balance", ledger.balance(pk))])]
    return form_page(
        request,
        f"Apply the deposit: {account}",
        ReasonForm(*bound(request)),
        "Apply it",
        apply,
        above=above,
        up=link_to(account),
    )


class AdjustmentForm(OnceForm):
    reason = TextField(help_text="The approver and the auditor read this.")

    def __init__(self, data: Any, account: Account, kind: str) -> None:
        super().__init__(data)
        if kind == Adjustment.Kind.WAIVER:
            late = forms.ModelChoiceField(account.entries.filter(kind=Entry.Kind.LATE, reversal=None), empty_label=None)
            late.label_from_instance = lambda obj: f"{money_text(obj.amount)}: {obj.memo}"  # type: ignore[method-assign]
            self.fields["late_charge"] = late
        elif kind == Adjustment.Kind.LEAK:
            billed = BilledService.objects.live().filter(service__account=account).defer("facts").order_by("-end")
            self.fields["billed"] = forms.ModelChoiceField(billed, label="Bill", empty_label=None)
            self.fields["volume"] = QuantityField(
                label="Volume to forgive",
                help_text="In the tariff's unit. The credit is what the bill would have been lower.",
            )
        else:
            credit = adjustments.refundable(account.pk) if kind == Adjustment.Kind.REFUND else None
            self.fields["amount"] = MoneyField(initial=credit or None)
        self.order_fields(["late_charge", "billed", "volume", "amount"])


@page("accounts/<int:pk>/adjust/", "adjustment_new", "billing.add_adjustment")
def new_adjustment(request: Request, pk: int) -> HttpResponseBase:
    account = get(Account, pk)
    kind = Adjustment.Kind(
        asked if (asked := request.GET.get("kind")) in Adjustment.Kind.values else Adjustment.Kind.CREDIT
    )
    form = AdjustmentForm(bound(request)[0], account, kind)

    def ask(cleaned: dict[str, Any]) -> HttpResponseBase:
        if kind == Adjustment.Kind.LEAK:
            made = request_leak_adjustment(account, user=request.user, today=today(), **cleaned)
        else:
            made = adjustments.request_adjustment(account, kind, user=request.user, today=today(), **cleaned)
        return go(request, "adjustment", made.pk)

    kinds = [
        Button(str(one.label), "adjustment_new", (pk,), {"kind": one.value}, primary=one == kind)
        for one in Adjustment.Kind
    ]
    blocks = [Tiles([Tile("Balance", ledger.balance(pk))]), FormBlock(form, "Send for approval", title=str(kind.label))]
    return submitted(form, ask) or show(request, f"Adjust: {account}", blocks, kinds, up=link_to(account))


def _origin(refund: Adjustment) -> list[Block]:
    origin = origin_of(refund)
    rows = [
        [one.day, one.what, one.details, one.amount, name_of(one.by), one.signed_by and name_of(one.signed_by)]
        for one in origin.sources
    ]
    note = "What has lowered the account since it was last paid off. Whoever caused the credit cannot approve this."
    columns = ["Date", "What", "Details", "Posted", "By", "Signed by"]
    untied = (
        "A payment behind this credit came in a file that is not tied to a deposit. The bank may never have had it."
    )
    warnings = [Notice(untied, "bad", link_to(file)) for file in origin.untied_files()[:3]]
    return [*warnings, Table("Where the credit came from", columns, rows, note=note)]


@page("adjustments/<int:pk>/", "adjustment", "billing.view_adjustment")
def adjustment_page(request: Request, pk: int) -> HttpResponseBase:
    one, form, may_decide = (
        get(Adjustment, pk),
        DecisionForm(*bound(request)),
        request.user.has_perm("billing.approve_adjustment"),
    )

    def decide(cleaned: dict[str, Any]) -> HttpResponseBase:
        if not may_decide:
            raise PermissionDenied
        adjustments.decide_adjustment(
            one, request.POST.get("action") == "approve", cleaned["comment"], request.user, today()
        )
        return go(request, "adjustment", pk, say=f"{one} is {one.get_status_display().lower()}.")

    pairs = [
        ("Account", one.account and link_to(one.account)),
        ("Unidentified payment", one.payment and [link_to(one.payment), one.payment.paid_on, one.payment.reference]),
        ("Amount", one.amount),
        ("Reason", one.reason),
        ("Balance now", ledger.balance(one.account_id) if one.account_id else None),
        ("Asked by", [name_of(one.requested_by), one.requested_on]),
        ("State", adjustment_badge(one)),
        ("Decided by", one.decided_by and [name_of(one.decided_by), one.decided_on, one.comment]),
    ]
    is_open = may_decide and one.status in Adjustment.OPEN
    why_not = adjustments.why_not(one, request.user, today()) if is_open else ""
    may_reject = is_open and not adjustments.why_not(one, request.user, today(), approving=False)
    actions = {"reject": "Reject"} if why_not else {"approve": "Approve", "reject": "Reject"}
    blocks = [
        Notice(why_not) if why_not and request.method != "POST" and not one.entry_id else None,
        Facts(one.kind_text, pairs),
        *(_origin(one) if one.kind == Adjustment.Kind.REFUND else ()),
        FormBlock(form, actions).only_if(may_reject),
    ]
    return submitted(form, decide) or show(
        request, str(one), blocks, up=Link("Adjustments", "billing_adjustment_changelist")
    )


@admin.register(Adjustment)
class AdjustmentAdmin(ByAccount, Listing):
    about = "Ask for one with Adjust, on the account's page."
    list_display = [
        column("Adjustment", str, "id"),
        column("Account", lambda one: link_to(one.account or one.payment)),
        column("Kind", lambda one: one.kind_text, "kind"),
        column("Amount", lambda one: one.amount),
        column("Asked by", lambda one: name_of(one.requested_by)),
        column("On", lambda one: one.requested_on),
        column("State", adjustment_badge),
    ]
    list_filter = ["status", "kind"]
    list_select_related = ["account__customer", "requested_by"]
