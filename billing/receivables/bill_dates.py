"""When a posted bill is to be paid, and what paying later adds: as it was posted, with any remedy for its run."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from django.db.models import Q

from billing.models import Bill
from billing.receivables.due.printed import Portion, Printed
from billing.receivables.due.terms import LateTerms
from billing.receivables.remedied import remedied
from office.fields import from_cents
from office.numbers import NO_MONEY, cents


@dataclass(slots=True)
class BillDates:
    due: date
    late_charges: Decimal  # what is added if nothing is paid by the last day
    grace_days: int = 0
    is_monthly: bool = False
    portions: tuple[Portion, ...] = ()
    pay_instead: int | None = None  # the last of the bills that were corrected together with it

    @property
    def set_aside(self) -> Decimal:
        return from_cents(sum(portion.cents for portion in self.portions if portion.is_set_aside))

    @property
    def last_day(self) -> date:
        return self.due + timedelta(self.grace_days)


def dates_of(bills: Collection[Bill]) -> dict[int, BillDates]:
    """By invoice number."""
    found = {bill.pk: _as_posted(bill) for bill in bills}
    own_charges = {bill.pk: bill.late_charge for bill in bills}
    for number, remedy in remedied(Q(bill__in=found)).items():
        dates = found[number]
        extension = remedy.extension(dates.grace_days)
        if extension and extension.due > dates.due:
            last_day = max(dates.last_day, extension.last_day)
            dates.due = extension.due
            dates.grace_days = (last_day - extension.due).days
        if remedy.is_waived:
            dates.late_charges = max(NO_MONEY, dates.late_charges - own_charges[number])
            dates.is_monthly = False
    return found


def _as_posted(bill: Bill) -> BillDates:
    if not bill.printed:
        return BillDates(bill.due_date, _as_the_release_printed(bill))
    printed, terms = Printed.stored(bill.printed), LateTerms.stored(bill.late_terms, 0)
    return BillDates(
        due=bill.due_date,
        late_charges=from_cents(printed.late_charges),
        grace_days=terms.grace_days,
        is_monthly=printed.is_monthly,
        portions=printed.portions,
        pay_instead=_last_of_its_corrections(bill) if printed.is_superseded else None,
    )


def _last_of_its_corrections(bill: Bill) -> int | None:
    later = Bill.objects.filter(account=bill.account_id, pk__gt=bill.pk).values_list("pk", "printed")
    return next((number for number, printed in later if not Printed.stored(printed).is_superseded), None)


def _as_the_release_printed(bill: Bill) -> Decimal:
    """Release 0.1.0 stored no such figure. For a correction of an overdue bill it went by what that added."""
    old, asked = bill.replaces, bill.charges - bill.deferred
    while old and old.due_date >= bill.issue_date:
        old = old.replaces
    if old is None or asked <= 0:
        return bill.late_charge
    return cents(bill.late_charge * max(NO_MONEY, asked - (old.charges - old.deferred)) / asked)
