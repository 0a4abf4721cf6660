"""Running pg_dump and pg_restore."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from django.db import connection

from meterbook.backups import pg_catalog
from meterbook.backups.errors import Damaged
from meterbook.backups.tables import quoted, value
from office.errors import Refusal

DJANGO_ONLY = ("cursor_factory", "context", "prepare_threshold")


@dataclass
class Login:
    conninfo: str
    environment: dict[str, str]


def program(name: str) -> str:
    if path := shutil.which(name):
        return path
    raise Refusal(f"{name} is not installed. On Debian: apt-get install postgresql-client")


@contextmanager
def login() -> Iterator[Login]:
    """All of DATABASE_URL's options. Every local user can read a command line, so no secret goes in `conninfo`."""
    from psycopg.conninfo import make_conninfo  # optional on SQLite

    options = {name: given for name, given in connection.get_connection_params().items() if name not in DJANGO_ONLY}
    environment = dict(os.environ)
    if password := options.pop("password", None):
        environment["PGPASSWORD"] = str(password)
    with tempfile.NamedTemporaryFile("w") as services:
        if key_password := options.pop("sslpassword", None):  # no variable carries it, but a service file can
            if "service" in options:  # ours takes that file's place, so spell out what it gave
                options = connection.connection.info.get_parameters() | options
                options.pop("sslpassword", None)
                environment["PGPASSWORD"] = connection.connection.info.password
            services.write(f"[meterbook]\nsslpassword={key_password}\n")
            services.flush()
            options["service"], environment["PGSERVICEFILE"] = "meterbook", services.name
        yield Login(make_conninfo(**options), environment)


def dump(out: Path, tables: list[str]) -> None:
    """Our tables as the open transaction sees them, and nobody else's."""
    arguments = [
        "--format=custom",
        "--compress=1",
        "--no-owner",
        "--no-privileges",
        "--no-blobs",
        "--no-publications",
        "--no-subscriptions",
        "--no-password",
        "--extension=plpgsql",
        f"--file={out}",
        f"--snapshot={value('SELECT pg_export_snapshot()')}",
    ]
    # Naming our tables instead would leave out the guards' functions, which pg_restore by itself needs.
    arguments += [f"--exclude-schema={quoted(name)}" for name in pg_catalog.other_schemas()]
    arguments += [f"--exclude-table={quoted(pg_catalog.schema(), name)}" for name in pg_catalog.other_relations(tables)]
    if role := connection.settings_dict["OPTIONS"].get("assume_role"):
        arguments.append(f"--role={role}")
    with login() as given:
        command = [program("pg_dump"), f"--dbname={given.conninfo}", *arguments]
        environment = given.environment | {"LC_ALL": "C"}  # its words are read below
        done = subprocess.run(command, env=environment, capture_output=True, text=True, errors="replace")
    said = " ".join(done.stderr.split())[:500]
    if done.returncode and "PQgetResult() failed" in said:  # the server could not read a table's rows
        raise Damaged(said)
    if done.returncode:
        raise Refusal(f"pg_dump failed: {said or f'it was stopped by signal {-done.returncode}'}")


def restore_output(file: Path, *arguments: str) -> Iterator[bytes]:
    """The lines that pg_restore makes of a dump. It connects to nothing."""
    command = [program("pg_restore"), "--file=-", *arguments, str(file)]
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, env=os.environ | {"LC_ALL": "C"}) as process,
    ):
        yield from process.stdout or ()
        if process.wait():
            errors.seek(0)
            said = " ".join(errors.read(500).decode(errors="replace").split())
            if "unsupported version" in said:
                raise Refusal(f"This backup needs a newer pg_restore than the one installed ({said}).")
            raise Damaged(said or "pg_restore could not read it")
