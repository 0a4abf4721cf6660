"""Finding a customer at the counter, and taking their payment."""

from datetime import date
from decimal import Decimal
from typing import Any

from django import forms
from django.contrib.auth.models import User
from django.http import HttpResponseBase, HttpResponseRedirect

from billing.models import CashBatch, Payment
from billing.receivables import ledger, payments, spool
from billing.receivables.due.reckoning import Reckoning
from billing.receivables.histories import reckoning_of
from billing.receivables.large_payments import Excess, LargePayment
from billing.receivables.scanline import read_scan_line
from customers.models import Account
from meterbook.desk.accounts.finding import find, found_table
from meterbook.desk.forms import COUNTER_METHODS, OnceForm
from meterbook.desk.money.cash_batches import PAYMENT_COLUMNS, payment_rows
from meterbook.desk.waiting_payments import waiting_notice, waiting_table
from office.calendar import today
from office.database import settle_first_in_line
from office.errors import Refusal
from office.forms import DateField, Form, MoneyField
from office.numbers import NO_MONEY, money_text
from office.pages import (
    Button,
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
from office.pages.views import FormBlock, bound
from office.wording import date_text

TAKE = "billing.add_payment"
COUNTER = Link("Counter", "counter")
PAYMENT_FIELDS = ("token", "amount", "method", "reference", "paid_on", "is_deposit")


class FindForm(Form):
    q = forms.CharField(
        label="Scan a stub, or type an account number, name or address",
        required=False,
        widget=forms.TextInput({"autofocus": True, "data-wide": "1", "autocomplete": "off"}),
    )


@page("counter/", "counter", TAKE)
def counter(request: Request) -> HttpResponseBase:
    blocks: list[Block | None] = [FormBlock(FindForm(), "Find", "get", compact=True)]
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
    blocks.append(waiting_table(request.user))
    if batch := CashBatch.objects.filter(user=request.user, closed_on=None).first():
        close = Button("Count and close", "cash_batch", (batch.pk,))
        blocks.append(
            Table(
                f"Your open batch, since {date_text(batch.opened_on)}",
                PAYMENT_COLUMNS,
                payment_rows(batch)[:15],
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
    asked_about = forms.CharField(widget=forms.HiddenInput, required=False)

    def is_confirmed(self) -> bool:
        """The tick counts only for the amount that it named."""
        return "confirm" in self.data and self.data.get("asked_about") == str(self.cleaned_data["amount"])

    def ask_about(self, excess: Excess) -> None:
        label = f"Take {money_text(excess.amount)}, though the account owes {excess.owed_text}"
        self.fields["confirm"] = forms.BooleanField(label=label, required=False)
        typed = {name: self.data[name] for name in self.data if name != "confirm"}
        self.data = typed | {"asked_about": str(excess.amount)}


def _set_aside(books: Reckoning) -> Notice | None:
    if books.on_hold:
        return Notice(f"{money_text(books.on_hold)} is on hold in bankruptcy. Do not ask for it.", "warn")
    if put_off := books.balance - books.to_pay:
        return Notice(f"{money_text(put_off)} is put off by a payment arrangement.", "info")
    return None


def _spool(account: Account, user: User, day: date, form: PaymentForm, sent: dict[str, Any]) -> Payment | None:
    """The payment, if it is in the books already."""
    typed = {name: form.cleaned_data[name] for name in PAYMENT_FIELDS}
    mark = payments.counter_mark(typed["token"], account, typed["amount"])
    taken = spool.Spooled(mark, account=account.number, cashier=user.username, taken_on=day, form=sent, **typed)
    payments.spool_payment(account, taken, ask_if_large=not form.is_confirmed())
    settle_first_in_line()  # the work may have ended just now
    return payments.posted_with(mark)


def _balance(account: Account) -> Decimal:
    """With what is in the spool. If that is posted between the two looks, it must not count twice."""
    while True:
        spooled, balance = spool.paid_toward(account.number), ledger.balance(account.pk)
        if spooled == spool.paid_toward(account.number):
            return balance - spooled


@page("counter/<int:pk>/", "pay", TAKE)
def pay(request: Request, pk: int, to_spool: dict[str, Any] | None = None) -> HttpResponseBase:
    """`to_spool` is the form as it was sent, when the gate could not have the books."""
    account, day = get(Account, pk), today()
    books = reckoning_of(pk, day)
    to_pay = max(books.to_pay - spool.paid_toward(account.number), NO_MONEY)
    form = PaymentForm(*bound(request), initial={"amount": request.GET.get("amount") or to_pay or "", "paid_on": day})
    form.fields["amount"].widget.attrs |= {"autofocus": True, "data-select": "1"}

    def take(cleaned: dict[str, Any]) -> HttpResponseBase:
        amount, tendered = cleaned["amount"], cleaned["tendered"]
        if tendered is not None and tendered < amount:
            raise Refusal("The cash handed over is less than the amount.")
        try:
            if to_spool:
                payment = _spool(account, request.user, day, form, to_spool)
            else:
                typed = {name: cleaned[name] for name in PAYMENT_FIELDS}
                payment = payments.take_payment(
                    account, user=request.user, today=day, ask_if_large=not form.is_confirmed(), **typed
                )
        except LargePayment as large:
            form.ask_about(large.excess)
            raise Refusal(f"{large} Nothing was taken. Mend the amount, or tick the box below.") from None
        change = f" Change: {money_text(tendered - amount)}." if tendered else ""
        said = f"{payment or 'Taken'}: {money_text(amount)} from {account}.{change}"
        said += f" Balance: {money_text(_balance(account))}."
        if not payment:
            said += " Its receipt follows when the work that has the books ends."
            if cleaned["paid_on"] != day:
                said += " As it is dated earlier, it may then wait for a signature."
        return go(request, "counter", say=said)

    cut_off = account.disconnections.filter(restored_on=None).exists()
    above = [
        Notice("This account is disconnected.", "bad", Link("Reconnect", "reconnect", (pk,))) if cut_off else None,
        _set_aside(books),
        waiting_notice(account.number),
        Tiles(
            [
                Tile("Balance", books.balance),
                Tile("Past due", books.collectable()),
                Tile("Address", account.premises.address, link=link_to(account)),
            ]
        ),
    ]
    return form_page(request, f"Payment: {account}", form, "Take the payment", take, above=above, up=COUNTER)
