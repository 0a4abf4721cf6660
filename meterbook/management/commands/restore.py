from datetime import date
from pathlib import Path
from typing import Any

from django.core.management import CommandParser

from meterbook import backups
from meterbook.management import base


class Command(base.Command):
    help = "Load a backup, and bring it up to this release. Stop the admin and its workers first."
    needs_installation = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)
        parser.add_argument("--replace", action="store_true", help="overwrite an installation that has accounts")

    def handle(self, *, file: Path, replace: bool, **_: Any) -> None:
        if kept := backups.restore(file, replace, date.today()):
            self.say(f"What was here is saved in {kept}.")
        self.say("Restored. “meterbook verify” proves the books.")
