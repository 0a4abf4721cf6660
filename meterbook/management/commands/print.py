from datetime import date
from pathlib import Path
from typing import Any

from django.core.management import CommandParser

from billing.printing.bills import in_mailing_order, months_bills, print_to_file
from meterbook.management import base
from office.errors import Refusal
from office.wording import counted


class Command(base.Command):
    help = "Write a month's posted bills as one PDF, in mailing order."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--month", type=base.MONTH, required=True)
        parser.add_argument("--out", type=Path, required=True)
        parser.add_argument("--issue-date", type=base.DAY, help="only the bills of this date")
        parser.add_argument("--account", action="append", help="only this account's; may be repeated")

    def handle(self, *, month: date, out: Path, issue_date: date | None, account: list[str] | None, **_: Any) -> None:
        only = {name: value for name, value in (("issue_date", issue_date), ("account_number__in", account)) if value}
        if not (numbers := in_mailing_order(months_bills(month).filter(**only))):
            raise Refusal(f"There are no such posted bills for {month:%B %Y}.")
        if out.exists() and not out.is_file():
            raise Refusal(f"{out} is not an ordinary file. Name a file to write.")
        try:
            with self.progress("Printing bills", len(numbers)) as advance:
                print_to_file(numbers, Path(out), advance)
        except OSError as error:
            raise Refusal(f"{out} could not be written: {error.strerror or error}. No bill was changed.") from None
        self.say(f"Printed {counted(len(numbers), 'bill')} to {out}.")
