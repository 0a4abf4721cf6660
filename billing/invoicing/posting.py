"""Writing rated bills into the books."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Max

from billing.invoicing.brought_forward import BroughtForward, brought_forward
from billing.invoicing.outlooks import WorkedAhead, keep_bookmarks, outlooks_for, work_ahead
from billing.invoicing.service_rows import ServiceRows, insert_services, service_rows
from billing.models import Bill, Letterhead
from billing.models.bills import invoice_number
from billing.rating.rated import Rated
from billing.receivables import ledger
from billing.receivables.ledger import Kind, NewEntry
from office.audit import Actor
from office.database import Row, insert_rows, locked, next_id
from office.fields import to_cents
from office.models import AuditEvent, Utility
from office.numbers import NO_MONEY


class Prepared(NamedTuple):
    """As much of posting as can be done before taking the lock."""

    ahead: WorkedAhead
    services: dict[int, list[ServiceRows]]  # by account


def prepare(bills: Sequence[Rated], today: date | None) -> Prepared:
    return Prepared(work_ahead(bills, today), _services_of(bills))


def _services_of(bills: Sequence[Rated]) -> dict[int, list[ServiceRows]]:
    return {bill.account.id: service_rows(bill) for bill in bills}


def post_bills(
    bills: Sequence[Rated],
    user: Actor,
    today: date | None = None,
    *,
    superseded: Collection[int] = (),
    prepared: Prepared | None = None,
) -> range:
    """At most one bill an account. Returns their invoice numbers, in order.

    With `today`, the bills show the late charges up to that day. `superseded` has the accounts that another corrected
    bill is about to follow.
    """
    if not bills:
        return range(0)
    ahead, services = prepared or (None, _services_of(bills))
    with locked(savepoint=False):
        first = next_id(Bill)
        numbered = dict(enumerate(bills, first))
        outlooks = outlooks_for(bills, today, user, superseded, ahead)
        forward = brought_forward([bill.account.id for bill in bills])
        entry_ids = ledger.post([_ledger_entry(number, bill, today) for number, bill in numbered.items()], user)
        # Before the bills, which the database checks against them.
        insert_services({number: services[bill.account.id] for number, bill in numbered.items()})
        same_on_all = {
            "letterhead_id": current_letterhead().pk,
            "audit_mark": AuditEvent.objects.aggregate(last=Max("pk"))["last"] or 0,
            "user_id": user.pk if user else None,
        }
        rows = []
        for (number, bill), entry_id in zip(numbered.items(), entry_ids, strict=True):
            row = _bill_row(number, bill, entry_id=entry_id, forward=forward[bill.account.id])
            rows.append(row | outlooks[bill.account.id].columns | same_on_all)
        insert_rows(Bill, rows)
        keep_bookmarks({entry_id: outlooks[bill.account.id] for bill, entry_id in zip(bills, entry_ids, strict=True)})
    return range(first, first + len(bills))


def _ledger_entry(number: int, bill: Rated, today: date | None) -> NewEntry:
    """The customer owes the charges, less what a plan puts off. Revenue and each tax are credited."""
    postings: dict[str, Decimal] = defaultdict(lambda: NO_MONEY)
    for piece in bill.pieces:
        postings[ledger.RECEIVABLE] += piece.priced.total - piece.deferred
        postings[ledger.DEFERRED] += piece.deferred
        postings[ledger.revenue_book(piece.kind)] -= piece.priced.charges
        for line in piece.priced.lines:
            if line.kind == "tax":
                postings[ledger.tax_book(line.label)] -= line.amount
    return NewEntry(
        kind=Kind.BILL,
        account_id=bill.account.id,
        day=bill.issue_date,
        postings=postings,
        memo=f"{invoice_number(number)}, {bill.month:%B %Y}",
        due=bill.due_date,
        bill_id=number,
        follows_id=bill.replaces.entry_id if bill.replaces else None,
        keyed_on=today,
    )


def _bill_row(number: int, bill: Rated, *, entry_id: int, forward: BroughtForward) -> Row:
    account = bill.account
    charges = to_cents(bill.charges)
    deferred = to_cents(bill.deferred)
    return {
        "id": number,
        "account_id": account.id,
        "month": str(bill.month),
        "issue_date": str(bill.issue_date),
        "due_date": str(bill.due_date),
        "account_number": account.number,
        "mail_to": "\n".join([account.name, *account.mail_address.lines]),
        "service_address": account.address,
        "previous_balance": forward.previous,
        "payments": forward.payments,
        "other_activity": forward.other,
        "charges": charges,
        "deferred": deferred,
        "amount_due": forward.balance + charges - deferred,
        "final": bill.is_final,
        "replaces_id": bill.replaces.pk if bill.replaces else None,
        "entry_id": entry_id,
    }


def current_letterhead() -> Letterhead:
    current = Letterhead.of(Utility.current())
    if stored := Letterhead.objects.filter(digest=current.digest).first():
        return stored
    current.save()
    return current
