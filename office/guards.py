"""Rules that the database itself enforces, as triggers on SQLite and PostgreSQL.

A model lists its rules in `guards`. They are installed after each `migrate`, not by a migration, because SQLite
drops a table's triggers whenever a migration rebuilds it. `verify` reports any that are missing.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from django.apps import apps
from django.db import connection, transaction


class Guard(NamedTuple):
    event: str  # INSERT, UPDATE or DELETE
    message: str
    when: str = "1 = 1"
    lock: str = ""  # PostgreSQL only: rows to lock first, so that two transactions cannot both pass
    table: str = ""  # if it is not the model's own


def append_only(what: str) -> tuple[Guard, ...]:
    return Guard("UPDATE", f"{what} cannot be changed"), Guard("DELETE", f"{what} cannot be deleted")


def of_a_load_taken_back(table: str, also: str = "1 = 1") -> str:
    """The condition that the row being deleted is going with a load. `also` may ask more of that, as `taken`."""
    return (
        "EXISTS (SELECT 1 FROM office_loadedrows added JOIN office_load taken ON taken.id = added.load_id "
        f"WHERE added.table_name = '{table}' AND added.last_id >= OLD.id AND added.first_id <= OLD.id "
        f"AND taken.taken_back_at IS NOT NULL AND {also})"
    )


def deleted_only_with_its_load(table: str, message: str, when: str = "1 = 1") -> Guard:
    return Guard("DELETE", message, f"{when} AND NOT {of_a_load_taken_back(table)}")


def _wanted() -> Iterator[tuple[str, str, Guard]]:
    tables = connection.introspection.table_names()
    for model in apps.get_models():
        table = model._meta.db_table
        for number, guard in enumerate(getattr(model, "guards", ()) if table in tables else ()):
            yield f"guard_{table}_{number}", guard.table or table, guard


def _installed() -> list[tuple[str, str]]:
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            cursor.execute("SELECT name, tbl_name FROM sqlite_master WHERE type = 'trigger'")
        else:
            cursor.execute(  # not those of a restore that is being built in another schema
                "SELECT tgname, tgrelid::regclass::text FROM pg_trigger "
                "WHERE tgenabled <> 'D' AND pg_table_is_visible(tgrelid)"
            )
        return [row for row in cursor.fetchall() if row[0].startswith("guard_")]


def missing() -> list[str]:
    installed = {name for name, _ in _installed()}
    return [f"{table}: {guard.message}" for name, table, guard in _wanted() if name not in installed]


def _statements(name: str, table: str, guard: Guard) -> list[str]:
    if connection.vendor == "sqlite":
        refusal = f"SELECT RAISE(ABORT, '{guard.message}')"
        return [f"CREATE TRIGGER {name} BEFORE {guard.event} ON {table} WHEN {guard.when} BEGIN {refusal}; END"]
    refusal = f"RAISE EXCEPTION '{guard.message}' USING ERRCODE = 'integrity_constraint_violation'"
    lock = f"PERFORM 1 FROM {guard.lock} FOR NO KEY UPDATE;" if guard.lock else ""
    body = f"IF TG_OP = 'TRUNCATE' THEN {refusal}; END IF; {lock} IF {guard.when} THEN {refusal}; END IF;"
    row = "OLD" if guard.event == "DELETE" else "NEW"
    plan = "SET enable_seqscan = off"  # a plan cached while a table was empty must still do when it is full
    statements = [
        f"CREATE OR REPLACE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql {plan} AS $$ BEGIN {body} "
        f"RETURN {row}; END $$",
        f"CREATE TRIGGER {name} BEFORE {guard.event} ON {table} FOR EACH ROW EXECUTE FUNCTION {name}()",
    ]
    if guard.event == "DELETE":
        statements.append(f"CREATE TRIGGER {name}_all BEFORE TRUNCATE ON {table} EXECUTE FUNCTION {name}()")
    return statements


@transaction.atomic
def install() -> None:
    installed = {name for name, _ in _installed()}
    with connection.cursor() as cursor:
        for name, table, guard in _wanted():
            for statement in _statements(name, table, guard) if name not in installed else ():
                cursor.execute(statement)


@transaction.atomic
def remove() -> None:
    with connection.cursor() as cursor:
        for name, table in _installed():
            cursor.execute(f"DROP TRIGGER {name}" + (f" ON {table}" if connection.vendor != "sqlite" else ""))


def before_migrating(plan: list[Any] | None = None, **_: Any) -> None:
    if plan:
        remove()


def after_migrating(**_: Any) -> None:
    install()
