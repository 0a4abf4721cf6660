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
    final: bool


def earlier_bills(bills: Sequence[Bill]) -> dict[int, list[EarlierBill]]:
    """By invoice number: the same account's bills of the year before it, oldest first."""
    months = [bill.month for bill in bills]
    candidates = Bill.objects.filter(
        account__in={bill.account_id for bill in bills}, month__gte=add_months(min(months), -12), month__lte=max(months)
    )
    by_account = defaultdict(list)
    cancelled = []
    rows = candidates.order_by("month", "final", "pk").values_list(
        "account", "pk", "month", "charges", "final", "cancellation"
    )
    for account_id, number, month, charges, final, cancellation in raw_rows(rows):
        by_account[account_id].append(EarlierBill(number, month, from_cents(charges), final))
        if cancellation:
            cancelled.append(number)
    # Entries are numbered in the order of posting.
    cancelling_entry = dict(
        Entry.objects.filter(bill__in=cancelled, kind=Entry.Kind.CANCELLATION).values_list("bill", "pk")
    )

    def stood(earlier: EarlierBill, bill: Bill) -> bool:
        was_cancelled = earlier.number in cancelling_entry and cancelling_entry[earlier.number] < bill.entry_id
        return earlier.number < bill.pk and _comes_before(earlier, bill) and not was_cancelled

    found = {}
    for bill in bills:
        year_ago = add_months(bill.month, -12)
        found[bill.pk] = [each for each in by_account[bill.account_id] if each.month >= year_ago and stood(each, bill)]
    return found


def _comes_before(earlier: EarlierBill, bill: Bill) -> bool:
    """A month can have two bills. A correction is posted after both, and follows the other only if it is the final."""
    if earlier.month != bill.month:
        return earlier.month < bill.month
    return not bill.replaces_id or (bill.final and not earlier.final)
