"""A worker's sign of life. It goes by the queue, which every host shares and the lock on the books does not hold up."""

import threading
import time

from office.queue import put_note, read_note

KEY = "worker heard"
EVERY_SECONDS = 30
SILENT_SECONDS = 4 * EVERY_SECONDS


def keep_beating() -> None:
    """In a thread, so that a worker deep in a long job is still heard."""

    def beat() -> None:
        while True:
            put_note(KEY, time.time())
            time.sleep(EVERY_SECONDS)

    threading.Thread(target=beat, daemon=True).start()


def seconds_silent() -> float | None:
    """None if no worker has ever been heard."""
    heard = read_note(KEY)
    return None if heard is None else time.time() - heard


def is_alive() -> bool:
    silent = seconds_silent()
    return silent is not None and silent < SILENT_SECONDS
