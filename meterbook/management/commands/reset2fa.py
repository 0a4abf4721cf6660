from typing import Any

from django.contrib.auth.models import User
from django.core.management import CommandParser

from meterbook.management import base
from meterbook.signing_in import factors
from office.database import locked
from office.errors import Refusal


class Command(base.Command):
    help = "Remove a login's authenticator app and recovery codes, when no administrator can sign in to do it."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("username", nargs="?")
        parser.add_argument("--unreadable", action="store_true", help="all that were set up under another secret key")
        parser.add_argument("--reason", default="", help="kept in the audit trail")

    def handle(self, *, username: str | None, unreadable: bool, reason: str, **_: Any) -> None:
        if bool(username) == unreadable:
            raise Refusal("Give either a username or --unreadable.")
        with locked():
            if unreadable:
                people, reason = factors.people_with_unreadable_apps(), reason or "The secret key has changed."
            elif not (people := list(User.objects.filter(username=username))):
                raise Refusal(f"There is no login “{username}”.")
            for person in people:
                factors.reset(person, None, reason)
        said = [f"{person.username} now signs in without a code, and can set up an app again." for person in people]
        self.say(*said or ["Every second factor can be read. Nothing was changed."])
