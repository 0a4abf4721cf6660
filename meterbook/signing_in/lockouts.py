"""django-axes counts wrong passwords and codes. This audits the lockout, says when it ends, and lifts it."""

import math
from collections.abc import Collection
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from axes.handlers.proxy import AxesProxyHandler
from axes.models import AccessAttempt
from axes.signals import user_locked_out
from django.conf import settings
from django.contrib import admin
from django.contrib.auth.models import User
from django.contrib.auth.signals import user_login_failed
from django.db.models import Max, Sum
from django.db.models.signals import pre_save
from django.dispatch import receiver
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone

from office import audit
from office.database import locked
from office.errors import Refusal
from office.models import Utility


def turns_away(request: Any, user: User) -> bool:
    """Whether this login is locked here. If so, the middleware of axes answers with the lockout page."""
    credentials = {"username": user.username}
    if AxesProxyHandler.is_locked(request, credentials):
        request.axes_locked_out, request.axes_credentials = True, credentials
    return request.axes_locked_out


def count_wrong_code(request: HttpRequest, user: User) -> None:
    user_login_failed.send(sender=__name__, credentials={"username": user.username}, request=request)


def lockouts_of(username: str) -> dict[str | None, datetime]:
    """When each ends, by the address that is locked out."""
    recent = AccessAttempt.objects.filter(
        username=username, attempt_time__gte=timezone.now() - settings.AXES_COOLOFF_TIME
    )
    counted = recent.values("ip_address").annotate(tries=Sum("failures_since_start"), last=Max("attempt_time"))
    full = counted.filter(tries__gte=settings.AXES_FAILURE_LIMIT)
    return {row["ip_address"]: row["last"] + settings.AXES_COOLOFF_TIME for row in full}


def lift(username: str) -> None:
    AccessAttempt.objects.filter(username=username).delete()


def lift_by_hand(user: User, by: User, reason: str) -> None:
    with locked():
        if not (ends := lockouts_of(user.username)):
            raise Refusal(f"{user.username} is not locked out.")
        lift(user.username)
        audit.record(by, "Lifted a lockout", user, after={"address": ", ".join(map(str, ends))}, reason=reason)


def clock_text(end: datetime) -> str:
    """On the office's clock, and rounded up, so that a try at that minute is never too early."""
    local = (end + timedelta(minutes=1, microseconds=-1)).astimezone(ZoneInfo(Utility.setting("time_zone")))
    return f"{local:%-I:%M %p %Z}"


def locked_out(request: Any, response: HttpResponse, credentials: dict[str, str]) -> HttpResponse:
    now = timezone.now()
    end = lockouts_of(credentials["username"]).get(request.axes_ip_address, now)
    seconds = max(math.ceil((end - now).total_seconds()), 1)
    context = {"title": "Too many tries", "until": clock_text(end), "minutes": math.ceil(seconds / 60)}
    page = render(request, "signing_in/locked_out.html", admin.site.each_context(request) | context, status=429)
    page["Retry-After"] = seconds
    return page


@receiver(user_locked_out)
def begin(request: Any, username: str, ip_address: str, **_: Any) -> None:
    if request.axes_failures_since_start is None:
        return  # a try during the lockout, which is not counted
    # axes keeps a count for each browser, and would let each lapse at its own time.
    AccessAttempt.objects.filter(username=username, ip_address=ip_address).update(
        attempt_time=request.axes_attempt_time
    )
    # A name that is no login stays out of the trail: it may be a password typed in the wrong box.
    if user := User.objects.filter(username=username).first():
        facts = {"address": ip_address, "until": clock_text(request.axes_attempt_time + settings.AXES_COOLOFF_TIME)}
        why = f"{settings.AXES_FAILURE_LIMIT} wrong passwords or codes were given for this login."
        audit.record(user, "Was locked out", user, after=facts, reason=why)


@receiver(pre_save, sender=User)
def lift_for_a_new_password(instance: User, update_fields: Collection[str] | None, **_: Any) -> None:
    if update_fields is not None and "password" not in update_fields:
        return
    if not User.objects.filter(pk=instance.pk, password=instance.password).exists():
        lift(instance.username)
