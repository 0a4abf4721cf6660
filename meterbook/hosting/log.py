"""Keeping the log readable while the database is down, or strangers call by the wrong name."""

import logging

from django.core.exceptions import PermissionDenied

QUIET_SECONDS = 60
WRONG_HOST = "django.security.DisallowedHost"
QUEUE = "huey.consumer"


class Brief(logging.Filter):
    """Huey logs a traceback at each look at a queue that it cannot reach: thousands of lines a minute.

    Such a fault gets one line a minute from each process. Faults in the work itself keep their tracebacks.
    """

    def __init__(self) -> None:
        super().__init__()
        self.last_said: dict[str, float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        error = record.exc_info[1] if record.exc_info else None
        if isinstance(error, PermissionDenied):  # someone opened a page that their role may not: no fault to trace
            record.exc_info = None
            return True
        cause = str(error).strip().partition("\n")[0]
        if error and record.name == WRONG_HOST:
            text = f"{cause.partition(' You may need')[0]} If users type that address, set METERBOOK_URL to it."
        elif record.name.startswith(QUEUE) and _is_from_a_database(error):
            text = f"The queue that wakes workers cannot be reached, and is tried again: {cause}"
        else:
            return True
        if abs(record.created - self.last_said.get(record.name, 0)) < QUIET_SECONDS:
            return False
        self.last_said[record.name] = record.created
        record.msg, record.args, record.exc_info, record.exc_text = text, None, None, None
        return True


def _is_from_a_database(error: BaseException | None) -> bool:
    """By name, since each driver has classes of its own, and PostgreSQL's may not be installed."""
    return any(kind.__name__ in ("OperationalError", "InterfaceError") for kind in type(error).__mro__)
