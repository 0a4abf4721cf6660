"""The accounts that a load left out. They get no bill, so the office is reminded until they are loaded."""

from datetime import timedelta

from django.utils import timezone

from customers.models import Account
from customers.old_list.listing import Listing
from office import audit
from office.models import AuditEvent, Load
from office.sheets.cells import number_key

ACTION = "Left accounts out of a customer list"
REMINDED_FOR = timedelta(90)  # since some rows are never meant to be loaded


def _not_here(numbers: list[str]) -> list[str]:
    keys = {number_key(number) for number in numbers}
    here = set(Account.objects.filter(key__in=keys).values_list("key", flat=True))
    return [number for number in numbers if number_key(number) not in here]


def record(listing: Listing, user: audit.Actor) -> None:
    numbers = _not_here([account.number for account in listing.accounts if account.fault])
    if numbers or listing.strays:
        audit.record(user, ACTION, "Bad rows", after={"accounts": numbers, "rows": list(listing.strays)})


def still_missing() -> list[str]:
    """Account numbers, and rows that had none. Such a row cannot be traced, so any later list settles it."""
    loads = Load.objects.filter(kind="customers", at__gte=timezone.now() - REMINDED_FOR)
    standing = list(loads.filter(taken_back_at=None).order_by("pk"))
    numbers, rows = list[str](), list[str]()
    for load in standing:
        rows = []
        for added in load.added.filter(table_name=AuditEvent._meta.db_table):
            for event in AuditEvent.objects.filter(pk__range=(added.first_id, added.last_id), action=ACTION):
                numbers += event.after["accounts"]
                rows = [f"row {row} of {load.name}" for row in event.after["rows"]]
    return _not_here(list(dict.fromkeys(numbers))) + rows
