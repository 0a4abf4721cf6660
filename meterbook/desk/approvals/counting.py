"""How many things wait for a person. The menu asks on every page."""

from django.contrib.auth.models import User
from django.core.cache import cache

from meterbook.desk.approvals.inbox import waiting_for
from office.calendar import today
from office.models import AuditEvent

KEEP_SECONDS = 300  # a designation also starts or ends at midnight, with no event


def waiting_count(user: User) -> int:
    """Whatever starts or ends a wait is audited, so a count holds for as long as the audit trail does not grow."""
    as_of = (user.username, AuditEvent.objects.order_by("-pk").values_list("pk", "at").first())
    key = f"waiting:{user.pk}"
    counted_as_of, count = cache.get(key, (None, 0))
    if counted_as_of != as_of:
        count = len(waiting_for(user, today()))
        cache.set(key, (as_of, count), KEEP_SECONDS)
    return int(count)
