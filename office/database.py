"""The one lock that all work on the books takes, and fast reading and writing of many rows."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from django.core.exceptions import EmptyResultSet
from django.db import connection, models, transaction

T = TypeVar("T")
Row = dict[str, Any]  # by column, in stored form: money in cents, and dates and decimals as text
_LOCK_NUMBER = 0x4D455445


@contextmanager
def locked(savepoint: bool = True) -> Iterator[None]:
    """A transaction that runs alone. SQLite's immediate transactions already do.

    Inside another, a step that inserts many rows should do without a savepoint: SQLite would copy every page that it
    touches, and older books have more pages to touch. An error then undoes the whole of the enclosing block.
    """
    with transaction.atomic(savepoint=savepoint):
        if connection.vendor == "postgresql":
            with connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_LOCK_NUMBER])
        yield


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


def chunks(items: Iterable[T], size: int) -> Iterator[list[T]]:
    source = iter(items)
    while chunk := list(islice(source, size)):
        yield chunk


def next_id(model: type[models.Model]) -> int:
    """For tables numbered without gaps. Call it under the lock."""
    return (model._default_manager.aggregate(last=models.Max("pk"))["last"] or 0) + 1


def insert_rows(model: type[models.Model], rows: Sequence[Row]) -> None:
    """Several times as fast as bulk_create. Every row has the same columns."""
    if not rows:
        return
    columns = list(rows[0])
    names = [connection.ops.quote_name(name) for name in columns]
    target = f"{model._meta.db_table} ({', '.join(names)})"
    values = [[row[name] for name in columns] for row in rows]
    with connection.cursor() as cursor, connection.wrap_database_errors:
        if connection.vendor == "postgresql":
            with cursor.cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in values:
                    copy.write_row(row)
        else:
            cursor.executemany(f"INSERT INTO {target} VALUES ({', '.join(['%s'] * len(names))})", values)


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
