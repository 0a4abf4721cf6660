"""No command starts or uses the wrong installation, or leaves its files open."""

import re
import sqlite3
import tomllib
from contextlib import closing

import psycopg
import pytest
import requests

from tests.processes.conftest import ROOT, free_port, wait_for


def refused(office, *arguments):
    (line,) = office.run(*arguments, status=1).splitlines()
    return line


def connect(office):
    if office.cluster:
        return closing(psycopg.connect(office.cluster.url(office.database)))
    return closing(sqlite3.connect(office.home / "meterbook.sqlite3"))


@pytest.fixture
def on_sqlite(cluster):
    if cluster:
        pytest.skip("needs SQLite")


@pytest.fixture
def on_postgresql(cluster):
    if not cluster:
        pytest.skip("needs PostgreSQL")


def test_the_version_and_the_doctor_make_no_installation(install, on_sqlite):
    office, project = install(), tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert office.run("--version") == office.run("version") == f"meterbook {project['version']}\n"
    assert "There is no installation" in office.run("doctor", status=1)
    assert not office.home.exists()


def test_a_served_home_is_private_and_healthy_and_logs_the_time(install):
    office, port = install("empty"), free_port()
    for path in (office.home, *office.home.iterdir()):
        path.chmod(0o755)
    server = office.start("serve", "--port", port, umask=0o022)
    log = "".join(server.stdout.readline() for _ in range(4))
    for name in ("serve", "worker"):
        assert re.search(rf"^\d{{4}}-\d\d-\d\dT[\d:]{{8}}\+0000 INFO meterbook\.{name}: ", log, re.MULTILINE), log
    health = f"http://127.0.0.1:{port}/health"
    wait_for(lambda: requests.get(f"{health}/worker").ok)
    with connect(office) as writer:
        writer.execute("SELECT pg_advisory_xact_lock(1296389189)" if office.cluster else "BEGIN IMMEDIATE")
        assert requests.get(health, timeout=20).text == "ok\n"
        assert [path.name for path in (office.home, *office.home.rglob("*")) if path.stat().st_mode & 0o077] == []


def test_what_the_user_asks_for_has_the_users_permissions(install, on_sqlite, tmp_path):
    install("empty").run("export", "balances", "--xlsx", out := tmp_path / "balances.xlsx", umask=0o022)
    assert out.stat().st_mode & 0o777 == 0o644


def test_a_lost_database_is_not_replaced_by_an_empty_one(install, on_sqlite):
    office = install("empty")
    (file := office.home / "meterbook.sqlite3").unlink()
    for command in ("init", "migrate"):
        assert "is missing or empty" in refused(office, command)
    (office.home / "last-use.json").replace(office.home / "init.lock")  # as the release left a home
    assert "is missing or empty" in refused(office, "serve", "--port", 0)
    assert not file.exists()
    assert "new, empty installation" in office.run("init", "--anyway")


def test_vanished_settings_stop_everything_but_the_doctor(install, on_sqlite):
    office = install("empty")
    (file := office.home / "settings.env").write_text("METERBOOK_IDLE_MINUTES=5\n")
    assert "→ José Gas" in office.run("set", "name=José Gas")
    file.unlink()
    assert "settings.env is gone" in refused(office, "serve", "--port", 0)
    assert re.search(r"FAILED +settings .* is gone.*\n.* permissions .*\n.* disk ", office.run("doctor", status=1))


def test_a_later_releases_database_is_only_backed_up_or_replaced(install, tmp_path):
    office = install("empty")
    office.run("backup", before := tmp_path / "before.zip")
    with connect(office) as connection:
        connection.execute("INSERT INTO django_migrations VALUES (9999, 'billing', '9999_later', '2030-01-01')")
        connection.commit()
    for command in ("init", "worker", "migrate", "serve --port 0"):
        assert "from a later release" in refused(office, *command.split())
    office.run("backup", tmp_path / "later.zip")
    office.run("restore", before, "--replace")
    assert office.count("django_migrations", "name = '9999_later'") == 0


def test_the_doctor_makes_the_manuals_checks_and_finds_a_damaged_page(install, on_sqlite):
    office = install("empty")
    said = office.run("doctor")
    checks = re.findall(r"^\| ([a-z ]+) \| [A-Z]", (ROOT / "docs/monitoring.md").read_text(), re.MULTILINE)
    assert re.findall(r"^(?:ok|warning) +(.{12})", said, re.MULTILINE) == [f"{check:12}" for check in checks]
    assert "Nothing failed" in said
    (page,) = office.ask("SELECT rootpage FROM sqlite_master WHERE name = 'office_holiday'")
    with open(office.home / "meterbook.sqlite3", "r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(bytes(4096))
    assert re.search(r"FAILED +database .*damaged", office.run("doctor", status=1))


def test_a_database_that_is_not_in_utf8_is_refused(install, on_postgresql, cluster):
    office = install()
    with psycopg.connect(cluster.url(), autocommit=True) as connection:
        connection.execute("CREATE DATABASE ascii ENCODING SQL_ASCII LOCALE 'C' TEMPLATE template0")
    office.environment["DATABASE_URL"] = cluster.url("ascii")
    assert "createdb --encoding UTF8" in refused(office, "init")


def test_postgresql_that_cannot_be_had_is_one_line_and_never_sqlite(install, on_postgresql, cluster):
    office = install("empty")
    office.environment["DATABASE_URL"] = cluster.url("mistyped")
    for command in ("verify", "migrate"):
        assert refused(office, command).startswith("Cannot connect to the PostgreSQL database “mistyped”")
    assert re.search(r"FAILED +database +Cannot connect", office.run("doctor", status=1))
    office.environment["DATABASE_URL"] = ""
    assert "DATABASE_URL is not set" in refused(office, "init")
    assert not (office.home / "meterbook.sqlite3").exists()
