"""Putting things on the exceptions report. Every audit event goes on it, unless it is named here."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from billing.models import ListedChange
from office import acts, audit
from office.calendar import today
from office.models import AuditEvent

# An audit event may give its own dollars under these keys.
PAID_IN, MONTHLY = "paid in", "a month, about"

CHANGES_NO_MONEY = {
    "Added an ordinance's rules on upgrade",
    "Changed customer",
    "Changed premises",
    "Changed the bill's design",
    "Corrected an address",
    "Took a forwarding address",
    "Mapped a vendor layout",
    "Changed layout",
    "Deleted layout",
    "Removed a run's message",
    "Imported addresses",
    "Turned on a second factor",
    "Made new recovery codes",
    "Sent a notice of a factor",
    "Sent a decision letter",
}
ROUTINE = {
    "Opened an account",
    "Started a service",
    "Keyed a read",
    "Estimated a read",
    "Posted bills",
    "Issued past-due notices",
    "Issued statements to closed accounts",
    "Disconnected",
    "Reconnected",
    "Closed a cash batch",
    "Entered a bank deposit",
    "Closed a month",
    "Signed off the exceptions",
    "Set up the utility",
}
ONLY_PROPOSES = {
    "Asked for a signature",
    "Signed a change",
    "Withdrew a change",
    "Asked for an adjustment",
    "Asked to put a run right",
    "Opened a request",
    "Edited a request",
    "Sent a request again",
    "Approved a request",  # what its last signature puts into effect is listed
    "Sent back a request",
    "Rejected a request",
    "Withdrew a request",
    "Recorded an appeal",
    "Approved a worksheet",
    "Prepared a worksheet",
    "Withdrew a worksheet",
    "Drafted a tariff version",
    "Edited a draft",
    "Replaced a draft from a file",
    "Discarded a draft",
}
LISTED_WITH_ITS_MONEY = {
    "Approved an adjustment",
    "Applied the deposit",
    "Moved a payment",
    "Cancelled a bill",
    "Cancelled and rebilled",
    "Left a stale bill as billed",
}
QUIET = CHANGES_NO_MONEY | ROUTINE | ONLY_PROPOSES | LISTED_WITH_ITS_MONEY
# A change to nothing but these is quiet too.
QUIET_FIELDS = {"Changed account": {"mailing address", "route", "stop on the route"}}
UNTOLD_WHEN_NEW = {"superuser status", "staff status", "active", "date joined"}


def add(rows: Sequence[ListedChange], user: audit.Actor) -> None:
    if not rows:
        return
    act, day = acts.current() or acts.Act(), today()  # the day of doing, like a timestamp: no caller may choose it
    for row in rows:
        row.day, row.act, row.signed_by_id = day, act.token, act.signed_by
        row.user_id = act.asked_by or (user.pk if user else None)
        row.is_excused |= act.is_excused
    ListedChange.objects.bulk_create(rows, batch_size=500)


def is_quiet(event: AuditEvent) -> bool:
    if event.action in QUIET_FIELDS:
        return event.before.keys() | event.after.keys() <= QUIET_FIELDS[event.action]
    return event.action in QUIET


def described(event: AuditEvent) -> str:
    untold = UNTOLD_WHEN_NEW | {key for key, value in event.after.items() if value == "False"}
    changes = audit.changes_text(event, leave_out={PAID_IN, MONTHLY} | (untold - event.before.keys()))
    return f"{event.subject} ({changes})" if changes else event.subject


def _dollars(event: AuditEvent, key: str) -> Decimal | None:
    return Decimal(event.after[key]) if event.after.get(key) is not None else None


def list_event(instance: AuditEvent, raw: bool, **_: Any) -> None:
    if not raw and not is_quiet(instance):
        row = ListedChange(event=instance, account_id=instance.account_id, what=instance.action)
        row.details, row.reason = described(instance), instance.reason
        row.paid_in, row.monthly = _dollars(instance, PAID_IN), _dollars(instance, MONTHLY)
        add([row], instance.user)
