"""Turning the seed town into a city, by copying each of its accounts' rows in SQL.

Copy `c` of the row with key `n` gets the key `(n - 1) * copies + c + 1`. Keys so stay unbroken and in the order of
writing, month by month, and an account's rows lie as far apart as they would in a real office.
"""

import hashlib
import re
import sqlite3
from functools import lru_cache
from pathlib import Path
from typing import Any

from django.apps import apps
from django.db.models import Field, Model

from aged.living import COPY
from billing.receivables.due.terms import LateTerms
from customers.models import Customer, Premises

# What the models do not declare. Every other column is copied as it is.
KEYS = {"billing_bill.entry_id", "billing_bookmark.settled_entry"}
SCALED = {  # totals of many accounts, and marks of the last row seen
    "billing_bill.audit_mark",
    "billing_signoff.last_row",
    "billing_paymentfile.count",
    "billing_paymentfile.total",
    "billing_bankdeposit.amount",
    "billing_cashbatch.total",
    "billing_cashbatch.counted",
    "tariffs_purchase.volume",
    "tariffs_purchase.cost",
}
REWRITTEN = {
    "billing_billedservice.closings": "closings",
    "billing_bill.late_terms": "late_terms",
    "billing_payment.fingerprint": "fingerprint",
}
_terms = lru_cache(maxsize=1)(LateTerms.stored)


def of_accounts() -> set[type[Model]]:
    """Customers, premises, and whatever refers to them by any number of steps."""
    found: set[type[Model]] = {Customer, Premises}
    while more := {
        model
        for model in apps.get_models(include_auto_created=True)
        if model not in found and any(field.related_model in found for field in model._meta.concrete_fields)
    }:
        found |= more
    return found


class Multiplier:
    def __init__(self, database: sqlite3.Connection, copies: int) -> None:
        self.database, self.copies, self.copied = database, copies, of_accounts()
        for name in REWRITTEN.values():
            database.create_function(name, 2, getattr(self, name))

    def key(self, seed_key: int, copy: int) -> int:
        return (seed_key - 1) * self.copies + copy + 1

    def closings(self, text: str, copy: int) -> str:
        return re.sub(r"\d+(?==)", lambda meter: str(self.key(int(meter[0]), copy)), text)

    def late_terms(self, text: str, copy: int) -> str:
        terms = _terms(text, 0)
        shares = tuple(share._replace(service_id=self.key(share.service_id, copy)) for share in terms.shares)
        return terms._replace(shares=shares).as_json()

    def fingerprint(self, text: str, copy: int) -> str:
        return hashlib.sha256(f"{text}{copy}".encode()).hexdigest()

    def _value(self, field: Field[Any, Any]) -> str:
        table, column = field.model._meta.db_table, f'"{field.column}"'
        name, is_copied = f"{table}.{field.column}", field.model in self.copied
        if name in KEYS or field.related_model in self.copied or (field.primary_key and is_copied):
            return f"({column} - 1) * {self.copies} + copy + 1"
        if name in SCALED:
            return f"{column} * {self.copies}"
        if name in REWRITTEN:
            return f"{REWRITTEN[name]}({column}, copy)"
        for marker in (COPY, COPY.lower()):
            marked = f"SELECT 1 FROM seed.{table} WHERE typeof({column}) = 'text' AND instr({column}, '{marker}')"
            if self.database.execute(marked).fetchone():
                return f"replace({column}, '{marker}', digits)"
        return column

    def fill(self, model: type[Model]) -> None:
        table, fields = model._meta.db_table, model._meta.concrete_fields
        which = "1" if model in self.copied else "copy = 0"
        if any(field.name == "account" and field.null for field in fields):
            which = "copy = 0 OR account_id IS NOT NULL"  # what concerns the whole office happened once
        # An index is much quicker to make afterwards than to keep up.
        indexes = self.database.execute(
            "SELECT name, sql FROM main.sqlite_master WHERE type = 'index' AND tbl_name = ? AND sql NOT NULL", [table]
        ).fetchall()
        for name, _ in indexes:
            self.database.execute(f'DROP INDEX main."{name}"')
        self.database.execute(f"DELETE FROM main.{table}")
        columns, values = ", ".join(f'"{field.column}"' for field in fields), ", ".join(map(self._value, fields))
        self.database.execute(
            f"INSERT INTO main.{table} ({columns}) SELECT {values} FROM seed.{table} CROSS JOIN copies WHERE {which}"
        )
        for _, statement in indexes:
            self.database.execute(statement)


def multiply(seed: Path, city: Path, copies: int) -> None:
    """`city` starts as a copy of `seed`, without its guards."""
    database = sqlite3.connect(city, isolation_level=None)
    database.executescript("PRAGMA journal_mode=OFF; PRAGMA synchronous=OFF; PRAGMA cache_size=-500000")
    database.execute("ATTACH ? AS seed", [str(seed)])
    database.execute("CREATE TEMP TABLE copies (copy INTEGER, digits TEXT)")
    database.executemany("INSERT INTO copies VALUES (?, ?)", [(copy, f"{copy:03}") for copy in range(copies)])
    multiplier, scaled = Multiplier(database, copies), {name.split(".")[0] for name in SCALED}
    for model in apps.get_models(include_auto_created=True):
        if model in multiplier.copied or model._meta.db_table in scaled:
            multiplier.fill(model)
    database.execute("UPDATE main.billing_snapshot SET data = data * ? WHERE name = 'stale bills'", [copies])
    database.execute("DELETE FROM main.billing_snapshot WHERE name NOT IN ('stale bills', 'daily')")  # the totals
    database.close()
