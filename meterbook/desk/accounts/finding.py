"""The one box that finds an account."""

import re

from django.db.models import Sum
from django.http import HttpResponseBase

from billing.models import Bill, Entry
from billing.receivables.scanline import read_scan_line
from customers import search
from customers.models import Account
from office.numbers import NO_MONEY
from office.pages import (
    Link,
    Notice,
    Request,
    Table,
    go,
    page,
    show,
)

VIEW = "customers.view_account"
MOST_FOUND = 50


def find(text: str) -> tuple[list[Account], Bill | None]:
    """Accounts by number, meter, invoice, stub, name, address or phone; exact numbers first.

    Raises ValueError for a misread stub.
    """
    text = text.replace("\0", "").strip()[:100]
    scanned, written = read_scan_line(text), re.fullmatch(r"[Bb]?0*([0-9]{1,9})", text)
    bill = Bill.objects.filter(pk=scanned[0] if scanned else int(written[1]) if written else 0).first()
    accounts = Account.objects.select_related("customer", "premises")
    exact = list(accounts.filter(pk__in=search.by_number(text))[:MOST_FOUND]) if text else []
    if bill and (scanned or (not exact and not text.isdigit())):
        return [accounts.get(pk=bill.account_id)], bill
    if not text or (exact and (len(text) > 4 or not text.isdigit())):
        return exact, None
    worded = list(accounts.filter(search.by_words(text)).order_by("pk")[:MOST_FOUND])
    invoiced = [accounts.get(pk=bill.account_id)] if bill else []
    return list(dict.fromkeys([*exact, *invoiced, *worded]))[:MOST_FOUND], None


def found_table(accounts: list[Account], page_name: str = "account") -> Table:
    owed = dict(Entry.objects.filter(account__in=accounts).order_by().values_list("account").annotate(Sum("amount")))
    rows = [
        [
            Link(one.number, page_name, (one.pk,)),
            one.customer.name,
            one.premises.address,
            one.customer.phone,
            owed.get(one.pk, NO_MONEY),
        ]
        for one in accounts
    ]
    note = f"These are the first {MOST_FOUND}. Add a word to narrow them." * (len(accounts) == MOST_FOUND)
    return Table("", ["Account", "Name", "Address", "Phone", "Balance"], rows, empty="No account matches.", note=note)


@page("find/", "find", VIEW)
def find_page(request: Request) -> HttpResponseBase:
    text = request.GET.get("q", "")
    try:
        accounts, bill = find(text)
    except ValueError as error:
        return show(request, "Search", [Notice(str(error).capitalize(), "bad")])
    if bill and request.user.has_perm("billing.view_bill"):
        return go(request, "bill", bill.pk)
    return (
        go(request, "account", accounts[0].pk)
        if len(accounts) == 1
        else show(request, f"Search: {text[:60]}", [found_table(accounts)])
    )
