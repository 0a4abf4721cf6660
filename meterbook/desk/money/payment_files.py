"""An imported payment file: tying it to the bank's deposit, and voiding it."""

from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponseBase
from unfold.widgets import UnfoldAdminCheckboxSelectMultipleWidget

from billing.models import Payment, PaymentFile
from billing.receivables import bank_deposits, voiding
from billing.reports.cash import file_state
from meterbook.desk.money.cash_batches import PAYMENT_COLUMNS, payment_rows
from office.admin_base import Listing, column
from office.audit import name_of
from office.calendar import today
from office.database import locked
from office.errors import Refusal
from office.forms import DateField, Form, MoneyField, ReasonForm
from office.numbers import money_text
from office.pages import (
    Button,
    Columns,
    Facts,
    Link,
    Notice,
    Request,
    Table,
    Text,
    form_page,
    get,
    go,
    link_to,
    page,
    show,
)
from office.pages.views import FormBlock, bound, submitted
from office.wording import counted, date_text

VIEW = "billing.view_paymentfile"
MOST_SHOWN = 300


class DepositForm(Form):
    deposit_date = DateField(label="Deposited on")
    deposit_reference = forms.CharField(label="The bank's reference", max_length=bank_deposits.LONGEST_REFERENCE)
    deposit_amount = MoneyField(
        label="Amount deposited", help_text="From the bank's statement. If it covers several files, give all of it."
    )
    explanation = forms.CharField(label="Explanation of any difference", required=False, max_length=200)


def _deposit_form(request: Request, file: PaymentFile) -> DepositForm:
    initial = {}
    if deposit := file.deposit:
        initial = {
            "deposit_date": deposit.date,
            "deposit_reference": deposit.reference,
            "deposit_amount": deposit.amount,
        }
    form = DepositForm(*bound(request), initial=initial)
    form.guard(file.net)
    return form


def _deposit_actions(request: Request, file: PaymentFile) -> dict[str, str]:
    user = request.user
    is_officer = user.has_perm("billing.approve_adjustment")
    if not is_officer and (file.is_tied or not user.has_perm("billing.add_payment")):
        return {}
    if file.is_void and file.deposit is None:
        return {}
    if file.is_tied:
        actions = {"enter": "Correct the deposit"}
    elif bank_deposits.why_not_tie(file, user, today()):
        actions = {"enter": "Save the deposit"}
    else:
        actions = {"tie": "Tie to the deposit"}
    if file.deposit:
        actions["remove"] = "Not this file's deposit"
    return actions


def _save_deposit(request: Request, file: PaymentFile, action: str, cleaned: dict[str, Any]) -> str:
    """Returns what to say. A deposit that cannot be tied is still kept, so that its difference shows."""
    user, day, explanation = request.user, today(), cleaned["explanation"]
    if action == "remove":
        bank_deposits.remove(file, explanation, user, day)
        return f"The deposit is taken off {file}."
    slip = bank_deposits.Slip(cleaned["deposit_date"], cleaned["deposit_reference"], cleaned["deposit_amount"])
    with locked():
        deposit = bank_deposits.enter(file, slip, user, day)
        is_unexplained = deposit.difference and not explanation
        if action != "tie" or is_unexplained or bank_deposits.why_not_tie(file, user, day):
            return "The deposit is saved." if file.is_tied else "The deposit is saved, but the file is not tied yet."
        bank_deposits.tie(file, explanation, user, day)
    return f"{file} is tied to its deposit."


def _notice(request: Request, file: PaymentFile) -> Notice | None:
    deposit = file.deposit
    if deposit is None and (file.is_void or file.is_from_before):
        return None
    why_not = bank_deposits.why_not_tie(file, request.user, today())
    if deposit is None:
        return Notice(f"The bank's deposit has not been entered. {why_not}", "warn")
    compared = bank_deposits.difference_text(deposit)
    if file.is_tied:
        return (
            Notice(f"{compared} The difference is posted to Cash over and short.", "warn")
            if deposit.difference
            else None
        )
    if deposit.difference:
        mend = "Void what was not received, import what is missing, or correct the deposit."
        return Notice(f"{compared} {mend} {why_not or 'Otherwise explain the difference to tie it.'}", "bad")
    return Notice(f"{compared} {why_not or 'Check it against the statement, and tie it.'}", "warn")


def _file_facts(file: PaymentFile) -> Facts:
    pairs = [
        ("File", file.name),
        ("Imported", [file.imported_on, name_of(file.user)]),
        ("Payments", file.count),
        ("Total", file.total),
        ("State", file_state(file)),
    ]
    if file.voided_count:
        voided = f"{counted(file.voided_count, 'payment')}, {money_text(file.voided_total)}"
        pairs += [("Voided", voided), ("Total less voids", file.net)]
    return Facts("The file", pairs)


def _deposit_facts(file: PaymentFile) -> Facts | None:
    if (deposit := file.deposit) is None:
        return None
    others = [link_to(one, f"{one}, {money_text(one.net)}") for one in deposit.files.exclude(pk=file.pk)]
    pairs = [
        ("Deposited on", deposit.date),
        ("Reference", deposit.reference),
        ("Amount", deposit.amount),
        ("Also covers", others or None),
        ("Over or short", deposit.difference or None),
        ("Entered by", name_of(deposit.entered_by)),
        ("Tied", deposit.tied_on and [deposit.tied_on, name_of(deposit.tied_by)]),
        ("Explanation", deposit.explanation),
    ]
    return Facts("The bank's deposit", pairs)


def _all_payments(file: PaymentFile) -> Button:
    return Button("Search its payments", "billing_payment_changelist", query={"file__exact": file.pk})


@page("payment-files/<int:pk>/", "payment_file", VIEW)
def file_page(request: Request, pk: int) -> HttpResponseBase:
    file = get(PaymentFile, pk)
    form, actions = _deposit_form(request, file), _deposit_actions(request, file)

    def act(cleaned: dict[str, Any]) -> HttpResponseBase:
        action = request.POST.get("action") or next(iter(actions), "")
        if action == "tie" and file.is_tied:  # a second click, or someone else was first
            return go(request, "payment_file", pk, say=f"{file} was already tied to its deposit.")
        if not actions:
            raise PermissionDenied
        return go(request, "payment_file", pk, say=_save_deposit(request, file, action, cleaned))

    if response := submitted(form, act):
        return response
    blocks = [
        _notice(request, file),
        Columns([_file_facts(file), _deposit_facts(file)]),
        FormBlock(form, actions, title="As the bank's statement has it").only_if(actions),
        Table("Payments", PAYMENT_COLUMNS, payment_rows(file), buttons=[_all_payments(file)], most=MOST_SHOWN),
    ]
    may_void = voiding.may_void(file, request.user) and not file.is_void
    buttons = [Button("Void payments", "payment_file_void", (pk,)) if may_void else None]
    up = Link("Payment files", "billing_paymentfile_changelist")
    return show(request, str(file), blocks, buttons, up=up, exports=["pdf"])


class VoidForm(ReasonForm):
    payments = forms.TypedMultipleChoiceField(
        label="To void only some, tick them", coerce=int, required=False, widget=UnfoldAdminCheckboxSelectMultipleWidget
    )


def _choice(payment: Payment) -> tuple[str, str]:
    whose = payment.account or f"“{payment.written_account}”, not identified"
    paid = f"{money_text(payment.amount)} on {date_text(payment.paid_on)}"
    if payment.reference:
        paid += f" ({payment.reference})"
    return str(payment.pk), f"{payment}: {whose}, {paid}"


@page("payment-files/<int:pk>/void/", "payment_file_void", VIEW)
def void_page(request: Request, pk: int) -> HttpResponseBase:
    file, form = get(PaymentFile, pk), VoidForm(*bound(request))
    if not voiding.may_void(file, request.user):
        raise PermissionDenied
    standing = file.payments.filter(state=Payment.State.GOOD).order_by("pk")
    if not (count := standing.count()):
        raise Refusal(f"{file} has no payments left to void.")
    form.offer("payments", map(_choice, standing.select_related("account__customer")[:MOST_SHOWN]))

    def void(cleaned: dict[str, Any]) -> HttpResponseBase:
        is_whole = request.POST.get("action") == "whole"
        if is_whole == bool(cleaned["payments"]):
            raise Refusal("Either tick payments and void those, or tick none and void the whole file.")
        voided = voiding.void(file, None if is_whole else cleaned["payments"], cleaned["reason"], request.user, today())
        return go(request, "payment_file", pk, say=f"Voided {counted(voided, 'payment')}, with no fee.")

    above: list[Notice | Text] = [
        Text(f"Voiding reverses a payment of {file.name} with no fee. Its row can then be imported again.")
    ]
    if settled := file.count - file.voided_count - count:
        above.append(Notice(f"Already returned or refunded, and left as they are: {counted(settled, 'payment')}."))
    if count > MOST_SHOWN:
        text = f"The first {MOST_SHOWN} of {count:,} payments are listed. Void any other on its own page."
        above.append(Notice(text, link=_all_payments(file)))
    actions = {"ticked": "Void the ticked payments", "whole": "Void the whole file"}
    return form_page(request, f"{file}: void payments", form, actions, void, above=above, up=link_to(file))


class ToTieFilter(admin.SimpleListFilter):
    title, parameter_name = "deposit", "to_tie"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("yes", "Not yet tied")]

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        return queryset.to_tie() if self.value() else queryset


@admin.register(PaymentFile)
class PaymentFileAdmin(Listing):
    about = "Each imported file is a batch, which someone else ties to the bank's deposit."
    buttons = [
        Button("Cash batches", "billing_cashbatch_changelist"),
        Button("Import", "import_payments", primary=True),
    ]
    list_display = [
        column("Batch", str, "id"),
        column("File", lambda file: file.name),
        column("Imported", lambda file: file.imported_on),
        column("By", lambda file: name_of(file.user)),
        column("Payments", lambda file: file.count - file.voided_count),
        column("Receipts", lambda file: file.net),
        column("Deposit", lambda file: file.deposit and file.deposit.reference),
        column("Over or short", lambda file: file.deposit and file.deposit.difference),
        column("State", file_state),
    ]
    list_filter = [ToTieFilter]
    search_fields = ["name", "deposit__reference"]

    def get_queryset(self, request: HttpRequest) -> Any:
        return PaymentFile.objects.with_deposits()
