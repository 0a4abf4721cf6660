"""The proof that a database is whole. `backup` and `restore` ask the same, so what one passes the other takes.

It is plain SQL, since an installation is backed up before it is upgraded, when the models do not fit it.
"""

from collections.abc import Mapping

from django.db import connection

from billing.models import Payment
from billing.receivables import ledger
from meterbook.backups.errors import Damaged
from meterbook.backups.tables import Layout, ask, quoted, value
from office.models import Utility

# Each query finds the first record of which its sentence is true.
LEDGER_FAULTS = {
    "ledger entry {} does not balance": f"""
        SELECT entry.id FROM billing_entry entry LEFT JOIN (
            SELECT entry_id, SUM(amount) AS net,
                SUM(CASE WHEN book = '{ledger.RECEIVABLE}' THEN amount ELSE 0 END) AS owed
            FROM billing_posting GROUP BY entry_id
        ) posted ON posted.entry_id = entry.id
        WHERE COALESCE(posted.net, 0) <> 0 OR COALESCE(posted.owed, 0) <> entry.amount""",
    "the amount due on bill {} is not its account's balance in the ledger": """
        SELECT bill.id FROM billing_bill bill JOIN (
            SELECT id, account_id, SUM(amount) OVER (PARTITION BY account_id ORDER BY id) AS balance FROM billing_entry
        ) entry ON entry.id = bill.entry_id
        WHERE bill.amount_due <> entry.balance OR bill.account_id <> entry.account_id""",
    "receipt {} does not match the cash in the ledger": f"""
        SELECT payment.id FROM billing_payment payment LEFT JOIN (
            SELECT entry.payment_id, SUM(posting.amount) AS cash
            FROM billing_posting posting JOIN billing_entry entry ON entry.id = posting.entry_id
            WHERE posting.book = '{ledger.CASH}' GROUP BY entry.payment_id
        ) posted ON posted.payment_id = payment.id
        WHERE COALESCE(posted.cash, 0)
            <> CASE WHEN payment.state = '{Payment.State.GOOD}' THEN payment.amount ELSE 0 END""",
}


class BooksDisagree(Damaged):
    """The database is sound, and what it says does not add up."""


def check_tables(layout: Layout) -> None:
    if connection.vendor == "sqlite" and (verdict := value("PRAGMA integrity_check(1)")) != "ok":
        raise Damaged(f"SQLite's integrity check says: {verdict.splitlines()[-1]}")
    present = set(connection.introspection.table_names())
    if Utility._meta.db_table not in present or not value(f"SELECT COUNT(*) FROM {Utility._meta.db_table}"):
        raise Damaged("it holds no Meterbook installation")
    for table, fields in layout.items():
        if table not in present:
            raise Damaged(f"the table {table} is missing")
        ask(f"SELECT {', '.join(quoted(table, field.column) for field in fields)} FROM {quoted(table)} LIMIT 0")


def check_references(layout: Layout) -> None:
    for table, fields in layout.items():
        for field in fields:
            if getattr(field, "db_constraint", False):
                target = field.target_field  # type: ignore[attr-defined]
                own, parent = quoted("own", field.column), target.model._meta.db_table
                match = f"SELECT 1 FROM {quoted(parent)} parent WHERE {quoted('parent', target.column)} = {own}"
                if lost := ask(
                    f"SELECT {own} FROM {quoted(table)} own WHERE {own} IS NOT NULL AND NOT EXISTS ({match}) LIMIT 1"
                ):
                    raise Damaged(f"{table} refers to {parent} {lost[0][0]}, which is missing")


def count_rows(tables: list[str]) -> dict[str, int]:
    return {table: value(f"SELECT COUNT(*) FROM {quoted(table)}") for table in tables}


def check_counts(found: Mapping[str, int], expected: Mapping[str, int]) -> None:
    for table, count in expected.items():
        if table not in found:
            raise Damaged(f"the table {table} is missing")
        if found[table] != count:
            raise Damaged(f"the table {table} has {found[table]:,} rows, and should have {count:,}")


def check_books() -> None:
    for sentence, query in LEDGER_FAULTS.items():
        if first := value(f"SELECT MIN(id) FROM ({query}) faults"):
            raise BooksDisagree(sentence.format(first))
