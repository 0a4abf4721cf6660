"""On SQLite a restore is built in a file beside the live one, and one rename puts it in place."""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path

from django.db import connection

from meterbook.backups import disk, tables
from meterbook.backups.errors import Damaged, noticing_damage
from office.errors import Refusal

COMPANIONS = ("-wal", "-shm", "-journal")


class SqliteStage:
    def __init__(self) -> None:
        self.live = Path(connection.settings_dict["NAME"]).resolve()
        self.file = self.live.with_name(f"{self.live.name}.restoring")

    def is_used_elsewhere(self) -> bool:
        """No other host shares the file, and `switch` finds any other program that has it open."""
        return False

    def live_tables(self) -> list[str]:
        return connection.introspection.table_names() if self.live.exists() else []

    def exists(self) -> bool:
        return self.file.exists()

    def discard(self) -> None:
        for ending in (*COMPANIONS, ""):
            Path(f"{self.file}{ending}").unlink(missing_ok=True)

    def create(self) -> None:
        self.file.touch(mode=0o600)

    def entered(self) -> AbstractContextManager[None]:
        return tables.connected_to_copy(self.file)

    @contextmanager
    def holding_live(self) -> Iterator[None]:
        """The lock on the home folder already keeps every writer out."""
        yield

    def set_aside_as(self, stamp: str) -> str:
        return f"{self.live}.damaged-{stamp}"

    def switch(self, stamp: str, *, damaged: bool) -> list[str]:
        with closing(sqlite3.connect(self.file)) as staged:
            staged.execute("PRAGMA journal_mode=WAL")
        self.file.chmod(0o600)
        disk.flush(self.file)
        connection.close()
        if damaged:
            self._set_aside(self.set_aside_as(stamp))
        try:
            self._empty_the_log()
        except Damaged:
            if not damaged:
                raise
        for ending in COMPANIONS:  # SQLite would play the old database's log into the new one
            Path(f"{self.live}{ending}").unlink(missing_ok=True)
        disk.flush(self.live.parent)
        self.file.replace(self.live)
        disk.flush(self.live.parent)
        return []

    def _empty_the_log(self) -> None:
        """Leaving WAL mode writes the log into the file, and SQLite allows it only to the file's sole user."""
        try:
            with noticing_damage(), closing(sqlite3.connect(self.live, timeout=2)) as live:
                live.execute("PRAGMA journal_mode=DELETE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise Refusal(f"Another program has {self.live} open. Close it, and restore again.") from None

    def _set_aside(self, name: str) -> None:
        for ending in ("", "-wal"):
            if (source := Path(f"{self.live}{ending}")).exists():
                try:
                    os.link(source, f"{name}{ending}")
                except OSError:  # not every disk has links
                    shutil.copy2(source, f"{name}{ending}")
