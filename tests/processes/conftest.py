"""Real `meterbook` processes on a real installation: SQLite, or PostgreSQL when the suite runs on it."""

import csv
import io
import os
import secrets
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import psycopg
import pytest

from tests.postgres import VARIABLE, Cluster
from tests.town import csv_text, house_rows

ROOT = Path(__file__).parents[2]
ACCOUNTS = 1200  # more than one batch
TAKEOVER_SECONDS = 2
BILL = ("bill", "--month", "2026-09", "--issue-date", "2026-09-21", "--post")


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Installation:
    def __init__(self, home, cluster, like=None):
        self.home, self.cluster, self.started = home, cluster, []
        self.database = f"town_{secrets.token_hex(4)}"
        if like:
            shutil.copytree(like.home, home)
        if cluster:
            with psycopg.connect(cluster.url(), autocommit=True) as connection:
                connection.execute(f"CREATE DATABASE {self.database}" + (f" TEMPLATE {like.database}" if like else ""))
                connection.execute("CHECKPOINT")  # or a later crash would set the copied sequences back
        self.environment = {name: value for name, value in os.environ.items() if name != "DJANGO_SETTINGS_MODULE"}
        self.environment |= {
            "METERBOOK_HOME": str(home),
            "DATABASE_URL": cluster.url(self.database) if cluster else "",
            "METERBOOK_TAKEOVER_SECONDS": str(TAKEOVER_SECONDS),
        }

    def start(self, *arguments, program="meterbook", **options):
        command = [sys.executable, "-m", program, *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        self.started.append(
            subprocess.Popen(command, env=self.environment, cwd=ROOT, start_new_session=True, **pipes, **options)
        )
        return self.started[-1]

    def finish(self, process, status=0):
        said = process.communicate(timeout=240)[0]
        assert process.returncode == status, said
        assert "Traceback" not in said
        return said

    def run(self, *arguments, status=0, **options):
        return self.finish(self.start(*arguments, **options), status)

    def kill(self, process):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate(timeout=20)  # times out if anything that it started outlives it

    def run_until_killed(self, write, *arguments, of="", **options):
        """False if it finished in fewer writes."""
        process = self.start(write, of, *arguments, program="tests.processes.doomed", **options)
        said = process.communicate(timeout=240)[0]
        assert process.returncode in (0, -signal.SIGKILL), said
        return process.returncode != 0

    def stop_all(self):
        for process in self.started:
            if process.returncode is None:
                self.kill(process)

    def ask(self, sql):
        if self.cluster:
            with psycopg.connect(self.cluster.url(self.database)) as connection:
                return connection.execute(sql).fetchone()
        with closing(sqlite3.connect(self.home / "meterbook.sqlite3", timeout=60)) as connection:
            return connection.execute(sql).fetchone()

    def counts(self, *sources):
        """In one query, so that a commit cannot fall between two of them. A server finishes a dead client's commit."""
        return self.ask("SELECT " + ", ".join(f"(SELECT COUNT(*) FROM {source})" for source in sources))

    def count(self, table, where="1 = 1"):
        return self.counts(f"{table} WHERE {where}")[0]

    def table(self, *arguments):
        return list(csv.DictReader(io.StringIO(self.run("export", *arguments))))

    def assert_billed_once(self):
        register = self.table("register", "--month", "2026-09")
        assert {(row["status"], row["charges"]) for row in register} == {("posted", "117.72")}
        assert sorted(row["invoice"] for row in register) == [f"B{number:07}" for number in range(1, ACCOUNTS + 1)]
        assert "ledger balances" in self.run("verify")


@pytest.fixture(scope="session")
def cluster():
    """Its own, since one test restarts it."""
    if os.environ.get(VARIABLE):
        with Cluster() as own:
            yield own
    else:
        yield None


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    folder, numbers = tmp_path_factory.mktemp("files"), range(1, ACCOUNTS + 1)
    tables = {
        "accounts": [row for number in numbers for row in house_rows(number)],
        "reads": [
            {"meter": f"{kind}{number}", "date": "2026-09-14", "reading": reading}
            for number in numbers
            for kind, reading in (("G", 1040), ("W", 106000))
        ],
        "factors": [{"name": "gcrf", "month": "2026-09", "value": "0.50"}],
        "payments": [
            {"account": number, "date": "2026-09-21", "amount": "17.72", "reference": "P"} for number in numbers
        ],
    }
    for name, rows in tables.items():
        (folder / name).write_text(csv_text(rows))
    return folder


@pytest.fixture(scope="session")
def templates(tmp_path_factory, cluster, files):
    empty = Installation(tmp_path_factory.mktemp("empty"), cluster)
    empty.run("init", "--utility", "boerne")
    loaded = Installation(tmp_path_factory.mktemp("loaded") / "home", cluster, empty)
    for kind in ("accounts", "reads", "factors"):
        loaded.run("import", kind, files / kind)
    return {"empty": empty, "loaded": loaded}


@pytest.fixture
def install(tmp_path, cluster, request):
    made = []

    def install(like=None):
        template = request.getfixturevalue("templates")[like] if like else None
        made.append(Installation(tmp_path / f"home{len(made)}", cluster, template))
        return made[-1]

    yield install
    for installation in made:
        installation.stop_all()
