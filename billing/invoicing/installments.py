"""What a bill charges for earlier months, and the installments that are offered for it."""

from collections.abc import Collection
from datetime import date
from decimal import ROUND_UP, Decimal
from typing import NamedTuple

from django.db.models import Q, Sum

from billing.models import BackBillingTerms, Bill, BilledService, BillLine
from billing.models.collections import MOST_INSTALLMENTS
from billing.rating.stored import Stored
from billing.receivables.bill_dates import dates_of
from billing.receivables.histories import reckoning_of
from office.models import Utility
from office.months import add_months
from office.numbers import NO_MONEY, rounded
from tariffs.store import Catalog

MODEST = Decimal(50)  # no installments are offered for this much or less
FEWEST_INSTALLMENTS = 2
LONGEST_WAIT_MONTHS = 3  # for the first installment of any arrangement
DAYS_A_MONTH = Decimal("30.44")
CATCH_UP = Q(kind="catch_up") | Q(charge="catch_up_tax")


class Offer(NamedTuple):
    bill: Bill
    amount: Decimal
    months: int
    first_due: date

    @property
    def installment(self) -> Decimal:
        return rounded(self.amount / self.months, 2, ROUND_UP)


def _catch_ups(numbers: Collection[int]) -> dict[int, Decimal]:
    lines = BillLine.objects.filter(CATCH_UP, billed__bill__in=numbers)
    return dict(lines.order_by().values_list("billed__bill").annotate(Sum("amount")))


def _corrected_with(bill: Bill) -> list[Bill]:
    """It, and the account's corrections before it on the same day. The last of those asks for them all."""
    same_day = Bill.objects.filter(account=bill.account_id, issue_date=bill.issue_date, pk__lte=bill.pk)
    return list(same_day.exclude(replaces=None).select_related("replaces"))


def _added_by_corrections(bill: Bill) -> Decimal:
    """Net, and apart from the bill's own catch-up, which is counted whole."""
    added = NO_MONEY
    for new in _corrected_with(bill):
        assert new.replaces
        added += (new.charges - new.deferred) - (new.replaces.charges - new.replaces.deferred)
    assert bill.replaces_id
    catch_ups = _catch_ups([bill.pk, bill.replaces_id])
    added -= catch_ups.get(bill.pk, NO_MONEY) - catch_ups.get(bill.replaces_id, NO_MONEY)
    return max(added, NO_MONEY)


def back_billed(bills: Collection[Bill]) -> dict[int, Decimal]:
    """By invoice number, for those that charge more than a modest amount for earlier months."""
    catch_ups, found = _catch_ups([bill.pk for bill in bills]), {}
    for bill in bills:
        # A payment plan spreads a catch-up already.
        amount = min(catch_ups.get(bill.pk, NO_MONEY), bill.charges - max(bill.deferred, NO_MONEY))
        if bill.replaces_id:
            amount += _added_by_corrections(bill)
        if amount > MODEST:
            found[bill.pk] = amount
    return found


def offer_for(bill: Bill, today: date) -> Offer | None:
    """None if nothing back-billed is left to pay, or if installments are already running for it."""
    dates = dates_of([bill])[bill.pk]
    if dates.pay_instead:
        return offer_for(Bill.objects.get(pk=dates.pay_instead), today)
    amount = back_billed([bill]).get(bill.pk)
    if amount is None or hasattr(bill, "cancellation"):
        return None
    if BackBillingTerms.objects.filter(bill=bill, arrangement__ended_on=None).exists():
        return None
    books = reckoning_of(bill.account_id, today)
    if not books.is_unpaid(bill.pk) or books.balance <= MODEST:
        return None
    months = min(max(_months_of_error(bill), FEWEST_INSTALLMENTS), MOST_INSTALLMENTS)
    first_due = min(add_months(max(dates.due, today), 1), add_months(today, LONGEST_WAIT_MONTHS))
    return Offer(bill, min(amount, books.balance), months, first_due)


def _months_of_error(bill: Bill) -> int:
    months = 0
    if bill.replaces_id:
        raised = (new for new in _corrected_with(bill) if new.replaces and new.charges > new.replaces.charges)
        months = sum({new.month: _months_of(new) for new in raised}.values())
    caught_up = BillLine.objects.filter(CATCH_UP, billed__bill=bill).values("billed")
    for billed in BilledService.objects.filter(pk__in=caught_up):
        months = max(months, _months_unmeasured_before(billed))
    return months


def _months_of(bill: Bill) -> int:
    return max(_months_in(billed) for billed in bill.services.all())


def _months_in(billed: BilledService) -> int:
    return max(1, round((billed.end - billed.start).days / DAYS_A_MONTH))


def _months_unmeasured_before(billed: BilledService) -> int:
    """Of the estimated or idle periods that lead up to it, as far back as the office may bill."""
    catalog, months = Catalog(), 0
    earlier = BilledService.objects.live().filter(service=billed.service_id, end__lte=billed.start)
    for one in earlier.order_by("-end")[:MOST_INSTALLMENTS]:
        stored = Stored.of(one, catalog)
        if stored.facts.metered and not any(meter.closing_estimated for meter in stored.meters):
            break
        months += _months_in(one)
    return min(months, Utility.current().back_billing_months or months)
