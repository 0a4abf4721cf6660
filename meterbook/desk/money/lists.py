from datetime import date
from typing import Any

from django.contrib import admin
from django.http import HttpRequest, HttpResponseBase

from billing import models
from billing.ledger import balance, book_name
from meterbook.desk.accounts.lists import ByAccount
from meterbook.desk.money.payments import adjustment_badge
from meterbook.desk.the_month.bills import print_bills
from office.admin_base import Listing, RecordAdmin, RecordForm, column
from office.audit import name_of
from office.calendar import today
from office.numbers import money_text
from office.pages import Badge, Button, Link, link_to


@admin.register(models.BillRun)
class BillRunAdmin(Listing):
    about = "Import the month's reads, draft its bills, review them, post them, and print."
    buttons = [Button("Import reads", "import_reads"), Button("Draft bills", "run_new", primary=True)]
    list_display = [
        column("Month", str, "month"),
        column("Bill date", lambda run: run.issue_date),
        column("Posted", lambda run: run.items.filter(status="posted").count()),
        column("Drafts", lambda run: run.items.filter(status="draft").count()),
        column("Held", lambda run: run.items.filter(status="held").count()),
    ]
    list_per_page = 14


class MonthFilter(admin.SimpleListFilter):
    title, parameter_name = "billing month", "month"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [(str(run.month), str(run)) for run in models.BillRun.objects.all()[:24]]

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        try:
            return queryset.filter(month=date.fromisoformat(self.value() or ""))
        except ValueError:
            return queryset


@admin.register(models.Bill)
class BillAdmin(ByAccount, Listing):
    about = "Tick bills and choose Print to have them in one file."
    buttons = [Button("Bills to correct", "stale_bills")]
    actions = ["print_selected"]
    ordering = ["-id"]
    list_display = [
        column("Invoice", str, "id"),
        column(
            "Account",
            lambda bill: Link(f"{bill.account_number} {bill.mail_to.splitlines()[0]}", "account", (bill.account_id,)),
        ),
        column("Month", lambda bill: f"{bill.month:%b %Y}"),
        column("Due", lambda bill: bill.due_date),
        column("Charges", lambda bill: bill.charges),
        column(
            "State",
            lambda bill: (
                Badge("Cancelled") if hasattr(bill, "cancellation") else Badge("Final", "info") if bill.final else ""
            ),
        ),
    ]
    list_filter = [MonthFilter]

    def get_queryset(self, request: HttpRequest) -> Any:
        return super().get_queryset(request).prefetch_related("cancellation")

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> tuple[Any, bool]:
        number = search_term.strip().upper().removeprefix("B")
        if search_term.strip()[:1] in "bB" and number.isdecimal() and len(number) < 12:
            return queryset.filter(pk=int(number)), False
        return super().get_search_results(request, queryset, search_term)

    @admin.action(description="Print", permissions=["view"])
    def print_selected(self, request: Any, bills: Any) -> HttpResponseBase:
        return print_bills(request, bills, "Selected bills")


class UnidentifiedFilter(admin.SimpleListFilter):
    title, parameter_name = "account", "unidentified"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("yes", "Not identified")]

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        return queryset.filter(account=None, state=models.Payment.State.GOOD) if self.value() else queryset


@admin.register(models.Payment)
class PaymentAdmin(ByAccount, Listing):
    buttons = [
        Button("Cash batches", "billing_cashbatch_changelist"),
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


@admin.register(models.CashBatch)
class CashBatchAdmin(Listing):
    list_display = [
        column("Batch", str, "id"),
        column("Cashier", lambda batch: name_of(batch.user)),
        column("Opened", lambda batch: batch.opened_on),
        column("Closed", lambda batch: batch.closed_on or Badge("Open", "warn")),
        column("Receipts", lambda batch: batch.total),
        column("Over or short", lambda batch: batch.closed_on and batch.counted - batch.total),
    ]
    list_select_related = ["user"]


@admin.register(models.Adjustment)
class AdjustmentAdmin(ByAccount, Listing):
    about = "Ask for one with Adjust, on the account's page."
    list_display = [
        column("Adjustment", str, "id"),
        column("Account", lambda one: link_to(one.account)),
        "kind",
        column("Amount", lambda one: one.amount),
        column("Asked by", lambda one: name_of(one.requested_by)),
        column("On", lambda one: one.requested_on),
        column("State", adjustment_badge),
    ]
    list_filter = ["status", "kind"]
    list_select_related = ["account__customer", "requested_by"]


@admin.register(models.Entry)
class EntryAdmin(ByAccount, Listing):
    about = "Every entry balances, and none can be changed or deleted."
    ordering = ["-id"]
    list_display = [
        "id",
        column("Date", lambda entry: entry.date),
        column("Account", lambda entry: entry.account and link_to(entry.account)),
        "kind",
        "memo",
        column(
            "Postings",
            lambda entry: [
                f"{book_name(one.book)} {'Dr' if one.amount > 0 else 'Cr'} {abs(one.amount):,}"
                for one in entry.postings.all()
            ],
        ),
    ]
    list_display_links = None
    list_filter = ["kind"]
    fields = ["date", "kind", "account", "amount", "memo"]

    def get_queryset(self, request: HttpRequest) -> Any:
        return super().get_queryset(request).prefetch_related("postings", "account__customer")


class OfAnAccount(ByAccount, RecordAdmin):
    autocomplete_fields = ["account"]
    list_select_related = ["account__customer"]

    def home_of(self, record: Any) -> Link | None:
        return link_to(record.account) if record.account else None


@admin.register(models.Hold)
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


@admin.register(models.Arrangement)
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
