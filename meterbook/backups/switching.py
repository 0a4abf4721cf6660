"""The files' part in a restore, and mending one that was killed.

The database's switch is the one moment that counts. Before it, files are only added, and a plan lists them. After it,
the rest are put in place. Whichever command runs next finds the plan, and sees from the database which way to go.
"""

import json
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

from django.conf import settings
from django.db import connection

from meterbook.backups import counter, disk, making
from meterbook.backups.manifest import ATTACHMENTS, TEMPLATES
from meterbook.backups.pg_stage import PostgresStage
from meterbook.backups.sqlite_stage import SqliteStage
from meterbook.hosting import database
from office.errors import Refusal
from office.files import whole_file

Stage = SqliteStage | PostgresStage
PATIENCE_SECONDS = 3  # for processes that were just told to stop
RUNNING = (
    "Meterbook is running{}. Stop the admin, every worker and any other command (with systemd: systemctl stop "
    "meterbook), and restore again. Nothing was changed."
)


@dataclass
class Plan:
    stamp: str
    database: str  # in words
    whole_templates: bool  # the backup's are all that there should be
    added: list[str]  # attachments
    waiting: list[str]  # the replaced installation's counter payments


def stage() -> Stage:
    return SqliteStage() if connection.vendor == "sqlite" else PostgresStage()


def workroom() -> Path:
    return Path(settings.HOME) / "restoring"


def unpacked() -> Path:
    return workroom() / "backup"


def counter_aside(stamp: str) -> Path:
    return Path(settings.MEDIA_ROOT) / f"{counter.FOLDER}.before-restore-{stamp}"


def _plan() -> Path:
    return workroom() / "plan.json"


@contextmanager
def in_use() -> Iterator[None]:
    """Every command but `restore` runs inside this."""
    with disk.folder_lock(settings.HOME, shared=True) as free:
        if not free:
            raise Refusal("A restore is under way. Run this again when it has finished.")
        settle()
        yield


@contextmanager
def alone() -> Iterator[None]:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        with disk.folder_lock(settings.HOME) as free:
            if free and not stage().is_used_elsewhere():
                if _is_another_databases():
                    _take_back([])  # its attachments stay, in case it had switched
                    shutil.rmtree(workroom())
                settle()
                yield
                return
        if time.monotonic() > deadline:
            raise Refusal(RUNNING.format(" on this database, perhaps from another host" if free else ""))
        time.sleep(0.1)


def prepare_files(stamp: str, *, whole_templates: bool) -> None:
    """Add the attachments. Their names are random and never used twice, so the live database is none the worse."""
    media = Path(settings.MEDIA_ROOT)
    attachments = [path.relative_to(unpacked()) for path in disk.files_in(unpacked() / ATTACHMENTS)]
    for folder in (unpacked() / TEMPLATES, unpacked() / counter.FOLDER):  # needed after the switch, and any power cut
        folder.mkdir(exist_ok=True)
        for path in [*folder.rglob("*"), folder, unpacked()]:
            disk.flush(path)
    added = [str(name) for name in attachments if not (media / name).exists()]
    plan = Plan(stamp, database.described(), whole_templates, added, counter.names())
    with whole_file(_plan()) as file:
        file.write(json.dumps(asdict(plan)).encode())
    disk.flush(workroom())
    disk.flush(settings.HOME)
    for name in attachments:
        _put(unpacked() / name, media / name)


def _draft(target: Path) -> Path:
    return target.with_name(f".{target.name}.restoring")


def _put(source: Path, target: Path) -> None:
    disk.make_folder(target.parent)
    shutil.copyfile(source, _draft(target))
    disk.flush(_draft(target))
    _draft(target).replace(target)
    disk.flush(target.parent)


def settle() -> None:
    """Finish a restore whose database was switched, or else undo it; and clear away what it worked with."""
    try:
        with disk.folder_lock(workroom(), wait=True):
            # Another command may have done it while this one waited.
            if workroom().exists() and not _is_another_databases():
                _settle(stage())
    except FileNotFoundError:
        if workroom().exists():
            raise


def _read_plan() -> Plan:
    return Plan(**json.loads(_plan().read_bytes()))


def _is_another_databases() -> bool:
    """DATABASE_URL has changed since the kill. Only the database that was being restored knows which way to go."""
    return _plan().exists() and _read_plan().database != database.described()


def has_switched(staged: Stage) -> bool:
    return _plan().exists() and not staged.exists()


def _settle(staged: Stage) -> None:
    if _plan().exists():
        plan = _read_plan()
        if has_switched(staged):
            _carry_through(plan)
        else:
            _take_back(plan.added)
        _plan().unlink()
        disk.flush(workroom())  # with the stage gone, a plan that came back would read as a switch
    staged.discard()
    making.clear_abandoned()
    shutil.rmtree(workroom())


def _take_back(added: list[str]) -> None:
    media = Path(settings.MEDIA_ROOT)
    for path in disk.files_in(unpacked() / ATTACHMENTS):
        _draft(media / path.relative_to(unpacked())).unlink(missing_ok=True)
    for name in added:
        (media / name).unlink(missing_ok=True)
        if (folder := (media / name).parent).is_dir() and not any(folder.iterdir()):
            folder.rmdir()


def _carry_through(plan: Plan) -> None:
    """Safe to repeat."""
    own, restored = Path(settings.OFFICE_TEMPLATES), unpacked() / TEMPLATES
    if plan.whole_templates:
        for path in disk.files_in(own):
            is_ours = path.parent.resolve().is_relative_to(own.resolve())  # others may use a folder behind a link
            if is_ours and not (restored / path.relative_to(own)).exists():
                path.unlink()
    # Printed files go by their job's number, which the restored books will give out again.
    shutil.rmtree(Path(settings.MEDIA_ROOT) / "jobs", ignore_errors=True)
    for path in disk.files_in(restored):
        _put(path, own / path.relative_to(restored))
    counter.set_aside(plan.waiting, counter_aside(plan.stamp))
    for path in sorted(disk.files_in(unpacked() / counter.FOLDER), key=lambda path: path.stat().st_mtime_ns):
        _put(path, Path(settings.MEDIA_ROOT) / counter.FOLDER / path.name)
