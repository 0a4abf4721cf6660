from typing import Any

from axes.utils import reset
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

    def handle(self, *, username: str, role: list[str], name: str, **_: Any) -> None:
        self.say(f"{username}  {installing.add_user(username, role, name)}")
        reset(username=username)
