"""The backups that Meterbook makes by itself: one each night, and one when an administrator asks."""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from django.conf import settings
from django.db import Error, connection

from meterbook.backups import disk, history, making, naming, tables
from meterbook.backups.history import Kind
from office.models import Utility

NIGHT = time(1)
RETRY = timedelta(hours=1)
LOCK_NUMBER = 0x4D424B50
log = logging.getLogger(__name__)


def _request() -> Path:
    return history.folder() / "requested"


def request() -> None:
    """Asking twice is asking once."""
    disk.make_folder(history.folder())
    if not _request().exists():
        _request().touch()


def requested_at() -> datetime | None:
    try:
        return datetime.fromtimestamp(_request().stat().st_mtime).astimezone()
    except FileNotFoundError:
        return None


def _zone() -> ZoneInfo:
    try:
        return ZoneInfo(Utility.setting("time_zone"))
    except Error:  # a damaged database must still be tried, so that its failure is on record
        return ZoneInfo("UTC")


def _is_in_folder(night: datetime, now: datetime) -> bool:
    """If the history cannot be written, a backup would otherwise be made each minute until the disk was full."""
    first, last = (_name(moment.astimezone(UTC).strftime(naming.STAMP), Kind.NIGHTLY) for moment in (night, now))
    return any(first <= path.name <= last for path in Path(settings.BACKUPS).glob(_name("*", Kind.NIGHTLY)))


def _name(stamp: str, kind: Kind) -> str:
    return f"meterbook-{stamp}-{kind}.zip"


def due(now: datetime) -> Kind | None:
    """Last night's backup stays due until it is made, so a machine that was off catches up."""
    if requested_at():
        return Kind.REQUESTED
    local = now.astimezone(_zone())
    night = datetime.combine(local.date(), NIGHT, local.tzinfo)
    if night > local:
        night -= timedelta(1)
    tries = [one for one in history.attempts() if one.kind == Kind.NIGHTLY and night <= one.started <= now]
    if any(one.good for one in tries) or _is_in_folder(night, now):
        return None
    if len(tries) > 1 and now - tries[0].started < RETRY:  # the first failure is tried again at once
        return None
    return Kind.NIGHTLY


def start_if_due() -> None:
    """For a worker, each minute. The backup has a process of its own, so that it can hold up or stop nothing."""
    try:
        if due(history.now()) and not any(one.is_running and one.is_here for one in history.attempts()):
            command = [sys.executable, "-m", "meterbook", "backup", "--if-due", f"--parent={os.getpid()}"]
            threading.Thread(target=subprocess.Popen(command).wait, daemon=True).start()
    except Exception:
        log.exception("The nightly backup could not be started.")


@contextmanager
def _turn() -> Iterator[bool]:
    """Whether no other process, on any host, is making one."""
    if connection.vendor == "sqlite":
        disk.make_folder(history.folder())
        with disk.folder_lock(history.folder()) as free:
            yield free
    else:
        with tables.connected_to():  # the lock ends with this connection
            yield tables.value("SELECT pg_try_advisory_lock(%s)", LOCK_NUMBER)


def make_if_due() -> Path | None:
    with _turn() as ours:
        if not ours or not (kind := due(history.now())):
            return None
        folder = Path(settings.BACKUPS)
        out = folder / _name(naming.free_stamp(folder), kind)
        _request().unlink(missing_ok=True)
        making.back_up(out, kind=kind, make_folder=True)
        _prune(kind, out)
        return out


def _prune(kind: Kind, just_made: Path) -> None:
    """Only after a good backup, and only files beside it that the history says were made this way.

    A copy of the home folder, made for a trial, has the history too, and must not delete the real backups.
    """
    own = [one for one in history.attempts() if one.kind == kind and one.good]
    present = [one for one in own if one.is_on_disk]
    others = [one for one in present if Path(one.file).parent == just_made.parent and Path(one.file) != just_made]
    for attempt in others[settings.BACKUPS_KEPT - 1 :]:
        Path(attempt.file).unlink()
        history.forget(attempt)
    for attempt in own:
        if attempt.is_here and attempt not in present and Path(attempt.file).parent.is_dir():
            history.forget(attempt)
