"""The one lock that all work on the books takes, and fast reading and writing of many rows."""

import logging
import math
import os
import shutil
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain, islice
from operator import index
from typing import Any, NamedTuple

from django.core.exceptions import EmptyResultSet
from django.db import Error, connection, models, transaction
from django.db.models.expressions import RawSQL

from office.turns import Busy, patience, set_patience, take_lock, waiting_at_most

Row = dict[str, Any]  # by column, in stored form: money in cents, and dates and decimals as text
SQLITE_VARIABLES, WORTH_GROUPING = 999, 500  # the most in one statement; the fewest rows
MOST_ROUNDS = 3
ROOM_FOR_A_COPY = 3  # times its size
log = logging.getLogger(__name__)


class FirstInLine(NamedTuple):
    """Work that was accepted while the books were locked, and that comes before anything else is done to them."""

    is_waiting: Callable[[], bool]
    do: Callable[[float], None]  # under the lock, for about so many seconds at most


FIRST_IN_LINE: list[FirstInLine] = []


@contextmanager
def locked(savepoint: bool = True) -> Iterator[None]:
    """A transaction that runs alone. On a page, it raises `office.turns.Busy` if it would wait long.

    Inside another, a step that inserts many rows should do without a savepoint: SQLite would copy every page that it
    touches, and older books have more pages to touch. An error then undoes the whole of the enclosing block.
    """
    if connection.in_atomic_block:
        with transaction.atomic(savepoint=savepoint):
            take_lock()
            yield
        return
    # What is first in line is committed on its own, since the caller's work may be taken back.
    allowed = patience()
    for rounds_left in reversed(range(MOST_ROUNDS)):
        with transaction.atomic():
            take_lock()
            if not (rounds_left and _do_first_in_line()):
                yield
                break
        set_patience(allowed)
    settle_first_in_line()


def _do_first_in_line(seconds: float = math.inf) -> bool:
    waiting = [work for work in FIRST_IN_LINE if work.is_waiting()]
    for work in waiting:
        work.do(seconds)
    return bool(waiting)


def settle_first_in_line(seconds: float = math.inf) -> None:
    """Unless someone has the lock: they will see to it. It never fails, for the caller's own work is done."""
    try:
        if not connection.in_atomic_block and any(work.is_waiting() for work in FIRST_IN_LINE):
            with suppress(Busy), waiting_at_most(0), transaction.atomic():
                take_lock()
                _do_first_in_line(seconds)
    except OSError, Error:
        log.exception("What was waiting for the books could not be done yet.")


@contextmanager
def scratch_in_memory() -> Iterator[None]:
    """Wrap a transaction that inserts a batch of rows. For each, SQLite would copy pages to a scratch file.

    It is not the usual setting, since sorting a whole table in memory could take more than a small machine has.
    """
    if connection.vendor != "sqlite" or connection.in_atomic_block:
        yield
        return
    with connection.cursor() as cursor:
        cursor.execute("PRAGMA temp_store=MEMORY")
        try:
            yield
        finally:
            cursor.execute("PRAGMA temp_store=DEFAULT")


@contextmanager
def on_a_copy(most_bytes: int) -> Iterator[None]:
    """For long work that will be taken back. On SQLite it is done to a copy of the database, and holds up nobody.

    The copy has no name, so nothing is left of it after a kill. If it would be larger than `most_bytes`, or there
    is no room for it, the work is done to the database itself.
    """
    copy = _copy_of_sqlite(most_bytes) if connection.vendor == "sqlite" and not connection.in_atomic_block else None
    if copy is None:
        yield
        return
    live, connection.connection = connection.connection, copy
    try:
        with transaction.atomic():  # inside it, `locked` leaves what is first in line for the real books
            yield
            transaction.set_rollback(True)
    finally:
        connection.connection = live
        copy.close()


def _copy_of_sqlite(most_bytes: int) -> sqlite3.Connection | None:
    connection.ensure_connection()
    live = connection.connection
    size = live.execute("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size").fetchone()[0]
    folders = (os.environ.get("SQLITE_TMPDIR"), os.environ.get("TMPDIR"), "/var/tmp", "/usr/tmp", "/tmp")  # its order
    scratch = next((folder for folder in folders if folder and os.access(folder, os.W_OK)), ".")
    if size > most_bytes or shutil.disk_usage(scratch).free < ROOM_FOR_A_COPY * size:
        return None
    copy: sqlite3.Connection = connection.get_new_connection(connection.get_connection_params() | {"database": ""})
    copy.isolation_level = None
    try:
        live.backup(copy)
    except sqlite3.Error:
        copy.close()
        return None
    return copy


def chunks[T](items: Iterable[T], size: int) -> Iterator[list[T]]:
    source = iter(items)
    while chunk := list(islice(source, size)):
        yield chunk


def among(ids: Iterable[int]) -> RawSQL:
    """For `__in`. Django would prepare each number of a list by itself, again for each query that it is in."""
    return RawSQL(",".join(map(str, map(index, ids))) or "NULL", ())


def next_id(model: type[models.Model]) -> int:
    """For tables numbered without gaps. Call it under the lock."""
    return (model._base_manager.aggregate(last=models.Max("pk"))["last"] or 0) + 1


def insert_rows(model: type[models.Model], rows: Sequence[Row]) -> None:
    """Several times as fast as bulk_create. Every row has the same columns."""
    if not rows:
        return
    columns = list(rows[0])
    insert_values(model, columns, [[row[name] for name in columns] for row in rows])


def insert_values(model: type[models.Model], columns: Sequence[str], values: Sequence[Sequence[Any]]) -> None:
    names = [connection.ops.quote_name(name) for name in columns]
    target = f"{model._meta.db_table} ({', '.join(names)})"
    with connection.cursor() as cursor, connection.wrap_database_errors:
        if connection.vendor == "postgresql":
            with cursor.cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in values:
                    copy.write_row(row)
        else:
            one_row = f"({', '.join(['%s'] * len(names))})"
            at_once = SQLITE_VARIABLES // len(names)
            grouped = len(values) - len(values) % at_once if len(values) >= WORTH_GROUPING else 0
            if grouped:  # SQLite takes longer to begin and end a statement than to insert a row
                groups = [list(chain.from_iterable(rows)) for rows in chunks(values[:grouped], at_once)]
                cursor.executemany(f"INSERT INTO {target} VALUES {', '.join([one_row] * at_once)}", groups)
            if rest := values[grouped:]:
                cursor.executemany(f"INSERT INTO {target} VALUES {one_row}", rest)


def raw_rows(query: models.QuerySet[Any, Any]) -> list[Any]:
    """A values_list query's rows in their stored form, skipping Django's conversion of each value."""
    try:
        sql, parameters = query.query.sql_with_params()
    except EmptyResultSet:
        return []
    with connection.cursor() as cursor:
        cursor.execute(sql, parameters)
        return cursor.fetchall()


@contextmanager
def steady_view() -> Iterator[None]:
    """Read the database as it is at one moment, without holding up anyone who writes."""
    if connection.in_atomic_block:
        yield
        return
    with connection.cursor() as cursor:
        cursor.execute(
            "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY" if connection.vendor == "postgresql" else "BEGIN"
        )
        try:
            yield
        finally:
            cursor.execute("ROLLBACK")
