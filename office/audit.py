"""Writing the audit trail."""

from collections.abc import Collection, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from django.contrib.auth.models import User
from django.db import models

from office.fields import RateField
from office.models import AuditEvent

Actor = User | None  # None: the command line or the daily job
ALWAYS = (date(1900, 1, 1), date(2999, 12, 31))
_UNRECORDED = ("id", "password", "last_login", "logo", "key", "search_text", "is_withdrawn")


def name_of(user: Actor) -> str:
    return "Command line or daily job" if user is None else user.get_full_name() or user.username


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {one}" for key, one in value.items())
    return "" if value is None else str(value)


def snapshot(record: models.Model) -> dict[str, str]:
    """A record's values by their labels, as people read them."""
    values = {}
    for field in record._meta.concrete_fields:
        if field.name not in _UNRECORDED:
            value = getattr(record, field.name, None)
            if isinstance(field, RateField) and isinstance(value, Decimal):
                value = f"{value.normalize():f}"  # a form turns 0 into 0.00, which is no change
            values[str(field.verbose_name)] = _text(value)
    for many in record._meta.many_to_many if record.pk else ():
        values[str(many.verbose_name)] = ", ".join(sorted(map(str, getattr(record, many.name).all())))
    return values


def since(day: date) -> tuple[date, date]:
    return day, ALWAYS[1]


def record(
    user: Actor,
    action: str,
    subject: object,
    *,
    account_id: int | None = None,
    before: Mapping[str, Any] | None = None,
    after: Mapping[str, Any] | None = None,
    reason: str = "",
    affects: tuple[date, date] | None = None,
) -> AuditEvent:
    """`affects` is the first and last day whose bills this may change, for the account or else for all."""
    old, new = dict(before or {}), dict(after or {})
    same = {key for key in old if key in new and old[key] == new[key]}
    return AuditEvent.objects.create(
        user=user,
        action=action[:100],
        subject=str(subject)[:250],
        account_id=account_id,
        before={key: value for key, value in old.items() if key not in same},
        after={key: value for key, value in new.items() if key not in same},
        reason=reason,
        affects_from=affects[0] if affects else None,
        affects_to=affects[1] if affects else None,
    )


def changes_text(event: AuditEvent, leave_out: Collection[str] = ()) -> str:
    changes = []
    for key in event.before | event.after:
        if key in leave_out:
            continue
        old, new = event.before.get(key), event.after.get(key)
        if key in event.before and key in event.after:
            changes.append(f"{key}: {old or 'empty'} → {new or 'empty'}")
        elif old or new:
            changes.append(f"{key}: {new}" if new else f"{key} was {old}")
    return "; ".join(changes)
