import pytest
from django.db import NotSupportedError, OperationalError, connection

from billing import daily
from meterbook import installing
from meterbook.hosting import database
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


def test_no_command_works_where_init_was_cut_off(db):
    with pytest.raises(Refusal, match="was cut off"):
        installing.check_ready()
    installing.prepare_office(None, today())
    installing.check_ready()


def test_a_database_server_that_is_too_old_is_named(db, monkeypatch):
    monkeypatch.setattr(connection, "get_database_version", lambda: (2, 1))
    with pytest.raises(NotSupportedError) as caught:
        connection.check_database_version_supported()
    assert "or later is required (found 2.1). Upgrade it" in str(database.explain(caught.value))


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
