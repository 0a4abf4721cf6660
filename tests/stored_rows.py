"""Every row and counter of the test database, read as stored and put back.

The guards take posted records only in the order that they were made, so they stand aside for the copying.
"""


class SqliteRows:
    def __init__(self, database):
        self.ask = database.execute
        self.ask_for_each = database.executemany

    def rewind(self):
        """Counters roll back with a test, but not with one that commits. Each empty table's goes back to the start."""
        for (table,) in self.ask("SELECT name FROM sqlite_sequence").fetchall():
            self.ask(f"DELETE FROM sqlite_sequence WHERE name = ? AND NOT EXISTS (SELECT 1 FROM {table})", [table])

    def read(self):
        for (table,) in self.ask("SELECT name FROM sqlite_master WHERE type = 'table' ORDER BY name").fetchall():
            # A unary plus gives each value as it is stored, past Django's converters.
            columns = ", ".join(f'+"{name}"' for _, name, *_ in self.ask(f"PRAGMA table_info({table})"))
            yield table, tuple(self.ask(f"SELECT {columns} FROM {table} ORDER BY rowid"))

    def replace(self, tables):
        triggers = self.ask("SELECT name, tbl_name, sql FROM sqlite_master WHERE type = 'trigger'")
        guards = {name: sql for name, table, sql in triggers if table in tables}
        for name in guards:
            self.ask(f"DROP TRIGGER {name}")
        # The counters go last, since every insert moves them.
        for table in sorted(tables, key=lambda table: table == "sqlite_sequence"):
            self.ask(f"DELETE FROM {table}")
            if rows := tables[table]:
                self.ask_for_each(f"INSERT INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows)
        for sql in guards.values():
            self.ask(sql)


class PostgresRows:
    COUNTERS = "pg_sequences"

    def __init__(self, database):
        self.ask = database.execute

    def _tables(self):
        return [name for (name,) in self.ask("SELECT tablename FROM pg_tables WHERE schemaname = 'public' ORDER BY 1")]

    def rewind(self):
        """Sequences do not roll back. Each table's goes back to where it began, if the table is empty."""
        used = self.ask("SELECT sequencename FROM pg_sequences WHERE last_value IS NOT NULL").fetchall()
        for (sequence,) in used:
            table = sequence.removesuffix("_id_seq")
            self.ask(f"SELECT setval('{sequence}', 1, false) WHERE NOT EXISTS (SELECT FROM {table})")

    def read(self):
        each = [f"(SELECT array_agg(t::text ORDER BY t::text) FROM {table} t)" for table in self._tables()]
        for table, rows in zip(self._tables(), self.ask(f"SELECT {', '.join(each)}").fetchone(), strict=True):
            yield table, tuple(rows or ())
        yield self.COUNTERS, tuple(self.ask("SELECT sequencename, last_value FROM pg_sequences ORDER BY 1"))

    def replace(self, tables):
        self.ask("SET LOCAL session_replication_role = replica")
        for table, rows in tables.items():
            if table == self.COUNTERS:
                names, values = zip(*(row for row in rows if row[1]), strict=True)
                numbered = "unnest(%s::text[], %s::bigint[]) AS counter (name, value)"
                self.ask(f"SELECT setval(name, value) FROM {numbered}", [list(names), list(values)])
            else:
                self.ask(f"DELETE FROM {table}")
                self.ask(f"INSERT INTO {table} SELECT * FROM unnest(%s::text[]::{table}[]) ORDER BY 1", [list(rows)])
        self.ask("SET LOCAL session_replication_role = DEFAULT")
