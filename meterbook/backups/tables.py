"""Which tables are Meterbook's, now or as of any migration; and pointing all code at another copy of them."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from django.apps import apps
from django.contrib.contenttypes.models import ContentType
from django.db import DEFAULT_DB_ALIAS, connection, connections, models
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder

Migration = tuple[str, str]  # an app, and a name
Layout = dict[str, list["models.Field[Any, Any]"]]  # each table's columns


@cache
def _loader() -> MigrationLoader:
    return MigrationLoader(None)


def known_migrations() -> set[Migration]:
    return set(_loader().disk_migrations)


def applied_migrations() -> list[Migration]:
    return sorted(MigrationRecorder(connection).applied_migrations())


@cache
def _models_after(migrations: frozenset[Migration], to_build: bool) -> list[type[models.Model]]:
    registry = apps
    if to_build or migrations != known_migrations():
        nodes = _loader().graph.node_map
        latest = [key for key in migrations if not any(child.key in migrations for child in nodes[key].children)]
        registry = _loader().project_state(sorted(latest)).apps
    found: list[Any] = [*registry.get_models(include_auto_created=True), MigrationRecorder.Migration]
    return [model for model in found if model._meta.managed and not model._meta.proxy]


def models_after(
    migrations: Collection[Migration] | None = None, *, to_build: bool = False
) -> list[type[models.Model]]:
    """One for each table, as these migrations leave it, or else as it is in this release.

    Today's models are quicker to get, but will not do to build from: Django's migrations make some ids wider.
    """
    return _models_after(frozenset(known_migrations() if migrations is None else migrations), to_build)


def layout(migrations: Collection[Migration] | None = None) -> Layout:
    return {
        model._meta.db_table: [field for field in model._meta.local_fields if field.concrete]
        for model in models_after(migrations)
    }


def quoted(*names: Any) -> str:
    return ".".join('"' + str(name).replace('"', '""') + '"' for name in names)


def ask(sql: str, *parameters: Any) -> list[Any]:
    with connection.cursor() as cursor:
        cursor.execute(sql, parameters or None)
        return cursor.fetchall() if cursor.description else []


def value(sql: str, *parameters: Any) -> Any:
    return ask(sql, *parameters)[0][0]


@contextmanager
def connected_to(**changes: Any) -> Iterator[None]:
    """In this thread, `connection` and the models use a new connection, with these changes to its settings."""
    usual = connections[DEFAULT_DB_ALIAS]
    other = type(usual)({**usual.settings_dict, **changes}, DEFAULT_DB_ALIAS)
    connections[DEFAULT_DB_ALIAS] = other
    ContentType.objects.clear_cache()
    try:
        yield
    finally:
        connections[DEFAULT_DB_ALIAS] = usual
        ContentType.objects.clear_cache()
        other.close()


@contextmanager
def connected_to_copy(file: Path) -> Iterator[None]:
    """A SQLite file that nobody else uses, and that is thrown away if anything goes wrong."""
    pragmas = "PRAGMA synchronous=OFF; PRAGMA journal_mode=DELETE; PRAGMA cache_size=-65536"
    with connected_to(NAME=str(file), OPTIONS={"init_command": pragmas}):
        yield
