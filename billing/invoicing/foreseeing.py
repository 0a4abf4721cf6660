"""The posted bills that a change would alter, found by making it and taking it back."""

from collections.abc import Callable, Mapping
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.db.models import Max

from billing.invoicing import back_billing_limit
from billing.models import Bill
from billing.rating.again import rate_again
from billing.rating.rated import Rated
from billing.rating.records import OfficeRecords
from office import acts
from office.database import locked


class Foreseen(NamedTuple):
    bill: Bill
    charges: Decimal | None  # None if it could no longer be priced
    problem: str
    was_stale: bool  # something else has already changed what it should be
    past_the_limit: bool


def bills_reached(first_days: Mapping[int, date]) -> list[Bill]:
    """Each account's posted bills that have days on or after its day."""
    if not first_days:
        return []
    bills = (
        Bill.objects.live()
        .filter(account__in=first_days)
        .annotate(last_day=Max("services__end"))
        .filter(last_day__gte=min(first_days.values()))
        .select_related("account__customer")
        .order_by("account", "month", "pk")
    )
    return [bill for bill in bills if bill.last_day >= first_days[bill.account_id]]


def foresee(bills: list[Bill], change: Callable[[], object], today: date) -> list[Foreseen]:
    """Those of the bills that `change` would alter. Nothing that it writes is kept, and it may raise `Refusal`."""
    if not bills:
        return []
    before = rate_again(OfficeRecords(), bills, today)
    with locked(), acts.noting(acts.Act()):  # a trial is no part of what the person is doing
        change()
        priced = zip(bills, before, rate_again(OfficeRecords(), bills, today), strict=True)
        altered = [(bill, old, new) for bill, old, new in priced if _charges(old) != _charges(new)]
        rises = {bill.pk: new.charges - bill.charges for bill, _, new in altered if new.billable}
        limited = back_billing_limit.limited(rises, today)
        transaction.set_rollback(True)
    return [
        Foreseen(bill, _charges(new), new.problem, _charges(old) != bill.charges, bill.pk in limited)
        for bill, old, new in altered
    ]


def _charges(rated: Rated) -> Decimal | None:
    return None if rated.holds else rated.charges
