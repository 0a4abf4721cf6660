"""A backup is one zip file: `manifest.json`, the database as it stood at one moment, the attachments, and
the office's own templates."""

import json
import os
import shutil
import sqlite3
import subprocess
import tempfile
import zipfile
import zlib
from contextlib import closing
from datetime import date
from pathlib import Path

from django.conf import settings
from django.db import connection
from django.db.migrations.loader import MigrationLoader
from django.utils import timezone

from customers.models import Account
from meterbook import installing
from office.errors import Refusal
from office.files import whole_file
from office.paper.templates import own_templates

FORMAT = 1
DATABASE, MANIFEST, ATTACHMENTS = "database", "manifest.json", "attachments"
TEMPLATES = "templates"


def _postgres(tool: str, *arguments: str) -> None:
    given = connection.settings_dict
    names = {"PGHOST": "HOST", "PGPORT": "PORT", "PGUSER": "USER", "PGPASSWORD": "PASSWORD"}
    environment = os.environ | {variable: str(given[key]) for variable, key in names.items() if given[key]}
    environment |= {
        f"PG{key.upper()}": str(value)
        for key, value in given["OPTIONS"].items()
        if key in ("host", "sslmode", "sslrootcert")
    }
    if not shutil.which(tool):
        raise Refusal(f"{tool} is not installed. On Debian: apt-get install postgresql-client")
    done = subprocess.run(
        [tool, "--dbname", given["NAME"], "--no-owner", *arguments], env=environment, capture_output=True, text=True
    )
    if done.returncode:
        raise Refusal(f"{tool} failed: {done.stderr.strip()[:500]}")


def _copy_sqlite(source: str | Path, target: str | Path) -> None:
    with closing(sqlite3.connect(source, timeout=300)) as old, closing(sqlite3.connect(target, timeout=300)) as new:
        old.backup(new)


def back_up(out: Path) -> None:
    if installing.is_new():
        raise Refusal(f"There is no installation in {settings.HOME} to back up.")
    applied = sorted(MigrationLoader(connection).applied_migrations)
    manifest = {
        "format": FORMAT,
        "engine": connection.vendor,
        "made": timezone.now().isoformat(),
        "migrations": applied,
    }
    with (
        tempfile.TemporaryDirectory(dir=settings.HOME) as scratch,
        whole_file(out) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        os.fchmod(file.fileno(), 0o600)
        copy = Path(scratch) / DATABASE
        if connection.vendor == "sqlite":
            _copy_sqlite(connection.settings_dict["NAME"], copy)
        else:
            _postgres("pg_dump", "--format=custom", f"--file={copy}")
        archive.writestr(MANIFEST, json.dumps(manifest))
        archive.write(copy, DATABASE)
        # Attachments are never changed or deleted, so those on disk now include all that the copy refers to.
        for path in sorted((Path(settings.MEDIA_ROOT) / ATTACHMENTS).rglob("*")):
            if path.is_file():
                archive.write(path, path.relative_to(settings.MEDIA_ROOT))
        for name in own_templates():
            archive.write(settings.OFFICE_TEMPLATES / name, f"{TEMPLATES}/{name}")


def _check(manifest: dict[str, object]) -> None:
    known = MigrationLoader(None).disk_migrations
    if manifest["format"] != FORMAT or any(tuple(name) not in known for name in manifest["migrations"]):  # type: ignore[attr-defined]
        raise Refusal("This backup is from a later release of Meterbook. Upgrade first.")
    if manifest["engine"] != connection.vendor:
        raise Refusal(
            f"This is a backup of a {manifest['engine']} installation, and this one uses {connection.vendor}."
        )


def restore(source: Path, replace: bool, today: date) -> Path | None:
    """Returns where what it replaced was saved, if there was anything."""
    kept = None
    with tempfile.TemporaryDirectory(dir=settings.HOME) as scratch:
        try:
            with zipfile.ZipFile(source) as archive:
                _check(json.loads(archive.read(MANIFEST)))
                archive.getinfo(DATABASE)
                archive.extractall(scratch)  # checks each member's checksum, and keeps every name inside the folder
        except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, ValueError, TypeError) as error:
            raise Refusal(f"{source} is not a whole Meterbook backup ({error}). Nothing was changed.") from None
        if not installing.is_new() and Account.objects.exists():
            if not replace:
                raise Refusal("This installation has accounts. Add --replace to overwrite it; it is backed up first.")
            back_up(kept := settings.HOME / f"before-restore-{timezone.now():%Y%m%d-%H%M%S}.zip")
        if (files := Path(scratch) / ATTACHMENTS).is_dir():
            shutil.copytree(files, Path(settings.MEDIA_ROOT) / ATTACHMENTS, dirs_exist_ok=True)
        if (templates := Path(scratch) / TEMPLATES).is_dir():
            shutil.copytree(templates, settings.OFFICE_TEMPLATES, dirs_exist_ok=True)
        if connection.vendor == "sqlite":
            connection.close()
            try:
                _copy_sqlite(Path(scratch) / DATABASE, connection.settings_dict["NAME"])
            except sqlite3.Error as error:
                raise Refusal(f"The backup's database cannot be loaded ({error}).") from None
        else:
            with connection.cursor() as cursor:
                cursor.execute("SELECT current_schema()")
                schema = connection.ops.quote_name(cursor.fetchone()[0])
                for table in connection.introspection.table_names():
                    cursor.execute(f"DROP TABLE IF EXISTS {schema}.{connection.ops.quote_name(table)} CASCADE")
            connection.close()
            _postgres("pg_restore", "--clean", "--if-exists", "--single-transaction", str(Path(scratch) / DATABASE))
    installing.install(None, today)
    return kept
