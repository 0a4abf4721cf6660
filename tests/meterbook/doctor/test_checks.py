"""Each check, made to fail."""

import os
import shutil
import time
from datetime import timedelta
from types import SimpleNamespace

import pytest

from billing.models import Snapshot
from meterbook.backups import history
from meterbook.doctor import backups, books, machine
from meterbook.doctor.command import Report
from meterbook.doctor.findings import Level
from meterbook.hosting import pulse
from meterbook.signing_in import factors
from office.calendar import today
from office.models import Utility
from office.queue import queue


def said(findings, level=Level.FAILED):
    return " ".join(finding.text for finding in findings if finding.level == level)


def put_on_path(folder, monkeypatch, **programs):
    for name, output in programs.items():
        (folder / name).write_text(f"#!/bin/sh\nprintf '{output}'")
        (folder / name).chmod(0o700)
    monkeypatch.setenv("PATH", str(folder))


def test_fonts(tmp_path, monkeypatch):
    put_on_path(tmp_path, monkeypatch, **{"fc-list": ""})
    monkeypatch.setattr("sys.executable", "/bin/false")
    findings = list(machine.fonts())
    assert all(package in said(findings) for package in ("libpango", "fonts-liberation2", "fonts-ocr-a"))
    assert "fonts-noto-cjk" in said(findings, Level.WARNING)
    (tmp_path / "fc-list").unlink()
    assert "install fontconfig" in said(machine.fonts())


def test_permissions(tmp_path, monkeypatch):
    (home := tmp_path / "home").mkdir(mode=0o700)
    (key := home / "secret-key").touch(mode=0o600)
    assert list(machine.permissions(home, home / "files", None)) == []
    assert "share is not there" in said(machine.permissions(home, tmp_path / "share", None))
    key.chmod(0o644)
    assert f"Other users may open {key}." in said(machine.permissions(home, home / "files", None))
    (job := home / "files/jobs/7").mkdir(parents=True)
    monkeypatch.setattr(os, "access", lambda path, _: path != job)  # as when root made it
    assert f"cannot use {job}." in said(machine.permissions(home, home / "files", None))


@pytest.mark.parametrize(("megabytes", "level"), [(100, Level.FAILED), (500, Level.WARNING), (5000, Level.OK)])
def test_disk(tmp_path, monkeypatch, megabytes, level):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=megabytes << 20))
    assert [finding.level for finding in machine.disk([tmp_path, tmp_path / "files"], None)] == [level]


def test_postgresqls_tools(tmp_path, monkeypatch):
    put_on_path(tmp_path, monkeypatch, pg_dump="pg_dump (PostgreSQL) 15.4")
    assert "pg_dump 15 is too old" in said(books.postgresql_tools(16))
    assert said(books.postgresql_tools(15)).startswith("Backups need pg_restore")


def test_the_key(town, settings, django_user_model):
    factors.set_up(django_user_model.objects.create(username="ann"), "JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP")
    assert list(books.key()) == []
    settings.SECRET_KEY = "another"
    assert "second factors of ann" in said(books.key())


def test_the_time_zone(town):
    assert "America/Chicago" in said(books.time_zone(), Level.OK)
    Utility.objects.update(time_zone="Mars/Olympus")
    assert "no zone “Mars/Olympus”" in said(books.time_zone())


def test_the_worker():
    queue().put(pulse.KEY, time.time() - 600)
    assert "for 10 minutes" in said(books.worker())
    queue().delete(pulse.KEY)
    assert "None has run yet" in said(books.worker(), Level.WARNING)


@pytest.mark.parametrize(("days_ago", "level"), [(-3, Level.FAILED), (1, Level.OK), (2, Level.FAILED)])
def test_the_daily_job(town, days_ago, level):
    Snapshot.objects.update_or_create(name="daily", defaults={"data": today() - timedelta(days_ago)})
    assert [finding.level for finding in books.daily_job()] == [level]


def test_the_latest_backup(settings, tmp_path):
    def tried(hours_ago, **how):
        history.save(history.Attempt("nightly", str(file), history.now() - timedelta(hours=hours_ago), **how))

    settings.MEDIA_ROOT, file = tmp_path, tmp_path / "night.zip"
    assert "no good backup" in said(backups.latest(has_bills=False), Level.WARNING)
    assert "no good backup" in said(backups.latest(has_bills=True))
    tried(27, good=True)
    assert "no recent backup" in said(backups.latest(has_bills=False))
    tried(4)
    assert "being made" in said(backups.latest(has_bills=True), Level.WARNING)
    tried(3, good=True)
    assert "night.zip is gone" in said(backups.latest(has_bills=True), Level.WARNING)
    file.touch()
    assert str(file) in said(backups.latest(has_bills=True), Level.OK)
    tried(2.5, good=True, warning="The backup lacks 1 of the files.")
    assert "lacks 1 of the files" in said(backups.latest(has_bills=True), Level.WARNING)
    tried(2, failure="The disk is full.")
    assert "The disk is full" in said(backups.latest(has_bills=True))


def test_the_backups_folder(tmp_path, monkeypatch):
    assert list(backups.folder(tmp_path / "backups")) == []
    assert "disk is not there" in said(backups.folder(tmp_path / "disk/backups"))
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert "cannot write in" in said(backups.folder(tmp_path / "backups"))


def test_a_check_that_breaks_is_a_failure(capsys):
    report = Report()
    assert not report.check("disk", lambda: 1 / 0, "All is well.")
    assert report.failed == ["disk"]
    assert "could not be checked" in capsys.readouterr().out
