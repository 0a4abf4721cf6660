"""Showing the payments that the counter has taken, and that are not yet in the books."""

from typing import Any

from django import forms
from django.contrib.auth.models import User
from django.http import HttpResponseBase

from billing.controls import spooled
from billing.receivables import spool
from office.forms import Form
from office.numbers import money_text
from office.pages import Badge, Link, Notice, Request, Table, go, page, show
from office.pages.views import FormBlock, bound, submitted
from office.wording import counted

SEE_THEM = Link("Payments not yet posted", "waiting_payments")


def waiting_table(cashier: User | None = None) -> Table | None:
    rows = [
        [
            one.account,
            one.cashier,
            one.paid_on if one.account else "",
            f"{one.method.capitalize()} {one.reference}" + (" (deposit)" if one.is_deposit else ""),
            [Badge("Cannot be posted", "bad"), one.problem] if one.problem else Badge("Waiting", "info"),
            one.amount if one.account else "",  # a damaged file tells nothing
        ]
        for one in spool.unposted()
        if cashier is None or one.cashier == cashier.username
    ]
    columns = ["Account", "Cashier", "Paid on", "Paid by", "State", "Amount"]
    note = "One that is waiting is posted, and gets its receipt, as soon as the work that has the books ends."
    return Table("Taken, and not yet posted", columns, rows, note=note) if rows else None


def waiting_notice(account_number: str) -> Notice | None:
    if not (amounts := [one.amount for one in spool.unposted() if one.account == account_number]):
        return None
    taken = money_text(sum(amounts[1:], amounts[0]))
    return Notice(f"{taken} was taken at the counter and is not yet posted. The balance here leaves it out.", "warn")


def stuck_notice() -> Notice | None:
    if not (stuck := [one for one in spool.unposted() if one.problem]):
        return None
    return Notice(f"{counted(len(stuck), 'payment')} taken at the counter could not be posted.", "bad", SEE_THEM)


class GiveUpForm(Form):
    payment = forms.ChoiceField()  # its choices are set below
    reason = forms.CharField(label="What becomes of the money", max_length=200)

    def __init__(self, *arguments: Any, stuck: list[spool.Spooled]) -> None:
        super().__init__(*arguments)
        choices = [
            (one.mark, f"{money_text(one.amount)} from account {one.account}" if one.account else one.problem)
            for one in stuck
        ]
        self.fields["payment"] = forms.ChoiceField(choices=choices, widget=forms.Select({"data-wide": "1"}))


@page("counter/waiting/", "waiting_payments", "billing.view_payment")
def waiting_payments(request: Request) -> HttpResponseBase:
    stuck = [one for one in spool.unposted() if one.problem]
    form = GiveUpForm(*bound(request), stuck=stuck)
    may_give_up = bool(stuck) and request.user.has_perm("billing.approve_adjustment")

    def give_up(cleaned: dict[str, Any]) -> HttpResponseBase:
        spooled.give_up(cleaned["payment"], cleaned["reason"], request.user)
        return go(request, "waiting_payments", say="It is off the list, and in the audit trail.")

    if may_give_up and (response := submitted(form, give_up)):
        return response
    blocks = [
        waiting_table() or Notice("Every payment taken at the counter is posted.", "good"),
        FormBlock(form, "Take it off the list", title="To key it again or hand it back") if may_give_up else None,
    ]
    return show(request, str(SEE_THEM.text), blocks, up=Link("Home", "index"))
