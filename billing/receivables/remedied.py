"""What the approved remedies for runs do to each of their bills."""

from dataclasses import dataclass
from datetime import date, timedelta

from django.db.models import Q

from billing.models import RunRemedy
from billing.receivables.due.facts import Dates
from office.calendar import holiday_dates, next_workday


@dataclass(slots=True)
class Remedied:
    account_id: int
    holidays: set[date]
    new_due: date | None = None
    is_waived: bool = False

    def extension(self, grace_days: int) -> Dates | None:
        """The days of grace run again from the new date."""
        if self.new_due is None:
            return None
        return Dates(self.new_due, next_workday(self.new_due + timedelta(grace_days), self.holidays))


def remedied(bills: Q, as_of: date = date.max) -> dict[int, Remedied]:
    """By invoice number. `bills` is a condition on `bill`."""
    approved = RunRemedy.objects.filter(status=RunRemedy.Status.APPROVED, decided_on__lte=as_of)
    new_dues = dict(approved.exclude(kind=RunRemedy.Kind.CANCEL).values_list("pk", "new_due"))
    if not new_dues:
        return {}
    found: dict[int, Remedied] = {}
    holidays, covered = holiday_dates(), RunRemedy.bills.through.objects.filter(bills, runremedy__in=new_dues)
    for remedy_id, account_id, number in covered.values_list("runremedy", "bill__account", "bill"):
        one = found.setdefault(number, Remedied(account_id, holidays))
        if new_due := new_dues[remedy_id]:
            one.new_due = max(new_due, one.new_due or new_due)
        else:
            one.is_waived = True
    return found
