from typing import Any

from django.contrib.auth.models import User
from django.core.management import CommandParser

from meterbook import installing
from meterbook.management import base
from meterbook.permissions import ROLES


class Command(base.Command):
    help = "Make a login with a generated password, or give an existing login a new one."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("username")
        parser.add_argument("--role", action="append", default=[], help=f"may be repeated: {', '.join(ROLES)}")
        parser.add_argument("--name", default="", help="the person's full name")
        parser.add_argument("--unlock", action="store_true", help="let a locked or inactive login sign in again")

    def handle(self, *, username: str, role: list[str], name: str, unlock: bool, **_: Any) -> None:
        self.say(f"{username}  {installing.add_user(username, role, name, unlock=unlock)}")
        if not User.objects.filter(username=username, is_active=True, is_staff=True).exists():
            self.stderr.write("This login is locked or inactive. Add --unlock to let it sign in.")
