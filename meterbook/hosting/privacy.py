"""Keeping an installation's files from the machine's other users."""

import os
import pwd
import stat
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path

KEPT_IN_HOME = (
    *("settings.env", "secret-key", "last-use.json", "init.lock", "migrate.lock"),
    *("meterbook.sqlite3*", "queue.sqlite3*", "before-restore-*", "bills-????-??.pdf"),
    *("files", "templates", "backups", "sessions", "restoring", "backing-up-*", "templates.before-restore-*"),
)
KEPT_IN_FILES = ("attachments", "counter", "counter.before-restore-*", "jobs", "backup-history")
OTHERS, GROUP_AND_OTHERS = 0o007, 0o077
FIRST_PERSON_ID = 1000


@dataclass(frozen=True)
class Kept:
    """A file or folder of ours, and the permission bits that it must not have."""

    path: Path
    forbidden: int = GROUP_AND_OTHERS

    def is_open(self) -> bool:
        return bool(self.path.stat().st_mode & self.forbidden)


def mask_for(files: Path, home: Path) -> int:
    """Hosts may share the files folder through its group, if it is outside the home and the group may write to it."""
    with suppress(OSError):
        mode = files.stat().st_mode
        if mode & stat.S_IWGRP and not mode & stat.S_ISVTX and not files.is_relative_to(home):
            return OTHERS
    return GROUP_AND_OTHERS


def has_other_uses(folder: Path, ours: tuple[str, ...]) -> bool:
    """Such as /tmp, or a person's own home. It is not ours to close, so only what we keep in it is closed."""
    status = folder.stat()
    if status.st_mode & stat.S_ISVTX:
        return True
    with suppress(KeyError):
        if Path(pwd.getpwuid(status.st_uid).pw_dir).resolve() == folder.resolve():
            # The service's own home is ours whatever was left in it, such as a folder of imported files.
            return status.st_uid == 0 or status.st_uid >= FIRST_PERSON_ID
    others = [path for path in folder.iterdir() if not _matches(path, (*ours, ".*", "lost+found"))]
    return any(path.is_dir() or path.lstat().st_uid not in (0, status.st_uid) for path in others)


def _matches(path: Path, patterns: tuple[str, ...]) -> bool:
    return any(fnmatch(path.name, pattern) for pattern in patterns)


def _kept_in(folder: Path, ours: tuple[str, ...], forbidden: int) -> list[Kept]:
    try:
        paths = [path for path in sorted(folder.iterdir()) if _matches(path, ours)]
        if not has_other_uses(folder, ours):
            paths.append(folder)
    except OSError:
        paths = [folder]
    return [Kept(path, forbidden) for path in paths if os.path.exists(path)]


def all_kept(home: Path, files: Path, sqlite_file: Path | None) -> list[Kept]:
    kept = _kept_in(home, KEPT_IN_HOME, GROUP_AND_OTHERS) + _kept_in(files, KEPT_IN_FILES, mask_for(files, home))
    if sqlite_file:
        beside = (Path(f"{sqlite_file}{ending}") for ending in ("", "-wal", "-shm"))
        kept += [Kept(path) for path in beside if os.path.exists(path)]
    return list(dict.fromkeys(kept))


def inside(folder: Path) -> Iterator[Path]:
    """Everything below it but links, which lead to what is not ours."""
    for parent, folders, files in os.walk(folder):
        yield from (path for name in (*folders, *files) if not (path := Path(parent, name)).is_symlink())


def close_to_others(kept: list[Kept], tops: tuple[Path, ...]) -> None:
    """A folder found open is closed all the way down, except the `tops`, where the office may keep things of its own.

    What cannot be closed is left for `meterbook doctor` to report.
    """
    for one in kept:
        with suppress(OSError):
            if one.is_open():
                below = [] if one.path in tops else list(inside(one.path))
                for path in (*below, one.path):
                    with suppress(OSError):
                        path.chmod(stat.S_IMODE(path.stat().st_mode) & ~one.forbidden)
