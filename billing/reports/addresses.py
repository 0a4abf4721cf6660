"""The mailing list, to mend or to hand to a mail house. `import addresses` reads the same columns."""

from collections.abc import Iterator
from typing import Any

from django.db.models import Exists, OuterRef

from billing.models import RunItem
from customers.mailing import ADDRESS_COLUMNS, address_cells, each_mailing
from customers.models import Account, Service
from office.pages import Link, Table


def addresses() -> list[Table]:
    return [Table("", ["account", "name", *ADDRESS_COLUMNS, "problem"], _rows(), empty="There are no open accounts.")]


def _rows() -> Iterator[list[Any]]:
    """Open accounts, and closed ones whose bill could not be mailed. Those with a problem come first."""
    in_service = Exists(Service.objects.filter(account=OuterRef("pk"), end_date=None))
    was_unmailable = Exists(RunItem.objects.filter(account=OuterRef("pk"), unmailable=True))
    mailings = each_mailing(Account.objects.filter(in_service | was_unmailable))
    for mailing in sorted(mailings, key=lambda mailing: not mailing.address.problem):
        link = Link(mailing.number, "account", (mailing.account_id,))
        yield [link, mailing.name, *address_cells(mailing.address), mailing.address.problem]
