"""Set-up that many tests share is done once in each process. Later tests get their own copy of what it left."""

import copy
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from django.conf import settings
from django.db import connection, transaction

from tests.stored_rows import PostgresRows, SqliteRows


@dataclass(frozen=True)
class State:
    """All that set-up may read or change: the rows of each table, the stored files and the day."""

    tables: tuple[tuple[str, tuple], ...]
    files: tuple[tuple[Path, bytes], ...]
    today: date


@dataclass(frozen=True)
class Outcome:
    state: State
    returned: Any


_outcomes: dict[tuple[str, State], Outcome] = {}


def remembered(name, clock, build):
    """Call `build`, unless it has run from this very state before: then put back the state that it left.

    `name` must tell it from all other set-up, and it must return plain data, not records.
    """
    before = _state(clock)
    if outcome := _outcomes.get((name, before)):
        _restore(before, outcome.state, clock)
    else:
        returned = build()
        outcome = _outcomes[name, before] = Outcome(_state(clock), returned)
    return copy.deepcopy(outcome.returned)


def _database():
    connection.ensure_connection()
    return {"sqlite": SqliteRows, "postgresql": PostgresRows}[connection.vendor](connection.connection)


def start_afresh():
    """Number rows as in a new database, so that a state can come twice."""
    _database().rewind()


def _state(clock):
    folder = Path(settings.MEDIA_ROOT)
    files = [(path.relative_to(folder), path.read_bytes()) for path in sorted(folder.rglob("*")) if path.is_file()]
    return State(tuple(_database().read()), tuple(files), clock.today)


def _restore(now, wanted, clock):
    folder, present = Path(settings.MEDIA_ROOT), dict(now.tables)
    with transaction.atomic():
        _database().replace({table: rows for table, rows in wanted.tables if rows != present[table]})
    for path, _ in now.files:
        (folder / path).unlink()
    for path, content in wanted.files:
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content)
    clock.today = wanted.today
    assert _state(clock) == wanted
