"""Fees, credits, leaks, waivers, write-offs, recoveries and refunds: each with a reason and a second person."""

from datetime import date, timedelta
from decimal import Decimal

from django.contrib.auth.models import User
from django.db.models import Q, QuerySet

from billing.models import Adjustment, Bill, BilledService, Entry
from billing.rating.stored import Stored
from billing.receivables import late_charges, ledger
from billing.receivables.ledger import NewEntry
from customers.models import Account
from office import audit
from office.database import locked
from office.errors import Refusal
from office.models import Utility
from office.numbers import NO_MONEY, money_text, quantity_text
from tariffs.store import Catalog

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


def leaks_on(billed: BilledService) -> QuerySet[Adjustment]:
    """Those that stand for its days, including one given on a bill that it corrects."""
    same_days = Adjustment.objects.filter(leak_on__service=billed.service_id, leak_on__start=billed.start)
    asked_on_it = Q(leak_on=billed, status=Status.WAITING)
    return same_days.filter(asked_on_it | Q(entry__isnull=False, entry__reversal=None))


def _leak_credit(stored: Stored, volume: Decimal) -> tuple[Decimal, dict[str, str]]:
    _, charges, _, taxes = stored.relief(volume)
    return sum(taxes.values(), charges), {name: str(tax) for name, tax in taxes.items()}


def follow_correction(leak: Adjustment, corrected: Stored | None, bill: Bill, user: audit.Actor, today: date) -> None:
    """A leak's volume stays forgiven, at the corrected bill's prices. Without that bill, its credit is taken back."""
    assert leak.entry
    credit = _leak_credit(corrected, leak.volume) if corrected and leak.volume else (NO_MONEY, {})
    if credit == (leak.amount, leak.tax):
        return
    undo = ledger.reversal(leak.entry, Entry.Kind.ADJUSTMENT_REVERSAL, today, f"{leak} goes with {bill}")
    undo.follows_id = None if credit[0] else bill.entry_id
    ledger.post([undo], user)
    if credit[0]:
        again = Adjustment.objects.get(pk=leak.pk)
        again.pk, again.token = None, f"again {leak.pk}"
        again.amount, again.tax = credit
        again.entry_id = _post(again, user, today, leak.entry.effective)
        again.save()
    Adjustment.objects.filter(pk=leak.pk, status=Status.UNSIGNED).update(
        status=Status.REJECTED, decided_on=today, comment=undo.memo
    )


def _price_leak(adjustment: Adjustment, billed: BilledService, volume: Decimal) -> None:
    stored = Stored.of(billed, Catalog())
    metered, unit = stored.facts.metered or 0, stored.tariff.unit
    if not 0 < volume <= metered:
        raise Refusal(f"The volume to forgive must be above zero and at most the {metered:,} {unit} metered.")
    if any(meter.closing_estimated for meter in stored.meters):
        raise Refusal(
            "That bill is estimated, and the next real read may give some of it back. Correct the read first."
        )
    if leaks_on(billed).exists():
        raise Refusal("That bill already has a leak adjustment.")
    adjustment.leak_on, adjustment.volume = billed, volume
    adjustment.amount, adjustment.tax = _leak_credit(stored, volume)
    adjustment.reason = f"{quantity_text(volume)} {unit} off {billed}. {adjustment.reason}"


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
    leak: tuple[BilledService, Decimal] | None = None,
) -> Adjustment:
    """A waiver names its late charge, and a leak its bill and volume; the others give an amount."""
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
            if leak is None or leak[0].service.account_id != account.pk:
                raise Refusal("Choose one of this account's bills, and the volume to forgive.")
            _price_leak(adjustment, *leak)
        if adjustment.amount <= 0 or not reason.strip():
            raise Refusal("An adjustment needs a reason, and an amount above zero.")
        _check(adjustment)
        if Utility.current().sign_off_after:
            adjustment.status, adjustment.entry_id = Status.UNSIGNED, _post(adjustment, user, today)
        adjustment.save()
        _log(user, "Asked for an adjustment", adjustment, adjustment.reason)
    return adjustment


def _log(user: User, action: str, adjustment: Adjustment, reason: str) -> None:
    subject = f"{adjustment}: {adjustment.get_kind_display().lower()}, {money_text(adjustment.amount)}"
    audit.record(user, action, subject, account_id=adjustment.account_id, reason=reason)


def written_off(account_id: int) -> Decimal:
    return ledger.book_balance(ledger.BAD_DEBT, account_id=account_id)


def refundable(account_id: int) -> Decimal:
    """A credit is the customer's only once it covers what they still owe outside the balance."""
    put_off = max(NO_MONEY, ledger.book_balance(ledger.DEFERRED, account_id=account_id))
    return max(NO_MONEY, -ledger.balance(account_id) - put_off - written_off(account_id))


def _check(adjustment: Adjustment) -> None:
    """Asked again on approval, since the account may have moved."""
    balance = ledger.balance(adjustment.account_id)
    if adjustment.kind == Kind.WRITE_OFF and adjustment.amount > balance:
        raise Refusal(f"No more than the balance, {money_text(balance)}, can be written off.")
    if adjustment.kind == Kind.RECOVERY and adjustment.amount > (most := written_off(adjustment.account_id)):
        raise Refusal(f"No more than was written off, {money_text(most)}, can be recovered.")
    if adjustment.kind == Kind.REFUND and adjustment.amount > (most := refundable(adjustment.account_id)):
        less = ", after what a plan has put off or was written off" * (0 < -balance > most)
        raise Refusal(f"No more than the account's credit{less}, {money_text(most)}, can be refunded.")
    if adjustment.late_charge_id and Entry.objects.filter(reverses=adjustment.late_charge_id).exists():
        raise Refusal("That late charge has already been taken off.")
    if adjustment.leak_on_id and not BilledService.objects.live().filter(pk=adjustment.leak_on_id).exists():
        raise Refusal("That bill has been cancelled.")


def _post(adjustment: Adjustment, user: audit.Actor, today: date, effective: date | None = None) -> int:
    if adjustment.late_charge:
        return ledger.post(
            [ledger.reversal(adjustment.late_charge, Entry.Kind.WAIVER, today, adjustment.reason)], user
        )[0]
    postings = ledger.transfer(adjustment.amount, *_BOOKS[adjustment.kind])
    for name, tax in adjustment.tax.items():
        postings[ledger.ALLOWANCES] -= Decimal(tax)
        postings[ledger.tax_book(name)] = Decimal(tax)
    due = today + timedelta(Utility.current().due_days * (adjustment.kind == Kind.FEE))
    return ledger.post(
        [NewEntry(adjustment.kind, adjustment.account_id, today, postings, adjustment.reason, effective, due)], user
    )[0]


def decide_adjustment(adjustment: Adjustment, approve: bool, comment: str, user: User, today: date) -> None:
    """Rejecting one that was posted ahead of its sign-off takes it back."""
    with locked():
        adjustment.refresh_from_db()
        if adjustment.status not in Adjustment.OPEN:
            raise Refusal(f"{adjustment} has already been decided.")
        if user == adjustment.requested_by:
            raise Refusal("An adjustment needs a second person. You asked for this one.")
        if not approve and not comment.strip():
            raise Refusal("Say why it is rejected.")
        if approve and adjustment.entry is None:
            _check(adjustment)
            adjustment.status, adjustment.entry_id = Status.APPROVED, _post(adjustment, user, today)
        else:
            adjustment.status = Status.SIGNED_AFTER if approve else Status.REJECTED
            if entry := None if approve else adjustment.entry:
                _take_back(entry, f"{adjustment} was not signed off: {comment}", user, today)
        adjustment.decided_by, adjustment.decided_on, adjustment.comment = user, today, comment
        adjustment.save()
        _log(user, "Approved an adjustment" if approve else "Rejected an adjustment", adjustment, comment)


def _take_back(entry: Entry, memo: str, user: User, today: date) -> None:
    undo = ledger.reversal(entry, Entry.Kind.ADJUSTMENT_REVERSAL, today, memo)
    if entry.bill is None:
        ledger.post([undo], user)
    elif not hasattr(bill := entry.bill.latest_correction(), "cancellation"):
        # A waiver is itself a reversal, so the late charge is made again, as far as it is still owed.
        undo.kind, undo.reverses_id = Entry.Kind.LATE, None
        undo.postings = ledger.transfer(min(-entry.amount, bill.late_charge), ledger.RECEIVABLE, ledger.LATE_CHARGES)
        ledger.post([undo], user)
        late_charges.reverse_if_on_time([bill.account_id], today, user)
