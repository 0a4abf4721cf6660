"""Files that outlast a power cut, and folders as locks."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from django.conf import settings


def files_in(folder: Path, above: tuple[Path, ...] = ()) -> list[Path]:
    """Unlike rglob, it does not pass over a folder that is a link, or one that may not be read.

    `above` are the real folders that led here. A link that leads back to or over one of them would go round for ever.
    """
    real = folder.resolve()
    if any(one.is_relative_to(real) for one in above):
        return []
    try:
        inside = sorted(folder.iterdir())
    except FileNotFoundError:
        return []
    found = []
    for path in inside:
        if path.is_dir():
            found += files_in(path, (*above, real))
        elif path.is_file():
            found.append(path)
    return found


def flush(path: Path) -> None:
    """For a folder, this saves the names in it."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def make_folder(folder: Path) -> None:
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(mode=settings.FILE_UPLOAD_DIRECTORY_PERMISSIONS, exist_ok=True)
        flush(folder.parent)


@contextmanager
def folder_lock(folder: Path, *, shared: bool = False, wait: bool = False) -> Iterator[bool]:
    """Yields whether it got the lock, which ends with its process however that dies."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | (0 if wait else fcntl.LOCK_NB))
            got = True
        except BlockingIOError:
            got = False
        yield got
    finally:
        os.close(descriptor)
