"""What Meterbook's commands share."""

import gc
import sys
from argparse import ArgumentTypeError
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from django.core.management import BaseCommand
from django.db import DatabaseError, InterfaceError

from meterbook import installing
from meterbook.backups import switching
from meterbook.hosting import database
from office.sheets import cells


def _argument[T](parse: Callable[[str], T]) -> Callable[[str], T]:
    def parsed(text: str) -> T:
        try:
            return parse(text)
        except ValueError as error:
            raise ArgumentTypeError(str(error)) from None

    return parsed


DAY, MONTH = _argument(cells.parse_date), _argument(cells.parse_month)
MONEY = _argument(cells.parse_money)
MAY_CHANGE_DATABASE = ("init", "restore")


class Command(BaseCommand):
    requires_system_checks: list[str] = []
    needs_installation = True
    runs_alone = False  # it takes the lock that keeps all other commands out
    suppressed_base_arguments = {
        "--version",
        "--verbosity",
        "--settings",
        "--pythonpath",
        "--traceback",
        "--no-color",
        "--force-color",
    }

    def run_from_argv(self, argv: list[str]) -> None:
        gc.freeze()  # what is loaded by now stays to the end, and sweeping it up on the way out is slow
        super().run_from_argv(argv)

    def execute(self, *args: Any, **options: Any) -> Any:
        try:
            with nullcontext() if self.runs_alone else switching.in_use():
                if self.__module__.rpartition(".")[2] in MAY_CHANGE_DATABASE:
                    database.check_encoding()
                    said = super().execute(*args, **options)
                    database.note_use()
                    return said
                database.check_not_fallen_back()
                if self.needs_installation:
                    installing.check_ready()
                    database.note_use()
                else:
                    installing.check_not_lost()
                return super().execute(*args, **options)
        except (DatabaseError, InterfaceError) as error:
            if options.get("traceback"):
                raise
            raise database.explain(error) from None

    def say(self, *lines: str) -> None:
        for line in lines:
            self.stdout.write(line)

    @contextmanager
    def progress(self, what: str, total: int | None) -> Iterator[Callable[[int], object]]:
        """Yields a function to call with each count done. It draws only on a terminal."""
        if not sys.stderr.isatty():
            yield lambda count: None
            return
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        # No refresh thread: printing forks while this is shown.
        with Progress(
            *Progress.get_default_columns(),
            MofNCompleteColumn(),
            console=Console(stderr=True),
            transient=True,
            auto_refresh=False,
        ) as bar:
            task = bar.add_task(what, total=total)
            bar.refresh()
            yield lambda count: bar.update(task, advance=count, refresh=True)
