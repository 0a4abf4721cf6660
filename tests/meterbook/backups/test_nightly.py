"""When the nightly backup is made, which are kept, and what the admin says of them.

The file's contents are left out: tests/processes/backups has real ones.
"""

import shutil
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from meterbook.backups import history, making, nightly
from meterbook.backups.errors import Damaged
from meterbook.backups.history import Attempt, Kind
from meterbook.backups.manifest import Manifest
from office.errors import Refusal
from tests.desk import url

ONE_AM = datetime(2026, 9, 21, 6, tzinfo=UTC)  # in Boerne
MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)


@pytest.fixture
def machine(town, tmp_path, settings, monkeypatch):
    settings.BACKUPS, settings.BACKUPS_KEPT = tmp_path / "backups", 3
    machine = SimpleNamespace(now=ONE_AM, damage="", manifest=Manifest("sqlite", "", []))

    def write(out, despite_faults):
        if machine.damage:
            raise Damaged(machine.damage)
        out.write_text("a backup")
        return machine.manifest

    monkeypatch.setattr(making, "write", write)
    monkeypatch.setattr(history, "datetime", type("Stopped", (datetime,), {"now": lambda zone: machine.now}))
    return machine


def nights(machine, count):
    made = []
    for _ in range(count):
        made.append(nightly.make_if_due())
        machine.now += DAY
    return made


def test_one_is_made_each_night_and_a_missed_one_at_once(machine):
    machine.now -= 5 * HOUR
    assert nightly.make_if_due().name == "meterbook-20260921-010000-nightly.zip"
    assert [nightly.due(ONE_AM + later) for later in (-MINUTE, MINUTE)] == [None, Kind.NIGHTLY]


def test_a_failure_is_tried_again_at_once_and_then_hourly(machine):
    machine.damage = "it is torn"
    for _ in range(2):
        machine.now += MINUTE
        with pytest.raises(Refusal, match="it is torn"):
            nightly.make_if_due()
    assert [nightly.due(machine.now + later) for later in (59 * MINUTE, HOUR)] == [None, Kind.NIGHTLY]


def test_a_set_number_are_kept_and_no_other_file_is_deleted(machine, settings):
    nightly.request()
    asked = nightly.make_if_due()
    making.back_up(by_hand := settings.BACKUPS / "meterbook-20200101-000000.zip")
    (copied := settings.BACKUPS / "meterbook-20200101-000000-nightly.zip").write_text("from the vault")
    machine.now += MINUTE
    made = nights(machine, 5)
    assert set(settings.BACKUPS.iterdir()) == {asked, by_hand, copied, *made[2:]}

    machine.damage = "it is torn"
    for _ in range(history.MOST_REMEMBERED + 5):
        machine.now += HOUR
        with pytest.raises(Refusal):
            nightly.make_if_due()
    assert all(path.exists() for path in made[2:])
    assert sum(not attempt.good for attempt in history.attempts()) == history.MOST_REMEMBERED


def test_a_copy_of_the_installation_deletes_none_of_the_real_backups(machine, settings, tmp_path):
    real = nights(machine, 3)
    settings.BACKUPS = tmp_path / "trial"
    nights(machine, 2)
    assert all(path.exists() for path in real)


def test_a_lost_history_does_not_fill_the_disk(machine):
    nightly.make_if_due()
    shutil.rmtree(history.folder())
    assert nightly.due(ONE_AM + MINUTE) is None


def test_a_disk_that_is_not_mounted_is_a_failure_on_record(machine, settings, tmp_path):
    settings.BACKUPS = tmp_path / "unmounted" / "backups"
    with pytest.raises(Refusal, match="No such file or directory"):
        nightly.make_if_due()
    assert "unmounted" in history.status().text()
    assert not settings.BACKUPS.parent.exists()


def test_a_backup_dated_by_a_wrong_clock_neither_vouches_nor_hides(machine):
    history.save(Attempt(Kind.COMMAND, "/gone.zip", started=ONE_AM + 3650 * DAY, good=True))
    assert not history.status().ok
    nightly.make_if_due()
    assert history.status().ok


def test_home_warns_when_there_is_no_recent_good_backup(machine, town):
    manager, cashier = town.desk("billing_manager"), town.desk("cashier")
    assert "good backup" not in manager.open("index")  # there is nothing to lose yet
    town.house()
    assert "There is no good backup on record." in manager.open("index")
    assert "good backup" not in cashier.open("index")
    nightly.make_if_due()
    machine.now += 25 * HOUR
    assert "good backup" not in manager.open("index")

    machine.now, machine.damage = machine.now + 2 * HOUR, "it is <torn>"
    with pytest.raises(Refusal):
        nightly.make_if_due()
    home = manager.open("index")
    assert "There is no recent backup. The last good backup was made on Sep 21, 2026, at 1:00 AM CDT." in home
    assert "The last try failed. The database is damaged: it is <torn>." in home


def test_the_page_lists_each_try_and_an_administrator_can_ask_for_one(machine, town):
    administrator, auditor = town.desk("administrator"), town.desk("auditor")
    history.save(Attempt(Kind.NIGHTLY, "/killed.zip", started=ONE_AM - DAY))
    machine.manifest.key, machine.manifest.missing = "ab12-cd34", ["attachments/ab/letter.txt"]
    assert "Back up now" not in auditor.open("backups")
    assert auditor.post(url("backups"), {}).status == 403
    assert "A backup starts within a minute." in administrator.open("backups").submit("Back up now")
    machine.now = nightly.requested_at() + 4 * MINUTE
    assert "No worker has taken up the backup." in administrator.open("backups")

    made = nightly.make_if_due()
    page = administrator.open("backups")
    assert [row[1:3] for row in page.rows()] == [["Back up now", "Files missing"], ["Nightly", "Failed"]]
    assert all(words in page for words in (str(made), history.CUT_OFF, "ab12-cd34", "attachments/ab/letter.txt"))
