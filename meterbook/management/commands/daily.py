from typing import Any

from django.core.management import CommandParser

from billing.daily import forget_totals, run_daily
from meterbook.management import base
from office.calendar import today


class Command(base.Command):
    help = "Do what falls due by a day: late charges, deadlines and indexing. Safe to repeat."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--date", type=base.DAY, help="today if left out")
        parser.add_argument("--recount", action="store_true", help="add up the totals kept for reports again")

    def handle(self, **options: Any) -> None:
        if options["recount"]:
            forget_totals()
        self.say(*run_daily(options["date"] or today()))
