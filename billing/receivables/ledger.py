"""Writing to the books, and reading balances from them."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from django.db.models import F, Max, Q, QuerySet, Sum
from django.db.models.expressions import Combinable

from billing.models import Bookmark, ClosedMonth, Entry, ListedChange, Posting
from billing.receivables import listing, monthly_totals
from customers.models import Account
from office.audit import Actor
from office.database import Row, insert_rows, locked, next_id, raw_rows
from office.errors import Refusal
from office.fields import MoneyField, from_cents, to_cents
from office.numbers import NO_MONEY, money_text
from office.wording import date_text

Kind = Entry.Kind
RECEIVABLE, CASH, DEPOSITS, DEFERRED, UNIDENTIFIED = "receivable", "cash", "deposits", "deferred", "unidentified"
LATE_CHARGES, FEES, ALLOWANCES, BAD_DEBT, OVER_SHORT = "late_charges", "fees", "allowances", "bad_debt", "over_short"
OPENING = "opening"
# Every other kind is on the exceptions report. A cancellation is put there by its correction, net of the new bill.
ROUTINE = {Kind.BILL, Kind.PAYMENT, Kind.LATE, Kind.FEE, Kind.DEPOSIT, Kind.STATEMENT, Kind.CANCELLATION}
BOOK_NAMES = {
    RECEIVABLE: "Accounts receivable",
    CASH: "Cash",
    DEPOSITS: "Customer deposits",
    DEFERRED: "Deferred by payment plans",
    UNIDENTIFIED: "Unidentified payments",
    LATE_CHARGES: "Late charges",
    FEES: "Fees",
    ALLOWANCES: "Credits and leak adjustments",
    BAD_DEBT: "Bad debt",
    OVER_SHORT: "Cash over and short",
    OPENING: "Brought over from the earlier system",
}


def revenue_book(service: str) -> str:
    return f"revenue:{service}"


def tax_book(name: str) -> str:
    return f"tax:{name}"


def book_name(book: str) -> str:
    kind, _, name = book.partition(":")
    return BOOK_NAMES.get(book) or (f"{name.capitalize()} revenue" if kind == "revenue" else f"{name} payable")


@dataclass(slots=True)
class NewEntry:
    kind: str
    account_id: int | None
    day: date
    postings: Mapping[str, Decimal]  # by book; a debit is positive
    memo: str
    effective: date | None = None
    due: date | None = None
    bill_id: int | None = None
    payment_id: int | None = None
    reverses_id: int | None = None
    follows_id: int | None = None
    further_month: int | None = None
    keyed_on: date | None = None
    listed_as: str = ""  # for the exceptions report, if its kind is otherwise routine


def transfer(amount: Decimal, debit: str, credit: str) -> dict[str, Decimal]:
    return {debit: amount, credit: -amount}


def first_open_day() -> date:
    last = ClosedMonth.objects.aggregate(last=Max("last_day"))["last"]
    return last + timedelta(1) if last else date.min


def check_open(day: date) -> None:
    if day < (first := first_open_day()):
        raise Refusal(f"{day:%B %Y} is closed. Nothing can be posted before {date_text(first)}.")


def post(entries: Sequence[NewEntry], user: Actor) -> range:
    """Returns the new entries' ids, in order."""
    if not entries:
        return range(0)
    with locked(savepoint=False):
        check_open(min(entry.day for entry in entries))
        first = next_id(Entry)
        postings, rows = [], []
        for entry_id, entry in enumerate(entries, first):
            for book, amount in entry.postings.items():
                if amount:
                    postings.append({"entry_id": entry_id, "book": book, "amount": to_cents(amount)})
            rows.append(_entry_row(entry_id, entry, user))
        insert_rows(Posting, postings)  # first, since the database checks each entry against its postings
        insert_rows(Entry, rows)
        _list_exceptions(entries, first, user)
    return range(first, first + len(entries))


def _list_exceptions(entries: Sequence[NewEntry], first: int, user: Actor) -> None:
    listed = []
    for entry_id, entry in enumerate(entries, first):
        if entry.kind in ROUTINE and not entry.listed_as:
            continue
        row = ListedChange(what=entry.listed_as or Kind(entry.kind).label, account_id=entry.account_id)
        row.entry_id, row.details, row.posted = entry_id, entry.memo, entry.postings.get(RECEIVABLE)
        if entry.kind == Kind.OPENING and entry.reverses_id:
            row.what = "Opening balance reversed"
        elif entry.kind == Kind.OPENING:
            deposit = -entry.postings.get(DEPOSITS, NO_MONEY)
            row.posted = min(NO_MONEY, row.posted or NO_MONEY) - deposit
            if deposit:
                row.details += f", with a deposit of {money_text(deposit)}"
            if not row.posted:
                continue
        elif entry.kind in (Kind.REFUND, Kind.OVER_SHORT) or (
            entry.kind == Kind.ADJUSTMENT_REVERSAL and CASH in entry.postings
        ):
            row.posted, row.paid_out = None, -entry.postings.get(CASH, NO_MONEY)
        row.is_excused = entry.kind == Kind.DEPOSIT_APPLIED  # the money was the customer's all along
        listed.append(row)
    listing.add(listed, user)


def _entry_row(entry_id: int, entry: NewEntry, user: Actor) -> Row:
    return {
        "id": entry_id,
        "account_id": entry.account_id,
        "kind": str(entry.kind),
        "date": str(entry.day),
        "effective": str(entry.effective or entry.day),
        "due": str(entry.due or entry.day),
        "amount": to_cents(entry.postings.get(RECEIVABLE, NO_MONEY)),
        "memo": entry.memo[:250],
        "bill_id": entry.bill_id,
        "payment_id": entry.payment_id,
        "reverses_id": entry.reverses_id,
        "follows_id": entry.follows_id,
        "further_month": entry.further_month,
        "keyed_on": entry.keyed_on and str(entry.keyed_on),
        "user_id": user.pk if user else None,
    }


def reversal(entry: Entry, kind: str, day: date, memo: str) -> NewEntry:
    """The entry that undoes another. It is never dated before it."""
    postings = {posting.book: -posting.amount for posting in entry.postings.all()}
    undo = NewEntry(kind, entry.account_id, max(day, entry.date), postings, memo)
    undo.bill_id, undo.payment_id, undo.reverses_id = entry.bill_id, entry.payment_id, entry.pk
    return undo


def _up_to(day: date | None, field: str = "date") -> Q:
    return Q(**{f"{field}__lte": day}) if day else Q()


def balance(account_id: int, as_of: date | None = None) -> Decimal:
    return Entry.objects.filter(_up_to(as_of), account=account_id).aggregate(sum=Sum("amount"))["sum"] or NO_MONEY


def balances(as_of: date | None = None) -> dict[int, Decimal]:
    """By account. One that owes nothing may be left out.

    Each is added up from its last settled point, less whatever is dated later than `as_of`.
    """
    if as_of and _is_in_the_first_half(as_of):
        return balances_from_the_first_entry(as_of)
    entries = Entry.objects.order_by()
    points = Bookmark.settled_by(date.max)
    since_settled = entries.filter(account__in=points.values("account"), pk__gte=F("account__bookmark__settled_entry"))
    never_settled = Account.with_withdrawn.exclude(pk__in=points.values("account"))
    from_the_first = entries.filter(account__in=never_settled.values("pk"))
    parts: list[QuerySet[Entry, Any]] = [
        since_settled.values_list("account").annotate(sum=Sum("amount") - Max("account__bookmark__settled_credit")),
        from_the_first.values_list("account").annotate(sum=Sum("amount")),
    ]
    if as_of:
        parts.append(_by_account(entries.filter(date__gt=as_of, date__lte=date.max), F("amount") * -1))
    # One statement, so that no payment can move an account from one part to another.
    return _added_up(parts[0].union(*parts[1:], all=True).order_by())


def _is_in_the_first_half(day: date) -> bool:
    """Of the ledger's entries, roughly. Fewer of them then lie before the day than after it."""
    next_entry = Entry.objects.filter(date__gt=day).order_by("date", "pk").values_list("pk", flat=True).first()
    return next_entry is not None and next_entry < next_id(Entry) / 2


def _by_account(entries: QuerySet[Entry], amount: Combinable) -> QuerySet[Entry, Any]:
    # Grouped by the bare column, SQLite would go through every account's whole history to save itself a sort.
    return entries.values_list(F("account") + 0).annotate(sum=Sum(amount, output_field=MoneyField()))


def _added_up(sums: QuerySet[Entry, Any]) -> dict[int, Decimal]:
    cents = Counter[int]()
    for pk, total in raw_rows(sums):
        if pk is not None:
            cents[pk] += int(total)
    return {pk: from_cents(total) for pk, total in sorted(cents.items())}


def balances_from_the_first_entry(as_of: date) -> dict[int, Decimal]:
    return _added_up(_by_account(Entry.objects.filter(date__range=(date.min, as_of)).order_by(), F("amount")))


def balances_of(account_ids: Collection[int], as_of: date) -> dict[int, Decimal]:
    """For a few accounts, on a day of any year."""
    entries = Entry.objects.filter(account__in=account_ids, date__lte=as_of).order_by()
    return _added_up(entries.values_list("account").annotate(Sum("amount")))


def receivable(as_of: date) -> Decimal:
    """What all customers owed, by the postings."""
    return from_cents(monthly_totals.receivable_cents(as_of))


def _in_book(book: str, as_of: date | None) -> QuerySet[Posting]:
    return Posting.objects.filter(_up_to(as_of, "entry__date"), book=book)


def book_balance(book: str, as_of: date | None = None, account_id: int | None = None) -> Decimal:
    postings = _in_book(book, as_of).filter(Q(entry__account=account_id) if account_id else Q())
    return postings.aggregate(sum=Sum("amount"))["sum"] or NO_MONEY


def book_balances(book: str, as_of: date | None = None) -> dict[int, Decimal]:
    return dict(_in_book(book, as_of).values_list("entry__account").annotate(Sum("amount")))


def deposit_held(account_id: int) -> Decimal:
    return NO_MONEY - book_balance(DEPOSITS, account_id=account_id)
