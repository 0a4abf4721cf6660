"""Writing rated bills into the books."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date
from decimal import Decimal

from django.db.models import Max

from billing.invoicing.brought_forward import BroughtForward, brought_forward
from billing.invoicing.outlooks import WorkedAhead, keep_bookmarks, outlooks_for
from billing.models import Bill, BilledService, BillLine, Letterhead
from billing.models.bills import invoice_number
from billing.rating.rated import Rated, RatedPiece
from billing.rating.stored import working_json
from billing.receivables import ledger
from billing.receivables.ledger import Kind, NewEntry
from office.audit import Actor
from office.database import Row, insert_rows, locked, next_id
from office.fields import to_cents
from office.models import AuditEvent, Utility
from office.numbers import NO_MONEY, plain
from tariffs.engine import Line


def post_bills(
    bills: Sequence[Rated],
    user: Actor,
    today: date | None = None,
    *,
    superseded: Collection[int] = (),
    ahead: WorkedAhead | None = None,
) -> range:
    """At most one bill an account. Returns their invoice numbers, in order.

    With `today`, the bills show the late charges up to that day. `superseded` has the accounts that another corrected
    bill is about to follow.
    """
    if not bills:
        return range(0)
    with locked(savepoint=False):
        first = next_id(Bill)
        numbered = dict(enumerate(bills, first))
        outlooks = outlooks_for(bills, today, user, superseded, ahead)
        forward = brought_forward([bill.account.id for bill in bills])
        entry_ids = ledger.post([_ledger_entry(number, bill, today) for number, bill in numbered.items()], user)
        _insert_services(numbered)  # before the bills, which the database checks against them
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


def _insert_services(numbered: dict[int, Rated]) -> None:
    lines, services = [], []
    billed_id = next_id(BilledService)
    for number, bill in numbered.items():
        for piece in bill.pieces:
            lines += [_line_row(billed_id, line) for line in piece.priced.lines]
            services.append(_service_row(billed_id, piece, number=number, bill=bill))
            billed_id += 1
    insert_rows(BillLine, lines)  # first, since the database checks each service against its lines
    insert_rows(BilledService, services)


def _line_row(billed_id: int, line: Line) -> Row:
    return {
        "billed_id": billed_id,
        "charge": line.charge,
        "kind": line.kind,
        "label": line.label,
        "quantity": plain(line.quantity),
        "unit": line.unit,
        "price": plain(line.price),
        "amount": to_cents(line.amount),
        "section": line.section,
        "part": line.part,
        "block": line.block,
        "why": line.why,
    }


def _service_row(billed_id: int, piece: RatedPiece, *, number: int, bill: Rated) -> Row:
    priced = piece.priced
    return {
        "id": billed_id,
        "bill_id": number,
        "service_id": piece.record.id,
        "version_id": piece.version_id,
        "schedule": piece.schedule,
        "month": str(bill.month),
        "start": str(piece.period.start),
        "end": str(piece.period.end),
        "usage": plain(priced.usage),
        "charges": to_cents(priced.charges),
        "tax": to_cents(priced.tax),
        "late_charge": to_cents(priced.late_charge),
        "deferred": to_cents(piece.deferred),
        "exempt": piece.exempt,
        "closings": piece.closings,
        "months": piece.whole.months,
        "drift_over": piece.whole.drift.over,
        "drift_under": piece.whole.drift.under,
        "working": working_json(priced.working),
        "facts": piece.facts_json,
    }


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
