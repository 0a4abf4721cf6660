import sqlite3

import pytest

from meterbook.desk.office import uploading
from office import jobs
from office.models import Job
from office.queue import put_note, queue, read_note
from tests.desk import upload


def fail(*_, **__):
    raise sqlite3.OperationalError("the connection is lost")


def test_a_dead_connection_is_made_again(monkeypatch):
    storage = queue().storage
    monkeypatch.setattr(storage, "put_data", fail)
    monkeypatch.setattr(storage, "close", monkeypatch.undo)
    put_note("tried", "twice")
    assert read_note("tried") == "twice"


@pytest.mark.parametrize("broken", ["enqueue", "get"])
def test_a_queue_out_of_reach_fails_no_page(town, monkeypatch, broken):
    town.house()
    monkeypatch.setattr(uploading, "SMALL_BYTES", 0)
    with monkeypatch.context() as outage:
        outage.setattr(queue(), "enqueue", lambda task: None)
        outage.setattr(queue(), broken, fail)
        file = upload("r.csv", "meter,date,reading\nG1,2026-09-14,1040\n")
        assert "0 of 2 steps done" in town.desk("clerk").open("import_reads").submit(file=file)
    jobs.resume_unfinished()
    assert Job.objects.get().finished_at
