"""Taking, returning and moving payments, and balancing a cashier's batch."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal

from django.contrib.auth.models import User
from django.db import DEFAULT_DB_ALIAS
from django.db.models import Sum

from billing.models import CashBatch, Entry, Payment
from billing.receivables import late_charges, ledger, spool, voiding
from billing.receivables.large_payments import LargePayment, excess_of
from billing.receivables.ledger import Kind, NewEntry
from customers.models import Account
from office import audit
from office.database import insert_rows, locked, next_id, raw_rows
from office.errors import Refusal
from office.fields import to_cents
from office.models import Utility
from office.numbers import NO_MONEY, money_text

State = Payment.State
MOST_DAYS_BACK = 90
ON_TIME = "it was paid on time"


def fingerprint(*parts: object) -> str:
    return hashlib.sha256("\n".join(str(part).upper() for part in parts).encode()).hexdigest()


def _entry(payment: Payment, earliest: date, today: date) -> NewEntry:
    if payment.is_deposit:
        kind, book = Kind.DEPOSIT, ledger.DEPOSITS
    elif payment.account_id:
        kind, book = Kind.PAYMENT, ledger.RECEIVABLE
    else:
        kind, book = Kind.PAYMENT, ledger.UNIDENTIFIED
    return NewEntry(
        kind=kind,
        account_id=payment.account_id,
        day=max(earliest, payment.paid_on),
        postings=ledger.transfer(payment.amount, debit=ledger.CASH, credit=book),
        memo=f"{payment} {payment.reference}".strip(),
        effective=payment.paid_on,
        payment_id=payment.pk,
        keyed_on=today,
    )


def _save(payments: Sequence[Payment]) -> None:
    """As bulk_create does, but quicker. Call it under the lock."""
    first = next_id(Payment)
    columns = [field.attname for field in Payment._meta.concrete_fields if not field.primary_key]
    rows = [
        {name: getattr(one, name) for name in columns} | {"paid_on": str(one.paid_on), "amount": to_cents(one.amount)}
        for one in payments
    ]
    insert_rows(Payment, rows)
    ids = dict(raw_rows(Payment.objects.filter(pk__gte=first).values_list("fingerprint", "pk")))
    for payment in payments:
        payment.pk, payment._state.adding, payment._state.db = ids[payment.fingerprint], False, DEFAULT_DB_ALIAS


def post_payments(payments: Sequence[Payment], today: date, user: audit.Actor) -> None:
    """One dated in a closed month goes into the first open one, and still counts from its own date."""
    with locked(savepoint=False):
        first_open = ledger.first_open_day()
        _save(payments)
        entries = []
        for payment in payments:
            # Money taken at the counter is booked on the day that it went into the drawer.
            earliest = max(today, first_open) if payment.batch_id else first_open
            entries.append(_entry(payment, earliest, today))
        ledger.post(entries, user)
        # Only up to each payment's own day: a file of old payments may have later ones still to follow.
        paid_on: dict[int, date] = {}
        for payment in sorted(payments, key=lambda payment: payment.paid_on):
            if payment.account_id:
                paid_on[payment.account_id] = min(payment.paid_on, today)
        late_charges.post_difference(paid_on, today, user, ON_TIME, through=paid_on)


def counter_mark(token: str, account: Account, amount: Decimal) -> str:
    return fingerprint("counter", token, account.pk, amount)


def posted_with(mark: str) -> Payment | None:
    return Payment.objects.filter(fingerprint=mark).first()


def _check_at_the_counter(amount: Decimal, paid_on: date | None, today: date) -> None:
    if amount <= 0:
        raise Refusal("A payment must be more than zero.")
    if paid_on and paid_on > today:
        raise Refusal("A payment cannot be dated after today.")
    if paid_on and (today - paid_on).days > MOST_DAYS_BACK:
        raise Refusal(f"A payment at the counter cannot be dated more than {MOST_DAYS_BACK} days back.")


def spool_payment(account: Account, payment: spool.Spooled, *, ask_if_large: bool) -> None:
    """As `take_payment`, while other work has the books: checked against what can be read, and posted later."""
    _check_at_the_counter(payment.amount, payment.paid_on, payment.taken_on)
    if any(one.mark == payment.mark for one in spool.unposted()) or posted_with(payment.mark):
        return
    if ask_if_large and (excess := excess_of(account.pk, payment.amount, spool.paid_toward(account.number))):
        raise LargePayment(excess)
    try:
        spool.keep(payment)
    except OSError as error:
        raise Refusal(f"The payment could not be written down: {error.strerror or error}. Send it again.") from None


def take_payment(
    account: Account,
    amount: Decimal,
    method: str,
    token: str,
    user: User,
    today: date,
    *,
    paid_on: date | None = None,
    reference: str = "",
    is_deposit: bool = False,
    ask_if_large: bool = False,
) -> Payment:
    """At the counter, into the cashier's open batch. The same `token` twice takes it once.

    With `ask_if_large`, an amount far above what the account owes raises LargePayment.
    """
    _check_at_the_counter(amount, paid_on, today)
    with locked():
        mark = counter_mark(token, account, amount)
        if taken := posted_with(mark):
            return taken
        excess = excess_of(account.pk, amount)
        if excess and ask_if_large:
            raise LargePayment(excess)
        batch = CashBatch.objects.get_or_create(user=user, closed_on=None, defaults={"opened_on": today})[0]
        payment = Payment(
            account=account,
            written_account=account.number,
            paid_on=paid_on or today,
            amount=amount,
            method=method,
            reference=reference,
            is_deposit=is_deposit,
            fingerprint=mark,
            batch=batch,
            user=user,
        )
        post_payments([payment], today, user)
        if excess:
            audit.record(user, "Took a very large payment", payment, account_id=account.pk, reason=excess.text)
        if payment.paid_on != today:  # an earlier date can take off a late charge, so an auditor will want to see it
            audit.record(
                user,
                "Took a payment dated earlier",
                payment,
                account_id=account.pk,
                after={"amount": money_text(payment.amount), "paid on": payment.paid_on},
            )
    return payment


def _undo(payment: Payment, memo: str, today: date, user: audit.Actor) -> None:
    """The caller sees to the late charges, once the payment's state says why it was undone."""
    payment.refresh_from_db()
    if payment.state != State.GOOD:
        raise Refusal(f"{payment} is already {payment.state}.")
    if payment.is_deposit and ledger.deposit_held(payment.account_id or 0) < payment.amount:
        raise Refusal("This deposit has already been applied to the account. Charge it back with a fee instead.")
    entry = payment.entries.get(reverses=None, reversal=None)
    ledger.post([ledger.reversal(entry, Kind.PAYMENT_REVERSAL, today, memo)], user)


def charge_fee(account_id: int, amount: Decimal, memo: str, today: date, user: audit.Actor) -> None:
    """A fee that the office's settings or a tariff fix. A one-off fee is an adjustment, and needs approval."""
    if amount:
        postings = ledger.transfer(amount, ledger.RECEIVABLE, ledger.FEES)
        late_charges.post([NewEntry(Kind.FEE, account_id, today, postings, memo)], today, user)


def reverse_payment(payment: Payment, state: str, reason: str, user: audit.Actor, today: date) -> None:
    """Returned by the bank, with the office's fee; or void, because it was keyed in error."""
    if state == State.VOID and payment.file:
        voiding.void(payment.file, [payment.pk], reason, user, today)
        return
    with locked():
        if state == State.VOID and payment.batch_id and CashBatch.objects.get(pk=payment.batch_id).closed_on:
            raise Refusal(
                "Its batch has been counted and closed. Move it to the right account, or record it as returned."
            )
        if state == State.RETURNED and payment.method == Payment.Method.CASH:
            raise Refusal("A bank cannot return cash. If it was never received, ask for an adjustment.")
        _undo(payment, f"{payment} {state}: {reason}", today, user)
        payment.state = state
        payment.save(update_fields=["state"])
        if payment.account_id:
            late_charges.post_difference([payment.account_id], today, user)
        if state == State.RETURNED and payment.account_id:
            charge_fee(payment.account_id, Utility.current().returned_fee, f"Returned payment, {payment}", today, user)
        audit.record(user, f"Marked a payment {state}", payment, account_id=payment.account_id, reason=reason)


def move_payment(payment: Payment, account: Account, reason: str, user: audit.Actor, today: date) -> None:
    """To its right account, with its own date: one that was unidentified, or keyed to the wrong one."""
    with locked():
        _undo(payment, f"{payment} moved to account {account.number}", today, user)
        if (old := payment.account_id) == account.pk:
            raise Refusal("The payment is already on that account.")
        payment.account = account
        payment.save(update_fields=["account"])
        ledger.post([replace(_entry(payment, today, today), listed_as="Payment moved here")], user)
        both = [account.pk] if old is None else [old, account.pk]
        late_charges.post_difference(both, today, user, ON_TIME)
        for account_id in both:
            audit.record(
                user,
                "Moved a payment",
                payment,
                account_id=account_id,
                after={"account": account.number},
                reason=reason,
            )


def apply_deposit(account: Account, user: audit.Actor, today: date, reason: str) -> Decimal:
    with locked():
        if held := ledger.deposit_held(account.pk):
            postings = ledger.transfer(held, ledger.DEPOSITS, ledger.RECEIVABLE)
            late_charges.post([NewEntry(Kind.DEPOSIT_APPLIED, account.pk, today, postings, reason)], today, user)
            audit.record(user, "Applied the deposit", money_text(held), account_id=account.pk, reason=reason)
    return held


def batch_total(batch: CashBatch) -> Decimal:
    return batch.payments.exclude(state=State.VOID).aggregate(sum=Sum("amount"))["sum"] or NO_MONEY


def close_batch(batch: CashBatch, counted: Decimal, explanation: str, user: User, today: date) -> None:
    """A batch that does not balance is closed only by a manager who is not its cashier, with the difference posted."""
    with locked():
        batch.refresh_from_db()
        total, is_manager = batch_total(batch), user.has_perm("billing.approve_adjustment")
        if batch.closed_on:
            raise Refusal(f"{batch} is already closed.")
        if user != batch.user and not is_manager:
            raise Refusal("Only its cashier or a manager can close a batch.")
        if difference := counted - total:
            off = (
                f"The count is {money_text(abs(difference))} {'over' if difference > 0 else 'short'} of the "
                f"receipts, {money_text(total)}."
            )
            if not is_manager or user == batch.user:
                raise Refusal(f"{off} Find the mistake, or ask a manager to close it.")
            if not explanation:
                raise Refusal(f"{off} Explain the difference to close it.")
            postings = ledger.transfer(difference, ledger.CASH, ledger.OVER_SHORT)
            ledger.post([NewEntry(Entry.Kind.OVER_SHORT, None, today, postings, f"{batch}: {explanation}")], user)
        batch.total, batch.counted, batch.explanation, batch.closed_on, batch.closed_by = (
            total,
            counted,
            explanation,
            today,
            user,
        )
        batch.save()
        audit.record(
            user, "Closed a cash batch", batch, after={"receipts": total, "counted": counted}, reason=explanation
        )
