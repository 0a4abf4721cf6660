"""Voiding imported payments: a whole file, or some of its rows. No fee is charged."""

from collections.abc import Collection
from datetime import date

from django.contrib.auth.models import User

from billing.models import Entry, Payment, PaymentFile
from billing.receivables import bank_deposits, late_charges, ledger
from office import acts, audit
from office.database import chunks, locked
from office.errors import Refusal
from office.numbers import NO_MONEY, money_text
from office.wording import counted

AT_ONCE = 1000
MOST_NAMED = 20


def may_void(file: PaymentFile, user: User) -> bool:
    is_own = file.user_id == user.pk and user.has_perm("billing.add_payment")
    return is_own or user.has_perm("billing.reverse_payment") or user.has_perm("billing.approve_adjustment")


def _reverse(payment_ids: list[int], reason: str, user: audit.Actor, today: date) -> None:
    entries = Entry.objects.filter(payment__in=payment_ids, kind=Entry.Kind.PAYMENT, reversal=None)
    reversals = [
        ledger.reversal(entry, Entry.Kind.PAYMENT_REVERSAL, today, f"Receipt {entry.payment_id} void: {reason}")
        for entry in entries.prefetch_related("postings")
    ]
    ledger.post(reversals, user)
    Payment.objects.filter(pk__in=payment_ids).update(state=Payment.State.VOID)


def void(file: PaymentFile, only: Collection[int] | None, reason: str, user: audit.Actor, today: date) -> int:
    """Void the payments given, or with None all that stand. Returns how many."""
    if not reason.strip():
        raise Refusal("Give a reason for voiding.")
    with locked():
        file.refresh_from_db()
        standing = file.payments.filter(state=Payment.State.GOOD).order_by("pk")
        if only is not None:
            standing = standing.filter(pk__in=only)
        rows = list(standing.only("file", "account", "amount"))
        if gone := sorted(set(only or ()) - {row.pk for row in rows}):
            raise Refusal(f"Receipt {gone[0]} is not among the payments that stand in {file}. Nothing was voided.")
        if not rows:
            raise Refusal(f"{file} has no payments left to void.")
        total = sum((row.amount for row in rows), NO_MONEY)
        if file.is_tied:
            acts.needs_signature(
                f"This voids {money_text(total)} of {file}, which is tied to {file.deposit}.",
                own_counts=user is not None and user.pk != file.user_id,
            )

        for some in chunks(rows, AT_ONCE):
            _reverse([row.pk for row in some], reason, user, today)
        late_charges.post_difference({row.account_id for row in rows if row.account_id}, today, user)
        file.voided_count += len(rows)
        file.voided_total += total
        file.save(update_fields=["voided_count", "voided_total"])
        if file.deposit:
            bank_deposits.untie(file.deposit, f"Payments of {file} were voided", user, today)

        after = {"file": file.name, "voided": counted(len(rows), "payment"), "amount": money_text(total)}
        if len(rows) <= MOST_NAMED:
            after["receipts"] = ", ".join(str(row.pk) for row in rows)
        action = "Voided a payment file" if file.is_void else "Voided part of a payment file"
        account_id = rows[0].account_id if len(rows) == 1 else None
        audit.record(user, action, file, account_id=account_id, after=after, reason=reason)
    return len(rows)
