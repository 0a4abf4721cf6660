"""The ledger, its codes, and closing a month."""

from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponseBase

from billing.controls import sign_off
from billing.models import Entry, LedgerCode
from billing.receivables import ledger
from billing.receivables.ledger import book_name
from billing.reports import books
from meterbook.desk.forms import MonthForm
from meterbook.desk.lists import ByAccount
from meterbook.desk.money.cash_batches import files_to_tie
from meterbook.desk.reports.exceptions import month_link
from meterbook.desk.reports.reports import ALL_REPORTS
from office import audit
from office.admin_base import Listing, column
from office.calendar import today
from office.database import locked
from office.forms import Form
from office.months import add_months, month_of
from office.pages import (
    Notice,
    Request,
    form_page,
    go,
    link_to,
    page,
)
from office.pages.views import bound
from tariffs.models import Tariff, Tax


@admin.register(Entry)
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


KEEP = "billing.keep_books"


@page("books/close/", "close_month", KEEP)
def close_month(request: Request) -> HttpResponseBase:
    def close(cleaned: dict[str, Any]) -> HttpResponseBase:
        books.close_month(cleaned["month"], request.user, today())
        return go(request, "reports", say=f"{cleaned['month']:%B %Y} is closed.")

    form = MonthForm(*bound(request), initial={"month": add_months(month_of(today()), -1)})
    form.fields["month"].label = "Month"
    above = [
        Notice(
            "Nothing can ever be posted into a closed month, or any before it. "
            "A payment dated in one goes into the first open month.",
            "warn",
        )
    ]
    above += [
        Notice(f"The exceptions of {month:%B %Y} are not yet signed off.", "warn", month_link("Read them", month))
        for month in sign_off.months_left(ledger.first_open_day(), form.initial["month"])
    ]
    return form_page(
        request, "Close a month", form, "Close it", close, above=above, below=[files_to_tie()], up=ALL_REPORTS
    )


@page("books/codes/", "ledger_codes", KEEP)
def ledger_codes(request: Request) -> HttpResponseBase:
    codes = dict(LedgerCode.objects.values_list("book", "code"))
    revenue = map(ledger.revenue_book, Tariff.objects.values_list("service", flat=True))
    names = list(
        dict.fromkeys(
            [*ledger.BOOK_NAMES, *revenue, *map(ledger.tax_book, Tax.objects.values_list("name", flat=True)), *codes]
        )
    )
    form = Form(*bound(request))
    for place, book in enumerate(names):
        form.fields[f"book_{place}"] = forms.CharField(
            label=ledger.book_name(book), required=False, max_length=60, initial=codes.get(book)
        )
    form.guard(codes, names)

    def save(cleaned: dict[str, Any]) -> HttpResponseBase:
        new = {book: cleaned[f"book_{place}"] for place, book in enumerate(names)}
        with locked():
            for book, code in new.items():
                LedgerCode.objects.update_or_create(book=book, defaults={"code": code})
            audit.record(request.user, "Set ledger codes", "General ledger", before=codes, after=new)
        return go(request, "reports", say="The codes are saved.")

    return form_page(request, "The city's account codes", form, "Save", save, up=ALL_REPORTS)
