"""The counter, cash batches, and adjustments."""

import secrets
from typing import Any

from django import forms
from django.core.exceptions import PermissionDenied
from django.db.models import Count, Sum
from django.http import HttpResponseBase, HttpResponseRedirect

from billing import adjustments, ledger, payments
from billing.models import Adjustment, BilledService, CashBatch, Entry, Payment
from billing.printing.letters import receipt_facts, receipt_pdf
from billing.printing.scanline import read_scan_line
from billing.receivables import statement
from customers.imports.finding import find_account
from customers.models import Account
from meterbook.desk.accounts.account import find, found_table
from meterbook.desk.accounts.moving import COUNTER_METHODS
from office.audit import name_of
from office.calendar import today
from office.errors import Refusal
from office.forms import DateField, Form, MoneyField, QuantityField, ReasonForm, TextField
from office.numbers import NO_MONEY, money_text
from office.pages import (
    Badge,
    Button,
    Facts,
    Link,
    Notice,
    Request,
    Table,
    Tile,
    Tiles,
    download,
    form_page,
    get,
    go,
    link_to,
    page,
    show,
)
from office.pages.blocks import Block
from office.pages.views import FormBlock, bound, submitted
from office.wording import date_text

TAKE, VIEW = "billing.add_payment", "billing.view_payment"
COUNTER = Link("Counter", "counter")


class OnceForm(Form):
    """Its token makes a double click, or a resent page, count once."""

    token = forms.CharField(widget=forms.HiddenInput, initial=secrets.token_hex, max_length=64)


class FindForm(Form):
    q = forms.CharField(
        label="Scan a stub, or type an account number, name or address",
        required=False,
        widget=forms.TextInput({"autofocus": True, "data-wide": "1", "autocomplete": "off"}),
    )


def _payment_rows(batch: CashBatch) -> list[list[Any]]:
    return [
        [
            link_to(one),
            one.account,
            f"{one.get_method_display()} {one.reference}",
            "Deposit" * one.is_deposit if one.state == Payment.State.GOOD else Badge(one.get_state_display(), "bad"),
            one.amount,
            Link("Print", "receipt", (one.pk,)),
        ]
        for one in batch.payments.select_related("account__customer")[:1000]
    ]


PAYMENT_COLUMNS = ["Payment", "Account", "Paid by", "Note", "Amount", ""]


@page("counter/", "counter", TAKE)
def counter(request: Request) -> HttpResponseBase:
    blocks: list[Block] = [FormBlock(FindForm(), "Find", "get", compact=True)]
    if text := request.GET.get("q", "").strip():
        try:
            accounts, scanned = find(text)[0], read_scan_line(text)
        except ValueError as error:
            blocks.append(Notice(f"{str(error).capitalize()}.", "bad"))
        else:
            if len(accounts) == 1:
                return HttpResponseRedirect(
                    Link("", "pay", (accounts[0].pk,), {"amount": scanned[1]} if scanned else {}).url
                )
            blocks.append(found_table(accounts, "pay"))
    if batch := CashBatch.objects.filter(user=request.user, closed_on=None).first():
        close = Button("Count and close", "cash_batch", (batch.pk,))
        blocks.append(
            Table(
                f"Your open batch, since {date_text(batch.opened_on)}",
                PAYMENT_COLUMNS,
                _payment_rows(batch)[:15],
                buttons=[close],
            )
        )
    return show(request, "Counter", blocks)


class PaymentForm(OnceForm):
    amount = MoneyField()
    method = forms.ChoiceField(label="Paid by", choices=COUNTER_METHODS)
    reference = forms.CharField(label="Check or card reference", max_length=100, required=False)
    tendered = MoneyField(label="Cash handed over", required=False, help_text="To work out the change.")
    paid_on = DateField(help_text="Earlier only if it reached the office earlier, as by the drop box.")
    is_deposit = forms.BooleanField(label="This is a deposit, not a payment", required=False)


@page("counter/<int:pk>/", "pay", TAKE)
def pay(request: Request, pk: int) -> HttpResponseBase:
    account, day, books = get(Account, pk), today(), statement(pk)
    form = PaymentForm(
        *bound(request),
        initial={"amount": request.GET.get("amount") or max(books.balance, NO_MONEY) or "", "paid_on": day},
    )
    form.fields["amount"].widget.attrs |= {"autofocus": True, "data-select": "1"}

    def take(cleaned: dict[str, Any]) -> HttpResponseBase:
        tendered = cleaned.pop("tendered")
        if tendered is not None and tendered < cleaned["amount"]:
            raise Refusal("The cash handed over is less than the amount.")
        payment = payments.take_payment(account, user=request.user, today=day, **cleaned)
        change = f" Change: {money_text(tendered - payment.amount)}." if tendered else ""
        return go(
            request,
            "counter",
            say=(
                f"{payment}: {money_text(payment.amount)} from {account}.{change} Balance: "
                f"{money_text(ledger.balance(pk))}."
            ),
        )

    cut_off = account.disconnections.filter(restored_on=None).exists()
    above = [
        Notice("This account is disconnected.", "bad", Link("Reconnect", "reconnect", (pk,))) if cut_off else None,
        Tiles(
            [
                Tile("Balance", books.balance),
                Tile("Past due", books.past_due(day)),
                Tile("Address", account.premises.address, link=link_to(account)),
            ]
        ),
    ]
    return form_page(request, f"Payment: {account}", form, "Take the payment", take, above=above, up=COUNTER)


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

    def act(cleaned: dict[str, Any]) -> HttpResponseBase:
        if (action := request.POST.get("action", "")) not in actions:
            raise PermissionDenied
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
    blocks = [
        receipt_facts(payment),
        Table("In the ledger", ["Date", "Entry", "Account", "Detail", "By"], entries),
        FormBlock(form, actions, title="If something is wrong").only_if(
            actions and payment.state == Payment.State.GOOD
        ),
    ]
    buttons = [
        Button(str(payment.batch), "cash_batch", (payment.batch_id,)) if payment.batch else None,
        Button("Print the receipt", "receipt", (pk,), primary=True),
    ]
    return submitted(form, act) or show(
        request, str(payment), blocks, buttons, up=Link("Payments", "billing_payment_changelist")
    )


@page("payments/<int:pk>/receipt/", "receipt", VIEW)
def receipt(request: Request, pk: int) -> HttpResponseBase:
    return download(receipt_pdf(get(Payment, pk)), f"receipt {pk}.pdf", inline=True)


class CountForm(Form):
    counted = MoneyField(label="Control total", help_text="Cash, checks and card slips as counted, without the float.")
    explanation = forms.CharField(label="Explanation of any difference", required=False, max_length=200)


@page("batches/<int:pk>/", "cash_batch", "billing.view_cashbatch")
def batch_page(request: Request, pk: int) -> HttpResponseBase:
    batch, form = get(CashBatch, pk), CountForm(*bound(request))

    def close(cleaned: dict[str, Any]) -> HttpResponseBase:
        payments.close_batch(batch, cleaned["counted"], cleaned["explanation"], request.user, today())
        return go(request, "cash_batch", pk, say=f"{batch} is closed.")

    taken = (
        batch.payments.exclude(state=Payment.State.VOID)
        .order_by("method")
        .values_list("method")
        .annotate(Count("pk"), Sum("amount"))
    )
    about = [
        ("Cashier", name_of(batch.user)),
        ("Opened", batch.opened_on),
        ("Closed", batch.closed_on and [batch.closed_on, name_of(batch.closed_by)]),
        ("Counted", batch.counted),
        ("Explanation", batch.explanation),
    ]
    may_close = not batch.closed_on and (
        request.user == batch.user or request.user.has_perm("billing.approve_adjustment")
    )
    blocks = [
        Facts("", about),
        FormBlock(form, "Close the batch").only_if(may_close),
        Table(
            "By method",
            ["Paid by", "Payments", "Amount"],
            [[Payment.Method(method).label, *rest] for method, *rest in taken],
            ["Total", "", payments.batch_total(batch)],
        ),
        Table("Payments", PAYMENT_COLUMNS, _payment_rows(batch), most=1000),
    ]
    return submitted(form, close) or show(
        request, str(batch), blocks, up=Link("Cash batches", "billing_cashbatch_changelist"), exports=["pdf"]
    )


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
        leak = (cleaned.pop("billed"), cleaned.pop("volume")) if kind == Adjustment.Kind.LEAK else None
        made = adjustments.request_adjustment(account, kind, user=request.user, today=today(), leak=leak, **cleaned)
        return go(request, "adjustment", made.pk)

    kinds = [
        Button(str(one.label), "adjustment_new", (pk,), {"kind": one.value}, primary=one == kind)
        for one in Adjustment.Kind
    ]
    blocks = [Tiles([Tile("Balance", ledger.balance(pk))]), FormBlock(form, "Send for approval", title=str(kind.label))]
    return submitted(form, ask) or show(request, f"Adjust: {account}", blocks, kinds, up=link_to(account))


class DecisionForm(Form):
    comment = TextField(required=False, rows=2, help_text="Needed unless you approve.")


def adjustment_badge(adjustment: Adjustment) -> Badge:
    return Badge(
        adjustment.get_status_display(),
        "warn" if adjustment.status in Adjustment.OPEN else "bad" if adjustment.status == "rejected" else "good",
    )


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
        ("Account", link_to(one.account)),
        ("Amount", one.amount),
        ("Reason", one.reason),
        ("Balance now", ledger.balance(one.account_id)),
        ("Asked by", [name_of(one.requested_by), one.requested_on]),
        ("State", adjustment_badge(one)),
        ("Decided by", one.decided_by and [name_of(one.decided_by), one.decided_on, one.comment]),
    ]
    deciding = may_decide and one.status in Adjustment.OPEN and request.user != one.requested_by
    blocks = [
        Facts(one.get_kind_display(), pairs),
        FormBlock(form, {"approve": "Approve", "reject": "Reject"}).only_if(deciding),
    ]
    return submitted(form, decide) or show(
        request, str(one), blocks, up=Link("Adjustments", "billing_adjustment_changelist")
    )
