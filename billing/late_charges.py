"""Late charges. A bill is late unless everything up to and including it was paid by its due date."""

from collections.abc import Callable, Collection
from datetime import date

from billing import ledger
from billing.ledger import Kind, NewEntry
from billing.models import Bill, Entry, LateCheck
from billing.models.bills import invoice_number
from billing.receivables import statements
from office.audit import Actor
from office.database import chunks, insert_rows, locked
from office.wording import date_text


def assess(today: date, user: Actor = None, advance: Callable[[int], object] = lambda bills: None) -> int:
    """Look at each bill whose due date has passed since this was last done. Returns how many were charged."""
    fallen_due = Bill.objects.live().filter(due_date__lt=today, late_check=None)
    charged = 0
    for numbers in chunks(list(fallen_due.values_list("pk", flat=True)), 1000):
        with locked():
            bills = list(fallen_due.filter(pk__in=numbers))
            charged += charge_if_late(bills, today, user)
            insert_rows(LateCheck, "bill_id", [(bill.pk,) for bill in bills])
        advance(len(numbers))
    return charged


def charge_if_late(bills: Collection[Bill], today: date, user: Actor) -> int:
    """Once a bill: not while it has a late charge, nor after one was waived."""
    by_number = {bill.pk: bill for bill in bills if bill.late_charge > 0}
    entries = []
    for account_id, statement in statements({bill.account_id for bill in by_number.values()}):
        standing = statement.standing()
        settled = {item.bill_id for item in standing if item.kind == Kind.LATE}
        settled |= {item.bill_id for item in statement.items if item.kind == Kind.WAIVER}
        for item in standing:
            bill = by_number.get(item.bill_id or 0)
            if bill and item.kind == Kind.BILL and bill.pk not in settled and not statement.paid_on_time(item):
                postings = ledger.transfer(bill.late_charge, ledger.RECEIVABLE, ledger.LATE_CHARGES)
                entries.append(
                    NewEntry(
                        Kind.LATE,
                        account_id,
                        today,
                        postings,
                        f"On {bill}, due {date_text(bill.due_date)}",
                        bill_id=bill.pk,
                    )
                )
    return len(ledger.post(sorted(entries, key=lambda entry: entry.bill_id or 0), user))


def reverse_if_on_time(account_ids: Collection[int], today: date, user: Actor) -> int:
    """The payment's date decides, not the day on which it was keyed."""
    count, today = 0, max(today, ledger.first_open_day())
    waiting = set(
        Entry.objects.filter(account__in=account_ids, kind=Kind.LATE, reversal=None).values_list("account", flat=True)
    )
    # Taking off one late charge can be just what makes the next bill paid in full.
    while waiting:
        undone = []
        for _, statement in statements(waiting):
            standing = statement.standing()
            bills = {item.bill_id: item for item in standing if item.kind == Kind.BILL}
            undone += [
                item.id for item in standing if item.kind == Kind.LATE and statement.paid_on_time(bills[item.bill_id])
            ]
        entries = list(Entry.objects.filter(pk__in=undone).prefetch_related("postings"))
        memos = (f"{invoice_number(entry.bill_id or 0)} was paid on time" for entry in entries)
        count += len(
            ledger.post(
                [
                    ledger.reversal(entry, Kind.LATE_REVERSAL, today, memo)
                    for entry, memo in zip(entries, memos, strict=True)
                ],
                user,
            )
        )
        waiting = {entry.account_id or 0 for entry in entries}
    return count
