"""What a new bill carries over from the account's last one."""

from collections.abc import Collection
from dataclasses import dataclass

from django.db.models import Max

from billing.models import Bill, Entry
from office.database import among, raw_rows

Kind = Entry.Kind


@dataclass(slots=True)
class BroughtForward:
    """In cents: the last bill's amount due, and what has happened since."""

    previous: int = 0
    payments: int = 0
    other: int = 0

    @property
    def balance(self) -> int:
        return self.previous + self.payments + self.other

    def add(self, kind: str, amount: int) -> None:
        if kind in (Kind.PAYMENT, Kind.PAYMENT_REVERSAL):
            self.payments += amount
        elif kind == Kind.OPENING:
            self.previous += amount
        else:
            self.other += amount


def brought_forward(account_ids: Collection[int]) -> dict[int, BroughtForward]:
    """Reads only the entries since each account's last bill, so that years of history cost nothing."""
    found = {pk: BroughtForward() for pk in account_ids}
    last_entry: dict[int, int] = {}  # that of each account's last bill
    # Not ORDER BY … LIMIT 1: PostgreSQL can answer that by walking every bill backward, once for each account.
    last = Bill.objects.filter(account__in=among(account_ids)).order_by().values("account").annotate(last=Max("pk"))
    bills = Bill.objects.filter(pk__in=last.values("last"))
    for account_id, entry_id, amount_due in raw_rows(bills.values_list("account", "entry_id", "amount_due")):
        last_entry[account_id] = entry_id
        found[account_id].previous = amount_due

    never_billed = [pk for pk in account_ids if pk not in last_entry]
    since_last_bill = Entry.objects.filter(account__in=among(last_entry), pk__gt=min(last_entry.values(), default=0))
    for entries in (since_last_bill, Entry.objects.filter(account__in=never_billed)):
        rows = raw_rows(entries.order_by().values_list("account", "pk", "kind", "amount"))
        for account_id, entry_id, kind, amount in rows:
            if entry_id > last_entry.get(account_id, 0):
                found[account_id].add(kind, amount)
    return found
