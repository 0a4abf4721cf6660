"""Writing rated bills into the books."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Max

from billing.models import Bill, BilledService, BillLine, Entry, Letterhead
from billing.models.bills import invoice_number
from billing.rating.rated import Rated
from billing.rating.stored import working_json
from billing.receivables import ledger
from billing.receivables.ledger import Kind, NewEntry
from customers.models.accounts import mailing_lines
from office.audit import Actor
from office.database import insert_rows, locked, next_id, raw_rows
from office.fields import to_cents
from office.models import AuditEvent, Utility
from office.numbers import NO_MONEY, plain

_ZIP = re.compile(r"(\d{5})(?:-\d{4})?\s*$")
_FORWARD_AS = {Kind.OPENING.value: 0, Kind.PAYMENT.value: 1, Kind.PAYMENT_REVERSAL.value: 1}  # in BroughtForward
LINE_COLUMNS = "billed_id charge kind label quantity unit price amount section part block why"
SERVICE_COLUMNS = (
    "id bill_id service_id version_id schedule month start end usage charges tax late_charge deferred exempt "
    "closings working facts"
)
BILL_COLUMNS = (
    "id account_id month issue_date due_date letterhead_id account_number mail_to service_address mail_order "
    "previous_balance payments other_activity charges deferred amount_due late_charge final replaces_id entry_id "
    "audit_mark user_id"
)


class BroughtForward(NamedTuple):
    """In cents: the last bill's amount due, and what has happened since."""

    previous: int = 0
    payments: int = 0
    other: int = 0


def brought_forward(account_ids: Collection[int]) -> dict[int, BroughtForward]:
    """Reads only the entries since each account's last bill, so that years of history cost nothing."""
    # Not ORDER BY … LIMIT 1: PostgreSQL can answer that by walking every bill backward, once for each account.
    last = Bill.objects.filter(account__in=account_ids).order_by().values("account").annotate(last=Max("pk"))
    bills = Bill.objects.filter(pk__in=last.values("last"))
    marks = {pk: (mark, due) for pk, mark, due in raw_rows(bills.values_list("account", "entry_id", "amount_due"))}
    sums: dict[int, list[int]] = {pk: [marks.get(pk, (0, 0))[1], 0, 0] for pk in account_ids}
    oldest = min((mark for mark, _ in marks.values()), default=0)
    for accounts, after in ((list(marks), oldest), ([pk for pk in account_ids if pk not in marks], 0)):
        entries = Entry.objects.filter(account__in=accounts, pk__gt=after).order_by()
        for pk, entry_id, kind, amount in (
            raw_rows(entries.values_list("account", "pk", "kind", "amount")) if accounts else ()
        ):
            if entry_id > marks.get(pk, (0,))[0]:
                sums[pk][_FORWARD_AS.get(kind, 2)] += amount
    return {pk: BroughtForward(*sums[pk]) for pk in account_ids}


def current_letterhead() -> Letterhead:
    utility = Utility.current()
    content = {"name": utility.name, "address": utility.address, "phone": utility.phone, "logo": bytes(utility.logo)}
    content |= {"message": utility.bill_message, "dispute_text": utility.dispute_text}
    digest = hashlib.sha256(repr(content).encode()).hexdigest()
    return Letterhead.objects.get_or_create(digest=digest, defaults=content)[0]


def _entry(bill: Rated, number: int) -> NewEntry:
    postings: dict[str, Decimal] = defaultdict(lambda: NO_MONEY)
    for one in bill.services:
        postings[ledger.RECEIVABLE] += one.priced.total - one.deferred
        postings[ledger.DEFERRED] += one.deferred
        postings[ledger.revenue_book(one.kind)] -= one.priced.charges
        for line in one.priced.lines:
            if line.kind == "tax":
                postings[ledger.tax_book(line.label)] -= line.amount
    memo, follows = f"{invoice_number(number)}, {bill.month:%B %Y}", bill.replaces.entry_id if bill.replaces else None
    return NewEntry(
        Kind.BILL, bill.account.id, bill.issue_date, postings, memo, None, bill.due_date, number, follows_id=follows
    )


def post_bills(bills: Sequence[Rated], user: Actor) -> range:
    """At most one bill an account. Returns their invoice numbers, in order."""
    if not bills:
        return range(0)
    lines: list[tuple[Any, ...]] = []
    services: list[tuple[Any, ...]] = []
    rows: list[tuple[Any, ...]] = []
    with locked():
        numbers = range(first := next_id(Bill), first + len(bills))
        forward = brought_forward([bill.account.id for bill in bills])
        entries = ledger.post([_entry(bill, number) for number, bill in zip(numbers, bills, strict=True)], user)
        letterhead, billed_id = current_letterhead().pk, next_id(BilledService)
        audit_mark = AuditEvent.objects.aggregate(last=Max("pk"))["last"] or 0
        for number, entry_id, bill in zip(numbers, entries, bills, strict=True):
            account, month = bill.account, str(bill.month)
            charges = deferred = late = 0
            for one in bill.services:
                priced = one.priced
                lines += [
                    (
                        billed_id,
                        code,
                        kind,
                        label,
                        plain(quantity),
                        unit,
                        plain(price),
                        to_cents(amount),
                        section,
                        part,
                        block,
                        why,
                    )
                    for code, kind, label, quantity, unit, price, amount, section, part, block, why in priced.lines
                ]
                money = [to_cents(amount) for amount in (priced.charges, priced.tax, priced.late_charge, one.deferred)]
                services.append(
                    (
                        *(billed_id, number, one.record.id, one.version_id, priced.parts[-1].book.code, month),
                        *(str(one.period.start), str(one.period.end), plain(priced.usage), *money, one.exempt),
                        *(one.closings, working_json(priced.working), one.facts),
                    )
                )
                billed_id += 1
                charges, late, deferred = charges + money[0] + money[1], late + money[2], deferred + money[3]
            mail_to = mailing_lines(account.name, account.mailing_address, account.address, account.city_line)
            zip_code = found[1] if (found := _ZIP.search(mail_to[-1])) else ""
            order = f"{zip_code:>5}{account.route:>20}{account.stop:010}{account.number:>20}".replace(" ", "0")
            final = all(one.end and one.end <= max(s.period.end for s in bill.services) for one in account.services)
            rows.append(
                (
                    *(number, account.id, month, str(bill.issue_date), str(bill.due_date), letterhead, account.number),
                    *("\n".join(mail_to), account.address, order, *forward[account.id], charges, deferred),
                    *(sum(forward[account.id]) + charges - deferred, late, final, bill.replaces and bill.replaces.pk),
                    *(entry_id, audit_mark, user and user.pk),
                )
            )
        insert_rows(BillLine, LINE_COLUMNS, lines)
        insert_rows(BilledService, SERVICE_COLUMNS, services)
        insert_rows(Bill, BILL_COLUMNS, rows)
    return numbers
