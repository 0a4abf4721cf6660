"""Finding accounts, meters and services by their numbers as a spreadsheet left them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from django.db.models import QuerySet

from customers.models import Account, Meter, Service
from office.sheets.cells import number_key, parse_code, squash
from office.sheets.reader import BadCell, Column, Row
from office.sheets.rows import headings

ACCOUNT = Column(
    "account",
    True,
    "0000007",
    ("account number", "account no", "acct", "acct no"),
    headings(
        "acct number, account num, acct num, account nbr, acct nbr, account id, acct id, utility account, "
        "utility acct, utility account number, customer account, customer acct, customer account number, "
        "account metadata, customer number, "
        "customer no, cust no"
    ),
)
METER = Column(
    "meter",
    True,
    "G0000010",
    ("meter number", "meter no", "meter id"),
    headings(
        "meter num, meter nbr, mtr, mtr no, mtr number, meter serial, meter serial number, meter sn, serial number"
    ),
)
MULTIPLIER_HEADINGS = headings(
    "meter multiplier, read multiplier, billing multiplier, dial multiplier, register multiplier, mult, meter mult"
)


class Directory[Numbered: (Account, Meter)]:
    def __init__(self, records: QuerySet[Numbered], written: Iterable[str], newest: int | None = None) -> None:
        """A file that adds records gives `newest`, the last id before it. It may then add both 7 and 007."""
        self.newest = newest
        self.by_key: dict[str, list[Numbered]] = defaultdict(list)
        keys = set()
        for text in set(written):
            with suppress(ValueError):
                keys.add(number_key(parse_code(text)))
        for record in records.filter(key__in=keys):
            self.add(record)

    def add(self, record: Numbered) -> None:
        self.by_key[number_key(record.number)].append(record)

    def matching(self, text: str) -> list[Numbered]:
        """Every record of the one number that this can mean. Raises ValueError if it could mean two."""
        number = parse_code(text).upper()
        if not (near := self.by_key.get(number_key(number))):
            return []
        if (exact := [record for record in near if record.number.upper() == number]) or not number.isdigit():
            return exact
        fitting = [record for record in near if self._may_be(record, number)]
        if len(numbers := sorted({record.number for record in fitting})) > 1:
            raise ValueError(f"“{text}” could be {' or '.join(numbers)}; write it with its leading zeros")
        return fitting

    def _may_be(self, record: Any, number: str) -> bool:
        """A spreadsheet drops leading zeros, and a bank or a reading device adds them."""
        if self.newest is None:
            return True
        return len(record.number) > len(number) and record.pk is not None and record.pk <= self.newest

    def find(self, text: str) -> Numbered:
        if found := self.matching(text):
            return found[-1]
        raise ValueError(f"there is no record numbered “{text}”")


def find_account(text: str) -> Account | None:
    found = Directory(Account.objects.select_related("customer", "premises"), [text]).matching(text)
    return found[0] if found else None


SERVICE_COLUMNS = (
    ACCOUNT._replace(required=False),
    Column("service", False, "gas"),
    METER._replace(required=False, example=""),
)


class ServiceFinder:
    """A row names its service by a meter, or by the account and, if that has several, the kind of service."""

    def __init__(self, rows: Sequence[Row]) -> None:
        meters = Meter.objects.select_related("service__tariff")
        self.meters = Directory(meters, (row.cells.get("meter", "") for row in rows))
        self.accounts = Directory(
            Account.objects.prefetch_related("services__tariff"), (row.cells.get("account", "") for row in rows)
        )

    def meter(self, row: Row) -> Meter | None:
        return row.optional("meter", self.meters.find)

    def service(self, row: Row) -> Service | None:
        account = row.optional("account", self.accounts.find)
        if meter := self.meter(row):
            if account and meter.service.account_id != account.pk:
                raise BadCell("meter", f"meter {meter} is not on account {account.number}")
            kind = squash(row.text("service"))
            if kind in ("", squash(meter.service.tariff.service)):
                return meter.service
            if sharing := [
                one for one in Service.objects.filter(measured_by=meter.service) if squash(one.tariff.service) == kind
            ]:
                return sharing[-1]
            raise BadCell("service", f"meter {meter} measures no {row.text('service')} service")
        if account is None:
            return None
        kind = squash(row.text("service"))
        found = [one for one in account.services.all() if kind in ("", squash(one.tariff.service))]
        found = [one for one in found if not one.end_date] or found
        if len(found) != 1:
            raise BadCell(
                "service", f"account {account.number} has {len(found)} such services; name the service or its meter"
            )
        return found[0]

    def needed(self, row: Row) -> Service:
        if service := self.service(row):
            return service
        raise BadCell("account", "give an account or a meter")
