"""The order in which asks are paid, and what had been credited by any day."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from datetime import date
from itertools import accumulate, pairwise
from typing import NamedTuple

from billing.receivables.due.asks import Ask, Credit


class Credits:
    """By the customer's dates, whenever they were keyed."""

    def __init__(self, credits: Iterable[Credit]) -> None:
        self.each = sorted(credits)
        self._days = [credit.day for credit in self.each]
        self._totals = [0, *accumulate(credit.cents for credit in self.each)]

    def by(self, day: date) -> int:
        return self._totals[bisect_right(self._days, day)]

    def before(self, day: date) -> int:
        return self._totals[bisect_left(self._days, day)]

    def ahead_of(self, credit: Credit) -> int:
        return self._totals[bisect_left(self.each, credit)]


class Turn(NamedTuple):
    day: date
    place: int


def turns(asks: list[Ask], credits: Credits) -> dict[Ask, Turn]:
    """In order. What is due first is paid first, but a later bill never takes what had already paid an earlier one."""
    if all(earlier.due <= later.due for earlier, later in pairwise(asks)):
        return {ask: Turn(ask.due, place) for place, ask in enumerate(asks)}
    found, total = {}, 0
    for place, ask in enumerate(asks):
        total += ask.cents
        sooner = [later for later in asks[place + 1 :] if later.due < ask.due and credits.before(later.day) >= total]
        found[ask] = Turn(min(each.due for each in [ask, *sooner]), place)
    return dict(sorted(found.items(), key=lambda pair: pair[1]))
