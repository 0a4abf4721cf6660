"""A closed account gets no more bills, so a statement asks for whatever it comes to owe afterwards."""

from datetime import date

from django.db.models import Exists, OuterRef, QuerySet

from billing.models import Hold, RunItem, Statement
from billing.rating.terms import office_due_date
from billing.receivables import late_charges
from billing.receivables.due.printed import to_print
from billing.receivables.histories import reckonings
from billing.receivables.ledger import Kind, NewEntry
from customers.models import Account, Service
from office import audit
from office.calendar import holiday_dates
from office.database import locked
from office.models import Utility
from office.wording import date_text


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
        accounts = list(needing_a_statement(today).values_list("pk", flat=True))
        late_charges.post_difference(accounts, today, user)
        entries = [NewEntry(Kind.STATEMENT, pk, today, {}, f"Due {date_text(due)}", due=due) for pk in accounts]
        entry_of = dict(zip(accounts, late_charges.post(entries, today, user), strict=True))
        for pk, reckoning in reckonings(accounts, today):
            printed = to_print(reckoning, today, due, due).as_json()
            Statement.objects.create(entry_id=entry_of[pk], balance=reckoning.balance, printed=printed)
        if accounts:
            audit.record(user, "Issued statements to closed accounts", today, after={"statements": len(accounts)})
    return len(accounts)
