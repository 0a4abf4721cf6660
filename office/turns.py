"""Whose turn it is to write. A person goes before background work, and is told if the wait would be long."""

import fcntl
import os
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from django.db import OperationalError, connection, transaction

LOCK_NUMBER = 0x4D455445
POLL_SECONDS = 0.01
GIVE_WAY_SECONDS = 5  # after this, background work takes its place in line
MOST_WAITING = 4  # of the server's threads, so that the others are free for pages
_WRITES = ("BEGIN IMMEDIATE", "INSERT", "UPDATE", "DELETE")
_LOCK_TIMED_OUT = "55P03"
_SQLITE_LOCKED = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_BUSY_RECOVERY)


class Busy(Exception):
    """Other work kept the books for longer than this person can wait. Nothing was written."""


@dataclass
class _Person:
    patience: float | None  # None once they have had a turn: what is begun must be finished


_person: ContextVar[_Person | None] = ContextVar("person", default=None)
_seats = threading.BoundedSemaphore(MOST_WAITING)


@contextmanager
def waiting_at_most(seconds: float | None) -> Iterator[None]:
    """Inside, writes go first in line, and the first of them raises Busy if it would wait longer."""
    token = _person.set(_Person(seconds))
    try:
        yield
    finally:
        _person.reset(token)


def patience() -> float | None:
    """How long the next write may wait. None: as long as it takes."""
    person = _person.get()
    return person.patience if person else None


def set_patience(seconds: float | None) -> None:
    if person := _person.get():
        person.patience = seconds


def wait_for_a_turn() -> None:
    """Raises Busy now, before a step that could not be repeated if its first write did."""
    with transaction.atomic():
        take_lock()


def take_lock() -> None:
    """For the rest of the transaction. On SQLite, beginning it has taken the lock already."""
    if connection.vendor != "postgresql":
        return
    # Background work asks without joining the line, so whoever is in it comes first.
    join_at = time.monotonic() + (0 if _person.get() else GIVE_WAY_SECONDS)
    with connection.cursor() as cursor:
        while True:
            cursor.execute("SELECT pg_try_advisory_xact_lock(%s)", [LOCK_NUMBER])
            if cursor.fetchone()[0]:
                break
            if time.monotonic() >= join_at:
                _join_the_line(cursor)
                break
            time.sleep(POLL_SECONDS)
    set_patience(None)


def _join_the_line(cursor: Any) -> None:
    if (allowed := patience()) is None:
        cursor.execute("SELECT pg_advisory_xact_lock(%s)", [LOCK_NUMBER])
        return
    with _seat(allowed) as seconds:
        cursor.execute("SELECT set_config('lock_timeout', %s, true)", [f"{seconds * 1000 + 1:.0f}"])
        try:
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [LOCK_NUMBER])
        except OperationalError as error:
            if getattr(error.__cause__, "sqlstate", None) == _LOCK_TIMED_OUT:
                raise Busy from None
            raise
    cursor.execute("SET LOCAL lock_timeout TO DEFAULT")


def watch_writes(connection: Any, **_: Any) -> None:
    """For Django's `connection_created`."""
    if _in_turn not in connection.execute_wrappers:
        connection.execute_wrappers.insert(0, _in_turn)


def _in_turn(execute: Callable[..., Any], sql: Any, parameters: Any, many: bool, context: dict[str, Any]) -> Any:
    database = context["connection"]
    if isinstance(sql, str) and sql.startswith(_WRITES):
        if database.vendor == "sqlite":
            if not database.connection.in_transaction:
                return _on_sqlite(database, lambda: execute(sql, parameters, many, context))
        elif patience() is not None:
            wait_for_a_turn()  # or it could save one part, and then wait long to save the rest
    return execute(sql, parameters, many, context)


@contextmanager
def _seat(seconds: float) -> Iterator[float]:
    """Yields how long to wait: not at all, if too many are waiting."""
    if not _seats.acquire(blocking=False):
        yield 0
        return
    try:
        yield seconds
    finally:
        _seats.release()


def _on_sqlite(database: Any, write: Callable[[], Any]) -> Any:
    """SQLite keeps no line: a loop that takes the lock again at once would starve everyone else."""
    bell, longest = f"{database.settings_dict['NAME']}-waiting", database.settings_dict["OPTIONS"].get("timeout", 5)
    is_person, allowed, began = bool(_person.get()), patience(), time.monotonic()
    with ExitStack() as stack:
        if is_person:
            stack.enter_context(_ringing(bell))
        seconds = longest if allowed is None else stack.enter_context(_seat(allowed))
        database.connection.execute("PRAGMA busy_timeout=0")
        stack.callback(database.connection.execute, f"PRAGMA busy_timeout={longest * 1000:.0f}")
        while True:
            waited = time.monotonic() - began
            if is_person or waited > GIVE_WAY_SECONDS or not _is_ringing(bell):
                try:
                    result = write()
                    break
                except OperationalError as error:
                    is_locked = getattr(error.__cause__, "sqlite_errorcode", None) in _SQLITE_LOCKED
                    if not is_locked or (allowed is None and waited >= seconds):
                        raise
                    if waited >= seconds:
                        raise Busy from None
            time.sleep(POLL_SECONDS)
    set_patience(None)
    return result


@contextmanager
def _ringing(bell: str) -> Iterator[None]:
    """People who wait share a lock on an empty file, which the system lets go of if they are killed."""
    with ExitStack() as stack:
        with suppress(OSError):  # then they wait without priority
            stack.callback(os.close, file := os.open(bell, os.O_RDONLY | os.O_CREAT, 0o600))
            fcntl.flock(file, fcntl.LOCK_SH)
        yield


def _is_ringing(bell: str) -> bool:
    try:
        with open(bell, "rb") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
