"""The columns of a file of payments, as banks and providers head and fill them; and checks of what is in them."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date
from decimal import Decimal
from functools import cached_property

from billing.receivables import ledger, scanline
from customers.imports.finding import ACCOUNT, Directory
from customers.models import Account
from office.numbers import NO_MONEY, money_text
from office.sheets.rows import Column, headings
from office.sheets.topics import Concerns, meanings
from office.wording import counted

COLUMNS = (
    ACCOUNT,
    Column(
        "date",
        True,
        "2026-10-01",
        ("payment date", "date paid", "paid on"),
        headings(
            "paid date, pay date, pmt date, transaction date, trans date, tran date, payment date time, date time, "
            "created date utc, created utc, date utc, date received, received date, receipt date, deposit date, "
            "posting date, post date, timestamp"
        ),
        "date",
    ),
    Column(
        "amount",
        True,
        "112.09",
        ("amount paid",),
        headings(
            "payment amount, payment amt, pmt amount, pmt amt, paid amount, amt paid, amt, amount received, "
            "check amount, transaction amount, trans amount, payment"
        ),
        "money",
        is_a_credit=True,
    ),
    Column(
        "reference",
        True,
        "LOCKBOX-1042",
        ("ref", "check number"),
        headings(
            "reference number, reference no, ref number, ref no, confirmation number, confirmation no, confirmation, "
            "confirmation code, conf no, conf, transaction id, transaction number, trans id, payment id, check no, "
            "check num, check, receipt number, receipt no, receipt, trace number"
        ),
    ),
)
CONCERNS = Concerns(
    meanings(
        take="approved paid settled success successful succeeded complete completed accepted posted processed cleared "
        "captured ok true yes y usd payment pmt sale charge onetime recurring autopay cash check cheque ck chk echeck "
        "ach eft card creditcard debitcard cc visa mastercard mc amex americanexpress discover moneyorder checking "
        "savings lockbox web online phone ivr cr utility water gas sewer",
        leave="declined denied failed failure rejected returned return refunded refund reversed reversal void voided "
        "cancelled canceled chargeback nsf bounced",
    ),
    harmless="(account|acct|customer) (type|status)|(card|tender|service|bank account) type"
    "|(amount|total|balance) (due|owed|billed)|(bill|invoice) amount|((previous|new|account|remaining) )?balance",
    needs_a_status=True,
)


class StubNumbers:
    """A bank gives the account as the stub's scan line has it: its digits alone, with zeros in front."""

    @cached_property
    def _by_digits(self) -> dict[str, list[int]]:
        found = defaultdict(list)
        for pk, number in Account.objects.values_list("pk", "number"):
            found[scanline.account_digits(number)].append(pk)
        return found

    def account(self, written: str, known: Directory[Account]) -> Account | None:
        """Raises ValueError if it could be either of two, or is a scan line that was misread."""
        digits = written.replace(" ", "")
        if scanline.read_scan_line(digits):
            digits = digits[: scanline.ACCOUNT_DIGITS]
        elif not (len(digits) == scanline.ACCOUNT_DIGITS and digits.isdecimal()):
            return next(iter(known.matching(written)), None)
        ids = self._by_digits.get(digits, [])
        near = [one for one in known.by_key.get(digits.lstrip("0"), ()) if one.pk in ids]
        if exact := [one for one in near if one.number == digits]:
            return exact[0]
        if len(ids) != 1 or not int(digits):
            return None
        return near[0] if near else Account.objects.get(pk=ids[0])


class AgainstWhatIsOwed:
    """Sets what a file pays each account beside what that account owed before it."""

    def __init__(self) -> None:
        self.before: dict[int, Decimal] = {}
        self.paid: dict[int, Decimal] = defaultdict(Decimal)

    def look_up(self, account_ids: Collection[int]) -> None:
        new = set(account_ids) - self.before.keys()
        self.before |= dict.fromkeys(new, NO_MONEY) | ledger.balances_of(new, date.max)

    def add(self, account_id: int, amount: Decimal) -> None:
        self.paid[account_id] += amount

    def figures(self) -> list[tuple[str, str]]:
        if not self.paid:
            return []
        owed = {pk: max(self.before[pk], NO_MONEY) for pk in self.paid}
        gaps = [self.paid[pk] - owed[pk] for pk in owed]
        under, over = [-gap for gap in gaps if gap < 0], [gap for gap in gaps if gap > 0]
        figures = [
            ("These accounts owe", money_text(sum(owed.values(), NO_MONEY))),
            ("Paying just what they owe", counted(len(gaps) - len(under) - len(over), "account")),
        ]
        for label, some in (("Paying less", under), ("Paying more", over)):
            if some:
                figures.append((label, f"{counted(len(some), 'account')}, by {money_text(sum(some, NO_MONEY))} in all"))
        return figures
