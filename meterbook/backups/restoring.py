"""A restore: unpack, build beside the live data, prove, save what is there, and only then switch."""

import lzma
import shutil
import sqlite3
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from django.conf import settings
from django.db import Error, connection
from django.db.migrations.exceptions import InconsistentMigrationHistory

from customers.models import Account
from meterbook import installing
from meterbook.backups import counter, disk, keys, loading, making, naming, proving, switching, tables
from meterbook.backups import manifest as manifests
from meterbook.backups.errors import Damaged, cause_of, noticing_damage
from meterbook.backups.manifest import DATABASE, MANIFEST, TEMPLATES, Manifest
from meterbook.backups.sources import DumpSource, SqliteSource, schema_in
from meterbook.backups.sqlite_stage import SqliteStage
from office.errors import Refusal

Say = Callable[[str], object]
NOT_A_BACKUP = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    LookupError,
    ValueError,
    TypeError,
    RuntimeError,  # a password, or an unknown compression
)


@dataclass
class Live:
    """What a restore would replace."""

    exists: bool
    has_accounts: bool = False
    damage: str = ""


def restore(
    source: Path,
    replace: bool,
    today: date,
    *,
    offered: keys.Keys | None = None,
    despite_faults: bool = False,
    say: Say = lambda line: None,
) -> Path | None:
    """Returns the backup of what it replaced, if there was anything and it was whole."""
    offered = offered or keys.Keys()
    with switching.alone():
        stage = switching.stage()
        try:
            disk.make_folder(switching.workroom())
            manifest = _unpack(source)
            keys.check_key(manifest, offered)
            _check_may_replace(live := _look_at_live(stage), replace)
            _build(stage, manifest, source, today, despite_faults)
            stamp = naming.free_stamp(settings.HOME)
            with stage.entered():
                notes = keys.take_over(manifest, offered)
                unposted = counter.left_behind(switching.unpacked(), switching.counter_aside(stamp))
            with stage.holding_live():
                kept = _keep_live(stage, live, stamp, replace, say)
                for line in unposted:
                    say(line)
                switching.prepare_files(stamp, whole_templates=live.exists and TEMPLATES in manifest.files)
                notes += stage.switch(stamp, damaged=bool(live.damage))
        except (OSError, Error, sqlite3.Error) as error:
            raise Refusal(f"The restore stopped: {cause_of(error)}. {_outcome(stage)}") from None
        finally:
            _tidy(say)
    for note in filter(None, [*notes, manifest.warning]):
        say(note)
    return kept


def _outcome(stage: switching.Stage) -> str:
    try:
        if not switching.has_switched(stage):
            return "Nothing was changed."
    except Error:
        pass  # the server went away, perhaps as it committed
    return "The installation is whole, either as it was or as restored. Restore again to be sure."


def _tidy(say: Say) -> None:
    try:
        switching.settle()
    except (OSError, Error) as error:
        say(f"The restore could not put its files in order ({cause_of(error)}). The next command will.")


def _unpack(source: Path) -> Manifest:
    folder = switching.unpacked()
    try:
        with zipfile.ZipFile(source) as archive:
            manifest = manifests.read(archive.read(MANIFEST))
            archive.getinfo(DATABASE)
            needed, free = sum(member.file_size for member in archive.infolist()), shutil.disk_usage(settings.HOME).free
            if needed > free:
                raise Refusal(
                    f"The backup unpacks to {needed // 2**20:,} MiB, and the disk of {settings.HOME} has "
                    f"{free // 2**20:,} MiB free. Nothing was changed."
                )
            archive.extractall(folder)  # checks each member's checksum, and keeps every name inside the folder
        for name, count in manifest.files.items():
            if (found := len(disk.files_in(folder / name))) < count:
                raise ValueError(f"it has {found:,} of its {count:,} files in {name}")
    except NOT_A_BACKUP as error:
        raise Refusal(f"{source} is not a whole Meterbook backup ({error}). Nothing was changed.") from None
    return manifest


def _look_at_live(stage: switching.Stage) -> Live:
    try:
        with noticing_damage():
            if not stage.live_tables():
                return Live(exists=False)
            return Live(exists=True, has_accounts=bool(tables.ask(f"SELECT 1 FROM {Account._meta.db_table} LIMIT 1")))
    except Damaged as damage:
        return Live(exists=True, damage=str(damage))


def _check_may_replace(live: Live, replace: bool) -> None:
    if live.damage and not replace:
        raise Refusal(f"The database here is damaged: {live.damage}. Add --replace to set it aside and restore.")
    if live.has_accounts and not replace:
        raise Refusal("This installation has accounts. Add --replace to overwrite it; it is backed up first.")


def _build(stage: switching.Stage, manifest: Manifest, source: Path, today: date, despite_faults: bool) -> None:
    stage.discard()
    stage.create()
    try:
        with noticing_damage():
            _fill(stage, manifest)
            with stage.entered(), counter.waiting_in(switching.unpacked()):
                installing.install(None, today)
                if not despite_faults:
                    proving.check_books()
    except proving.BooksDisagree as fault:
        raise Refusal(
            f"The books in {source} are damaged: {fault}. Nothing was changed. Try an earlier backup. If there is "
            "none, --despite-faults restores this one as it is."
        ) from None
    except (Damaged, InconsistentMigrationHistory) as damage:
        if manifest.engine != connection.vendor:
            what = f"is damaged, or holds something that {connection.display_name} cannot"
        else:
            what = "is damaged"
        raise Refusal(f"The database in {source} {what}: {damage}. Nothing was changed.") from None


def _fill(stage: switching.Stage, manifest: Manifest) -> None:
    """Leave in the stage the backup's database, whole, as its own release had it."""
    file, layout = switching.unpacked() / DATABASE, tables.layout(manifest.migrations)
    if not file.stat().st_size:
        raise Damaged("it is empty")
    rows: SqliteSource | DumpSource | None = None
    if manifest.engine == "postgresql":
        rows = DumpSource(file, manifest.schema or schema_in(file))
        dumped = rows.counts()
        proving.check_counts(dumped, {table: dumped.get(table, 0) for table in layout} | manifest.rows)
    elif isinstance(stage, SqliteStage):
        shutil.move(file, stage.file)
    else:
        rows = SqliteSource(file)
    with stage.entered():
        if rows:
            loading.load(rows, manifest.migrations)
        proving.check_tables(layout)
        if tables.applied_migrations() != sorted(manifest.migrations):
            raise Damaged("it is not the one that the manifest describes")
        proving.check_references(layout)
        proving.check_counts(proving.count_rows(list(layout)), manifest.rows)


def _keep_live(stage: switching.Stage, live: Live, stamp: str, replace: bool, say: Say) -> Path | None:
    """Back it up, or else find that it is damaged and must be set aside. Either way, say where before it goes."""
    kept = Path(settings.HOME) / f"before-restore-{stamp}.zip"
    if live.exists and not live.damage:
        try:
            making.write(kept, despite_faults=True)
        except Damaged as damage:
            live.damage = str(damage)
            _check_may_replace(live, replace)
        else:
            say(f"What was here is saved in {kept}.")
            return kept
    if live.damage:
        say(f"The database here is damaged: {live.damage}. It is set aside as {stage.set_aside_as(stamp)}.")
    _keep_templates(stamp, say)
    return None


def _keep_templates(stamp: str, say: Say) -> None:
    """They may outlive a database that was lost. File by file, since copytree stops at a broken or looping link."""
    own = Path(settings.OFFICE_TEMPLATES)
    folder, files = own.with_name(f"{TEMPLATES}.before-restore-{stamp}"), disk.files_in(own)
    for path in files:
        copy = folder / path.relative_to(own)
        disk.make_folder(copy.parent)
        shutil.copyfile(path, copy)
    if files:
        say(f"The templates that were here are saved in {folder}.")
