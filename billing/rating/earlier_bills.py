"""The bills that a bill is compared with. They are those that stood when it was posted, so a reprint says the same."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.models import Bill, Entry
from office.database import raw_rows
from office.fields import from_cents
from office.months import add_months


class EarlierBill(NamedTuple):
    number: int
    month: date
    charges: Decimal


def earlier_bills(bills: Sequence[Bill]) -> dict[int, list[EarlierBill]]:
    """By invoice number: the same account's bills for the twelve billing months before, oldest first."""
    months = [bill.month for bill in bills]
    candidates = Bill.objects.filter(
        account__in={bill.account_id for bill in bills}, month__gte=add_months(min(months), -12), month__lt=max(months)
    )
    by_account = defaultdict(list)
    cancelled = []
    rows = candidates.order_by("month", "pk").values_list("account", "pk", "month", "charges", "cancellation")
    for account_id, number, month, charges, cancellation in raw_rows(rows):
        by_account[account_id].append(EarlierBill(number, month, from_cents(charges)))
        if cancellation:
            cancelled.append(number)
    # Entries are numbered in the order of posting.
    cancelling_entry = dict(
        Entry.objects.filter(bill__in=cancelled, kind=Entry.Kind.CANCELLATION).values_list("bill", "pk")
    )

    def stood(earlier: EarlierBill, bill: Bill) -> bool:
        was_cancelled = earlier.number in cancelling_entry and cancelling_entry[earlier.number] < bill.entry_id
        return earlier.number < bill.pk and earlier.month < bill.month and not was_cancelled

    found = {}
    for bill in bills:
        year_ago = add_months(bill.month, -12)
        found[bill.pk] = [each for each in by_account[bill.account_id] if each.month >= year_ago and stood(each, bill)]
    return found
