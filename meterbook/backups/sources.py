"""The rows of a backup's database, one table at a time, whichever database wrote it."""

import codecs
import json
import re
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import takewhile
from pathlib import Path
from typing import Any

from meterbook.backups import pg_tools
from meterbook.backups.errors import Damaged
from meterbook.backups.tables import Layout, quoted
from office.errors import Refusal
from office.models import Utility

NAME = r'(?:"(?:[^"]|"")+"|[^ ."]+)'
COPY = re.compile(rf"COPY ({NAME})\.({NAME}) (?:\((.*)\))? FROM stdin;")
SEQUENCE = re.compile(rf"SELECT pg_catalog\.setval\('{NAME}\.(\w+)_id_seq\d*', (\d+), true\);")
ENCODING = re.compile(r"SET client_encoding = '(\w+)';")
ESCAPES = {"b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t", "v": "\v"}
ESCAPED = re.compile(r"\\(.)")
NULL, END_OF_ROWS = r"\N", b"\\.\n"


def _bytes(text: str) -> bytes:
    if text.startswith("\\x"):
        return bytes.fromhex(text[2:])
    return text.encode().decode("unicode_escape").encode("latin-1")  # a server with bytea_output = escape


# From PostgreSQL's text to what Django keeps in SQLite. Other kinds of column are written alike in both.
FOR_SQLITE: dict[str, Callable[[str], Any]] = {
    "BooleanField": lambda text: text == "t",
    "DateTimeField": lambda text: str(datetime.fromisoformat(text).astimezone(UTC).replace(tzinfo=None)),
    "JSONField": lambda text: json.dumps(json.loads(text)),
    "BinaryField": _bytes,
    "UUIDField": lambda text: text.replace("-", ""),
}


@dataclass
class Rows:
    """They come in the order of the layout's columns, and must be read before the next table is asked for."""

    table: str
    values: Iterable[Sequence[Any]]


@dataclass
class SqliteSource:
    file: Path
    last_ids: dict[str, int] = field(default_factory=dict)  # known once the tables have been read

    def tables(self, layout: Layout) -> Iterator[Rows]:
        with closing(sqlite3.connect(self.file)) as database:
            if (verdict := database.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
                raise Damaged(f"SQLite's integrity check says: {verdict.splitlines()[-1]}")
            for table, fields in layout.items():
                columns = ", ".join(quoted(table, one.column) for one in fields)
                yield Rows(table, database.execute(f"SELECT {columns} FROM {quoted(table)}"))
            self.last_ids = dict(database.execute("SELECT name, seq FROM sqlite_sequence"))


@dataclass
class DumpSource:
    """Only rows are taken from a dump. None of its SQL is run, so its extensions, owners and grants do not matter."""

    file: Path
    schema: str
    last_ids: dict[str, int] = field(default_factory=dict)
    encoding: str = "utf-8"

    def _blocks(self) -> Iterator[tuple[str, list[str], Iterator[bytes]]]:
        lines = pg_tools.restore_output(self.file, "--data-only", f"--schema={self.schema}")
        for line in lines:
            statement = line.decode(self.encoding, "replace")
            if found := ENCODING.match(statement):
                self.encoding = _codec(found[1])
            elif found := SEQUENCE.match(statement):
                self.last_ids[found[1]] = int(found[2])
            elif found := COPY.match(statement):
                block = takewhile(END_OF_ROWS.__ne__, lines)
                yield found[2].strip('"'), [name.strip('"') for name in (found[3] or "").split(", ")], block
                for _ in block:  # a table that was passed over
                    pass

    def counts(self) -> dict[str, int]:
        """It reads the whole dump, and so proves that it can be read."""
        return {table: sum(1 for _ in lines) for table, _, lines in self._blocks()}

    def tables(self, layout: Layout) -> Iterator[Rows]:
        for table, columns, lines in self._blocks():
            if table in layout:
                wanted = [str(one.column) for one in layout[table]]
                if missing := set(wanted) - set(columns):
                    raise Damaged(f"the table {table} has no column {min(missing)}")
                yield Rows(table, self._values(lines, [columns.index(name) for name in wanted]))

    def _values(self, lines: Iterator[bytes], places: list[int]) -> Iterator[list[str | None]]:
        for line in lines:
            cells = line[:-1].decode(self.encoding).split("\t")
            yield [_unescaped(cell) if "\\" in (cell := cells[place]) else cell for place in places]


def _unescaped(cell: str) -> str | None:
    return None if cell == NULL else ESCAPED.sub(lambda found: ESCAPES.get(found[1], found[1]), cell)


def _codec(name: str) -> str:
    try:
        return codecs.lookup("utf-8" if name == "SQL_ASCII" else name.replace("WIN", "cp")).name
    except LookupError:
        raise Refusal(f"This backup's text is in the encoding {name}, which cannot be read here.") from None


def schema_in(dump: Path) -> str:
    """For a backup by release 0.1.0, which dumped the whole database and did not say where in it our tables were."""
    entry = re.compile(rf"\d+; \d+ \d+ TABLE DATA (.+) {Utility._meta.db_table} ")
    listed = (entry.match(line.decode(errors="replace")) for line in pg_tools.restore_output(dump, "--list"))
    schemas = [found[1] for found in listed if found]
    if not schemas:
        raise Damaged("it holds no Meterbook installation")
    if len(schemas) > 1:
        raise Refusal(
            f"This backup holds installations in several schemas ({', '.join(schemas)}). Say which to restore by "
            'adding "schema": "NAME" to the manifest.json in the zip.'
        )
    return schemas[0]
