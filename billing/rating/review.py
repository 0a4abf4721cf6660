"""A service's own earlier use, month by month."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.rating.history import SHORTEST_DAYS
from billing.rating.periods import Period
from billing.rating.records import CHART_MONTHS, ServiceRecord
from office.months import months_between
from office.numbers import ZERO, plain


class PastUse(NamedTuple):
    usage: Decimal
    days: int


Earlier = dict[int, PastUse]  # by how many months ago


def earlier_use(service: ServiceRecord, period: Period) -> Earlier:
    """From its bills, and for the months before it started here, from the earlier system's."""
    earlier: Earlier = {}
    for billed in service.billed:
        ago = months_between(billed.month, period.month)
        if billed.end <= period.start and ago < CHART_MONTHS:
            usage, days = earlier.get(ago, (ZERO, 0))
            earlier[ago] = PastUse(usage + Decimal(billed.usage), days + (billed.end - billed.start).days)
    for restatement in service.restatements:
        if restatement.end <= period.start:
            earlier = restated(earlier, restatement.usage, period)
    for month, figures in service.history.items():
        ago = months_between(month, period.month)
        was_here = month > service.start  # such a month is on a bill above, or on a later one that spans it
        if 0 < ago < CHART_MONTHS and "usage" in figures and not was_here:
            earlier.setdefault(ago, PastUse(figures["usage"], 30))
    return earlier


def restated(earlier: Earlier, usage_by_month: dict[date, Decimal], period: Period) -> Earlier:
    usage = {months_between(month, period.month): used for month, used in usage_by_month.items()}
    return {ago: PastUse(usage.get(ago, past.usage), past.days) for ago, past in earlier.items()}


def chart(earlier: Earlier, usage: Decimal) -> list[str | None]:
    """Thirteen months' usage, oldest first."""
    months = [plain(earlier[ago].usage, 2) if ago in earlier else None for ago in range(CHART_MONTHS - 1, 0, -1)]
    billed_this_month = earlier[0].usage if 0 in earlier else ZERO
    return [*months, plain(usage + billed_this_month, 2)]


def daily_use(earlier: Earlier) -> dict[int, Decimal]:
    return {ago: used / days for ago, (used, days) in earlier.items() if days >= SHORTEST_DAYS}


def highest_daily(earlier: Earlier) -> Decimal:
    return max(daily_use(earlier).values(), default=ZERO)
