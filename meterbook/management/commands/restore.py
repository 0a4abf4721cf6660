from datetime import date
from pathlib import Path
from typing import Any

from django.core.management import CommandParser

from meterbook import backups
from meterbook.management import base
from meterbook.signing_in import factors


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
        if people := factors.people_with_unreadable_apps():
            self.say(
                "These logins cannot sign in yet, because their second factors were set up under another secret key: "
                f"{', '.join(person.username for person in people)}.",
                "Copy the old installation's secret-key file, or its METERBOOK_SECRET_KEY, to this one. If it is lost, "
                "run “meterbook reset2fa --unreadable”.",
            )
