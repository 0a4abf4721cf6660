"""Naming a backup so that it never takes an earlier one's place by accident."""

import os
import time
from datetime import UTC, datetime
from pathlib import Path

from meterbook.backups import history

STAMP = "%Y%m%d-%H%M%S"


def free_stamp(folder: Path) -> str:
    """The time in UTC, once no name in the folder has it."""
    while any(folder.glob(f"*{(stamp := history.now().strftime(STAMP))}*")):
        time.sleep(0.2)
    return stamp


def means_a_folder(given: str) -> bool:
    """Even one that is missing, as /srv/backups is on a new machine."""
    path = Path(given)
    if path.exists():
        return path.is_dir()
    return given.endswith(os.sep) or (not path.suffix and path.name.lower().endswith("backups"))


def earlier_name(path: Path) -> Path | None:
    """Where to keep a file that a backup is about to replace, if its name may have been meant for a folder."""
    if path.suffix or not path.is_file() or not path.stat().st_size:
        return None
    made = datetime.fromtimestamp(path.stat().st_mtime, UTC)
    return path.with_name(f"{path.name}-{made.strftime(STAMP)}-{made:%f}.zip")
