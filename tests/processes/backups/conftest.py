"""A small office with a good backup, and later changes that a restore would undo."""

import json
import shutil
import signal
import sqlite3
import subprocess
import zipfile
from contextlib import closing
from types import SimpleNamespace

import psycopg
import pytest

from tests.processes.conftest import BILL, Installation
from tests.town import csv_text, house_rows

LETTER, STYLE, NEW_STYLE = "files/attachments/ab/letter.txt", "templates/print/bill.extra.css", "templates/later.css"
AWKWARD = "José\t\\N 李\r\n\\."
ODD_VALUES = f"""
from billing.models import Snapshot; from office.models import Job, Utility
Snapshot.objects.create(name="odd", data={{"a": [{AWKWARD!r}, None, 1.5]}})
Utility.objects.update(logo=bytes(range(256)), address={AWKWARD!r})
Job.objects.create(kind="print").delete()  # its number is not to be used again
"""
EVERY_ROW = """
import json; from meterbook.backups import tables; from office.models import Job
text = lambda value: bytes(value).hex() if isinstance(value, (bytes, memoryview)) else str(value)
for model in tables.models_after():
    print(sorted(json.dumps(row, sort_keys=True, default=text) for row in model._base_manager.values()))
print("The next job:", (job := Job.objects.create(kind="print")).pk, job.delete())
"""


class Office(Installation):
    """On PostgreSQL its user owns the database and may do nothing else, as the manual sets it up."""

    forker = None

    def __init__(self, home, cluster):
        super().__init__(home, cluster)
        if cluster:
            self.sql(f"CREATE ROLE {self.database} LOGIN; ALTER DATABASE {self.database} OWNER TO {self.database}")
            self.environment["DATABASE_URL"] = cluster.url(self.database).replace("meterbook@", f"{self.database}@")

    def attempt(self, *arguments, **options):
        if not self.forker:
            self.forker = self.start(program="tests.processes.backups.forker", stdin=subprocess.PIPE)
        order = {"arguments": [str(one) for one in arguments]} | options
        print(json.dumps(order), file=self.forker.stdin, flush=True)
        return json.loads(self.forker.stdout.readline())

    def run(self, *arguments, status=0, **options):
        ended, said = self.attempt(*arguments, **options)
        assert ended == status, said
        return said

    def killed(self, die_at, *arguments):
        return self.run(*arguments, status=-signal.SIGKILL, die_at=die_at)

    def python(self, code, **options):
        return self.run("shell", "-v0", "-c", code, **options)

    def keep_as(self, copy):
        shutil.copytree(self.home, copy)
        if self.cluster:
            self._on_server(f"CREATE DATABASE {self.database}_kept TEMPLATE {self.database}")

    def start_again(self, copy=None):
        """As it was kept, or else as a new machine. Far cheaper than another office, which must load Meterbook."""
        shutil.rmtree(self.home)
        shutil.copytree(copy, self.home) if copy else self.home.mkdir()
        if self.cluster:
            self._on_server(f"DROP DATABASE {self.database} WITH (FORCE)")
            like = f"{self.database}_kept" if copy else "template0"
            self._on_server(f"CREATE DATABASE {self.database} OWNER {self.database} TEMPLATE {like}")

    def _on_server(self, statement):
        with psycopg.connect(self.cluster.url(), autocommit=True) as connection:
            connection.execute(statement)

    def sql(self, statements):
        """As the server's administrator."""
        if self.cluster:
            with psycopg.connect(self.cluster.url(self.database)) as connection:
                connection.execute(statements)
        else:
            with closing(sqlite3.connect(self.home / "meterbook.sqlite3")) as connection:
                connection.executescript(statements)

    def write(self, name, text):
        (self.home / name).parent.mkdir(parents=True, exist_ok=True)
        (self.home / name).write_text(text)

    def load(self, kind, rows):
        (file := self.home.parent / f"{kind}.csv").write_text(csv_text(rows))
        self.run("import", kind, file)

    def move_on(self):
        self.load("payments", [{"account": 2, "date": "2026-09-22", "amount": "5", "reference": "LATER"}])
        self.write(STYLE, "later")
        self.write(NEW_STYLE, "later")
        (self.home / LETTER).unlink()

    def state(self):
        files = {name: path.read_text() for name in (LETTER, STYLE, NEW_STYLE) if (path := self.home / name).exists()}
        return self.count("billing_payment"), files

    def leftovers(self):
        patterns = ("*restoring*", "backing-up-*", "*.part")
        found = [path.name for pattern in patterns for path in self.home.parent.rglob(pattern)]
        if self.cluster and self.count("pg_namespace", "nspname LIKE 'meterbook_restoring%'"):
            found.append("a schema")
        return found


AS_BACKED_UP = 1, {LETTER: "Dear City", STYLE: "first"}
AS_LATER = 2, {STYLE: "later", NEW_STYLE: "later"}


def changed(backup, out, **members):
    """A whole zip, with each named member put through its function, or left out if that gives None."""
    with zipfile.ZipFile(backup) as good, zipfile.ZipFile(out, "w") as bad:
        for name in good.namelist():
            change = members.get(name.removesuffix(".json").split("/")[0], lambda content: content)
            if (content := change(good.read(name))) is not None:
                bad.writestr(name, content)
    return out


def with_keys(**keys):
    return lambda manifest: json.dumps(json.loads(manifest) | keys)


@pytest.fixture(scope="session")
def first(tmp_path_factory, cluster):
    folder = tmp_path_factory.mktemp("first")
    office = Office(folder / "home", cluster)
    office.run("init", "--utility", "boerne")
    office.load("accounts", [*house_rows(1), *house_rows(2)])
    reads = [("G1", 1040), ("W1", 106000), ("G2", 1040), ("W2", 106000)]
    office.load("reads", [{"meter": meter, "date": "2026-09-14", "reading": reading} for meter, reading in reads])
    office.load("factors", [{"name": "gcrf", "month": "2026-09", "value": "0.50"}])
    office.run(*BILL)
    office.load("payments", [{"account": 1, "date": "2026-09-21", "amount": "17.72", "reference": "P"}])
    office.run("adduser", "pat", "--role", "cashier")
    office.python(ODD_VALUES)
    office.write(LETTER, "Dear City")
    office.write(STYLE, "first")
    office.run("backup", folder / "good.zip")
    rows = office.python(EVERY_ROW)
    office.move_on()
    office.keep_as(later := tmp_path_factory.mktemp("later") / "home")
    yield SimpleNamespace(office=office, backup=folder / "good.zip", rows=rows, later=later)
    office.stop_all()


@pytest.fixture
def office(first):
    """As it was some time after `first.backup`."""
    first.office.start_again(first.later)
    return first.office
