"""What an import of accounts tells the clerk about where their mail will go."""

from customers.addresses import parse_address
from customers.models import Account
from office.wording import counted

MOST_EXAMPLES = 5


class MailNotes:
    def __init__(self) -> None:
        # By account number, since an account has a row for each meter.
        self.completed: dict[str, str] = {}
        self.unmailable: dict[str, str] = {}
        self._last: tuple[str, ...] = ()

    def add(self, account: Account) -> None:
        premises = account.premises
        if (seen := (account.number, account.mailing_address, premises.address, premises.city_line)) == self._last:
            return
        self._last = seen
        address = account.mail_address
        self.unmailable.pop(account.number, None)
        if problem := address.problem:
            self.unmailable[account.number] = f"has {problem}"
        elif account.mailing_address and parse_address(account.mailing_address).problem:
            self.completed[account.number] = f"will go to “{', '.join(address.lines)}”"

    def notes(self) -> list[str]:
        notes = []
        if self.completed:
            count = counted(len(self.completed), "account")
            notes.append(f"Mailing addresses are completed from city_line on {count}: {_examples(self.completed)}.")
        if self.unmailable:
            notes.append(
                f"Bills cannot be mailed to {counted(len(self.unmailable), 'account')}: {_examples(self.unmailable)}. "
                "Give a city_line such as “Sampleton, TX 00000”, or a whole mailing_address, and import the file again."
            )
        return notes


def _examples(by_account: dict[str, str]) -> str:
    listed = [f"{number} {text}" for number, text in list(by_account.items())[:MOST_EXAMPLES]]
    if len(by_account) > MOST_EXAMPLES:
        listed.append(f"and {len(by_account) - MOST_EXAMPLES:,} more, which the Addresses report will show")
    return "; ".join(listed)
