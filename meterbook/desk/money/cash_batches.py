"""Counting and closing a cashier's batch."""

from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import Count, Sum
from django.http import HttpRequest, HttpResponse, HttpResponseBase

from billing.models import CashBatch, Payment, PaymentFile
from billing.receivables import payments
from billing.reports import cash
from meterbook.desk.waiting_payments import waiting_table
from office.admin_base import Listing, column
from office.audit import name_of
from office.calendar import today
from office.forms import Form, MoneyField
from office.pages import (
    Badge,
    Button,
    Facts,
    Link,
    Request,
    Table,
    get,
    go,
    link_to,
    page,
    show,
)
from office.pages.views import FormBlock, bound, submitted


def payment_rows(batch: CashBatch | PaymentFile) -> list[list[Any]]:
    return [
        [
            link_to(one),
            one.account or Badge(f"Not identified: {one.written_account}", "warn"),
            f"{one.get_method_display()} {one.reference}",
            "Deposit" * one.is_deposit if one.state == Payment.State.GOOD else Badge(one.get_state_display(), "bad"),
            one.amount,
            Link("Print", "receipt", (one.pk,)),
        ]
        for one in batch.payments.select_related("account__customer")[:1000]
    ]


PAYMENT_COLUMNS = ["Payment", "Account", "Paid by", "Note", "Amount", ""]
MOST_FILES = 8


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
        None if batch.closed_on else waiting_table(batch.user),
        FormBlock(form, "Close the batch").only_if(may_close),
        Table(
            "By method",
            ["Paid by", "Payments", "Amount"],
            [[Payment.Method(method).label, *rest] for method, *rest in taken],
            ["Total", "", payments.batch_total(batch)],
        ),
        Table("Payments", PAYMENT_COLUMNS, payment_rows(batch), most=1000),
    ]
    return submitted(form, close) or show(
        request, str(batch), blocks, up=Link("Cash batches", "billing_cashbatch_changelist"), exports=["pdf"]
    )


def files_to_tie() -> Table | None:
    """The oldest first."""
    files = PaymentFile.objects.to_tie().with_deposits().order_by("pk")
    if not (count := files.count()):
        return None
    rows = [row[:-1] for row in map(cash.file_row, files[:MOST_FILES])]
    see_all = Button("See all", "billing_paymentfile_changelist", query={"to_tie": "yes"})
    title = f"Payment files not yet tied to a deposit: {count:,}"
    return Table(title, cash.COLUMNS[:-1], rows, buttons=[see_all] if count > MOST_FILES else [])


@admin.register(CashBatch)
class CashBatchAdmin(Listing):
    list_before_template: Any = "admin/cash_batches_top.html"
    buttons = [Button("Payment files", "billing_paymentfile_changelist"), Button("Cash receipts", "report", ("cash",))]
    list_display = [
        column("Batch", str, "id"),
        column("Cashier", lambda batch: name_of(batch.user)),
        column("Opened", lambda batch: batch.opened_on),
        column("Closed", lambda batch: batch.closed_on or Badge("Open", "warn")),
        column("Receipts", lambda batch: batch.total),
        column("Over or short", lambda batch: batch.closed_on and batch.counted - batch.total),
    ]
    list_select_related = ["user"]

    def changelist_view(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> HttpResponse:
        return super().changelist_view(request, {"files_to_tie": files_to_tie()} | (extra_context or {}))
