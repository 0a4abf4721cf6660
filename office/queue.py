"""The Huey queue that wakes workers. It holds nothing that cannot be lost: job state is in the database."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from django.conf import settings
from django.db import connection

CONNECT_SECONDS = 5
log = logging.getLogger(__name__)


@cache
def queue() -> Any:
    from huey import MemoryHuey, PostgresHuey, SqliteHuey  # slow to load, and most commands queue nothing

    if settings.RUN_JOBS_AT_ONCE:
        return MemoryHuey("meterbook", results=False, immediate=True)
    if connection.vendor == "postgresql":
        parameters = connection.get_connection_params()
        for django_only in ("cursor_factory", "context", "prepare_threshold"):
            parameters.pop(django_only, None)
        parameters.setdefault("connect_timeout", CONNECT_SECONDS)
        return PostgresHuey("meterbook", results=False, **parameters)
    return SqliteHuey("meterbook", results=False, filename=str(settings.QUEUE_FILE), timeout=60)


def with_queue(use: Callable[[Any], Any]) -> Any:
    """What `use` returns, or None if the queue cannot be reached: workers look for unfinished jobs each minute anyway.

    A connection from before the database restarted is found dead only by using it, so `use` may be called twice.
    """
    for _ in range(2):
        try:
            return use(queue())
        except Exception as error:  # each of Huey's stores raises its own driver's errors
            cause = error
            with suppress(Exception):
                queue().storage.close()
    log.error("The queue that wakes workers cannot be reached: %s", cause)
    return None


def put_note(key: str, value: object) -> None:
    with_queue(lambda huey: huey.put(key, value))


def read_note(key: str) -> Any:
    return with_queue(lambda huey: huey.get(key, peek=True))


def drop_note(key: str) -> None:
    with_queue(lambda huey: huey.delete(key))
