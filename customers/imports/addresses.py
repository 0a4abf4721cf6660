"""Corrected mailing addresses, as a mail house sends them back."""

import re

from customers.addresses import Address, country_line, mailing_address_of, parse_address
from customers.imports.finding import ACCOUNT, Directory
from customers.models import Account
from customers.models.accounts import MOST_MAILING_LINES
from customers.places import is_foreign_country, is_united_states, state_code, tidy_zip
from office import audit
from office.importing import CHANGED, UNCHANGED, Importer
from office.sheets.reader import BadCell, Column, Row
from office.sheets.topics import Concerns

MOST_CHARACTERS = 200


class AddressImport(Importer):
    kind, title, permission = "addresses", "Corrected addresses", "customers.change_account"
    about = (
        "Each row replaces an account's mailing address. Its premises stay as they are. "
        "The address may be in parts, or whole in one cell."
    )
    concerns = Concerns(minds_money=False, harmless=".*(type|return code|unit)")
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
        if first.lines != now.lines:
            raise BadCell("address", f"row {first_row} gives account {account.number} another address")
        self.shown = {"name": account.customer.name, "was": "; ".join(was.lines), "will be": "; ".join(now.lines)}
        if now.lines == was.lines:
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
    cells = (row.text(column) for column in ("address", "address2", "address3"))
    street = tuple(line.strip() for cell in cells for line in cell.split(";") if line.strip())
    if country := _country(row):
        town = " ".join(part for part in (row.text("city"), row.text("state"), _zip_code(row)) if part)
        address = Address(tuple(line for line in (*street, town or row.text("city_line")) if line), country=country)
    elif row.text("city"):
        state = row.optional("state", _state) or ""
        address = Address(street, row.text("city"), state, tidy_zip(_zip_code(row), state))
    else:
        town = row.text("city_line") or f"{row.text('state')} {_zip_code(row)}"
        address = mailing_address_of("\n".join([*street, town]), account.premises.address, account.premises.city_line)
    if address.problem:
        raise BadCell("address", f"it could not be mailed, as it has {address.problem}")
    stored = "\n".join(address.lines)
    if len(address.lines) > MOST_MAILING_LINES or len(stored) > MOST_CHARACTERS:
        raise BadCell(
            "address", f"this is more than the window shows: {MOST_MAILING_LINES} lines, {MOST_CHARACTERS} characters"
        )
    read_back = parse_address(stored)
    if read_back.problem:
        raise BadCell("address", f"as “{', '.join(address.lines)}”, it has {read_back.problem}")
    return read_back


def _country(row: Row) -> str:
    name = row.text("country")
    if not name or is_united_states(name):
        return ""
    is_georgia_in_full = state_code(name) == "GA" and len(name) > 2
    if is_georgia_in_full and not state_code(row.text("state")):
        return "REPUBLIC OF GEORGIA"
    if not is_foreign_country(name):
        raise BadCell("country", f"“{name}” is not the name of a country; write it in full, in English")
    return country_line(name)


def _state(text: str) -> str:
    if not (code := state_code(text)):
        raise ValueError(f"“{text}” is not a state; for an address abroad, give its country")
    return code


def _zip_code(row: Row) -> str:
    """A spreadsheet drops the leading zeros of the last four digits, as it does those of the first five."""
    zip_code, last_four = (row.text(column).removesuffix(".0") for column in ("zip", "zip4"))
    if re.fullmatch(r"\d{5}-?\d{4}", last_four):
        return last_four
    if re.fullmatch(r"\d{1,4}", last_four) and re.fullmatch(r"\d{3,5}", zip_code):
        return f"{zip_code}-{last_four:0>4}"
    return zip_code
