"""Posting the counter's spool, each payment through the gate and exactly once."""

import logging
import time
from contextlib import suppress
from pathlib import Path

from django.contrib.auth.models import User
from django.db import InterfaceError, OperationalError, transaction
from django.db.models import F

from billing.controls import gate
from billing.models import CashBatch, Payment
from billing.receivables import payments, spool
from customers.models import Account
from office import acts, audit
from office.calendar import today
from office.database import locked
from office.errors import Refusal
from office.numbers import money_text
from office.turns import Busy, waiting_at_most

log = logging.getLogger(__name__)
GAVE_UP = "Gave up on a counter payment that could not be posted"


def post_waiting(seconds: float) -> None:
    """`office.database.locked` calls it, in a transaction of its own."""
    until = time.monotonic() + seconds
    for path in spool.files(spool.WAITING):
        _post_or_set_aside(path)
        if time.monotonic() > until:
            break


def try_all_again() -> None:
    """For the worker's minute: those left by a kill, and those that could not be posted before."""
    if spool.files(spool.WAITING, spool.STUCK):
        with suppress(Busy), waiting_at_most(0), locked():
            for path in spool.files(spool.STUCK):
                _post_or_set_aside(path)


def _post_or_set_aside(path: Path) -> None:
    if not (payment := spool.read(path)):
        return
    try:
        with acts.noting(acts.Act()):  # it is no part of what the holder of the lock is doing
            _post(payment, is_overtaken=path.suffix == spool.STUCK)
    except OperationalError, InterfaceError:
        raise
    except Refusal as refusal:
        spool.set_aside(path, str(refusal))
    except Exception:
        log.exception("The counter payment in %s could not be posted.", path)
        spool.set_aside(path, "Something unexpected went wrong; the server's log has the details.")
    else:
        transaction.on_commit(lambda: spool.forget(payment.mark), robust=True)


def _post(payment: spool.Spooled, *, is_overtaken: bool) -> None:
    """`is_overtaken`: the office has gone on without it."""
    if payment.problem:
        raise Refusal(payment.problem)
    if payments.posted_with(payment.mark):
        return
    if not (account := Account.objects.filter(number=payment.account).first()):
        raise Refusal(f"There is no account {payment.account}.")
    if not (cashier := User.objects.filter(username=payment.cashier).first()):
        raise Refusal(f"There is no login “{payment.cashier}”.")
    if payments.counter_mark(payment.token, account, payment.amount) != payment.mark:
        raise Refusal("It was taken against other books than these, as before a restore.")
    day = payment.taken_on
    if is_overtaken:
        _check_not_seen_to(payment, account, cashier)
        day = max(day, today())  # as if keyed late: the account may have been charged since, and its month closed

    def take() -> None:
        payments.take_payment(
            account,
            payment.amount,
            payment.method,
            payment.token,
            cashier,
            day,
            paid_on=payment.paid_on,
            reference=payment.reference,
            is_deposit=payment.is_deposit,
        )

    gate.attempt(take, cashier, day, gate.Sent(payment.form))


def _check_not_seen_to(payment: spool.Spooled, account: Account, cashier: User) -> None:
    """If its money may be in the books in another way, a person decides."""
    same = Payment.objects.filter(account=account, amount=payment.amount, paid_on__gte=payment.paid_on)
    if keyed := same.exclude(state=Payment.State.VOID).first():
        raise Refusal(f"It may have been keyed again, as {keyed}.")
    closed = CashBatch.objects.filter(user=cashier, closed_on__gte=payment.taken_on)
    if over := closed.filter(counted__gt=F("total")).first():
        raise Refusal(f"Its money may be what {over} was over by.")


def give_up(mark: str, reason: str, user: User) -> None:
    """For one that cannot be posted, whose money is seen to in another way. The audit trail keeps it."""
    with locked():
        payment = next((one for one in spool.unposted() if one.mark == mark and one.problem), None)
        if payment is None:
            raise Refusal("That payment is no longer waiting.")
        facts = {"amount": money_text(payment.amount), "paid by": f"{payment.method} {payment.reference}".strip()}
        facts |= {"paid on": str(payment.paid_on), "cashier": payment.cashier, "problem": payment.problem}
        audit.record(user, GAVE_UP, f"Account {payment.account}", after=facts, reason=reason)
        transaction.on_commit(lambda: spool.forget(mark))
