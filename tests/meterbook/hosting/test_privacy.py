import os
import stat
from types import SimpleNamespace

import pytest

from meterbook.hosting import privacy

LEFT_BY_THE_RELEASE = (
    "settings.env meterbook.sqlite3 meterbook.sqlite3-wal meterbook.sqlite3-shm queue.sqlite3 init.lock "
    "files/attachments/1a/reads.csv files/jobs/1/bills.pdf templates/print/bill.html"
)


def fill(folder, names, mode=0o755):
    for name in names.split():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    for path in folder.rglob("*"):
        path.chmod(mode if path.is_dir() else mode & 0o666)
    folder.chmod(mode)


def close(home, files, sqlite_file=None):
    privacy.close_to_others(privacy.all_kept(home, files, sqlite_file), tops=(home, files))


def still_open(folder):
    return sorted(str(path.relative_to(folder)) for path in (folder, *folder.rglob("*")) if path.stat().st_mode & 0o077)


def test_a_home_that_the_release_left_open_is_closed(tmp_path):
    fill(tmp_path, f"{LEFT_BY_THE_RELEASE} .profile")
    close(tmp_path, tmp_path / "files")
    assert still_open(tmp_path) == [".profile"]


@pytest.mark.parametrize("kind", ["like /tmp", "a person's home", "with other folders"])
def test_in_a_folder_with_other_uses_only_what_is_ours_is_closed(tmp_path, monkeypatch, kind):
    theirs = "site/index.html" if kind == "with other folders" else "notes.txt"
    fill(tmp_path, f"{LEFT_BY_THE_RELEASE} {theirs}")
    if kind == "like /tmp":
        tmp_path.chmod(0o1777)
    elif kind == "a person's home":
        monkeypatch.setattr(privacy, "FIRST_PERSON_ID", os.getuid())
        monkeypatch.setattr("pwd.getpwuid", lambda _: SimpleNamespace(pw_dir=str(tmp_path)))
    close(tmp_path, tmp_path / "files")
    assert set(still_open(tmp_path)) - {"site"} == {".", theirs}


def test_the_services_own_home_is_closed_whatever_was_left_in_it(tmp_path, monkeypatch):
    fill(tmp_path, f"{LEFT_BY_THE_RELEASE} imported/accounts.csv")
    if os.getuid() == 0:
        os.chown(tmp_path, 999, 999)
    monkeypatch.setattr(privacy, "FIRST_PERSON_ID", tmp_path.stat().st_uid + 1)
    monkeypatch.setattr("pwd.getpwuid", lambda _: SimpleNamespace(pw_dir=str(tmp_path)))
    close(tmp_path, tmp_path / "files")
    assert still_open(tmp_path) == ["imported", "imported/accounts.csv"]


def test_a_folder_that_hosts_share_keeps_its_group(tmp_path):
    fill(home := tmp_path / "home", "secret-key")
    fill(shared := tmp_path / "shared", "jobs/1/bills.pdf", 0o2775)
    close(home, shared)
    modes = [stat.S_IMODE(path.stat().st_mode) for path in (shared, shared / "jobs/1", shared / "jobs/1/bills.pdf")]
    assert modes == [0o2770, 0o2770, 0o660]


def test_a_database_outside_the_home_is_closed_but_not_what_a_link_leads_to(tmp_path):
    fill(tmp_path, "home/templates/a.html data/books.db data/books.db-wal logo.png")
    (tmp_path / "home/templates/logo.png").symlink_to(tmp_path / "logo.png")
    close(tmp_path / "home", tmp_path / "home/files", tmp_path / "data/books.db")
    assert still_open(tmp_path) == [".", "data", "home/templates/logo.png", "logo.png"]
