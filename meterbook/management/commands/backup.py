from pathlib import Path
from typing import Any

from django.core.management import CommandParser
from django.utils import timezone

from meterbook import backups
from meterbook.management import base


class Command(base.Command):
    help = "Save the database and the attachments to one file. The office can go on working."
    needs_installation = False  # an installation is backed up before it is upgraded

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "file", nargs="?", type=Path, default=Path(), help="a file, or a folder to put a dated file in"
        )

    def handle(self, *, file: Path, **_: Any) -> None:
        out = file / f"meterbook-{timezone.now():%Y%m%d-%H%M%S}.zip" if file.is_dir() else file
        backups.back_up(out)
        self.say(str(out))
