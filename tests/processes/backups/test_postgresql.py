"""A database that others share, and moving between the two kinds."""

import sqlite3
import subprocess
from contextlib import closing

import psycopg
import pytest

from tests.processes.backups.conftest import AS_BACKED_UP, AS_LATER, EVERY_ROW, Office, changed, with_keys

pytestmark = pytest.mark.xdist_group("backups")  # on one worker, so that the office is made once

SHAPE = """SELECT array_agg(part ORDER BY part) FROM (
    SELECT concat_ws(' ', table_name, column_name, data_type, character_maximum_length, is_nullable, column_default)
        FROM information_schema.columns WHERE table_schema = 'public'
    UNION ALL SELECT regexp_replace(indexdef, 'INDEX \\S+', '') FROM pg_indexes WHERE schemaname = 'public'
    UNION ALL SELECT conrelid::regclass || pg_get_constraintdef(oid) FROM pg_constraint WHERE conrelid > 0
    UNION ALL SELECT pg_get_triggerdef(oid) FROM pg_trigger WHERE NOT tgisinternal
) parts (part)"""


@pytest.fixture(autouse=True)
def only_on_postgresql(cluster):
    if cluster is None:
        pytest.skip("it needs a server")


def test_others_extensions_tables_views_and_grants_survive(office, first, tmp_path):
    office.sql("""
        CREATE EXTENSION pg_stat_statements;
        CREATE SCHEMA gis; CREATE TABLE gis.mains AS SELECT 1 AS id;
        CREATE TABLE billing_notes (id serial); INSERT INTO billing_notes DEFAULT VALUES;
        CREATE ROLE reports; GRANT SELECT ON billing_payment TO reports;
        CREATE VIEW gis.paid AS SELECT amount FROM billing_payment;
        CREATE TABLE gis.taps (account bigint REFERENCES customers_account); INSERT INTO gis.taps VALUES (1)""")
    office.run("backup", tmp_path / "later.zip")
    office.run("restore", first.backup, "--replace")
    assert office.state() == AS_BACKED_UP
    assert office.counts("gis.paid", "gis.taps") == (1, 1)

    office.sql("CREATE TABLE gis.paid_at (payment bigint REFERENCES billing_payment ON DELETE CASCADE)")
    office.sql("INSERT INTO gis.paid_at SELECT id FROM billing_payment")
    assert "gis.paid_at" in office.run("restore", tmp_path / "later.zip", "--replace")
    assert office.ask("SELECT has_table_privilege('reports', 'billing_payment', 'SELECT')") == (True,)
    assert office.counts("billing_payment", "gis.paid_at", "gis.mains", "billing_notes") == (2, 1, 1, 1)
    assert office.count("pg_extension", "extname = 'pg_stat_statements'") == 1
    assert "ledger balances" in office.run("verify")


def test_a_whole_database_dump_with_an_extension_and_a_missing_role_restores(office, first, tmp_path):
    """As release 0.1.0 made them."""
    office.sql("CREATE EXTENSION pg_stat_statements; CREATE ROLE gone; GRANT SELECT ON billing_bill TO gone")
    dump = ["pg_dump", "--format=custom", "--no-owner", office.cluster.url(office.database)]
    whole = subprocess.run(dump, check=True, capture_output=True).stdout
    office.sql("DROP OWNED BY gone; DROP ROLE gone")
    old = changed(first.backup, tmp_path / "old.zip", database=lambda _: whole, manifest=with_keys(rows={}, schema=""))
    with psycopg.connect(office.environment["DATABASE_URL"], application_name="meterbook"):
        assert "another host" in office.run("restore", old, "--replace", status=1)
    office.run("restore", old, "--replace")
    assert office.count("billing_payment") == AS_LATER[0]


def test_a_switch_that_the_server_refuses_drops_nothing(office, first):
    office.sql(f"REVOKE CREATE ON DATABASE {office.database} FROM {office.database}")
    assert "GRANT CREATE ON DATABASE" in office.run("restore", first.backup, "--replace", status=1)
    office.sql(f"GRANT CREATE ON DATABASE {office.database} TO {office.database}")
    # The old tables can be dropped, and then the new ones cannot take their place.
    office.sql(f"ALTER SCHEMA public OWNER TO meterbook; REVOKE CREATE ON SCHEMA public FROM PUBLIC, {office.database}")
    said = office.run("restore", first.backup, "--replace", status=1)
    assert all(words in said for words in ("is saved in", "permission denied", "Nothing was changed"))
    assert (office.state(), office.leftovers()) == (AS_LATER, [])


def test_an_office_moves_to_sqlite_and_back_with_every_value(office, first, tmp_path, request):
    shape = set(office.ask(SHAPE)[0])  # as the migrations make it
    request.addfinalizer((small := Office(tmp_path / "small" / "home", None)).stop_all)
    small.run("restore", first.backup)
    small.run("backup", moving := tmp_path / "moving.zip")
    office.start_again()
    office.run("restore", moving)
    assert first.rows == small.python(EVERY_ROW) == office.python(EVERY_ROW)
    assert "ledger balances" in small.run("verify")
    assert set(office.ask(SHAPE)[0]) == shape

    for number, words in (("9" * 300, "customers_account, line 1, column number"), ("9\0", "customers_account 1")):
        with closing(sqlite3.connect(small.home / "meterbook.sqlite3")) as connection, connection:
            connection.execute("UPDATE customers_account SET number = ? WHERE id = 1", [number])
        small.run("backup", moving)
        assert words in office.run("restore", moving, "--replace", status=1)
    assert (office.state(), office.leftovers()) == (AS_BACKED_UP, [])
