"""Telling a figure that cannot be a price index's value for its month."""

from bisect import bisect_left
from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from office.months import months_between

# Two values may differ by a jump, and by a drift for each month between them. Every value of CPI-W since 1913 passes.
ALL_ITEMS_JUMP = Decimal("1.05")
ONE_ITEM_JUMP = Decimal(2)  # fuel and fresh food can move by half in a month
MONTHLY_DRIFT = Decimal("1.025")
NEIGHBORS = 4
# Every index of all items was set to 100 by 1984, or when its area was added, and has risen since.
LEAST_OF_ALL_ITEMS, LEAST_SINCE = Decimal(50), date(1984, 1, 1)


def _nearest(months: list[date], month: date, most: int) -> list[date]:
    place = bisect_left(months, month)
    others = [other for other in months[max(0, place - most) : place + most + 1] if other != month]
    return sorted(others, key=lambda other: abs(other - month))[:most]


class Series:
    """An index's stored values, with those that a file offers laid over them."""

    def __init__(
        self, name: str, stored: Mapping[date, Decimal], offered: Mapping[date, Decimal] | None = None
    ) -> None:
        self.is_all_items = name.upper().endswith("SA0")
        values = {**stored, **(offered or {})}
        self.values = {month: value for month, value in values.items() if not self._is_too_small(month, value)}
        self.months = sorted(self.values)
        # A file may be wrong throughout, and so agree with itself. It must also agree with what it leaves in place.
        self.untouched = [month for month in self.months if offered and month not in offered]

    def doubt(self, month: date, value: Decimal) -> str:
        """Why this cannot be the month's value, or nothing."""
        if self._is_too_small(month, value):
            return f"{value} is too small for this index in {month:%B %Y}, and may be a percent change"
        neighbors = _nearest(self.months, month, NEIGHBORS)
        far = [other for other in neighbors if self._is_far(month, value, other)]
        if len(far) == 1 < len(neighbors):
            far = []  # it is that one neighbor which is odd
        far += [other for other in _nearest(self.untouched, month, 1) if self._is_far(month, value, other)]
        if not far:
            return ""
        return (
            f"{value} for {month:%B %Y} is too far from {self.values[far[0]]} for {far[0]:%B %Y}; "
            "one of them is mistyped, or is from another series or base"
        )

    def _is_too_small(self, month: date, value: Decimal) -> bool:
        return value <= 0 or (self.is_all_items and month >= LEAST_SINCE and value < LEAST_OF_ALL_ITEMS)

    def _is_far(self, month: date, value: Decimal, other: date) -> bool:
        jump = ALL_ITEMS_JUMP if self.is_all_items else ONE_ITEM_JUMP
        low, high = sorted((value, self.values[other]))
        return high > low * jump * MONTHLY_DRIFT ** abs(months_between(month, other))
