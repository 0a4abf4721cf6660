"""The `meterbook` command."""

import gc
import os
import sys
from importlib import import_module

from meterbook.version import version
from office.errors import Refusal

COMMANDS = {
    "init": "set up or upgrade this installation",
    "adduser": "make a login, or give one a new password",
    "reset2fa": "remove a login's lost second factor",
    "serve": "run the admin, with its worker and daily jobs",
    "worker": "run background work for another host's admin",
    "demo": "fill an empty installation with an invented town",
    "import": "load accounts, reads, factors, taxes, payments, addresses, a tariff or CPI",
    "take-back": "undo an import, while nothing posted depends on it",
    "bill": "draft, or draft and post, a month's bills",
    "print": "write a month's posted bills as one PDF",
    "export": "write a report or a tariff to standard output",
    "daily": "do what falls due by a day",
    "set": "list or change the office's settings",
    "verify": "price every posted bill again, and balance the ledger",
    "quote": "price JSON lines; needs no installation",
    "study": "revenue from a table of usage; needs no installation",
    "backup": "save the database and attachments to one file",
    "restore": "load a backup",
    "doctor": "check this installation and its machine, and say what to mend",
    "version": "print the release's number; so does --version",
}
WITHOUT_DJANGO = ("quote", "study")
# What these write is for the user to hand on, so it gets the user's usual permissions.
WRITE_FOR_THE_USER = ("print", "export", "makemigrations")
DJANGOS_THAT_WRITE = ("migrate", "loaddata", "flush", "changepassword", "createsuperuser", "clearsessions")


def usage() -> str:
    lines = [f"  {name:11}{about}" for name, about in COMMANDS.items()]
    return "\n".join(
        ["usage: meterbook COMMAND [--help]", "", *lines, "", "Django's own commands, such as check, work too."]
    )


def _run_with_django(arguments: list[str]) -> None:
    import django
    from django.conf import settings
    from django.core.management import execute_from_command_line
    from django.db import InterfaceError, NotSupportedError, OperationalError

    from meterbook.hosting import database, privacy

    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "meterbook.settings")
    kept = privacy.all_kept(settings.HOME, settings.MEDIA_ROOT, database.sqlite_file())
    privacy.close_to_others(kept, tops=(settings.HOME, settings.MEDIA_ROOT))
    if arguments[0] not in WRITE_FOR_THE_USER:
        os.umask(settings.UMASK)
    try:
        if arguments[0] in DJANGOS_THAT_WRITE:
            django.setup()
            database.check_not_fallen_back()
            import_module("meterbook.installing").check_not_lost()
            database.check_not_later()
        execute_from_command_line(["meterbook", *arguments])
    except (OperationalError, InterfaceError, NotSupportedError) as error:
        if "--traceback" in arguments:
            raise
        raise database.explain(error) from None


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    if not arguments or arguments in (["--help"], ["-h"], ["help"]):
        print(usage())
        return
    if arguments[0] in ("--version", "version"):
        print(f"meterbook {version()}")
        return
    gc.set_threshold(50_000, 20, 20)  # a batch makes millions of short-lived objects, and next to no cycles
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        if arguments[0] in WITHOUT_DJANGO:
            import_module(f"meterbook.{arguments[0]}").main(arguments[1:])
        elif arguments[0] == "doctor":
            import_module("meterbook.doctor.command").main(arguments[1:])
        else:
            _run_with_django(arguments)
        sys.stdout.flush()
    except Refusal as refusal:
        sys.exit(str(refusal))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        sys.exit(f"{error.filename or 'A file'} could not be read or written: {error.strerror or error}.")
    except KeyboardInterrupt:
        sys.exit("Stopped. Nothing is half saved; run it again to go on.")
