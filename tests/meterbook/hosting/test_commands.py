import pytest
from django.db import OperationalError

from billing import daily
from meterbook.management.commands import worker
from office.calendar import today
from office.errors import Refusal
from office.models import AuditEvent, Utility


def test_set_records_only_what_changed(town):
    assert town.run("set", "due_days=20").strip().endswith("21 → 20")
    assert list(AuditEvent.objects.first().after.values()) == ["20"]
    events = AuditEvent.objects.count()
    assert "already so" in town.run("set", "due_days=20", "late_rate=0.0%")
    with pytest.raises(Refusal, match="two values"):
        town.run("set", "due_days=10", "due_days=11")
    assert (AuditEvent.objects.count(), Utility.current().due_days) == (events, 20)


def test_a_chore_that_fails_does_not_keep_the_daily_job_from_running(town, monkeypatch, caplog):
    def lose_the_database():
        raise OperationalError("the connection is lost")

    monkeypatch.setattr(worker, "close_old_connections", lambda: None)  # it would end the test's transaction
    monkeypatch.setattr(worker.nightly, "start_if_due", lambda: None)
    monkeypatch.setattr(worker.jobs, "resume_unfinished", lose_the_database)
    monkeypatch.setattr(worker.spooled, "try_all_again", lambda: 1 / 0)
    worker.do_chores(no_daily=True)
    assert daily.last_done() is None
    worker.do_chores(no_daily=False)
    assert daily.last_done() == today()
    assert "Resuming unfinished jobs failed. The database stopped this: the connection is lost." in caplog.text
    assert "ZeroDivisionError" in caplog.text
