"""Checks of the backups. They need no database: when that is broken, the last good backup is what one wants to know."""

import os
from collections.abc import Iterator
from pathlib import Path

from meterbook.backups import history
from meterbook.doctor.findings import Finding, failed, ok, warning
from meterbook.home import login_of


def folder(path: Path) -> Iterator[Finding]:
    """So that a mistake in METERBOOK_BACKUPS shows today, and not after tonight's backup has failed."""
    me, place = login_of(os.geteuid()), path if os.path.exists(path) else path.parent
    if not os.path.isdir(place):
        yield failed(f"{path} cannot be made, as {place} is not there. Mount or make it, or mend METERBOOK_BACKUPS.")
    elif not os.access(place, os.W_OK | os.X_OK):
        yield failed(f"{me} cannot write in {place}. As root: install -d -o {me} -m 700 {path}")


def latest(*, has_bills: bool) -> Iterator[Finding]:
    state = history.status()
    good = state.last_good
    if state.last_failure:
        yield failed(state.text())
    elif good and state.ok:
        if good.is_here and not good.is_on_disk:
            yield warning(f"{state.text()} {good.file} is gone. Unless it was moved, run “meterbook backup”.")
        elif good.warning:
            yield warning(f"{state.text()} It is {good.file}. {good.warning}")
        else:
            yield ok(f"{state.text()} It is {good.file}.")
    elif any(attempt.is_running for attempt in history.attempts()):
        yield warning("There is no recent one, but one is being made. Run this again when it is done.")
    else:
        yield (failed if good or has_bills else warning)(state.text())
