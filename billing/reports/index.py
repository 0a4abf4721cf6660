"""Every report, by the name that its page and `meterbook export` use."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from billing.reports import addresses, billed, books, cash, exceptions, meters, recovery, taxes
from office.calendar import today
from office.pages import Table


class Report(NamedTuple):
    title: str
    about: str
    span: Literal["month", "months", "day", "now"]  # what it is asked for, and so the arguments of `tables`
    tables: Callable[..., list[Table]]


REPORTS = {
    "register": Report("Billing register", "Every account in a month's run.", "month", billed.register),
    "revenue": Report("Revenue and volume", "By schedule and by charge.", "months", billed.revenue),
    "tax": Report("Tax", "Billed and exempt, as the ledger has it.", "months", taxes.taxes),
    "ageing": Report("Ageing", "What is owed, by how long it is past due.", "day", books.ageing),
    "balances": Report("Balances", "Every account's balance on any day.", "day", books.balances),
    "roll-forward": Report(
        "Roll-forward", "Opening + billed + fees − paid ± adjustments = closing.", "month", books.roll_forward
    ),
    "exceptions": Report(
        "Exceptions",
        "All that was done to what is owed, by whom, and who signed. Signed off before a month closes.",
        "months",
        exceptions.exceptions,
    ),
    "adjustments": Report(
        "Adjustments by user", "Who asked, who signed, and what is unsigned.", "months", books.adjustments
    ),
    "cash": Report(
        "Cash receipts", "Each drawer and payment file, against its count or deposit.", "months", cash.cash_receipts
    ),
    "deposits": Report("Deposits", "Held for each customer.", "day", books.deposits),
    "refunds": Report("Refunds due", "Closed accounts that are in credit.", "day", books.refunds),
    "volumes": Report(
        "Bought against billed", "Gas and water that is unaccounted for.", "months", billed.bought_and_billed
    ),
    "recovery": Report("Cost recovery", "Wholesale cost against what was billed for it.", "months", recovery.recovery),
    "journal": Report(
        "General ledger journal", "A month's entries under the city's account codes.", "month", books.journal
    ),
    "addresses": Report(
        "Addresses", "Where each account's mail goes, and what cannot be mailed.", "now", addresses.addresses
    ),
    "meters": Report(
        "Meters to check",
        "Repeated estimates, stuck meters, and use at vacant premises.",
        "now",
        lambda: meters.meters_to_check(today()),
    ),
}
