from datetime import date
from typing import Any

from django.conf import settings
from django.contrib.auth.models import User
from django.core.management import CommandParser

from billing.mailing.order import in_groups, months_bills
from billing.mailing.runs import print_to_file
from customers.models import Account
from meterbook import installing
from meterbook.demo.story import Demo
from meterbook.hosting import database
from meterbook.management import base
from office.calendar import today
from office.errors import Refusal
from office.models import Utility


class Command(base.Command):
    help = "Fill an empty installation with an invented town, bill it, and print the latest month."
    needs_installation = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--utility", choices=installing.UTILITIES, default="boerne")
        parser.add_argument("--date", type=base.DAY, help="the day that the town has reached; today if left out")

    def handle(self, *, utility: str, **options: Any) -> None:
        if not installing.is_new() and (Account.objects.exists() or User.objects.exists()):
            raise Refusal(f"{settings.HOME} is in use. Set METERBOOK_HOME to an empty folder for the demo.")
        installing.install(utility, date.today())
        database.note_use()
        demo = Demo(utility, options["date"] or today())
        with self.progress("Billing the town's months", len(demo.months)) as advance:
            demo.build(advance)
        out = settings.HOME / f"bills-{demo.months[-1]:%Y-%m}.pdf"
        envelopes = in_groups(months_bills(demo.months[-1]), Utility.Layout.LETTER)
        with self.progress("Printing bills", sum(map(len, envelopes))) as advance:
            print_to_file(envelopes, out, layout=Utility.Layout.LETTER, advance=advance)
        self.say(
            f"{Account.objects.count()} invented accounts, billed for {len(demo.months)} months. "
            f"The latest bills: {out}",
            "",
        )
        self.say(f"  {'login':24}password", *(f"  {name:24}{password}" for name, password in demo.logins.items()), "")
