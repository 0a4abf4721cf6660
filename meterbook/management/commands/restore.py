from datetime import date
from pathlib import Path
from typing import Any

from django.core.management import CommandParser

from meterbook import backups
from meterbook.backups import keys
from meterbook.management import base
from meterbook.signing_in import factors


class Command(base.Command):
    help = "Prove a backup, bring it up to this release, and switch to it. Stop the admin and its workers first."
    needs_installation = False
    runs_alone = True

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)
        parser.add_argument(
            "--replace", action="store_true", help="overwrite an installation that has accounts, or is damaged"
        )
        parser.add_argument("--key-file", type=Path, help="the secret key of the installation that was backed up")
        parser.add_argument(
            "--without-key", action="store_true", help="the key is lost: give up what it encrypted (second factors)"
        )
        parser.add_argument("--despite-faults", action="store_true", help="restore books that do not balance")

    def handle(
        self, *, file: Path, replace: bool, key_file: Path | None, without_key: bool, despite_faults: bool, **_: Any
    ) -> None:
        offered = keys.Keys(keys.read_key(key_file) if key_file else "", may_do_without=without_key)
        backups.restore(file, replace, date.today(), offered=offered, despite_faults=despite_faults, say=self.tell)
        self.say("Restored. “meterbook verify” proves every bill.")
        if people := factors.people_with_unreadable_apps():
            self.say(
                "These logins cannot sign in yet, because their second factors were set up under another secret key: "
                f"{', '.join(person.username for person in people)}."
            )

    def tell(self, line: str) -> None:
        self.say(line)
        self.stdout.flush()  # it must be seen even if the restore is then killed
