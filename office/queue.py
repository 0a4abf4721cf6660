"""The Huey queue that wakes workers. It holds nothing that cannot be lost: job state is in the database."""

from functools import cache
from typing import Any

from django.conf import settings
from django.db import connection


@cache
def queue() -> Any:
    from huey import MemoryHuey, PostgresHuey, SqliteHuey  # slow to load, and most commands queue nothing

    if settings.RUN_JOBS_AT_ONCE:
        return MemoryHuey("meterbook", results=False, immediate=True)
    if connection.vendor == "postgresql":
        parameters = connection.get_connection_params()
        for django_only in ("cursor_factory", "context", "prepare_threshold"):
            parameters.pop(django_only, None)
        return PostgresHuey("meterbook", results=False, **parameters)
    return SqliteHuey("meterbook", results=False, filename=str(settings.QUEUE_FILE), timeout=60)
