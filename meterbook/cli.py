"""The `meterbook` command."""

import gc
import os
import sys
from importlib import import_module

from office.errors import Refusal

COMMANDS = {
    "init": "set up or upgrade this installation",
    "adduser": "make a login, or give one a new password",
    "reset2fa": "remove a login's lost second factor",
    "serve": "run the admin, with its worker and daily jobs",
    "worker": "run background work for another host's admin",
    "demo": "fill an empty installation with an invented town",
    "import": "load accounts, reads, factors, taxes, payments, addresses, a tariff or CPI",
    "bill": "draft, or draft and post, a month's bills",
    "print": "write a month's posted bills as one PDF",
    "export": "write a report or a tariff to standard output",
    "daily": "do what falls due by a day",
    "verify": "price every posted bill again, and balance the ledger",
    "quote": "price JSON lines; needs no installation",
    "study": "revenue from a table of usage; needs no installation",
    "backup": "save the database and attachments to one file",
    "restore": "load a backup",
}
WITHOUT_DJANGO = ("quote", "study")


def usage() -> str:
    lines = [f"  {name:9}{about}" for name, about in COMMANDS.items()]
    return "\n".join(
        ["usage: meterbook COMMAND [--help]", "", *lines, "", "Django's own commands, such as check, work too."]
    )


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    if not arguments or arguments in (["--help"], ["-h"], ["help"]):
        print(usage())
        return
    gc.set_threshold(50_000, 20, 20)  # a batch makes millions of short-lived objects, and next to no cycles
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        if arguments[0] in WITHOUT_DJANGO:
            import_module(f"meterbook.{arguments[0]}").main(arguments[1:])
        else:
            os.environ.setdefault("DJANGO_SETTINGS_MODULE", "meterbook.settings")
            import_module("django.core.management").execute_from_command_line(["meterbook", *arguments])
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
