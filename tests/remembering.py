"""Set-up that many tests share is done once in each process. Later tests get their own copy of what it left."""

import copy
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from django.conf import settings
from django.db import connection, transaction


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

    `name` must tell it from all other set-up, and it must return plain data, not records. On PostgreSQL, whose
    sequences do not roll back, no state comes twice and it is always called.
    """
    if connection.vendor != "sqlite":
        return build()
    before = _state(clock)
    if outcome := _outcomes.get((name, before)):
        _restore(before, outcome.state, clock)
    else:
        returned = build()
        outcome = _outcomes[name, before] = Outcome(_state(clock), returned)
    return copy.deepcopy(outcome.returned)


def _state(clock):
    connection.ensure_connection()
    database, folder = connection.connection, Path(settings.MEDIA_ROOT)
    tables = []
    for (table,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table' ORDER BY name").fetchall():
        # A unary plus gives each value as it is stored, past Django's converters.
        columns = ", ".join(f'+"{name}"' for _, name, *_ in database.execute(f"PRAGMA table_info({table})"))
        tables.append((table, tuple(database.execute(f"SELECT {columns} FROM {table} ORDER BY rowid"))))
    files = [(path.relative_to(folder), path.read_bytes()) for path in sorted(folder.rglob("*")) if path.is_file()]
    return State(tuple(tables), tuple(files), clock.today)


def _restore(now, wanted, clock):
    database, folder, present = connection.connection, Path(settings.MEDIA_ROOT), dict(now.tables)
    changed = {table: rows for table, rows in wanted.tables if rows != present[table]}
    # The guards take posted records only in the order that they were made, so they stand aside for the copying.
    triggers = database.execute("SELECT name, tbl_name, sql FROM sqlite_master WHERE type = 'trigger'")
    guards = {name: sql for name, table, sql in triggers if table in changed}
    with transaction.atomic():
        for name in guards:
            database.execute(f"DROP TRIGGER {name}")
        # The counters go last, since every insert moves them.
        for table in sorted(changed, key=lambda table: table == "sqlite_sequence"):
            database.execute(f"DELETE FROM {table}")
            if rows := changed[table]:
                database.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows)
        for sql in guards.values():
            database.execute(sql)
    for path, _ in now.files:
        (folder / path).unlink()
    for path, content in wanted.files:
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content)
    clock.today = wanted.today
    assert _state(clock) == wanted
