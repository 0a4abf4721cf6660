"""Recording what a load writes, whichever importer does the writing.

Added rows are found from each table's last id, before and after, which costs nothing for each row. A row that is
changed is read just before its UPDATE goes to the database.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from django.apps import apps
from django.db import connection, models
from django.db.models.expressions import RawSQL

from office.audit import Actor
from office.database import among, chunks
from office.models import AuditEvent, ChangedRow, Load, LoadedRows, Upload

APPS = ("office", "tariffs", "customers", "billing")
WORKED_OUT = ("search_text",)  # fields that saving a record makes from its others
AT_ONCE = 2000
_WRITE = re.compile(r'\s*(INSERT (?:OR IGNORE )?INTO|UPDATE|DELETE FROM) "?(\w+)')


@cache
def models_by_table() -> dict[str, type[models.Model]]:
    every = apps.get_models(include_auto_created=True)
    return {model._meta.db_table: model for model in every if model._meta.app_label in APPS}


@cache
def _numbered() -> dict[str, str]:
    """The tables whose key is a number, each with that column."""
    keys = {table: model._meta.pk for table, model in models_by_table().items()}
    return {
        table: str(key.column)
        for table, key in keys.items()
        if isinstance(getattr(key, "target_field", key), models.IntegerField)
    }


def _last_ids() -> dict[str, int]:
    each = ", ".join(f"(SELECT COALESCE(MAX({key}), 0) FROM {table})" for table, key in _numbered().items())
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {each}")
        return dict(zip(_numbered(), cursor.fetchone(), strict=True))


def _condition(update: str, parameters: Sequence[Any]) -> tuple[str, Sequence[Any]]:
    """An UPDATE's own WHERE clause, which is the one outside all brackets, and the parameters that it takes."""
    for where in re.finditer(r"\sWHERE\s", update):
        head = update[: where.start()]
        if head.count("(") == head.count(")"):
            return update[where.start() :], parameters[head.count("%s") :]
    return "", ()


class Writes:
    """What has been written since it was made. Make it under the lock."""

    def __init__(self) -> None:
        self.last_ids = _last_ids()
        self.rows_before: dict[str, dict[int, dict[str, Any]]] = defaultdict(dict)  # by table and id
        self.also_wrote: set[str] = set()

    def watch(self, execute: Callable[..., Any], sql: Any, parameters: Any, many: bool, context: Any) -> Any:
        write = _WRITE.match(sql) if isinstance(sql, str) else None
        if write and write[2] in models_by_table():
            verb, table = write.groups()
            if verb == "DELETE FROM" or table not in _numbered() or (verb == "UPDATE" and many):
                result = execute(sql, parameters, many, context)
                if context["cursor"].rowcount:
                    self.also_wrote.add(table)
                return result
            if verb == "UPDATE":
                self._read_before(table, *_condition(sql, parameters or ()))
        return execute(sql, parameters, many, context)

    def _read_before(self, table: str, where: str, parameters: Sequence[Any]) -> None:
        key = _numbered()[table]
        ids = RawSQL(f'SELECT {key} FROM "{table}"{where}', parameters)
        for row in models_by_table()[table]._base_manager.filter(pk__in=ids).order_by().values():
            if row[key] <= self.last_ids[table]:
                self.rows_before[table].setdefault(row[key], row)

    def _added(self, last_ids: dict[str, int]) -> Iterator[LoadedRows]:
        for table, last in last_ids.items():
            if last > self.last_ids[table]:
                new = models_by_table()[table]._base_manager.filter(pk__gt=self.last_ids[table])
                found = new.aggregate(first_id=models.Min("pk"), count=models.Count("*"))
                yield LoadedRows(table_name=table, last_id=last, **found)

    def _changed(self) -> Iterator[ChangedRow]:
        for table, rows in self.rows_before.items():
            for some in chunks(rows, AT_ONCE):
                for now in models_by_table()[table]._base_manager.filter(pk__in=among(some)).order_by("pk").values():
                    pk = now[_numbered()[table]]
                    names = [name for name in now if now[name] != rows[pk][name] and name not in WORKED_OUT]
                    if names:
                        before, after = {name: rows[pk][name] for name in names}, {name: now[name] for name in names}
                        yield ChangedRow(table_name=table, row_id=pk, before=before, after=after)

    def keep(self, kind: str, name: str, user: Actor, summary: str, path: Path | None = None) -> int | None:
        """Returns the load's number, or None if it wrote nothing. `path` ties it to the upload that is stored there."""
        last_ids = _last_ids()
        added, changed = list(self._added(last_ids)), list(self._changed())
        if not (added or changed):
            return None
        uploads = Upload.objects.filter(file="/".join(path.parts[-3:])) if path else Upload.objects.none()
        load = Load.objects.create(
            kind=kind,
            name=name[-250:],
            upload_id=uploads.values_list("pk", flat=True).first(),
            user=user,
            summary=summary[:250],
            audit_mark=last_ids[AuditEvent._meta.db_table],
            also_wrote=sorted(self.also_wrote),
        )
        parts: list[LoadedRows | ChangedRow] = [*added, *changed]
        for part in parts:
            part.load = load
        LoadedRows.objects.bulk_create(added)
        ChangedRow.objects.bulk_create(changed, batch_size=AT_ONCE)
        return load.pk


@contextmanager
def recording() -> Iterator[Writes]:
    """Wrap a load, inside its transaction and under the lock. Call `keep` at its end if it is to stand."""
    writes = Writes()
    with connection.execute_wrapper(writes.watch):
        yield writes


def keep_ids_taken(**_: Any) -> None:
    """After a migration. When SQLite rebuilds a table it counts on from the last row left, not the last id given.

    A new row would then take an id that a load names, and with it the audit trail of the row that was taken back.
    """
    if connection.vendor != "sqlite" or LoadedRows._meta.db_table not in connection.introspection.table_names():
        return
    last_ids = LoadedRows.objects.order_by().values_list("table_name").annotate(models.Max("last_id"))
    with connection.cursor() as cursor:
        for table, last in last_ids:
            cursor.execute("UPDATE sqlite_sequence SET seq = %s WHERE name = %s AND seq < %s", [last, table, last])
