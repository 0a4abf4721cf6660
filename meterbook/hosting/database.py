"""Whether the database that the settings name is the right one, and one that this release can work on."""

import os
import shlex
from functools import cache
from pathlib import Path

from django.conf import settings
from django.db import NotSupportedError, connection
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder

from meterbook.hosting import last_use
from meterbook.hosting.addresses import SQLITE_FILE
from meterbook.hosting.environment import FILE_NAME
from office.errors import Refusal

Migration = tuple[str, str]  # its app and its name
DEFAULT = f"{SQLITE_FILE} in the home folder"
DAMAGED = ("file is not a database", "malformed")
NOT_OURS = ("unable to open database", "readonly database")


def sqlite_file() -> Path | None:
    return Path(connection.settings_dict["NAME"]) if connection.vendor == "sqlite" else None


def described() -> str:
    if file := sqlite_file():
        return DEFAULT if file == settings.HOME / SQLITE_FILE else str(file)
    given = connection.settings_dict
    return f"the PostgreSQL database “{given['NAME']}” on {given['HOST'] or 'this machine'}"


def is_missing() -> bool:
    """Ask before connecting, since SQLite would make an empty file in its place."""
    file = sqlite_file()
    if file and file.is_symlink() and not file.exists():
        raise Refusal(f"{file} is a link to {file.readlink()}, which is not there.")
    return bool(file and not file.exists())


def explain(error: Exception) -> Refusal:
    """The database's error as one line."""
    cause = (str(error).strip().splitlines() or ["no reason was given"])[0].rstrip(".")
    if isinstance(error, NotSupportedError) and "or later is required" in cause:
        return Refusal(f"{cause}. Upgrade it, or go back to the release of Meterbook that worked with it.")
    if connection.vendor == "postgresql" and connection.connection is None:
        cause = " ".join(cause.rpartition("failed: ")[2].removeprefix("FATAL:").split())
        return Refusal(
            f"Cannot connect to {described()}: {cause}. Check that PostgreSQL is running, and check DATABASE_URL. "
            "Nothing is half saved; run it again to go on."  # it may have stopped in the middle of a run
        )
    if any(words in cause for words in DAMAGED) and (file := sqlite_file()):
        return Refusal(f"The database {file} is damaged: {cause}. Load a backup with “meterbook restore”.")
    if any(words in cause for words in NOT_OURS) and (file := sqlite_file()):
        return Refusal(f"{file} cannot be opened or written: {cause}. “meterbook doctor” checks who owns it.")
    return Refusal(f"The database stopped this: {cause}. Nothing is half saved; run it again to go on.")


def note_use() -> None:
    last_use.note(settings.HOME, last_use.Use(connection.vendor, described(), (settings.HOME / FILE_NAME).exists()))


def check_not_fallen_back() -> None:
    """An office that moved to PostgreSQL may still have its old SQLite file, with old books in it."""
    last = last_use.read(settings.HOME)
    if last and last.vendor == "postgresql" and described() == DEFAULT and not os.environ.get("DATABASE_URL"):
        raise Refusal(
            f"This installation is in {last.database}, but DATABASE_URL is not set. Set it in "
            f"{settings.HOME / FILE_NAME}. To go over to SQLite, restore a backup, or run “meterbook init --anyway”."
        )


def loss() -> Refusal | None:
    """For a database with no installation in it: what to say, if this home had one."""
    if not (last := last_use.read(settings.HOME)):
        return None
    was = f" in {last.database}" if last.database not in ("", described()) else ""
    return Refusal(
        f"{settings.HOME} had an installation{was}, but {described()} is missing or empty. Check {FILE_NAME}, or "
        "load a backup with “meterbook restore”. To start again with empty books, run “meterbook init --anyway”."
    )


def is_newly_named() -> bool:
    """Whether DATABASE_URL names another database than this home last used."""
    last = last_use.read(settings.HOME)
    if not last or described() == DEFAULT:
        return False
    return last.database != described() if last.database else (settings.HOME / SQLITE_FILE).exists()


@cache
def _known() -> frozenset[Migration]:
    on_disk = MigrationLoader(None).disk_migrations
    return frozenset(on_disk).union(*(migration.replaces for migration in on_disk.values()))


def _applied() -> set[Migration]:
    return set(MigrationRecorder(connection).migration_qs.values_list("app", "name"))


def check_not_later() -> None:
    if is_missing() or not MigrationRecorder(connection).has_table():
        return
    if unknown := sorted(_applied() - _known()):
        raise Refusal(
            f"This database is from a later release of Meterbook (it has the change {'.'.join(unknown[0])}). "
            "Install that release again, or restore the backup from before the upgrade."
        )


def is_current() -> bool:
    return _applied() == _known()


def check_encoding() -> None:
    if connection.vendor != "postgresql":
        return
    with connection.cursor() as cursor:
        cursor.execute("SELECT current_setting('server_encoding'), current_database(), current_user")
        encoding, name, owner = cursor.fetchone()
    if encoding != "UTF8":
        raise Refusal(
            f"The PostgreSQL database “{name}” is in {encoding}, not UTF-8, so it cannot keep every name. If it holds "
            "books, run “meterbook backup”. Make another with “sudo -u postgres createdb --encoding UTF8 --locale "
            f"C.UTF-8 --template template0 --owner {shlex.quote(owner)} {shlex.quote(name + '_utf8')}”, name that in "
            "DATABASE_URL, and run “meterbook restore” or “meterbook init”."
        )
