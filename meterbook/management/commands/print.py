from datetime import date
from pathlib import Path
from typing import Any

from django.core.management import CommandParser

from billing.mailing.order import in_groups, months_bills
from billing.mailing.runs import print_to_file
from customers.imports.finding import find_account
from meterbook.management import base
from office.errors import Refusal
from office.models import Utility
from office.wording import counted


class Command(base.Command):
    help = "Write a month's posted bills as one PDF, in mailing order."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--month", type=base.MONTH, required=True)
        parser.add_argument("--out", type=Path, required=True)
        parser.add_argument("--issue-date", type=base.DAY, help="only the bills of this date")
        parser.add_argument("--account", action="append", help="only this account's; may be repeated")
        parser.add_argument("--layout", choices=Utility.Layout.values, help="the office's usual one if left out")
        parser.add_argument("--plain", action="store_true", help="lay out every bill whole: slow; letters are PDF/UA")
        parser.add_argument("--manifest", type=Path, metavar="FILE", help="list each bill's pages and address, as CSV")

    def handle(
        self,
        *,
        month: date,
        out: Path,
        issue_date: date | None,
        account: list[str] | None,
        layout: str | None,
        plain: bool,
        manifest: Path | None,
        **_: Any,
    ) -> None:
        bills = months_bills(month)
        if issue_date:
            bills = bills.filter(issue_date=issue_date)
        asked = [_in_full(number) for number in account or ()]
        if asked:
            bills = bills.filter(account_number__in=asked)
        layout = layout or Utility.current().bill_layout
        if not (groups := in_groups(bills, layout)):
            raise Refusal(f"There are no such posted bills for {month:%B %Y}.")
        _check_files(out, manifest)
        try:
            with self.progress("Printing bills", sum(map(len, groups))) as advance:
                outcome = print_to_file(groups, out, layout=layout, plain=plain, manifest=manifest, advance=advance)
        except OSError as error:
            written = f"{out} or {manifest}" if manifest else out
            raise Refusal(f"{written} could not be written: {error.strerror or error}. No bill was changed.") from None
        self.say(f"Printed {counted(outcome.bills, 'bill')} to {out}.", *outcome.cautions())
        for number in asked:
            if not bills.filter(account_number=number).exists():
                self.say(f"There is no such bill for account {number}.")


def _in_full(number: str) -> str:
    """With the leading zeros that were left off."""
    try:
        account = find_account(number)
    except ValueError:
        return number
    return account.number if account else number


def _check_files(out: Path, manifest: Path | None) -> None:
    for path in (out, manifest):
        if path and path.exists() and not path.is_file():
            raise Refusal(f"{path} is not an ordinary file. Name a file to write.")
    if manifest and manifest.resolve() == out.resolve():
        raise Refusal("The manifest needs a file of its own.")
