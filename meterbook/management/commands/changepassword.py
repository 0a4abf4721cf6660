import getpass
from typing import Any

from django.contrib.auth.management.commands import changepassword

from office import audit


class Command(changepassword.Command):
    """Django's own, with a line in the audit trail."""

    def handle(self, *args: Any, **options: Any) -> Any:
        said = super().handle(*args, **options)
        audit.record(None, "Set a user's password", options["username"] or getpass.getuser())
        return said
