from datetime import date
from typing import Any

from django.conf import settings
from django.contrib.auth.models import User
from django.core.management import CommandParser

from meterbook import installing
from meterbook.management import base


class Command(base.Command):
    help = "Set up or upgrade this installation. Safe to repeat."
    needs_installation = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--utility", choices=installing.UTILITIES, help="load this utility's tariffs and terms")

    def handle(self, *, utility: str | None, **_: Any) -> None:
        self.say(*installing.install(utility, date.today()), f"Meterbook is ready in {settings.HOME}.")
        if not User.objects.exists():
            self.say("“meterbook serve” starts the admin, and makes the first login.")
