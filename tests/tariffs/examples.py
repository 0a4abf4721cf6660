"""The tariffs of docs/tariff-examples.md, so that what is tested is what the manual shows."""

import re
from pathlib import Path

from tests.town import account_row

PAGE = (Path(__file__).parents[2] / "docs/tariff-examples.md").read_text()
TAXES = re.search(r"```csv\n(.*?)```", PAGE, re.DOTALL)[1]


def example(code):
    return re.search(rf"```yaml\n(format: 1\ntariff: sampleton-{code}\n.*?)```", PAGE, re.DOTALL)[1]


def open_account(town, service, schedule, unit, number=1, **columns):
    meter = {"meter": f"M{number}", "unit": unit, "dials": 7, "multiplier": 1, "start_read": 0}
    town.load("accounts", [account_row(number, service=service, schedule=schedule, **meter) | columns])
    return town.account(number)


def bill_on(town, day, reading):
    """Read meter M1, post that month, and return the bill."""
    town.reads(day, {"M1": reading})
    town.bill(day[:7])
    bill = town.account().bills.filter(month=f"{day[:7]}-01").first()
    assert bill, town.why(day[:7])
    return bill
