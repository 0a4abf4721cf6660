"""Corrected mailing addresses, as a mail house sends them back."""

import re

from customers.addresses import Address, mailing_address_of, parse_address
from customers.imports.finding import ACCOUNT, Directory
from customers.models import Account
from customers.models.accounts import MOST_MAILING_LINES
from customers.places import is_foreign_country, is_united_states
from office import audit
from office.importing import CHANGED, UNCHANGED, Importer
from office.sheets.reader import BadCell, Column, Row

MOST_CHARACTERS = 200


class AddressImport(Importer):
    kind, title, permission = "addresses", "Corrected addresses", "customers.change_account"
    about = (
        "Each row replaces an account's mailing address. Its premises stay as they are. "
        "The address may be in parts, or whole in one cell."
    )
    columns = (
        ACCOUNT,
        Column(
            "address", True, "PO Box 20", ("address1", "address line 1", "mailing address", "new address", "street")
        ),
        Column("address2", aliases=("address line 2",)),
        Column("address3", aliases=("address line 3",)),
        Column("city", False, "Sampleton"),
        Column("state", False, "TX", ("st", "province")),
        Column("zip", False, "00000", ("zip code", "zip5", "postal code")),
        Column("zip4", aliases=("plus4", "plus four")),
        Column("country"),
        Column("city_line", aliases=("city state zip",)),
    )

    def __init__(self, user: audit.Actor = None, correct: bool = False) -> None:
        super().__init__(user, correct)
        self.given: dict[int, tuple[int, Address]] = {}  # by account: the row that first gave its address, and that
        self.shown: dict[str, str] = {}

    def prepare(self, rows: list[Row]) -> None:
        accounts = Account.objects.select_related("customer", "premises")
        self.accounts = Directory(accounts, (row.cells["account"] for row in rows))

    def take(self, row: Row) -> str:
        account = row.need("account", self.accounts.find)
        was, now = account.mail_address, _address_in(row, account)
        first_row, first = self.given.setdefault(account.pk, (row.number, now))
        if first != now:
            raise BadCell("address", f"row {first_row} gives account {account.number} another address")
        self.shown = {"name": account.customer.name, "was": "; ".join(was.lines), "will be": "; ".join(now.lines)}
        if now == was:
            return UNCHANGED
        account.mailing_address = "\n".join(now.lines)
        account.save(update_fields=["mailing_address", "search_text"])
        before, after = {"mail to": self.shown["was"]}, {"mail to": self.shown["will be"]}
        audit.record(self.user, "Corrected an address", account, account_id=account.pk, before=before, after=after)
        return CHANGED

    def as_understood(self, row: Row) -> dict[str, str]:
        return {"account": row.cells["account"], **self.shown}


def _address_in(row: Row, account: Account) -> Address:
    row.need("address", str)
    lines = [line for column in ("address", "address2", "address3") for line in row.text(column).split(";")]
    country = row.text("country")
    if is_united_states(country):
        country = ""
    if country and not is_foreign_country(country):
        raise BadCell("country", f"“{country}” is not the name of a country; write it in full, in English")
    state_and_zip = f"{row.text('state')} {_zip_code(row)}".strip()
    city_line = ", ".join(part for part in (row.text("city"), state_and_zip) if part) or row.text("city_line")
    text = "\n".join([*lines, city_line, country])
    if city_line:
        address = parse_address(text)  # one that names its town is not completed from ours
    else:
        address = mailing_address_of(text, account.premises.address, account.premises.city_line)
    if address.problem:
        raise BadCell("address", f"it could not be mailed, as it has {address.problem}")
    if len(address.lines) > MOST_MAILING_LINES or len("\n".join(address.lines)) > MOST_CHARACTERS:
        raise BadCell("address", f"an address has at most {MOST_MAILING_LINES} lines and {MOST_CHARACTERS} characters")
    return address


def _zip_code(row: Row) -> str:
    """A spreadsheet drops the leading zeros of the last four digits, as it does those of the first five."""
    zip_code, last_four = row.text("zip"), row.text("zip4")
    if re.fullmatch(r"\d{5}-?\d{4}", last_four):
        return last_four
    if re.fullmatch(r"\d{1,4}", last_four) and re.fullmatch(r"\d{3,5}", zip_code):
        return f"{zip_code}-{last_four:0>4}"
    return zip_code
