"""Fees, credits, leaks, waivers, write-offs, recoveries and refunds: each with a reason and a second person."""

from datetime import date
from decimal import Decimal

from django.contrib.auth.models import User

from billing.models import Adjustment, BilledService, Entry, ListedChange, Payment
from billing.receivables import late_charges, ledger
from billing.receivables.credit_origin import origin_of
from billing.receivables.ledger import NewEntry
from customers.models import Account
from customers.signers import could_sign
from office import acts, audit, roles
from office.database import locked
from office.errors import Refusal
from office.models import Utility
from office.numbers import NO_MONEY, money_text

Kind, Status = Adjustment.Kind, Adjustment.Status
# kind: (debit, credit)
_BOOKS: dict[str, tuple[str, str]] = {
    Kind.FEE: (ledger.RECEIVABLE, ledger.FEES),
    Kind.CREDIT: (ledger.ALLOWANCES, ledger.RECEIVABLE),
    Kind.LEAK: (ledger.ALLOWANCES, ledger.RECEIVABLE),
    Kind.WRITE_OFF: (ledger.BAD_DEBT, ledger.RECEIVABLE),
    Kind.RECOVERY: (ledger.RECEIVABLE, ledger.BAD_DEBT),
    Kind.REFUND: (ledger.RECEIVABLE, ledger.CASH),
}


def request_adjustment(
    account: Account,
    kind: str,
    reason: str,
    token: str,
    user: User,
    today: date,
    *,
    amount: Decimal = NO_MONEY,
    late_charge: Entry | None = None,
) -> Adjustment:
    """A waiver names its late charge; the others give an amount. The same `token` twice asks once."""
    with locked():
        if asked := Adjustment.objects.filter(token=token).first():
            return asked
        adjustment = Adjustment(
            account=account, kind=kind, amount=amount, reason=reason, token=token, requested_by=user, requested_on=today
        )
        if kind == Kind.WAIVER:
            if late_charge is None or (late_charge.kind, late_charge.account_id) != (Entry.Kind.LATE, account.pk):
                raise Refusal("Choose one of this account's late charges.")
            adjustment.late_charge, adjustment.amount = late_charge, late_charge.amount
        elif kind == Kind.LEAK:
            # billing.invoicing.leaks prices one from its bill, and then submits it.
            raise Refusal("A leak adjustment needs its bill, and the volume to forgive.")
        return submit(adjustment)


def request_refund(payment: Payment, reason: str, token: str, user: User, today: date) -> Adjustment:
    """Of a payment that belongs to no account. The same `token` twice asks once."""
    with locked():
        if asked := Adjustment.objects.filter(token=token).first():
            return asked
        if waiting := payment.refunds.filter(status=Status.WAITING).first():
            raise Refusal(f"{waiting} already asks to refund it.")
        adjustment = Adjustment(
            payment=payment,
            kind=Kind.REFUND,
            amount=payment.amount,
            reason=reason,
            token=token,
            requested_by=user,
            requested_on=today,
        )
        return submit(adjustment)


def submit(adjustment: Adjustment) -> Adjustment:
    """Send a new adjustment for its signature. An office that signs off afterwards posts it at once."""
    if adjustment.amount <= 0 or not adjustment.reason.strip():
        raise Refusal("An adjustment needs a reason, and an amount above zero.")
    with locked():
        _check(adjustment, adjustment.requested_on)
        if Utility.current().sign_off_after:
            adjustment.status = Status.UNSIGNED
            adjustment.entry_id = _post(adjustment, adjustment.requested_by, adjustment.requested_on)
        adjustment.save()
        _log(adjustment.requested_by, "Asked for an adjustment", adjustment, adjustment.reason)
    return adjustment


def _log(user: User, action: str, adjustment: Adjustment, reason: str) -> None:
    subject = f"{adjustment}: {adjustment.kind_text.lower()}, {money_text(adjustment.amount)}"
    audit.record(user, action, subject, account_id=adjustment.account_id, reason=reason)


def written_off(account_id: int) -> Decimal:
    return ledger.book_balance(ledger.BAD_DEBT, account_id=account_id)


def refundable(account_id: int) -> Decimal:
    """A credit is the customer's only once it covers what they still owe outside the balance."""
    put_off = max(NO_MONEY, ledger.book_balance(ledger.DEFERRED, account_id=account_id))
    return max(NO_MONEY, -ledger.balance(account_id) - put_off - written_off(account_id))


def _check(adjustment: Adjustment, today: date) -> None:
    """Asked again on approval, since the account may have moved."""
    if adjustment.account_id is None:
        payment = Payment.objects.get(pk=adjustment.payment_id or 0)
        if payment.account_id or payment.state != Payment.State.GOOD:
            now = f"on account {payment.account}" if payment.account_id else payment.state
            raise Refusal(f"{payment} is {now}. Only one that is still unidentified can be refunded.")
        return
    late_charges.post_difference([adjustment.account_id], today, None)  # the balance must have all its late charges
    balance = ledger.balance(adjustment.account_id)
    if adjustment.kind == Kind.WRITE_OFF and adjustment.amount > balance:
        raise Refusal(f"No more than the balance, {money_text(balance)}, can be written off.")
    if adjustment.kind == Kind.RECOVERY and adjustment.amount > (most := written_off(adjustment.account_id)):
        raise Refusal(f"No more than was written off, {money_text(most)}, can be recovered.")
    if adjustment.kind == Kind.REFUND and adjustment.amount > (most := refundable(adjustment.account_id)):
        less = ", after what a plan has put off or was written off" if -balance > most else ""
        raise Refusal(f"No more than the account's credit{less}, {money_text(most)}, can be refunded.")
    if adjustment.late_charge_id and Entry.objects.filter(reverses=adjustment.late_charge_id).exists():
        raise Refusal("That late charge has already been taken off.")
    if adjustment.leak_on_id and not BilledService.objects.live().filter(pk=adjustment.leak_on_id).exists():
        raise Refusal("That bill has been cancelled.")


def entry_for(adjustment: Adjustment, today: date) -> NewEntry:
    if adjustment.late_charge:
        return ledger.reversal(adjustment.late_charge, Entry.Kind.WAIVER, today, adjustment.reason)
    books = (ledger.UNIDENTIFIED, ledger.CASH) if adjustment.payment_id else _BOOKS[adjustment.kind]
    postings = ledger.transfer(adjustment.amount, *books)
    for name, tax in adjustment.tax.items():
        postings[ledger.ALLOWANCES] -= Decimal(tax)
        postings[ledger.tax_book(name)] = Decimal(tax)
    return NewEntry(
        adjustment.kind, adjustment.account_id, today, postings, adjustment.reason, payment_id=adjustment.payment_id
    )


def _post(adjustment: Adjustment, user: audit.Actor, today: date) -> int:
    if adjustment.payment_id:
        Payment.objects.filter(pk=adjustment.payment_id).update(state=Payment.State.REFUNDED)
    return late_charges.post([entry_for(adjustment, today)], today, user)[0]


def why_not(adjustment: Adjustment, user: User, today: date, *, approving: bool = True) -> str:
    """Why this officer may not decide it, or nothing. Whoever caused a credit may still reject its refund."""
    if user == adjustment.requested_by:
        return "An adjustment needs a second person. You asked for this one."
    asker = roles.one_voice_with({adjustment.requested_by_id}, adjustment.requested_on, today)
    if user.pk in asker:
        return "An adjustment needs a second person, and a designee and their principal count as one."
    if adjustment.kind != Kind.REFUND or not approving:
        return ""
    origin = origin_of(adjustment)
    causers = roles.one_voice_with(origin.causers, adjustment.requested_on, today)
    if user.pk in causers:
        return "You caused this credit, or your designee or principal did. Another officer must approve its refund."
    if user.pk in origin.helpers and could_sign(roles.ANY_MANAGER, today, asker | causers | origin.helpers):
        return "You signed for this credit, or took the payment behind it. Another officer must approve its refund."
    return ""


def decide_adjustment(adjustment: Adjustment, approve: bool, comment: str, user: User, today: date) -> None:
    """Rejecting one that was posted ahead of its sign-off takes it back."""
    with locked():
        adjustment.refresh_from_db()
        if adjustment.status not in Adjustment.OPEN:
            raise Refusal(f"{adjustment} has already been decided.")
        if why := why_not(adjustment, user, today, approving=approve):
            raise Refusal(why)
        if not approve and not comment.strip():
            raise Refusal("Say why it is rejected.")
        if approve and adjustment.entry is None:
            _check(adjustment, today)
            with acts.signed(adjustment.requested_by_id, user.pk):
                adjustment.status, adjustment.entry_id = Status.APPROVED, _post(adjustment, user, today)
        else:
            adjustment.status = Status.SIGNED_AFTER if approve else Status.REJECTED
            if approve:
                ListedChange.objects.filter(entry=adjustment.entry).update(signed_by=user)
        adjustment.decided_by, adjustment.decided_on, adjustment.comment = user, today, comment
        adjustment.save()
        if adjustment.entry and not approve:
            _take_back(adjustment.entry, f"{adjustment} was not signed off: {comment}", user, today)
        _log(user, "Approved an adjustment" if approve else "Rejected an adjustment", adjustment, comment)


def _take_back(entry: Entry, memo: str, user: User, today: date) -> None:
    if entry.kind == Entry.Kind.WAIVER:  # it is itself a reversal; the rule makes the charge again if it still stands
        late_charges.rejudge([entry.account_id or 0], today, user, memo)
        return
    if entry.payment_id:
        Payment.objects.filter(pk=entry.payment_id).update(state=Payment.State.GOOD)
    late_charges.post([ledger.reversal(entry, Entry.Kind.ADJUSTMENT_REVERSAL, today, memo)], today, user, memo)
