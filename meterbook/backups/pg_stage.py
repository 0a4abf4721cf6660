"""On PostgreSQL a restore is built in a schema beside the live one, and one transaction puts it in place."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from django.db import IntegrityError, InternalError, connection, models, transaction

from meterbook.backups import loading, pg_catalog, tables
from meterbook.backups.tables import ask, quoted, value
from office import guards
from office.database import locked
from office.errors import Refusal

LONGEST_WAIT = "30s"  # for someone's long report to let go of a table


@contextmanager
def _locked() -> Iterator[None]:
    """Inside a transaction, `locked` does not first post the counter's waiting payments."""
    with transaction.atomic(), locked():
        yield


class PostgresStage:
    def __init__(self) -> None:
        self.live = pg_catalog.schema()
        self.name = f"meterbook_restoring_{self.live}"[:63]

    def is_used_elsewhere(self) -> bool:
        return bool(
            ask(
                "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND usename = session_user "
                "AND application_name = current_setting('application_name') AND pid <> pg_backend_pid()"
            )
        )

    def live_tables(self) -> list[str]:
        return pg_catalog.our_tables()

    def exists(self) -> bool:
        with _locked():  # the server may still be finishing the switch of a restore that was killed
            return pg_catalog.has_schema(self.name)

    def discard(self) -> None:
        if pg_catalog.has_schema(self.name):
            ask(f"DROP SCHEMA {quoted(self.name)} CASCADE")

    def create(self) -> None:
        if not value("SELECT has_database_privilege(current_database(), 'CREATE')"):
            raise Refusal(
                "A restore is proved in a schema of its own, which this database user may not create. Have the "
                f"database's owner run: GRANT CREATE ON DATABASE {quoted(value('SELECT current_database()'))} "
                f"TO {quoted(value('SELECT current_user'))}"
            )
        ask(f"CREATE SCHEMA {quoted(self.name)}")

    @contextmanager
    def entered(self) -> Iterator[None]:
        """The search path is part of the login, so that not even a new connection can reach the live tables."""
        options = connection.settings_dict["OPTIONS"]
        path = quoted(self.name).replace("\\", "\\\\").replace(" ", "\\ ")
        given = options.get("options", os.environ.get("PGOPTIONS", ""))
        own = {"options": f"{given} -c search_path={path} -c statement_timeout=0", "application_name": "restoring"}
        with tables.connected_to(OPTIONS=options | own):
            if value("SELECT current_schema()") != self.name:
                raise Refusal("The server ignored the restore's search path. Connect to it directly, not by a pooler.")
            yield

    @contextmanager
    def holding_live(self) -> Iterator[None]:
        """From the safety backup to the switch, so that no payment can fall between the two."""
        with _locked():
            ask("SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0")
            ask(f"SET LOCAL lock_timeout = '{LONGEST_WAIT}'")
            yield

    def _aside(self, stamp: str) -> str:
        return f"meterbook_before_{stamp.replace('-', '_')}"

    def set_aside_as(self, stamp: str) -> str:
        return f"the schema {self._aside(stamp)}"

    def switch(self, stamp: str, *, damaged: bool) -> list[str]:
        """Call it while holding the live tables. Returns what there is to tell."""
        old, new, said = pg_catalog.our_tables(), list(tables.layout()), []
        grants = pg_catalog.grants([table for table in old if table in new])
        dependents = pg_catalog.dependents(old)
        if dependents and not damaged and self._refill(old, new, dependents):
            self.discard()
            return []
        if damaged or dependents or not self._drop(old):
            ask(f"CREATE SCHEMA {self._aside(stamp)}")
            for table in old:
                ask(f"ALTER TABLE {quoted(self.live, table)} SET SCHEMA {self._aside(stamp)}")
            if dependents or not damaged:
                names = ", ".join(dependent.name for dependent in dependents) or "Other objects in the database"
                said.append(
                    f"{names} depended on the replaced tables, and still do: those are kept in "
                    f"{self.set_aside_as(stamp)}. Point them at the restored tables, and then drop that schema."
                )
        for table in new:
            ask(f"ALTER TABLE {quoted(self.name, table)} SET SCHEMA {quoted(self.live)}")
        self.discard()  # which takes the guards' functions, and so their triggers
        guards.install()
        for statement in grants:
            ask(statement)
        return said

    def _drop(self, old: list[str]) -> bool:
        """Never with CASCADE, which would take whatever others have built on them."""
        try:
            with transaction.atomic():
                if old:
                    ask(f"DROP TABLE {', '.join(quoted(self.live, table) for table in old)}")
        except InternalError:
            return False
        return True

    def _refill(self, old: list[str], new: list[str], dependents: list[pg_catalog.Dependent]) -> bool:
        """Others' views and foreign keys are tied to the tables themselves, so keep those and change their rows."""
        if any(dependent.follows_deletes for dependent in dependents):
            return False
        if pg_catalog.columns(self.live, old) != pg_catalog.columns(self.name, new):
            return False
        try:
            with transaction.atomic():
                guards.remove()
                foreign_keys = pg_catalog.drop_foreign_keys(old)
                for table, fields in tables.layout().items():
                    names = ", ".join(quoted(field.column) for field in fields)
                    ask(  # one statement, so that others' foreign keys are checked only after both halves
                        f"WITH gone AS (DELETE FROM {quoted(self.live, table)} RETURNING 1) "
                        f"INSERT INTO {quoted(self.live, table)} ({names}) "
                        f"SELECT {names} FROM {quoted(self.name, table)} WHERE (SELECT COUNT(*) FROM gone) >= 0"
                    )
                ask("SET CONSTRAINTS ALL IMMEDIATE")
                for statement in foreign_keys:
                    ask(statement)
                guards.install()
        except IntegrityError:  # someone's table refers to a row that the backup lacks
            return False
        self._advance_sequences()
        return True

    def _advance_sequences(self) -> None:
        """Never backwards: a sequence does not roll back with the transaction."""
        last = "SELECT COALESCE(pg_sequence_last_value(pg_get_serial_sequence(%s, %s)), 0)"
        for table, fields in tables.layout().items():
            for field in fields:
                if isinstance(field, models.AutoField):
                    used = [value(last, quoted(schema, table), field.column) for schema in (self.live, self.name)]
                    loading.number_from(table, str(field.column), max(used))
