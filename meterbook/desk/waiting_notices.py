"""Saying on other pages that a change waits."""

from django.db.models import QuerySet

from billing.models import BillRun, RunItem, WaitingChange
from office.pages import Notice, link_to

MOST = 10


def _waiting() -> QuerySet[WaitingChange]:
    return WaitingChange.objects.filter(status=WaitingChange.Status.WAITING).order_by("pk")


def on_an_account(account_id: int) -> list[Notice]:
    return [
        Notice(f"A change waits for a signature: {one.what.lower()}.", "warn", link_to(one))
        for one in _waiting().filter(account=account_id)[:MOST]
    ]


def before_posting(run: BillRun) -> list[Notice]:
    drafted = _waiting().filter(account__run_items__run=run, account__run_items__status=RunItem.Status.DRAFT)
    return [
        Notice(
            f"The draft for {one.account} lacks a change that waits for a signature: {one.what.lower()}. "
            "Have it signed and draft again, or the bill will need correcting.",
            "warn",
            link_to(one),
        )
        for one in drafted.select_related("account__customer")[:MOST]
    ]
