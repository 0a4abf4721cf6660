from datetime import date
from typing import Any

from django.conf import settings
from django.contrib.auth.models import User
from django.core.management import CommandParser

from meterbook import installing
from meterbook.hosting import database, last_use
from meterbook.management import base


class Command(base.Command):
    help = "Set up or upgrade this installation. Safe to repeat."
    needs_installation = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--utility", choices=installing.UTILITIES, help="load this utility's tariffs and terms")
        parser.add_argument(
            "--anyway", action="store_true", help="go on although this home's database is lost, or was another"
        )

    def handle(self, *, utility: str | None, anyway: bool, **_: Any) -> None:
        if not anyway and not database.is_newly_named():
            database.check_not_fallen_back()
            installing.check_not_lost()
        if installing.is_new() and last_use.read(settings.HOME):
            self.say(
                f"This makes a new, empty installation in {database.described()}. "
                "“meterbook restore” brings in earlier books from a backup."
            )
        self.say(*installing.install(utility, date.today()), f"Meterbook is ready in {settings.HOME}.")
        if not User.objects.exists():
            self.say("“meterbook serve” starts the admin, and makes the first login.")
