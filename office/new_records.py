"""Making and saving many records, without what Django spends on each one's signals, descriptors and SQL."""

from collections.abc import Sequence
from typing import Any

from django.db import connection, connections, models
from django.db.models.base import ModelState

from office.database import insert_values, next_id

_STORED_AS_GIVEN = (models.CharField, models.TextField, models.EmailField, models.BooleanField, models.ForeignKey)


class Maker[M: models.Model]:
    """Makes what the model's own constructor would, several times as fast. It sends no signal and checks no name."""

    def __init__(self, model: type[M]) -> None:
        fields = model._meta.concrete_fields
        self.model = model
        self.fresh_defaults = [
            (one.attname, one.default) for one in fields if one.has_default() and callable(one.default)
        ]
        self.defaults = {one.attname: one.get_default() for one in fields}
        self.relations = {one.name: one.attname for one in fields if one.is_relation}

    def __call__(self, **values: Any) -> M:
        record, state, related = object.__new__(self.model), ModelState(), {}
        for name in self.relations.keys() & values.keys():
            other = related[name] = values.pop(name)
            values[self.relations[name]] = other and other.pk
        for name, default in self.fresh_defaults:
            if name not in values:
                values[name] = default()
        state.fields_cache = related
        record.__dict__ = {"_state": state, **self.defaults, **values}
        return record


def insert_records[M: models.Model](model: type[M], records: Sequence[M]) -> None:
    """As bulk_create, for a model with no file and no automatic date. Call it under the lock.

    A record may point at another of the same call, or of an earlier one.
    """
    if not records:
        return
    alias, key = connection.alias, model._meta.pk.attname
    for record, pk in zip(records, _reserve_ids(model, len(records)), strict=True):
        record.__dict__[key] = pk
        record._state.adding, record._state.db = False, alias
    fields = model._meta.concrete_fields
    columns = [_stored_values(field, records) for field in fields]
    insert_values(model, [str(field.column) for field in fields], list(zip(*columns, strict=True)))


def _reserve_ids(model: type[models.Model], count: int) -> Sequence[int]:
    """Those that the database would have given, so that it never gives one of them again."""
    table = model._meta.db_table
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute("SELECT pg_get_serial_sequence(%s, %s)", [table, model._meta.pk.column])
            cursor.execute("SELECT nextval(%s::regclass) FROM generate_series(1, %s)", [cursor.fetchone()[0], count])
            return sorted(pk for (pk,) in cursor.fetchall())
        cursor.execute("SELECT COALESCE(MAX(seq), 0) FROM sqlite_sequence WHERE name = %s", [table])
        first = max(cursor.fetchone()[0] + 1, next_id(model))
    return range(first, first + count)


def _stored_values(field: Any, records: Sequence[models.Model]) -> list[Any]:
    name, attname = field.name, field.attname
    if field.is_relation:
        for record in records:
            if other := record._state.fields_cache.get(name):
                if (pk := other.pk) is None:
                    raise ValueError(f"A {record._meta.verbose_name} points at an unsaved {name}.")
                record.__dict__[attname] = pk
    values = [record.__dict__[attname] for record in records]
    if type(field) in _STORED_AS_GIVEN or field.primary_key:
        return values
    database = connections[connection.alias]  # the proxy is slow to ask
    # By identity, since 1 and 1.0 are equal but are not stored alike.
    distinct = {id(value): value for value in values}
    stored = {key: field.get_db_prep_save(value, database) for key, value in distinct.items()}
    return [stored[id(value)] for value in values]
