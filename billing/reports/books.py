"""Reports from the ledger, and closing a month."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet, Sum

from billing.controls import sign_off
from billing.invoicing.statements import closed_accounts
from billing.models import (
    Adjustment,
    Bill,
    Bookmark,
    CashBatch,
    ClosedMonth,
    Entry,
    Handover,
    LedgerCode,
    Payment,
    Posting,
)
from billing.receivables import histories, ledger, released_ageing
from billing.receivables.due.reckoning import AGES, reckon
from billing.receivables.ledger import Kind
from customers.models import Account
from office import audit
from office.database import chunks, locked
from office.errors import Refusal
from office.months import add_months
from office.numbers import NO_MONEY
from office.pages import Badge, Button, Link, Table, link_to
from office.wording import date_text

BALANCE_COLUMNS = ["account", "balance", "name", "deposit", "plan_balance"]
_GROUPS = {
    "Billed": (Kind.BILL, Kind.CANCELLATION),
    "Fees and late charges": (Kind.LATE, Kind.LATE_REVERSAL, Kind.FEE),
    "Paid": (Kind.PAYMENT, Kind.PAYMENT_REVERSAL),
}


def last_day(month: date) -> date:
    return add_months(month, 1) - timedelta(1)


def _sum(rows: Any, what: Any) -> Decimal:
    return rows.aggregate(sum=Sum(what))["sum"] or NO_MONEY


def _balance_rows(accounts: QuerySet[Account], owed: dict[int, Decimal], as_of: date | None) -> Iterator[list[Any]]:
    deposits, deferred = (ledger.book_balances(book, as_of) for book in (ledger.DEPOSITS, ledger.DEFERRED))
    columns = accounts.values_list("pk", "number", "customer__name", "is_withdrawn")
    for pk, number, name, is_withdrawn in columns.iterator(2000):
        if is_withdrawn and not (owed.get(pk) or deposits.get(pk)):  # it may have had a balance on an earlier day
            continue
        yield [number, owed.get(pk, NO_MONEY), name, NO_MONEY - deposits.get(pk, NO_MONEY), deferred.get(pk, NO_MONEY)]


def balance_rows(as_of: date | None = None) -> Iterator[list[Any]]:
    yield from _balance_rows(Account.with_withdrawn.all(), ledger.balances(as_of), as_of)


def _screenful_first(as_of: date) -> Iterator[list[Any]]:
    """A page stops after the first rows, and then the other accounts are never added up."""
    first = list(Account.objects.values_list("pk", flat=True)[: Table.most + 1])
    yield from _balance_rows(Account.objects.filter(pk__in=first), ledger.balances_of(first, as_of), as_of)
    yield from _balance_rows(Account.with_withdrawn.exclude(pk__in=first), ledger.balances(as_of), as_of)


def balances(as_of: date) -> list[Table]:
    return [
        Table(
            "Balances",
            ["Account", "Balance", "Name", "Deposit", "Plan balance"],
            _screenful_first(as_of),
            ["Total", ledger.receivable(as_of), "", "", ""],
        )
    ]


def aged_accounts(as_of: date) -> Iterator[tuple[int, list[Decimal]]]:
    owing = {pk: balance for pk, balance in ledger.balances(as_of).items() if balance}
    upgrade = Handover.objects.filter(day__gte=as_of).first()
    in_time = set() if upgrade else histories.with_only_a_new_bill(as_of, as_of)
    for some in chunks(owing, histories.AT_ONCE):
        loaded = histories.load([pk for pk in some if pk not in in_time], as_of=as_of, whole=upgrade is not None)
        for pk in some:
            if (history := loaded.get(pk)) is None:
                yield pk, [owing[pk], *[NO_MONEY] * (len(AGES) - 1)]
            elif upgrade and history.items[-1].id <= upgrade.last_entry:
                yield pk, released_ageing.ages(history.items, as_of)
            else:
                yield pk, reckon(history, as_of).ages


def ageing(as_of: date) -> list[Table]:
    aged = sorted(aged_accounts(as_of), key=lambda one: one[1][::-1], reverse=True)
    totals = [sum((ages[at] for _, ages in aged), NO_MONEY) for at in range(len(AGES))]

    def rows() -> Iterator[list[Any]]:
        for some in chunks(aged, 500):
            named = Account.with_withdrawn.filter(pk__in=[pk for pk, _ in some]).values_list(
                "pk", "number", "customer__name"
            )
            names = {pk: (Link(number, "account", (pk,)), name) for pk, number, name in named}
            yield from ([*names[pk], *ages, sum(ages)] for pk, ages in some)

    note = "By days past due, oldest debt first. A credit balance counts as not yet due."
    return [
        Table(
            "Ageing",
            ["Account", "Name", *AGES, "Balance"],
            rows(),
            ["Total", "", *totals, sum(totals, NO_MONEY)],
            note=note,
        )
    ]


def reconcile(month: date) -> tuple[list[tuple[str, Decimal]], list[tuple[str, Decimal, Decimal]]]:
    """The roll-forward's lines, and its checks: (what, by the ledger, by a record kept apart from it)."""
    days = month, last_day(month)
    by_kind = dict(Entry.objects.filter(date__range=days).order_by().values_list("kind").annotate(Sum("amount")))
    moves = [(name, sum((by_kind.pop(kind, NO_MONEY) for kind in kinds), NO_MONEY)) for name, kinds in _GROUPS.items()]
    moves += [
        (f"Adjustments: {Kind(kind).label.lower()}", amount) for kind, amount in sorted(by_kind.items()) if amount
    ]
    lines = [("Opening balance", ledger.receivable(month - timedelta(1))), *moves]
    closing = sum((amount for _, amount in lines), NO_MONEY)

    cancelled = Bill.objects.filter(entries__kind=Kind.CANCELLATION, entries__date__range=days)
    billed = sum(
        (
            sign * (_sum(bills, "charges") - _sum(bills, "deferred"))
            for sign, bills in ((1, Bill.objects.filter(issue_date__range=days)), (-1, cancelled))
        ),
        NO_MONEY,
    )
    on_account = Payment.objects.filter(is_deposit=False)
    taken = _sum(
        on_account.filter(entries__kind=Kind.PAYMENT, entries__date__range=days, entries__account__isnull=False),
        "amount",
    )
    undone = _sum(
        on_account.filter(
            entries__kind=Kind.PAYMENT_REVERSAL, entries__date__range=days, entries__account__isnull=False
        ),
        "amount",
    )
    checks = [
        ("Billed, against the invoices", moves[0][1], billed),
        ("Paid, against the receipts", NO_MONEY - moves[2][1], taken - undone),
        (
            "Closing balance, against the sum of every account",
            closing,
            sum(ledger.balances(days[1]).values(), NO_MONEY),
        ),
    ]
    return [*lines, ("Closing balance", closing)], checks


def roll_forward(month: date) -> list[Table]:
    lines, checks = reconcile(month)
    rows = [[*check, Badge("Agrees", "good") if check[1] == check[2] else Badge("Differs", "bad")] for check in checks]
    unidentified = NO_MONEY - ledger.book_balance(ledger.UNIDENTIFIED, last_day(month))
    note = f"Another ${unidentified:,} was received for accounts not yet identified." * bool(unidentified)
    return [
        Table("Roll-forward", ["Accounts receivable", "Amount"], lines[:-1], lines[-1], note=note),
        Table("Checks", ["Check", "By the ledger", "By the other record", "Result"], rows),
    ]


def close_month(month: date, user: audit.Actor, today: date) -> None:
    """Nothing can be posted on or before its last day afterwards."""
    with locked():
        if last_day(month) >= today:
            raise Refusal(f"{month:%B %Y} is not over yet.")
        if last_day(month) < ledger.first_open_day():
            raise Refusal(f"{month:%B %Y} is already closed.")
        if batch := CashBatch.objects.filter(closed_on=None, opened_on__lte=last_day(month)).first():
            raise Refusal(f"{batch}, opened on {date_text(batch.opened_on)}, has not been counted and closed.")
        if Bookmark.objects.filter(next_look__lte=last_day(month)).exists():
            raise Refusal("The daily job has not yet charged the bills that fell due in it. Let it run first.")
        if differing := [name for name, ours, theirs in reconcile(month)[1] if ours != theirs]:
            raise Refusal(f"The roll-forward does not agree: {'; '.join(differing)}.")
        sign_off.check_signed_off(ledger.first_open_day(), month)
        closed = ClosedMonth.objects.create(month=month, last_day=last_day(month), closed_on=today, user=user)
        audit.record(user, "Closed a month", closed)


def adjustments(first: date, last: date) -> list[Table]:
    days = first, last_day(last)
    made = list(
        Adjustment.objects.filter(requested_on__range=days).select_related(
            "account__customer", "requested_by", "decided_by", "entry__reversal"
        )
    )
    sums: dict[tuple[str, str], list[Decimal]] = defaultdict(list)
    unsigned = Counter[tuple[str, str]]()
    for one in made:
        if one.entry and one.status != Adjustment.Status.REJECTED and not hasattr(one.entry, "reversal"):
            key = audit.name_of(one.requested_by), one.kind_text
            sums[key].append(one.amount)
            unsigned[key] += one.status == Adjustment.Status.UNSIGNED
    by_user = [[*key, len(amounts), sum(amounts), unsigned[key]] for key, amounts in sorted(sums.items())]
    detail = [
        [
            one.requested_on,
            link_to(one.account or one.payment),
            link_to(one, one.kind_text),
            one.amount,
            one.reason,
            audit.name_of(one.requested_by),
            one.decided_by and audit.name_of(one.decided_by),
            one.get_status_display(),
        ]
        for one in made
    ]
    reversals = Entry.objects.filter(
        Q(date__range=days),
        kind__in=(
            Kind.CANCELLATION,
            Kind.PAYMENT_REVERSAL,
            Kind.LATE_REVERSAL,
            Kind.ADJUSTMENT_REVERSAL,
            Kind.DEPOSIT_APPLIED,
        ),
    )
    others = (
        [
            one.date,
            one.account and link_to(one.account),
            one.get_kind_display(),
            one.amount,
            one.memo,
            audit.name_of(one.user),
        ]
        for one in reversals.select_related("account__customer", "user").iterator()
    )
    return [
        Table("Posted, by user", ["Asked by", "Kind", "Count", "Amount", "Not signed off"], by_user),
        Table(
            "Every adjustment",
            ["Date", "Account", "Kind", "Amount", "Reason", "Asked by", "Decided by", "State"],
            detail,
        ),
        Table("Cancellations and reversals", ["Date", "Account", "Kind", "Amount", "Reason", "By"], others),
    ]


def deposits(as_of: date) -> list[Table]:
    held = {pk: -amount for pk, amount in ledger.book_balances(ledger.DEPOSITS, as_of).items() if amount}
    rows = [
        [link_to(account, account.number), account.customer.name, held[account.pk]]
        for some in chunks(held, 500)
        for account in Account.with_withdrawn.filter(pk__in=some).select_related("customer")
    ]
    return [Table("Deposits held", ["Account", "Name", "Deposit"], rows, ["Total", "", sum(held.values(), NO_MONEY)])]


def refunds_due(as_of: date | None = None) -> dict[int, Decimal]:
    """Closed accounts that are in credit, with no refund waiting and no bill still to come."""
    in_credit = {pk: -balance for pk, balance in ledger.balances(as_of).items() if balance < 0}
    found: dict[int, Decimal] = {}
    for some in chunks(in_credit, 500):
        asked = Adjustment.objects.filter(
            account=OuterRef("pk"), kind=Adjustment.Kind.REFUND, status=Adjustment.Status.WAITING
        )
        closed = closed_accounts().filter(~Exists(asked), pk__in=some)
        found |= {pk: in_credit[pk] for pk in closed.values_list("pk", flat=True)}
    return found


def refunds(as_of: date) -> list[Table]:
    due = refunds_due(as_of)
    rows = [
        [
            link_to(account, account.number),
            account.customer.name,
            due[account.pk],
            Button("Ask for the refund", "adjustment_new", (account.pk,), {"kind": Adjustment.Kind.REFUND.value}),
        ]
        for some in chunks(due, 500)
        for account in Account.objects.filter(pk__in=some).select_related("customer")
    ]
    total = ["Total", "", sum(due.values(), NO_MONEY), ""]
    return [Table("Refunds due", ["Account", "Name", "Credit", "Next step"], rows, total)]


def journal(month: date) -> list[Table]:
    codes = dict(LedgerCode.objects.values_list("book", "code"))
    postings = Posting.objects.filter(entry__date__range=(month, last_day(month)))
    sums = sorted(
        postings.values_list("entry__kind", "book").annotate(Sum("amount")),
        key=lambda row: (Kind.values.index(row[0]), -row[2]),
    )
    rows: list[list[Any]] = [
        [
            last_day(month),
            Kind(kind).label,
            codes.get(book) or Badge("No code", "warn"),
            ledger.book_name(book),
            *((amount, None) if amount > 0 else (None, -amount)),
        ]
        for kind, book, amount in sums
        if amount
    ]
    totals = [sum((row[side] or 0 for row in rows), NO_MONEY) for side in (4, 5)]
    return [
        Table(
            "General ledger journal",
            ["Date", "Source", "Code", "Account", "Debit", "Credit"],
            rows,
            ["Total", "", "", "", *totals],
        )
    ]
