"""A note in the home folder of how it was last used, by which to tell a loss from a fresh start."""

import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from office.errors import Refusal
from office.files import whole_file

FILE_NAME = "last-use.json"
LEFT_BY_FIRST_RELEASE = "init.lock"


@dataclass(frozen=True)
class Use:
    vendor: str = ""
    database: str = ""  # in words, with no password. Empty if unknown
    had_settings_file: bool = False


def read(home: Path) -> Use | None:
    """None if the home has never held an installation."""
    try:
        noted = json.loads((home / FILE_NAME).read_bytes())
        return Use(noted["vendor"], noted["database"], noted["had_settings_file"])
    except FileNotFoundError:
        return Use() if (home / LEFT_BY_FIRST_RELEASE).exists() else None
    except OSError, ValueError, LookupError, TypeError:
        return Use()


def note(home: Path, use: Use) -> None:
    if read(home) != use:
        with suppress(OSError), whole_file(home / FILE_NAME) as file:  # a full disk must not stop a backup
            os.fchmod(file.fileno(), 0o600)
            file.write(json.dumps(asdict(use)).encode())


def check_settings_file(path: Path) -> None:
    last = read(path.parent)
    if last and last.had_settings_file and not os.path.lexists(path):
        raise Refusal(f"{path} is gone. Put it back, or make an empty one if its settings are no longer wanted.")
