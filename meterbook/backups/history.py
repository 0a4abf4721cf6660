"""Each attempt at a backup, and how it ended.

They are small files in the folder that all hosts share, not rows: a damaged database could not record its own
failure, and a restore would bring back an old list.
"""

import json
import logging
import os
import secrets
import socket
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from pathlib import Path
from zoneinfo import ZoneInfo

from django.conf import settings

from meterbook.backups import disk
from office.files import whole_file
from office.wording import date_text

RECENT = timedelta(hours=26)  # one night, and time for the next backup to finish
CLOCKS_DIFFER = timedelta(hours=1)
LONGEST_RUN = timedelta(hours=6)
MOST_REMEMBERED = 60
CUT_OFF = "It was cut off before it finished."
log = logging.getLogger(__name__)


class Kind(StrEnum):
    NIGHTLY = "nightly"
    REQUESTED = "requested"
    COMMAND = "command"


def now() -> datetime:
    return datetime.now(UTC)


@dataclass
class Attempt:
    kind: str
    file: str
    started: datetime = field(default_factory=now)
    good: bool = False
    failure: str = ""
    warning: str = ""  # about a good one
    size: int = 0
    key: str = ""  # the fingerprint of the secret key that it needs, if any
    host: str = field(default_factory=socket.gethostname)
    process: int = field(default_factory=os.getpid)
    name: str = field(default_factory=lambda: secrets.token_hex(8))

    @property
    def is_here(self) -> bool:
        return self.host == socket.gethostname()

    @property
    def is_on_disk(self) -> bool:
        return os.path.exists(self.file)  # unlike Path.exists, it takes a folder that may not be read

    @property
    def is_running(self) -> bool:
        if self.good or self.failure or now() - self.started > LONGEST_RUN:
            return False
        return not self.is_here or Path(f"/proc/{self.process}").exists()

    @property
    def fault(self) -> str:
        return "" if self.good or self.is_running else self.failure or CUT_OFF


def folder() -> Path:
    return Path(settings.MEDIA_ROOT) / "backup-history"


def save(attempt: Attempt) -> None:
    """A backup is worth more than the note of it, so this never stops one."""
    path = folder() / f"{attempt.name}.json"
    try:
        disk.make_folder(folder())
        with whole_file(path) as file:
            file.write(json.dumps(asdict(attempt), default=str).encode())
    except OSError as error:
        log.error("The backup could not be noted in %s: %s.", folder(), error.strerror)


def attempts() -> list[Attempt]:
    """The latest first."""
    found = []
    for path in folder().glob("*.json"):
        try:
            stored = json.loads(path.read_bytes())
            found.append(Attempt(**stored | {"started": datetime.fromisoformat(stored["started"])}))
        except OSError, ValueError, TypeError, KeyError:
            continue  # it then vouches for no backup
    return sorted(found, key=lambda attempt: attempt.started, reverse=True)


def forget(attempt: Attempt) -> None:
    (folder() / f"{attempt.name}.json").unlink(missing_ok=True)


def forget_old() -> None:
    """The last good one stays, and so does each whose file is still to be pruned."""
    known = attempts()
    last_good = next((attempt for attempt in known if attempt.good), None)
    for attempt in known[MOST_REMEMBERED:]:
        if attempt is not last_good and (attempt.kind == Kind.COMMAND or not attempt.good):
            forget(attempt)


@dataclass
class Status:
    last_good: Attempt | None
    last_failure: Attempt | None  # only if it came after the last good one

    @property
    def ok(self) -> bool:
        return self.last_good is not None and now() - self.last_good.started < RECENT

    def text(self, zone: str = "UTC") -> str:
        if self.last_good is None:
            said = "There is no good backup on record."
        else:
            made = self.last_good.started.astimezone(ZoneInfo(zone))
            said = f"The last good backup was made on {date_text(made.date())}, at {made:%-I:%M %p %Z}."
            if not self.ok:
                said = f"There is no recent backup. {said}"
        if self.last_failure:
            return f"{said} The last try failed. {self.last_failure.fault}"
        return said if self.ok else f"{said} “meterbook serve” makes one each night; check that it is running."


def status() -> Status:
    """It needs no database. `ok` says whether there is a recent good backup, and `text()` says it in words."""
    # One dated in the future, by a clock that was wrong, would otherwise be the latest for ever.
    ended = [attempt for attempt in attempts() if not attempt.is_running and attempt.started < now() + CLOCKS_DIFFER]
    last_good = next((attempt for attempt in ended if attempt.good), None)
    return Status(last_good, ended[0] if ended and not ended[0].good else None)
