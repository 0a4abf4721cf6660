import logging
import os
from argparse import SUPPRESS
from pathlib import Path
from typing import Any

from django.core.management import CommandParser

from meterbook import backups
from meterbook.backups import keys, naming, nightly
from meterbook.management import base
from office.errors import Refusal
from office.processes import leave_with

LOW_PRIORITY = 10
log = logging.getLogger("meterbook.backups")


class Command(base.Command):
    help = "Save the database, attachments and templates to one file, and prove it. The office can go on working."
    needs_installation = False  # an installation is backed up before it is upgraded

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", nargs="?", help="a file, or a folder to put a dated file in")
        parser.add_argument("--despite-faults", action="store_true", help="save books that do not balance")
        parser.add_argument("--if-due", action="store_true", help="make the nightly backup, unless it has been made")
        parser.add_argument("--parent", type=int, help=SUPPRESS)

    def handle(self, *, file: str | None, despite_faults: bool, if_due: bool, parent: int | None, **_: Any) -> None:
        if not if_due:
            self.save(str(file or "."), despite_faults)
            return
        if file or despite_faults:
            raise Refusal("--if-due takes nothing else: the nightly backup goes to the folder METERBOOK_BACKUPS.")
        if parent:
            self.for_a_worker(parent)
        elif made := nightly.make_if_due():
            self.say(str(made))

    def for_a_worker(self, parent: int) -> None:
        leave_with(parent)
        os.nice(LOW_PRIORITY)
        try:
            if made := nightly.make_if_due():
                log.info("The backup %s is made and proved.", made)
        except Refusal as refusal:
            log.error("The backup failed. %s", refusal)

    def save(self, given: str, despite_faults: bool) -> None:
        out, is_folder = Path(given), naming.means_a_folder(given)
        if is_folder:
            out /= f"meterbook-{naming.free_stamp(out)}.zip"
        earlier = naming.earlier_name(out)
        manifest = backups.back_up(out, make_folder=is_folder, despite_faults=despite_faults)
        self.say(str(out))  # a script may read this, so all else goes to standard error
        if earlier:
            self.stderr.write(f"{out} is a file, not a folder. What it held before is kept as {earlier}.")
        for line in filter(None, [manifest.warning, keys.advice(manifest)]):
            self.stderr.write(line)
