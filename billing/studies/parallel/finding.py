"""Finding an account by its number as another system prints it."""

from collections import defaultdict

from customers.models import Account
from office.sheets.cells import number_key, squash


def _bare(number: str) -> str:
    return number_key(squash(number.removesuffix(".0")))


class AccountFinder:
    """Dashes and leading zeros may differ, so long as only one account can be meant."""

    def __init__(self) -> None:
        self.exact = {number.upper(): pk for pk, number in Account.objects.values_list("pk", "number")}
        self.near: dict[str, list[int]] = defaultdict(list)
        for number, pk in self.exact.items():
            self.near[_bare(number)].append(pk)

    @property
    def ids(self) -> list[int]:
        return list(self.exact.values())

    def find(self, written: str) -> int | None:
        if written.upper() in self.exact:
            return self.exact[written.upper()]
        near = self.near.get(_bare(written), [])
        return near[0] if len(near) == 1 else None
