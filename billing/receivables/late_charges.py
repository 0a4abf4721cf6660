"""Late charges: once a bill, if it and the charges before it were not paid by its due date."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.models import Arrangement, Bill, Entry, LateCheck
from billing.models.bills import invoice_number
from billing.receivables import ledger
from billing.receivables.ledger import Kind, NewEntry
from billing.receivables.statements import Debt, Item, Statement, statements
from office.audit import Actor
from office.database import chunks, insert_rows, locked
from office.fields import to_cents
from office.numbers import NO_MONEY, cents
from office.wording import date_text


@dataclass
class _Owed:
    """A live bill on its account's statement."""

    item: Item
    statement: Statement
    arrangements: list[Arrangement]

    def _on_it(self, items: list[Item], kind: str) -> list[Item]:
        found = [item for item in items if item.kind == kind]
        lineage = self.statement.lineage(self.item) if found else set()
        return [item for item in found if item.bill_id in lineage]

    @property
    def late_charges(self) -> list[Item]:
        return self._on_it(self.statement.unreversed, Kind.LATE)

    @property
    def was_waived(self) -> bool:
        return bool(self._on_it(self.statement.items, Kind.WAIVER))

    def verdict(self, today: date, corrected_to: int | None = None) -> "_Verdict":
        whole = left = self.item.amount if corrected_to is None else corrected_to
        late, debts = [], [debt for debt in self.statement.debts if debt.item is self.item]
        for debt in debts:
            kept, left = max(0, min(debt.cents, left)), left - debt.cents
            put_off = [one.not_yet_due(debt.due) for one in self.arrangements if one.agreed_on <= debt.due]
            excused = max(map(to_cents, put_off), default=0)
            if kept and debt.due < today and self.statement.is_late(debt, excused, debt.cents - kept):
                late.append(debt._replace(cents=kept))
        return _Verdict(late, whole, bool(late) and late[0].turn == debts[0].turn)


class _Verdict(NamedTuple):
    late: list[Debt]
    whole: int
    from_the_start: bool  # the bill as first issued was late, not just what a correction added

    def charge(self, in_full: Decimal) -> Decimal:
        return cents(in_full * sum(debt.cents for debt in self.late) / self.whole) if self.late else NO_MONEY


def _bills_of(account_ids: Collection[int]) -> Iterator[_Owed]:
    arrangements = defaultdict(list)
    for one in Arrangement.objects.filter(account__in=account_ids):
        arrangements[one.account_id].append(one)
    for pk, statement in statements(account_ids):
        yield from (_Owed(item, statement, arrangements[pk]) for item in statement.unreversed if item.kind == Kind.BILL)


def _entry(account_id: int, number: int | None, amount: Decimal, due: date, today: date) -> NewEntry:
    postings = ledger.transfer(amount, ledger.RECEIVABLE, ledger.LATE_CHARGES)
    memo = f"On {invoice_number(number or 0)}, due {date_text(due)}"
    return NewEntry(Kind.LATE, account_id, today, postings, memo, bill_id=number)


def assess(today: date, user: Actor = None, advance: Callable[[int], object] = lambda bills: None) -> int:
    """Look at each bill whose due date has passed since this was last done. Returns how many were charged."""
    fallen_due = Bill.objects.live().filter(due_date__lt=today, late_check=None)
    charged = 0
    for numbers in chunks(list(fallen_due.values_list("pk", flat=True)), 1000):
        with locked():
            bills = list(fallen_due.filter(pk__in=numbers))
            charged += charge_if_late(bills, today, user, newly_due=True)
            insert_rows(LateCheck, [{"bill_id": bill.pk} for bill in bills])
        advance(len(numbers))
    return charged


def charge_if_late(bills: Collection[Bill], today: date, user: Actor, newly_due: bool = False) -> int:
    """Not while it has a late charge, nor after one was waived.

    `newly_due` passes over the part of a corrected bill that was judged on the old bill's due date.
    """
    by_number = {bill.pk: bill for bill in bills if bill.late_charge > 0}
    entries, outgrown = [], dict[int, str]()
    for owed in _bills_of({bill.account_id for bill in by_number.values()}):
        if (bill := by_number.get(owed.item.bill_id or 0)) is None or owed.was_waived:
            continue
        verdict, made = owed.verdict(today), owed.late_charges
        if newly_due:
            verdict = verdict._replace(late=[debt for debt in verdict.late if debt.due == bill.due_date])
        amount = verdict.charge(bill.late_charge)
        # One made on only what a correction added gives way, if the payment for the rest comes back.
        if made and (newly_due or not verdict.from_the_start or to_cents(amount) <= made[0].amount + 1):
            continue
        if amount:
            outgrown |= {late.id: f"All of {bill} is now late" for late in made}
            entries.append(_entry(bill.account_id, bill.pk, amount, verdict.late[0].due, today))
    _reverse(outgrown, today, user)
    return len(ledger.post(sorted(entries, key=lambda entry: entry.bill_id or 0), user))


def _reverse(memos: Mapping[int, str], today: date, user: Actor) -> int:
    entries = Entry.objects.filter(pk__in=memos).prefetch_related("postings")
    return len(ledger.post([ledger.reversal(one, Kind.LATE_REVERSAL, today, memos[one.pk]) for one in entries], user))


def reverse_if_on_time(account_ids: Collection[int], today: date, user: Actor) -> int:
    """The payment's date decides, not the day on which it was keyed."""
    count, today = 0, max(today, ledger.first_open_day())
    waiting = set(
        Entry.objects.filter(account__in=account_ids, kind=Kind.LATE, reversal=None).values_list("account", flat=True)
    )
    # Taking off one late charge can free money that was paid on it for the next bill.
    while waiting:
        memos, lowered, accounts = {}, [], set()
        for owed in _bills_of(waiting):
            for late in owed.late_charges:
                if (verdict := owed.verdict(max(today, late.effective))).from_the_start:
                    continue
                in_full = Bill.objects.get(pk=owed.item.bill_id or 0).late_charge if verdict.late else NO_MONEY
                if to_cents(amount := verdict.charge(in_full)) < late.amount:
                    memos[late.id] = f"{invoice_number(late.bill_id or 0)} was paid on time"
                    accounts.add(late.account_id)
                    if amount:
                        lowered.append(_entry(late.account_id, owed.item.bill_id, amount, verdict.late[0].due, today))
        count, waiting = count + _reverse(memos, today, user), accounts
        ledger.post(lowered, user)
    return count


def refigure(
    bills: Collection[Bill], corrected: Mapping[int, tuple[Decimal, Decimal]], today: date, user: Actor
) -> None:
    """For bills about to be cancelled. `corrected` has the amount and the late charge of each one's replacement.

    A late charge stays, and never grows, unless what was paid in time would have covered the corrected bill.
    """
    numbers, memos, lowered = {bill.pk for bill in bills}, {}, []
    unjudged = [bill for bill in bills if bill.pk in corrected and not hasattr(bill, "late_check")]
    charge_if_late(unjudged, today, user, newly_due=True)
    for owed in _bills_of({bill.account_id for bill in bills}):
        number = owed.item.bill_id or 0
        for late in owed.late_charges if number in numbers else ():
            amount, in_full = corrected.get(number, (NO_MONEY, NO_MONEY))
            verdict = owed.verdict(date.max, to_cents(amount))
            most = in_full if verdict.from_the_start else verdict.charge(in_full)
            if to_cents(most) < late.amount:
                memos[late.id] = f"{invoice_number(number)} was {'corrected' if number in corrected else 'cancelled'}"
                lowered += [_entry(late.account_id, late.bill_id, most, verdict.late[0].due, today)] if most else []
    _reverse(memos, today, user)
    ledger.post(lowered, user)
