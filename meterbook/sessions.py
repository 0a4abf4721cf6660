"""Sessions that never wait. While other work has SQLite's one write lock, a change to one goes to a file instead."""

import hashlib
import json
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from django.conf import settings
from django.contrib.sessions.backends import db
from django.contrib.sessions.backends.base import UpdateError
from django.db import connection

from office.files import whole_file
from office.turns import Busy, waiting_at_most

PATIENCE_SECONDS = 0.05
SPARE_SECONDS = 24 * 3600
ENDED = ".ended"


def _file(key: str, ending: str = "") -> Path:
    return Path(settings.HOME) / "sessions" / f"{hashlib.sha256(key.encode()).hexdigest()}{ending}"


def _has_ended(key: str | None) -> bool:
    """A sign-out has a file of its own, which a request that was already under way cannot write over."""
    return bool(key and _file(key, ENDED).exists())


def _note(key: str | None) -> dict[str, Any] | None:
    """It is newer than the session's row, if there is one."""
    try:
        return dict(json.loads(_file(key).read_bytes())) if key else None
    except FileNotFoundError:
        return None


def _write(out: Path, content: str = "") -> None:
    out.parent.mkdir(mode=0o700, exist_ok=True)
    with whole_file(out) as file:
        file.write(content.encode())
    for path in out.parent.iterdir():
        with suppress(FileNotFoundError):
            if time.time() - path.stat().st_mtime > settings.SESSION_COOKIE_AGE + SPARE_SECONDS:
                path.unlink()


@contextmanager
def _briefly() -> Iterator[None]:
    with waiting_at_most(PATIENCE_SECONDS if connection.vendor == "sqlite" else None):
        yield


class SessionStore(db.SessionStore):
    def load(self) -> dict[str, Any]:
        if _has_ended(self.session_key):
            self._session_key = None
            return {}
        if (note := _note(self.session_key)) is None:
            return super().load()
        if note["expires"] > time.time():
            return self.decode(note["data"])
        self._session_key = None
        return {}

    def save(self, must_create: bool = False) -> None:
        if self.session_key is None:
            self.create()
            return
        if _has_ended(self.session_key):
            raise UpdateError  # signed out meanwhile
        note = _note(self.session_key)
        row = self.create_model_instance(self._get_session(no_load=must_create))  # type: ignore[attr-defined]
        try:
            with _briefly():
                if note:
                    row.save()  # it may have no row yet
                    _file(self.session_key).unlink(missing_ok=True)
                else:
                    super().save(must_create)
        except Busy:
            note = {"data": row.session_data, "expires": row.expire_date.timestamp()}
            _write(_file(self.session_key), json.dumps(note))

    def delete(self, session_key: str | None = None) -> None:
        if not (key := session_key or self.session_key):
            return
        try:
            with _briefly():
                super().delete(key)
        except Busy:
            _write(_file(key, ENDED))
        else:
            if connection.vendor == "sqlite":
                with suppress(OSError):  # its row is gone, so a full disk need not fail the sign-out
                    _write(_file(key, ENDED))
        _file(key).unlink(missing_ok=True)
