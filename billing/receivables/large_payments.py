"""Telling a slip of the keyboard from paying ahead."""

from decimal import Decimal
from statistics import median_high
from typing import NamedTuple

from billing.models import Bill
from billing.receivables import ledger
from office.errors import Refusal
from office.numbers import NO_MONEY, money_text

# Paying ahead by up to this much, or by up to this many usual bills, is ordinary.
ORDINARY_EXCESS = Decimal(1000)
ORDINARY_BILLS_AHEAD = 12


class Excess(NamedTuple):
    amount: Decimal
    owed: Decimal
    usual: Decimal | None  # None if the account has had no bill

    @property
    def owed_text(self) -> str:
        return money_text(self.owed) if self.owed else "nothing"

    @property
    def text(self) -> str:
        usually = "has had no bill" if self.usual is None else f"is usually billed {money_text(self.usual)}"
        return f"{money_text(self.amount)} is far more than expected: the account owes {self.owed_text}, and {usually}."


class LargePayment(Refusal):
    def __init__(self, excess: Excess) -> None:
        super().__init__(excess.text)
        self.excess = excess


def excess_of(account_id: int, amount: Decimal, unposted: Decimal = NO_MONEY) -> Excess | None:
    """None unless the amount is far above both what the account owes and what it is usually billed."""
    if amount <= ORDINARY_EXCESS:
        return None
    owed = max(ledger.balance(account_id) - unposted, NO_MONEY)
    # Twice the debt allows for rounding up a large one.
    if amount <= owed + max(owed, ORDINARY_EXCESS):
        return None
    bills = Bill.objects.live().filter(account=account_id).order_by("-month")
    recent = list(bills.values_list("charges", flat=True)[:ORDINARY_BILLS_AHEAD])
    usual = median_high(recent) if recent else None
    if usual is not None and amount <= owed + usual * ORDINARY_BILLS_AHEAD:
        return None
    return Excess(amount, owed, usual)
