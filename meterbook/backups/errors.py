"""Telling damage from other trouble, such as a full disk: only a damaged database is set aside."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from django.db import DatabaseError, IntegrityError, connection

from office.errors import Refusal

# Bad data, a broken constraint, a missing table or column, and corruption.
POSTGRES_DAMAGE = ("22", "23", "42P01", "42703", "XX", "58P01")
SQLITE_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CONSTRAINT, sqlite3.SQLITE_ERROR)
BAD_DISK = (sqlite3.SQLITE_IOERR_READ, sqlite3.SQLITE_IOERR_SHORT_READ, sqlite3.SQLITE_IOERR_CORRUPTFS)


class Damaged(Refusal):
    """A database is not whole. The message is a clause, such as “the table x is missing”."""


def cause_of(error: BaseException) -> str:
    if isinstance(error, OSError):
        where = f"{error.filename}: " if error.filename else ""
        return f"{where}{error.strerror or error}"
    return " ".join(str(error).split())[:600].rstrip(".") or type(error).__name__


def _may_write() -> bool:
    """If so, it is a spoiled header that makes SQLite call the file read-only."""
    files = [f"{connection.settings_dict['NAME']}{ending}" for ending in ("", "-wal", "-shm")]
    return all(os.access(file, os.W_OK) for file in files if os.path.exists(file))


def _is_damage(error: BaseException) -> bool:
    if isinstance(error, IntegrityError):  # from Django's own check of SQLite's foreign keys
        return True
    if isinstance(error, sqlite3.Error):
        # Only text that cannot be decoded has no code. The low byte of a code is its kind.
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT)
        return code & 0xFF in SQLITE_DAMAGE or code in BAD_DISK or (code == sqlite3.SQLITE_READONLY and _may_write())
    return (getattr(error, "sqlstate", None) or "").startswith(POSTGRES_DAMAGE)


@contextmanager
def noticing_damage() -> Iterator[None]:
    try:
        yield
    except (DatabaseError, sqlite3.Error) as error:
        if _is_damage(error.__cause__ or error):
            raise Damaged(cause_of(error)) from error
        raise
    except UnicodeDecodeError as error:
        raise Damaged("it has text that cannot be read") from error
