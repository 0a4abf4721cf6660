"""How many months a period counts as.

It is the nearest whole number, unless that lets a run of bills stray further from its days than need be:

    days   months   the run so far
    44     1        44 days for 1 month
    44     2        88 days for 3 months; one more would have been nearer for this bill, and a month short in all
"""

from functools import lru_cache
from typing import NamedTuple

# In tenths of a day.
DAY, MONTH = 10, 304


class Drift(NamedTuple):
    """The most that any run of bills, ending with this one, has charged over and under its days."""

    over: int = 0
    under: int = 0

    def after(self, days: int, months: int) -> Drift:
        excess = months * MONTH - days * DAY
        return Drift(max(0, self.over + excess), max(0, self.under - excess))

    @property
    def is_a_whole_month(self) -> bool:
        return max(self) >= MONTH


NO_DRIFT = Drift()


def nearest_months(days: int) -> int:
    return max(1, (days * DAY + MONTH // 2) // MONTH)


@lru_cache(maxsize=4096)
def months_for(days: int, before: Drift) -> int:
    fewer = max(1, days * DAY // MONTH)
    return fewer + 1 if max(before.after(days, fewer + 1)) < max(before.after(days, fewer)) else fewer


def is_odd(days: int, months: int) -> bool:
    """Further from its months than a weekend and a holiday would put it."""
    allowed = 7 if months == 1 else 10
    return abs(months * MONTH - days * DAY) > allowed * DAY
