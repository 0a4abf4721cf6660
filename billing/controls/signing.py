"""Signing, rejecting and withdrawing a change that waits."""

from collections.abc import Callable
from datetime import date
from typing import Any

from django.contrib.auth.models import User

from billing.controls import gate, signers
from billing.models import Signature, WaitingChange
from customers.signers import Signer
from office import audit
from office.database import locked
from office.errors import Refusal

Status = WaitingChange.Status


def _still_waiting(change: WaitingChange) -> None:
    change.refresh_from_db()
    if change.status != Status.WAITING:
        raise Refusal(f"{change} is no longer waiting: {change.get_status_display().lower()}.")


def _meets(change: WaitingChange, user: User, today: date) -> list[int]:
    if user == change.requested_by:
        raise Refusal("It needs a second person. You asked for it.")
    if not (places := signers.could_meet(change, Signer(user, today))):
        raise Refusal("This is not yours to sign.")
    return places


def _log(user: User, action: str, change: WaitingChange, comment: str) -> None:
    audit.record(user, action, f"{change}: {change.what}", account_id=change.account_id, reason=comment)


def _settle(change: WaitingChange, status: str, comment: str, user: User | None, today: date) -> None:
    change.status, change.comment, change.decided_by, change.decided_on = status, comment, user, today
    change.save()


def _sign(change: WaitingChange, seen: str, comment: str, user: User, today: date) -> bool:
    """Returns whether it now has every signature, and so is to be carried out."""
    with locked():
        _still_waiting(change)
        places = _meets(change, user, today)
        if seen != str(change.revision):
            raise Refusal("Its figures changed while you had it open. Look at them again.")
        Signature.objects.create(
            change=change, revision=change.revision, user=user, day=today, meets=places, comment=comment
        )
        _log(user, "Signed a change", change, comment)
        return not signers.unsigned(change)


def sign(change: WaitingChange, seen: str, comment: str, user: User, today: date, do: Callable[[], Any]) -> None:
    """Afterwards it is done; or it waits, for another signature or on new figures; or it has lapsed."""
    with locked():
        if not _sign(change, seen, comment, user, today):
            return
        outcome = gate.attempt(do, change.requested_by, today, gate.Sent(change.sent), change)
        if isinstance(outcome, WaitingChange):
            return
        if outcome.has_changed_something:
            _settle(change, Status.DONE, comment, user, today)
        else:
            why = " ".join(dict.fromkeys(outcome.act.refusals)) or "There was nothing left to change."
            _settle(change, Status.LAPSED, why, user, today)
    outcome.finish()


def lapse(change: WaitingChange, why: str, today: date) -> None:
    """For one whose job found that it could not be done after all."""
    if change.status == Status.DONE:
        _settle(change, Status.LAPSED, why, change.decided_by, today)


def reject(change: WaitingChange, comment: str, user: User, today: date) -> None:
    with locked():
        _still_waiting(change)
        _meets(change, user, today)
        if not comment.strip():
            raise Refusal("Say why it is rejected.")
        _settle(change, Status.REJECTED, comment, user, today)
        _log(user, "Rejected a change", change, comment)


def withdraw(change: WaitingChange, user: User, today: date) -> None:
    with locked():
        _still_waiting(change)
        if user != change.requested_by:
            raise Refusal("Only the person who asked can withdraw it.")
        _settle(change, Status.WITHDRAWN, "", user, today)
        _log(user, "Withdrew a change", change, "")
