"""Judging a real read that falls short of the estimates before it."""

from collections.abc import Iterator
from decimal import Decimal

from billing.rating.accepting import GIVEN_BACK, to_accept
from billing.rating.amending import TRUE_UP
from billing.rating.gathering import Gathered
from billing.rating.metering import MeterUse
from billing.rating.records import USE, OfficeRecords, Point
from billing.rating.remarks import Held, Remark
from office.fields import from_cents
from office.numbers import ZERO, quantity_text
from office.units import unit_text
from office.wording import date_text
from tariffs import engine


def judge_estimates(office: OfficeRecords, gathered: Gathered, priced: engine.Priced) -> Iterator[Remark]:
    for use in gathered.uses:
        if use.counts != USE or use.volume >= 0:
            continue
        volume = f"{quantity_text(-use.volume)} {unit_text(gathered.tariff.unit)}"
        last = _last_real(use)
        # Whoever removed a meter was asked about its estimates then.
        if last.reading == use.closing.reading and use.meter.removed_on is None:
            text = (
                f"Meter {use.meter.number} has not moved since {date_text(last.date)}, so all {volume} of its "
                "estimates would be given back. Is it dead?"
            )
            yield _doubt(office, gathered, priced, use, text)
        elif not gathered.amends.true_ups:
            text = (
                f"Meter {use.meter.number} was estimated {volume} too high, which comes off this period's other use. "
                "To have it at its own month's prices, correct the estimate."
            )
            yield Remark("estimate", text, gathered.service.id)


def _last_real(use: MeterUse) -> Point:
    points = use.meter.points(use.opening.date)
    return [point for point in points if not point.estimated and point.date <= use.opening.date][-1]


def _doubt(office: OfficeRecords, gathered: Gathered, priced: engine.Priced, use: MeterUse, text: str) -> Remark:
    """Raises Held if much would be given back, until someone says that it should be."""
    answer = to_accept(gathered, priced)._replace(figures=GIVEN_BACK)
    doubt = Remark("dead", text, gathered.service.id, f"{use.meter.id}:{answer.subject}")
    if _worth(gathered, priced, use) >= office.utility.hold_floor and answer not in gathered.service.accepted:
        raise Held(doubt)
    return doubt


def _worth(gathered: Gathered, priced: engine.Priced, use: MeterUse) -> Decimal:
    """What is credited, and about what comes off the other meters' use, at the last bill's average price."""
    credited = -sum((line.amount for line in priced.lines if line.kind == TRUE_UP), ZERO)
    netted, before = -use.volume - gathered.amends.volume, gathered.service.billed_up_to(gathered.period.start)
    if netted <= 0 or before is None or Decimal(before.usage) <= 0:
        return credited
    return credited + netted * from_cents(before.charges) / Decimal(before.usage)
