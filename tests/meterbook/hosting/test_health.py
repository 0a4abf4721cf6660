import time

import pytest
from django.db import OperationalError, connection
from django.db.migrations.recorder import MigrationRecorder

from meterbook.hosting import database, pulse
from office.queue import queue

pytestmark = pytest.mark.django_db


def test_it_answers_any_host_without_a_login_or_a_redirect(client, settings):
    settings.SECURE_SSL_REDIRECT = True
    for address in ("/health", "/health/"):
        answer = client.get(address, headers={"Host": "10.1.2.3:8000"})
        assert (answer.status_code, answer.content, dict(answer.cookies)) == (200, b"ok\n", {})
    assert client.get("/admin/").status_code == 301


def test_it_tells_of_a_failed_database_but_not_why(client, monkeypatch):
    def fail():
        raise OperationalError("no route to db.example.gov")

    monkeypatch.setattr(database, "is_current", fail)
    answer = client.get("/health")
    assert (answer.status_code, answer.content) == (503, b"unavailable\n")


def test_it_tells_when_another_host_has_upgraded_the_database(client):
    MigrationRecorder(connection).record_applied("billing", "9999_later")
    assert client.get("/health").status_code == 503


def test_a_stopped_worker_shows_only_at_its_own_address(client):
    queue().put(pulse.KEY, time.time())
    assert client.get("/health/worker").status_code == 200
    queue().put(pulse.KEY, time.time() - pulse.SILENT_SECONDS)
    assert (client.get("/health").status_code, client.get("/health/worker").status_code) == (200, 503)
    queue().delete(pulse.KEY)
