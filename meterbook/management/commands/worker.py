import logging
import os
from collections.abc import Callable
from typing import Any

from django.core.management import CommandParser
from django.db import InterfaceError, OperationalError, close_old_connections, connections
from huey import crontab

from billing import daily, work  # noqa: F401 - importing the kinds of work registers them
from billing.controls import spooled
from meterbook.backups import nightly
from meterbook.hosting import database, pulse
from meterbook.management import base
from office import jobs
from office.calendar import today
from office.processes import cores, leave_with
from office.queue import queue

log = logging.getLogger("meterbook.worker")


class Command(base.Command):
    help = "Do imports, runs, printing and the daily job. Any number of workers may share one PostgreSQL database."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--processes", type=int, default=cores())
        parser.add_argument(
            "--no-daily", action="store_true", help="leave the daily job and the backup to another worker, or to cron"
        )
        parser.add_argument("--parent", type=int, metavar="PID", help="stop when this parent process does")

    def handle(self, *, processes: int, no_daily: bool, parent: int | None, **_: Any) -> None:
        huey, consumer = queue(), os.getpid()
        jobs.task()
        huey.on_startup()(pulse.keep_beating)
        log.info("Started.")

        @huey.periodic_task(crontab(), name="each_minute", expires=60)
        def each_minute() -> None:
            do_chores(no_daily=no_daily)

        os.register_at_fork(after_in_child=lambda: leave_with(consumer))  # Huey's workers and its scheduler
        if parent:
            leave_with(parent)
        each_minute()
        connections.close_all()
        huey.storage.close()
        huey.create_consumer(workers=max(1, processes), worker_type="process", max_delay=1).run()


def do_chores(*, no_daily: bool) -> None:
    """Each by itself, so that one that fails every minute does not keep late charges from being made."""
    chores: list[tuple[str, Callable[[], None]]] = [
        ("Resuming unfinished jobs", jobs.resume_unfinished),
        ("Posting waiting counter payments", spooled.try_all_again),
    ]
    if not no_daily:
        chores = [("Starting the nightly backup", nightly.start_if_due), *chores, ("The daily job", _daily_job)]
    for name, chore in chores:
        try:
            close_old_connections()
            chore()
        except (OperationalError, InterfaceError) as error:
            log.error("%s failed. %s", name, database.explain(error))
        except Exception:
            log.exception("%s failed.", name)


def _daily_job() -> None:
    if daily.claim(day := today()):
        log.info("The daily job is done for %s. %s", day, " ".join(daily.run_daily(day)))
