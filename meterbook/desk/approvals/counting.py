"""How many things wait for a person. The menu asks on every page."""

import logging
from contextlib import nullcontext

from django.contrib.auth.models import User
from django.core.cache import cache
from django.db import connection, transaction

from meterbook.desk.approvals.inbox import waiting_for
from office.calendar import today
from office.models import AuditEvent

logger = logging.getLogger(__name__)
KEEP_SECONDS = 300  # a designation also starts or ends at midnight, with no event


def waiting_count(user: User) -> int | None:
    """None if it cannot be told. One record that cannot be read must not close every page."""
    try:
        # A failed query would spoil the transaction of a form being sent. Starting one would take SQLite's write lock.
        with transaction.atomic() if connection.in_atomic_block else nullcontext():
            return _count(user)
    except Exception:
        logger.exception("What waits for %s could not be counted", user.username)
        return None


def _count(user: User) -> int:
    """Whatever starts or ends a wait is audited, so a count holds for as long as the audit trail does not grow."""
    as_of = (user.username, AuditEvent.objects.order_by("-pk").values_list("pk", "at").first())
    key = f"waiting:{user.pk}"
    counted_as_of, count = cache.get(key, (None, 0))
    if counted_as_of != as_of:
        count = len(waiting_for(user, today(), roughly=True))
        cache.set(key, (as_of, count), KEEP_SECONDS)
    return int(count)
