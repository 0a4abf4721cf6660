"""Deciding what a period's bill does about earlier ones, within the limit on back-billing."""

from collections.abc import Collection
from typing import NamedTuple

from billing.rating import truing_up
from billing.rating.metering import MeterUse, total_use
from billing.rating.periods import Period
from billing.rating.posted import PostedPeriods
from billing.rating.records import DEDUCT, NET, ServiceRecord
from billing.rating.remarks import Held, Remark
from billing.rating.review import Earlier
from billing.rating.stored import NO_AMENDS, Amends, TrueUp
from office.months import months_between
from tariffs.engine.spec import RateBook


class Limit(NamedTuple):
    """The limit on back-billing, as it bears on one period."""

    months_back: int | None
    months_forgone: int  # of its own

    @classmethod
    def on(cls, period: Period, usual_months: int, months_back: int | None) -> Limit:
        """A period that went unread may have its usual months, and those within the limit."""
        return cls(months_back, 0 if months_back is None else max(0, period.months - usual_months - months_back))


def may_spread(service: ServiceRecord, book: RateBook | None, figures: Collection[str]) -> bool:
    """Moving use between bills would not move what they carried forward, or its own figures, such as on-peak use."""
    if book is None or book.needs.carried:
        return False
    if not figures:
        return True
    own = {event.name for event in service.events} | {meter.register for meter in service.meters}
    return not any(book.version.attributes[name].is_event for name in own.intersection(figures, book.needs.attributes))


def amends_for(
    service: ServiceRecord,
    posted: PostedPeriods,
    period: Period,
    uses: list[MeterUse],
    earlier: Earlier,
    limit: Limit,
    *,
    spreads: bool,
) -> Amends:
    volume = total_use(uses)
    if volume < 0:
        return Amends(_below_zero(service, posted, period, uses))
    catch_ups = truing_up.catch_up(service, posted, period, uses, earlier) if volume and spreads else []
    if not catch_ups:
        return NO_AMENDS

    def is_too_old(true_up: TrueUp) -> bool:
        months = months_between(posted[true_up.billed_id].billed.month, period.month)
        return limit.months_back is not None and months > limit.months_back

    return Amends(
        true_ups=[one for one in catch_ups if not is_too_old(one)],
        forgone=[one for one in catch_ups if is_too_old(one)],
        months_back=limit.months_back,
    )


def _below_zero(service: ServiceRecord, posted: PostedPeriods, period: Period, uses: list[MeterUse]) -> list[TrueUp]:
    """An estimate before it ran high, or a net meter ran backwards. Anything else is held."""
    volume, true_ups = -total_use(uses), []
    after_an_estimate = any(use.opening.estimated for use in uses)
    if after_an_estimate:
        true_ups = truing_up.overestimated(posted, period.start, volume)
    if Amends(true_ups).volume == volume or any(use.counts == NET for use in uses):
        return true_ups
    if after_an_estimate:
        text = "An estimate ran higher than the real read after it, and was not billed. Correct the estimate."
        raise Held(Remark("estimate", text, service.id))
    deducts = " and ".join(use.meter.number for use in uses if use.counts == DEDUCT)
    raise Held(Remark("deduct", f"Deduct meter {deducts} shows more use than the meter that it comes off.", service.id))
