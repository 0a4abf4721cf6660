"""Writing a backup, and proving it before it takes its name."""

import os
import secrets
import shutil
import sqlite3
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from django.conf import settings
from django.db import Error, connection, models

from meterbook.backups import counter, disk, history, keys, naming, pg_catalog, pg_tools, proving, tables
from meterbook.backups.errors import Damaged, cause_of, noticing_damage
from meterbook.backups.manifest import ATTACHMENTS, DATABASE, MANIFEST, TEMPLATES, Manifest
from meterbook.backups.sources import DumpSource
from meterbook.home import KEY_FILE
from meterbook.hosting import database, environment
from office.database import steady_view
from office.errors import Refusal
from office.models import Upload, Utility

SCRATCH = "backing-up-"
DRAFT_LINK = "draft"


def back_up(
    out: Path, *, kind: history.Kind = history.Kind.COMMAND, make_folder: bool = False, despite_faults: bool = False
) -> Manifest:
    """Either `out` is a proved backup, or it is as it was. The history is told which."""
    history.save(attempt := history.Attempt(kind, str(out.absolute())))
    try:
        manifest = _explained(out, make_folder=make_folder, despite_faults=despite_faults)
    except Exception as error:
        attempt.failure = str(error) if isinstance(error, Refusal) else f"{cause_of(error)}."
        raise
    else:
        attempt.good, attempt.size, attempt.key = not despite_faults, out.stat().st_size, manifest.key
        attempt.warning = manifest.warning
        if despite_faults:
            attempt.failure = "It was written without proving the books."
    finally:
        history.save(attempt)
        with suppress(OSError):
            history.forget_old()
    return manifest


def _explained(out: Path, *, make_folder: bool, despite_faults: bool) -> Manifest:
    try:
        if make_folder:
            out.parent.mkdir(mode=0o700, exist_ok=True)  # not those above it, which may be a disk that is not mounted
        return write(out, despite_faults=despite_faults)
    except proving.BooksDisagree as fault:
        raise Refusal(
            f"The books are damaged: {fault}. No backup was written. “meterbook verify” lists the faults, and "
            "“meterbook backup --despite-faults” saves the books as they are."
        ) from None
    except Damaged as damage:
        raise Refusal(f"The database is damaged: {damage}. No backup was written. Restore the last good one.") from None
    except (OSError, Error, sqlite3.Error) as error:
        raise Refusal(f"The backup could not be written to {out}: {cause_of(error)}.") from None


def write(out: Path, *, despite_faults: bool = False) -> Manifest:
    """Raises Damaged if the database is."""
    _check_place(out)
    draft = out.absolute().with_name(f".{out.name}.{secrets.token_hex(4)}.part")
    with _scratch(draft) as scratch:
        waiting = counter.copy_to(scratch / counter.FOLDER)
        with noticing_damage():
            take_copy = _copy_sqlite if connection.vendor == "sqlite" else _dump_postgres
            manifest = take_copy(scratch / DATABASE, despite_faults)
        manifest.files[counter.FOLDER] = len(waiting)
        _pack(draft, manifest, {str(path.relative_to(scratch)): path for path in [scratch / DATABASE, *waiting]})
        if earlier := naming.earlier_name(out):
            shutil.copy2(out, earlier)
        draft.replace(out)
        with suppress(OSError):  # some shared folders cannot be flushed
            disk.flush(out.parent)
    return manifest


def _folders() -> dict[str, Path]:
    return {ATTACHMENTS: Path(settings.MEDIA_ROOT) / ATTACHMENTS, TEMPLATES: Path(settings.OFFICE_TEMPLATES)}


def _check_place(out: Path) -> None:
    if not out.parent.is_dir():
        raise Refusal(f"There is no folder {out.parent} to put the backup in.")
    if out.exists() and not out.is_file():
        raise Refusal(f"{out} is not an ordinary file. Name a file, or a folder to put one in.")
    own = [settings.HOME / KEY_FILE, settings.HOME / environment.FILE_NAME, settings.QUEUE_FILE]
    if file := database.sqlite_file():
        own += [Path(f"{file}{ending}") for ending in ("", "-wal", "-shm")]
    if out.resolve() in [path.resolve() for path in own]:
        raise Refusal(f"{out} is part of the installation. Name another file.")
    for folder in _folders().values():
        if out.parent.resolve().is_relative_to(folder.resolve()):
            raise Refusal(f"A backup cannot go in {folder}, which is itself backed up. Name another folder.")


def clear_abandoned() -> None:
    """What killed backups left: each may be as large as the database."""
    for left in Path(settings.HOME).glob(f"{SCRATCH}*"):
        with suppress(OSError), disk.folder_lock(left) as abandoned:
            if abandoned and (left / DRAFT_LINK).is_symlink():
                _clear(left)


@contextmanager
def _scratch(draft: Path) -> Iterator[Path]:
    """A folder that is locked while in use, so that it can be told from one that a killed backup left."""
    clear_abandoned()
    scratch = Path(tempfile.mkdtemp(prefix=SCRATCH, dir=settings.HOME))
    with disk.folder_lock(scratch, wait=True):
        try:
            (scratch / DRAFT_LINK).symlink_to(draft)
            yield scratch
        finally:
            _clear(scratch)


def _clear(scratch: Path) -> None:
    with suppress(OSError):
        (scratch / DRAFT_LINK).readlink().unlink()
    shutil.rmtree(scratch)


def _examine(our_tables: list[str], despite_faults: bool) -> Manifest:
    if not our_tables:
        raise Refusal(f"There is no installation in {settings.HOME} to back up.")
    migrations = tables.applied_migrations()
    if Utility._meta.db_table not in our_tables or not migrations:
        raise Damaged("it holds no Meterbook installation")
    is_later = not set(migrations) <= tables.known_migrations()
    layout = {} if is_later else tables.layout(migrations)
    proving.check_tables(layout)
    proving.check_references(layout)
    if not despite_faults:
        proving.check_books()
    rows = proving.count_rows(list(layout) or our_tables)
    manifest = Manifest(connection.vendor, history.now().isoformat(), migrations, rows=rows)
    keys.note_key(manifest)
    manifest.missing = _missing_attachments(layout)
    return manifest


def _missing_attachments(layout: tables.Layout) -> list[str]:
    """They do not stop a backup, which is then all the more needed. An old upload is not missed."""
    named = [
        name
        for table, fields in layout.items()
        for field in fields
        if isinstance(field, models.FileField) and table != Upload._meta.db_table
        for (name,) in tables.ask(
            f"SELECT {tables.quoted(field.column)} FROM {tables.quoted(table)} "
            f"WHERE {tables.quoted(field.column)} LIKE '{ATTACHMENTS}/%'"
        )
    ]
    return sorted({name for name in named if not os.path.isfile(Path(settings.MEDIA_ROOT) / name)})


def _copy_sqlite(copy: Path, despite_faults: bool) -> Manifest:
    """One read of the live file, which holds up no writer. All the proving is done on the copy."""
    live = connection.settings_dict["NAME"]
    with closing(sqlite3.connect(live, timeout=300)) as old, closing(sqlite3.connect(copy)) as new:
        old.backup(new)
    with tables.connected_to_copy(copy):
        return _examine(connection.introspection.table_names(), despite_faults)


def _dump_postgres(dump: Path, despite_faults: bool) -> Manifest:
    """The proof and the dump see the same moment, and the dump is then read back."""
    with tables.connected_to(), steady_view():
        tables.ask("SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0")
        our_tables = pg_catalog.our_tables()
        manifest = _examine(our_tables, despite_faults)
        manifest.schema = pg_catalog.schema()
        pg_tools.dump(dump, our_tables)
    try:
        proving.check_counts(DumpSource(dump, manifest.schema).counts(), manifest.rows)
    except Damaged as damage:
        raise Refusal(f"What pg_dump wrote is not whole: {damage}. No backup was written.") from None
    return manifest


def _pack(draft: Path, manifest: Manifest, members: dict[str, Path]) -> None:
    # Attachments are never changed, so those on disk now include all that the copy refers to.
    with open(draft, "wb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
            for name, path in members.items():
                archive.write(path, name)
            for name, folder in _folders().items():
                manifest.files[name] = 0
                for path in disk.files_in(folder):
                    with suppress(FileNotFoundError):  # an old upload, deleted this moment
                        archive.write(path, f"{name}/{path.relative_to(folder)}")
                        manifest.files[name] += 1
            archive.writestr(MANIFEST, manifest.as_json())
        file.flush()
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)  # so that it is read back from the disk
    try:
        with zipfile.ZipFile(draft) as archive:
            spoiled = archive.testzip()
    except zipfile.BadZipFile:
        spoiled = "its index"
    if spoiled:
        raise Refusal(f"The backup did not read back as it was written ({spoiled}). Check the disk of {draft.parent}.")
