"""What in a PostgreSQL database is Meterbook's, and what is other people's."""

from dataclasses import dataclass

from meterbook.backups.tables import ask, layout, quoted, value
from office.errors import Refusal

IN_SCHEMA = "relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema())"
OURS = f"(SELECT oid FROM pg_class WHERE {IN_SCHEMA} AND relname = ANY(%s))"


def schema() -> str:
    if name := value("SELECT current_schema()"):
        return str(name)
    raise Refusal("The database user has no schema to keep tables in. Check its search_path.")


def has_schema(name: str) -> bool:
    return bool(ask("SELECT 1 FROM pg_namespace WHERE nspname = %s", name))


def other_schemas() -> list[str]:
    others = "nspname <> current_schema() AND nspname <> 'information_schema' AND nspname !~ '^pg_'"
    return [name for (name,) in ask(f"SELECT nspname FROM pg_namespace WHERE {others}")]


def our_tables() -> list[str]:
    """Those of whichever release made this database: each has a content type, or joins two that have."""
    present = {name for (name,) in ask(f"SELECT relname FROM pg_class WHERE {IN_SCHEMA} AND relkind IN ('r', 'p')")}
    ours = set(layout())
    if "django_content_type" in present:
        ours |= {name for (name,) in ask("SELECT app_label || '_' || model FROM django_content_type")}
    joining = ask(
        f"""SELECT child.relname FROM pg_constraint JOIN pg_class child ON child.oid = conrelid
        WHERE contype = 'f' AND confrelid IN {OURS} AND child.relnatts = 3 AND child.{IN_SCHEMA}
        GROUP BY child.relname
        HAVING COUNT(*) = 2 AND bool_or(starts_with(child.relname, confrelid::regclass::text || '_'))""",
        list(ours),
    )
    return sorted(present & (ours | {name for (name,) in joining}))


def other_relations(tables: list[str]) -> list[str]:
    """The tables, views and sequences that share our schema."""
    found = ask(
        f"""SELECT relname FROM pg_class WHERE {IN_SCHEMA} AND relkind IN ('r', 'p', 'v', 'm', 'f', 'S')
        AND relname <> ALL(%s) AND NOT (relkind = 'S' AND oid IN (
            SELECT objid FROM pg_depend WHERE classid = 'pg_class'::regclass AND refobjid IN {OURS}))""",
        tables,
        tables,
    )
    return [name for (name,) in found]


def columns(schema_name: str, tables: list[str]) -> set[tuple[str, str, str]]:
    named = "SELECT table_name, column_name, data_type FROM information_schema.columns"
    return set(ask(f"{named} WHERE table_schema = %s AND table_name = ANY(%s)", schema_name, tables))


@dataclass
class Dependent:
    """Someone else's view of our tables, or table with a foreign key to them."""

    name: str
    follows_deletes: bool


def dependents(tables: list[str]) -> list[Dependent]:
    found = ask(
        f"""SELECT ev_class::regclass::text, false FROM pg_depend JOIN pg_rewrite ON pg_rewrite.oid = objid
        WHERE classid = 'pg_rewrite'::regclass AND refobjid IN {OURS}
        UNION SELECT conrelid::regclass::text, confdeltype <> 'a' FROM pg_constraint
        WHERE contype = 'f' AND confrelid IN {OURS} AND conrelid NOT IN {OURS} ORDER BY 1""",
        tables,
        tables,
        tables,
    )
    return [Dependent(*row) for row in found]


def grants(tables: list[str]) -> list[str]:
    """Statements that give others, such as a reporting login, the rights that they now have on these tables."""
    found = ask(
        f"""SELECT relname, privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
        FROM pg_class, aclexplode(relacl) WHERE oid IN {OURS} AND grantee <> relowner""",
        tables,
    )
    return [f"GRANT {right} ON {quoted(table)} TO {role}" for table, right, role in found]


def drop_foreign_keys(tables: list[str]) -> list[str]:
    """Returns the statements that put them back, and so check them: far faster than checking row by row."""
    found = ask(
        "SELECT conrelid::regclass::text, conname, pg_get_constraintdef(oid) FROM pg_constraint "
        f"WHERE contype = 'f' AND conrelid IN {OURS}",
        tables,
    )
    for table, name, _ in found:
        ask(f"ALTER TABLE {table} DROP CONSTRAINT {quoted(name)}")
    return [f"ALTER TABLE {table} ADD CONSTRAINT {quoted(name)} {definition}" for table, name, definition in found]
