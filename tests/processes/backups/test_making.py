"""Where a backup goes, and what becomes of earlier ones."""

import json
import os
import shutil
import zipfile

import pytest

from tests.processes.backups.conftest import LETTER

pytestmark = pytest.mark.xdist_group("backups")  # on one worker, so that the office is made once

ATTACH = 'RunMessage.objects.create(run=BillRun.objects.get(), insert="attachments/ab/letter.txt")'


def test_no_backup_takes_an_earlier_ones_place_by_accident(office, tmp_path):
    nights = [office.run("backup", tmp_path / "backups").strip() for _ in range(2)]
    assert sorted(map(str, (tmp_path / "backups").iterdir())) == nights

    (file := tmp_path / "nightly").write_text("left by the cron line")
    assert "is kept as" in office.run("backup", file)
    assert zipfile.is_zipfile(file)
    assert [path.read_text() for path in tmp_path.glob("nightly-*")] == ["left by the cron line"]
    assert "There is no folder" in office.run("backup", tmp_path / "unmounted" / "a.zip", status=1)


def test_a_kill_or_a_full_disk_leaves_the_last_good_file(office, tmp_path):
    (out := tmp_path / "out.zip").write_text("last night's")
    office.killed("out.zip", "backup", out)
    assert len(list(tmp_path.iterdir())) == 2
    office.run("backup", out, status=1, most_bytes=100_000)
    assert (list(tmp_path.iterdir()), out.read_text(), office.leftovers()) == ([out], "last night's", [])


def test_a_backup_never_takes_the_place_of_what_is_no_backup(office, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    assert "not an ordinary file" in office.run("backup", tmp_path / "pipe", status=1)
    for name in ("secret-key", "settings.env", *["meterbook.sqlite3"] * (not office.cluster)):
        assert "part of the installation" in office.run("backup", office.home / name, status=1)
    assert "itself backed up" in office.run("backup", office.home / "templates", status=1)


def test_an_attachment_that_is_gone_is_named_and_one_behind_a_link_is_saved(office, tmp_path):
    office.python(ATTACH)
    said = office.run("backup", out := tmp_path / "out.zip")
    assert "lacks 1 of the files that the books name, such as attachments/ab/letter.txt" in said
    assert "letter.txt" in office.python("from meterbook import backups; print(backups.status().last_good.warning)")

    office.write(LETTER, "Dear City")
    (folder := (office.home / LETTER).parent).symlink_to(shutil.move(folder, tmp_path / "elsewhere"))
    assert "lacks" not in office.run("backup", out)
    assert zipfile.ZipFile(out).read("attachments/ab/letter.txt") == b"Dear City"


def test_the_nightly_backup_is_made_once_and_a_damaged_database_deletes_none(office):
    def last_night():
        """Turn back the clock on the backups so far."""
        for path in office.home.glob("files/backup-history/*.json"):
            note = json.loads(path.read_text())
            if note["kind"] == "nightly":
                earlier = note["file"].replace("meterbook-2", "meterbook-1")
                os.rename(note["file"], earlier)
                path.write_text(json.dumps(note | {"file": earlier, "started": "2020-01-01T07:00:00+00:00"}))
        return earlier

    assert zipfile.is_zipfile(office.run("backup", "--if-due").strip())
    assert office.run("backup", "--if-due") == ""
    good = last_night()
    office.sql("DROP TABLE billing_posting")
    assert "billing_posting is missing" in office.run("backup", "--if-due", status=1)
    assert [str(path) for path in (office.home / "backups").iterdir()] == [good]
    said = office.python("from meterbook import backups; print(backups.status().text())")
    assert "The last try failed. The database is damaged" in said
