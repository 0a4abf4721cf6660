"""A closed account gets no more bills, so a statement asks for whatever it comes to owe afterwards."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Exists, OuterRef, QuerySet

from billing.models import Entry, Hold, RunItem
from billing.rating.terms import office_due_date
from billing.receivables import histories, late_charges
from billing.receivables.due.printed import Portion, to_print
from billing.receivables.due.reckoning import reckon
from billing.receivables.ledger import Kind, NewEntry
from customers.models import Account, Service
from office import audit
from office.calendar import holiday_dates
from office.database import locked
from office.models import Utility
from office.wording import date_text


class Statement(NamedTuple):
    entry: Entry
    since_last_asked: list[Entry]
    balance: Decimal
    portions: tuple[Portion, ...]


def closed_accounts() -> QuerySet[Account]:
    """Those with no service left, and no bill still to come."""
    waiting = RunItem.objects.filter(account=OuterRef("pk"), status__in=(RunItem.Status.HELD, RunItem.Status.DRAFT))
    in_service = Service.objects.filter(account=OuterRef("pk"), end_date=None)
    return Account.objects.filter(~Exists(in_service), ~Exists(waiting))


def needing_a_statement(today: date) -> QuerySet[Account]:
    bankrupt = Hold.objects.filter(account=OuterRef("pk"), kind=Hold.Kind.BANKRUPTCY).exclude(ends__lt=today)
    return closed_accounts().filter(~Exists(bankrupt), bookmark__unasked__gt=0)


def issue_statements(today: date, user: audit.Actor) -> int:
    with locked():
        due = office_due_date(Utility.current(), today, holiday_dates())
        entries = [
            NewEntry(Kind.STATEMENT, pk, today, {}, f"Due {date_text(due)}", due=due)
            for pk in needing_a_statement(today).values_list("pk", flat=True)
        ]
        late_charges.post_difference([entry.account_id or 0 for entry in entries], today, user)
        late_charges.post(entries, today, user)
        if entries:
            audit.record(user, "Issued statements to closed accounts", today, after={"statements": len(entries)})
    return len(entries)


def as_issued(entry: Entry) -> Statement:
    account_id = entry.account_id or 0
    history = histories.load([account_id], whole=True)[account_id]
    history.items = [item for item in history.items if item.id <= entry.pk]
    reckoning = reckon(history, entry.date)
    earlier = [printing.id for printing in reckoning.asked.printings[:-1]]
    since = Entry.objects.filter(account=account_id, pk__gt=max(earlier, default=0), pk__lt=entry.pk).exclude(amount=0)
    portions = to_print(reckoning, entry.date, entry.due, entry.due).portions
    return Statement(entry, list(since.order_by("date", "pk")), reckoning.balance, portions)
