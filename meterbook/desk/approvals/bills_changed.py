"""Showing a signer the posted bills that their decision would change."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

from django.contrib.auth.models import User

from billing.invoicing.foreseeing import Foreseen, bills_reached, foresee
from customers import requests
from customers.models import Request as RateRequest
from meterbook.desk.busy import not_now
from office.errors import Refusal
from office.numbers import NO_MONEY, money_text
from office.pages import Badge, Notice, Table, link_to
from office.pages.blocks import Block
from office.turns import Busy
from office.wording import counted
from tariffs.store import Catalog

COLUMNS = ["Bill", "Account", "Month", "As billed", "Would be", "Difference", "Note"]


def _notes(one: Foreseen) -> list[Any]:
    notes: list[Any] = []
    if one.charges is None:
        notes += [Badge("Could not be priced", "bad"), one.problem]
    if one.was_stale:
        notes.append("Includes a correction that is already waiting.")
    if one.past_the_limit:
        notes.append(Badge("Past the back-billing limit", "warn"))
    return notes


def bills_table(title: str, found: Sequence[Foreseen], net: str = "Net") -> Table:
    rows = [
        [
            link_to(one.bill),
            link_to(one.bill.account),
            f"{one.bill.month:%b %Y}",
            one.bill.charges,
            one.charges,
            None if one.charges is None else one.charges - one.bill.charges,
            _notes(one),
        ]
        for one in found
    ]
    priced = [(one.bill.charges, one.charges) for one in found if one.charges is not None]
    old, new = sum((old for old, _ in priced), NO_MONEY), sum((new for _, new in priced), NO_MONEY)
    if new == old:
        note = "In all, what is owed stays the same."
    else:
        note = f"In all, {money_text(abs(new - old))} {'more' if new > old else 'less'} is owed once they are rebilled."
    if unpriced := len(found) - len(priced):
        left_out = f"The net leaves out {counted(unpriced, 'bill')} that could not be priced."
        note = f"{note} {left_out}" if priced else left_out
    total = [net, "", "", old, new, new - old, ""] if priced else None
    return Table(title, COLUMNS, rows, total, empty="No posted bill would change.", note=note if found else "")


def changed_by(title: str, account_id: int, since: date, change: Callable[[], object], day: date) -> Block | None:
    """Nothing, unless the account has bills posted for those days."""
    if not (bills := bills_reached({account_id: since})):
        return None
    try:
        return bills_table(title, foresee(bills, change, day))
    except Refusal as refusal:
        return Notice(f"{title} cannot be worked out. {refusal}", "warn")
    except Busy:
        return not_now(title)


def changed_by_approving(made: RateRequest, user: User, day: date) -> Block | None:
    if made.status not in RateRequest.OPEN or made.kind == RateRequest.Kind.PLAN:  # a plan changes no charge
        return None
    return changed_by(
        "Posted bills that approving this would change",
        made.service.account_id,
        made.effective,
        lambda: requests.put_into_effect(RateRequest.objects.get(pk=made.pk), user, day, Catalog()),
        day,
    )
