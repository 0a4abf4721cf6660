"""Comparing a period's use with the service's own history."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.rating.history import SHORTEST_DAYS
from billing.rating.periods import Period
from billing.rating.records import CHART_MONTHS, ServiceRecord
from billing.rating.remarks import Held, Remark
from office.models import Utility
from office.months import months_between
from office.numbers import ZERO, plain, quantity_text


class PastUse(NamedTuple):
    usage: Decimal
    days: int


Earlier = dict[int, PastUse]  # by how many months ago


def earlier_use(service: ServiceRecord, period: Period) -> Earlier:
    """From its bills, and for the months before it started here, from the earlier system's."""
    earlier: Earlier = {}
    for billed in service.billed:
        ago = months_between(billed.month, period.end)
        if billed.end <= period.start and ago < CHART_MONTHS:
            usage, days = earlier.get(ago, (ZERO, 0))
            earlier[ago] = PastUse(usage + Decimal(billed.usage), days + (billed.end - billed.start).days)
    for month, figures in service.history.items():
        ago = months_between(month, period.end)
        was_here = month > service.start  # such a month is on a bill above, or on a later one that spans it
        if 0 < ago < CHART_MONTHS and "usage" in figures and not was_here:
            earlier.setdefault(ago, PastUse(figures["usage"], 30))
    return earlier


def chart(earlier: Earlier, usage: Decimal) -> list[str | None]:
    """Thirteen months' usage, oldest first."""
    months = [plain(earlier[ago].usage, 2) if ago in earlier else None for ago in range(CHART_MONTHS - 1, 0, -1)]
    billed_this_month = earlier[0].usage if 0 in earlier else ZERO
    return [*months, plain(usage + billed_this_month, 2)]


def judge_use(
    utility: Utility,
    *,
    service: ServiceRecord,
    period: Period,
    earlier: Earlier,
    usage: Decimal,
    charges: Decimal,
    unit: str,
) -> Remark | None:
    """Raises Held for use far above the service's own; returns a flag for what is merely odd."""
    daily = {ago: used / days for ago, (used, days) in earlier.items() if days >= SHORTEST_DAYS}
    rate = usage / max(period.days, SHORTEST_DAYS)
    peak = max(daily.values(), default=ZERO)
    if not usage:
        return Remark("zero", "No use at all.", service.id) if peak or not daily else None
    if not daily:
        return None
    recent = [daily[ago] for ago in sorted(daily)[:3]]
    # Seasons move use a long way, so it is measured against whichever of these it is nearest.
    yardsticks = (recent[0], sum(recent, ZERO) / len(recent), daily.get(12, recent[0]))
    usual = min(max(rate, min(yardsticks)), max(yardsticks))
    if peak and rate > peak * utility.hold_ratio and charges >= utility.hold_floor:
        text = f"Use of {quantity_text(usage)} {unit} is {rate / peak:.1f} times its highest before."
        if not _accepted(service, period.end, usage):
            raise Held(Remark("very_high", text, service.id, f"{period.end}:{plain(usage)}"))
        return Remark("high", f"{text} It was checked and accepted.", service.id)
    if usual <= 0:
        return Remark("high", f"Use of {quantity_text(usage)} {unit}, after none.", service.id)
    if rate > usual * utility.high_ratio:
        return Remark(
            "high", f"Use of {quantity_text(usage)} {unit} is {rate / usual:.1f} times the usual.", service.id
        )
    if rate < usual * utility.low_ratio and period.days >= SHORTEST_DAYS:
        return Remark("low", f"Use of {quantity_text(usage)} {unit} is {rate / usual:.0%} of the usual.", service.id)
    return None


def _accepted(service: ServiceRecord, end: date, usage: Decimal) -> bool:
    return (end, Decimal(plain(usage))) in service.accepted
