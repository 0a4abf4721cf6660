"""Where accounts' mail goes today."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from django.db.models import QuerySet

from customers.addresses import Address, mailing_address_of
from customers.models import Account
from office.database import raw_rows
from office.sheets.cells import squash

# An address in the columns that the manifest and the address list have, and that `import addresses` reads.
ADDRESS_COLUMNS = ["address", "address2", "address3", "city", "state", "zip", "country"]


class Mailing(NamedTuple):
    account_id: int
    number: str
    name: str
    customer_class: str
    route: str
    stop: int
    one_envelope: bool
    address: Address

    @property
    def addressee(self) -> str:
        """The same for accounts that can share an envelope, whatever the capitals and punctuation."""
        address = self.address._replace(zip_code=self.address.zip_code[:5])
        return "|".join(squash(line) or line for line in (self.name, *address.lines))


def each_mailing(accounts: QuerySet[Account]) -> Iterator[Mailing]:
    own = ("pk", "number", "customer__name", "customer_class", "route", "stop", "customer__one_envelope")
    rows = accounts.values_list(*own, "mailing_address", "premises__address", "premises__city_line")
    for *about, mailing_address, premises_address, city_line in raw_rows(rows):
        yield Mailing._make([*about, mailing_address_of(mailing_address, premises_address, city_line)])


def mailings(account_ids: Collection[int]) -> dict[int, Mailing]:
    accounts = Account.objects.filter(pk__in=account_ids).order_by()
    return {mailing.account_id: mailing for mailing in each_mailing(accounts)}


def envelope_mates(account: Account) -> list[Mailing]:
    """The other accounts whose bills go in this one's envelope."""
    wishing = list(each_mailing(Account.objects.filter(customer__one_envelope=True)))
    own = next((mailing.addressee for mailing in wishing if mailing.account_id == account.pk), None)
    return [mailing for mailing in wishing if mailing.addressee == own and mailing.account_id != account.pk]


def address_cells(address: Address) -> list[str]:
    first, second, *rest = *address.street, "", ""
    third = ", ".join(line for line in rest if line)
    return [first, second, third, address.city, address.state, address.zip_code, address.country]
