"""Building an empty database as a backup's release had it, and filling it from the backup."""

from collections.abc import Iterator, Sequence
from typing import Any

from django.db import connection, models

from meterbook.backups import tables
from meterbook.backups.errors import Damaged, cause_of
from meterbook.backups.sources import FOR_SQLITE, DumpSource, Rows, SqliteSource
from meterbook.backups.tables import Migration, ask, quoted


def load(source: SqliteSource | DumpSource, migrations: list[Migration]) -> None:
    """The editor adds indexes and foreign keys last, which is far faster than row by row.

    The guards come later still, with `migrate`: they would refuse rows that arrive in any order but their own.
    """
    layout, on_postgres = tables.layout(migrations), connection.vendor == "postgresql"
    with connection.schema_editor() as editor, connection.wrap_database_errors:
        for model in tables.models_after(migrations, to_build=True):
            if not model._meta.auto_created:  # its owner makes it
                editor.create_model(model)
        for rows in source.tables(layout):
            (_copy_in if on_postgres else _insert)(rows, layout[rows.table])
        for table, fields in layout.items():
            for field in fields:
                if isinstance(field, models.AutoField):
                    number_from(table, str(field.column), source.last_ids.get(table, 0))
    if on_postgres:
        ask(f"ANALYZE {', '.join(map(quoted, layout))}")


def _target(rows: Rows, fields: list[models.Field[Any, Any]]) -> str:
    return f"{quoted(rows.table)} ({', '.join(quoted(field.column) for field in fields)})"


def _copy_in(rows: Rows, fields: list[models.Field[Any, Any]]) -> None:
    """PostgreSQL reads SQLite's forms as they are: 0 and 1, JSON as text, and times in the connection's UTC."""
    import psycopg  # an office on SQLite need not have it

    with connection.cursor() as cursor, cursor.cursor.copy(f"COPY {_target(rows, fields)} FROM STDIN") as copy:
        for row in rows.values:
            try:
                copy.write_row(row)
            except psycopg.DataError as error:  # such as a NUL, which only SQLite keeps
                raise Damaged(f"in {rows.table} {row[0]}, {cause_of(error)}") from None


def _insert(rows: Rows, fields: list[models.Field[Any, Any]]) -> None:
    kinds = [getattr(field, "target_field", field).get_internal_type() for field in fields]
    converters = {place: FOR_SQLITE[kind] for place, kind in enumerate(kinds) if kind in FOR_SQLITE}

    def converted() -> Iterator[Sequence[Any]]:
        for row in map(list, rows.values):
            for place, convert in converters.items():
                if row[place] is not None:
                    row[place] = convert(row[place])
            yield row

    marks = ", ".join("?" for _ in fields)
    connection.connection.executemany(f"INSERT INTO {_target(rows, fields)} VALUES ({marks})", converted())


def number_from(table: str, column: str, last_id: int) -> None:
    """New rows come after this id too: the audit trail may name a row that has since been deleted."""
    last_id = max(last_id, tables.value(f"SELECT MAX({quoted(column)}) FROM {quoted(table)}") or 0)
    if not last_id:
        return
    if connection.vendor == "postgresql":
        ask("SELECT setval(pg_get_serial_sequence(%s, %s), %s)", quoted(table), column, last_id)
    else:
        ask("DELETE FROM sqlite_sequence WHERE name = %s", table)
        ask("INSERT INTO sqlite_sequence (name, seq) VALUES (%s, %s)", table, last_id)
