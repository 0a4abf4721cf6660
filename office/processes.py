import multiprocessing
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor

from django.db import connection

from office.errors import Refusal


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def leave_with(parent: int) -> None:
    """End this process when its parent is gone, even if the parent was killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def on_every_core[T, R](work: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """Results in order. Each process has its own connection, so inside a transaction the work stays in this one."""
    workers = min(cores(), len(items))
    if workers < 2 or connection.in_atomic_block:
        yield from map(work, items)
        return
    connection.close()
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), leave_with, (os.getpid(),))
    pending: deque[Future[R]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except BrokenExecutor:
        raise Refusal("A helper process was killed. Nothing is half saved; run it again to go on.") from None
    finally:
        pool.shutdown(cancel_futures=True)
