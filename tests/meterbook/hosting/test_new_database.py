from contextlib import contextmanager

from django.db import DEFAULT_DB_ALIAS, connection, connections
from django.db.migrations.executor import MigrationExecutor

from meterbook.backups import tables
from meterbook.hosting import new_database


@contextmanager
def in_an_empty_database(file):
    if connection.vendor == "sqlite":
        with tables.connected_to_copy(file):
            yield
    else:
        with tables.connected_to(OPTIONS={"options": "-c search_path=empty"}):
            tables.ask("CREATE SCHEMA empty")
            try:
                yield
            finally:
                tables.ask("DROP SCHEMA empty CASCADE")


def contents(table):
    """All but the order of its columns and the names of its constraints, which depend on its past."""
    with connection.cursor() as cursor:
        columns = connection.introspection.get_table_description(cursor, table)
        constraints = connection.introspection.get_constraints(cursor, table).values()
    return {
        "columns": sorted(map(repr, columns)),
        "constraints": sorted(map(repr, constraints)),
        "rows": tables.value(f"SELECT COUNT(*) FROM {tables.quoted(table)}"),
    }


def everything():
    return {table: contents(table) for table in connection.introspection.table_names(include_views=True)}


def test_a_new_database_is_what_the_migrations_would_make(db, tmp_path):
    with in_an_empty_database(tmp_path / "migrated"):
        executor = MigrationExecutor(connections[DEFAULT_DB_ALIAS])
        executor.migrate(executor.loader.graph.leaf_nodes())
        migrated, applied = everything(), tables.applied_migrations()
    with in_an_empty_database(tmp_path / "built"):
        new_database.build_if_empty()
        new_database.build_if_empty()
        assert everything() == migrated
        assert tables.applied_migrations() == applied
    assert "billing_bill" in migrated
