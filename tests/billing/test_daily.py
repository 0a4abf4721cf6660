from datetime import timedelta

from django.contrib.sessions.models import Session
from django.utils import timezone


def test_the_daily_job_clears_sessions_that_have_ended(town):
    for key, hours in (("ended", -1), ("open", 1)):
        Session.objects.create(session_key=key, expire_date=timezone.now() + timedelta(hours=hours))
    town.daily("2026-09-22")
    assert [session.pk for session in Session.objects.all()] == ["open"]
