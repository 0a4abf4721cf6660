"""The use that a service has on record and no bill has yet, for pricing a change to it while there is no draft."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from billing.controls.ahead import standing_attributes, taxes_on
from billing.rating.daily_volumes import summed_by_day
from billing.rating.factors import latest_figures
from billing.rating.lengths import nearest_months
from billing.rating.measuring import measure_before
from billing.rating.records import DEDUCT, FIGURE, NET, AccountRecord, MeterRecord, OfficeRecords, ServiceRecord
from billing.rating.stored import Stored
from customers.dials import NEAR_DAYS, advance, net_advance
from customers.models import DailyVolume, Read
from customers.reads import SAME_ROUND
from office.errors import Refusal
from office.numbers import NO_MONEY, ZERO
from office.units import convert
from tariffs import engine

LEAST_SLIP = Decimal(5)  # times its highest use: whatever the office holds at, less than this is not taken for a slip


class Figure(NamedTuple):
    day: date
    volume: Decimal  # up to that day, in the tariff's unit; below zero if it comes off the service's use


@dataclass
class Unbilled:
    account: AccountRecord
    service: ServiceRecord
    last: Stored | None
    since: date  # where its bills end
    meters: dict[int, Figure] = field(default_factory=dict)
    days: dict[date, engine.Day] = field(default_factory=dict)

    @property
    def metered(self) -> Decimal:
        return sum((figure.volume for figure in self.meters.values()), ZERO)

    @property
    def through(self) -> date:
        return max([self.since, *(figure.day for figure in self.meters.values())])


def unbilled_use(
    office: OfficeRecords, services: Sequence[tuple[AccountRecord, ServiceRecord, Stored | None]], today: date
) -> dict[int, Unbilled]:
    """By service."""
    found = {}
    for account, service, last in services:
        since = service.billed[-1].end if service.billed else service.start
        found[service.id] = Unbilled(account, service, last, since)
    by_day = defaultdict(list)
    for one in found.values():
        if one.service.tariff_id in office.catalog.tariffs:
            by_day[one.since].append(one)
    for since, same in by_day.items():
        reads = _real_reads([meter.id for one in same for meter in one.service.meters], since)
        for one in same:
            if measure_before(office, one.service, max(since, today) + timedelta(1)).daily:
                _add_days(office, one)
            else:
                _add_meters(office, one, reads)
    return found


def _add_days(office: OfficeRecords, one: Unbilled) -> None:
    own = DailyVolume.objects.filter(service=one.service.id, date__gte=one.since, date__lt=one.service.end or date.max)
    one.days = summed_by_day(office, own)


def _real_reads(meter_ids: Collection[int], since: date) -> dict[int, list[Read]]:
    """The latest first, and on one day the one that stands before those that it replaced."""
    found = defaultdict(list)
    for read in Read.objects.filter(meter__in=meter_ids, date__gt=since, estimated=False).order_by(
        "-date", "void", "-pk"
    ):
        found[read.meter_id].append(read)
    return found


def _add_meters(office: OfficeRecords, one: Unbilled, reads: dict[int, list[Read]]) -> None:
    service, unit = one.service, office.catalog[one.service.tariff_id].unit
    highest = max((Decimal(billed.usage) for billed in service.billed), default=ZERO)
    most_believable = highest * max(LEAST_SLIP, office.utility.hold_ratio)
    for meter in service.meters:
        if meter.counts == FIGURE or (meter.removed_on or date.max) <= one.since:
            continue
        try:
            each = convert(Decimal(meter.multiplier), meter.unit, unit)
        except Refusal:
            continue
        if found := _turned(meter, one.since, reads[meter.id], most_believable / each):
            day, turned = found
            volume = turned * each
            one.meters[meter.id] = Figure(day, -volume if meter.counts == DEDUCT else volume)


def _turned(meter: MeterRecord, since: date, reads: list[Read], most_a_month: Decimal) -> tuple[date, Decimal] | None:
    """The day of its latest believable figure, and how far the dials had turned by then.

    A figure that was removed, or replaced by one that is backwards or absurd, counts until a believable one takes its
    place. Otherwise it could be lowered in two steps, neither of which can be priced.
    """
    opening = [point for point in meter.points(since) if point.date <= max(since, meter.installed_on)][-1]
    if opening.date < since - timedelta(NEAR_DAYS):
        return None  # the read that closed its last bill is gone, which is priced on that bill
    standing = [read for read in reads if not read.void]
    figures = [(read.date, read.reading) for read in reads if not _is_superseded(read, standing)]
    if meter.removed_on and meter.final_reading is not None:
        figures = [(meter.removed_on, Decimal(meter.final_reading))]
    for day, reading in figures:
        turned = (net_advance if meter.counts == NET else advance)(opening.reading, reading, meter.dials)
        most = most_a_month * nearest_months((day - since).days)  # zero if no bill has had any use to judge it by
        if turned is not None and (most <= 0 or turned <= most):
            return day, turned
    return None


def _is_superseded(read: Read, standing: list[Read]) -> bool:
    """By one that was entered afterwards for a nearby day."""
    return read.void and any(
        other.pk > read.pk and other.date != read.date and abs(other.date - read.date) <= SAME_ROUND
        for other in standing
    )


def _price(office: OfficeRecords, one: Unbilled, metered: Decimal | None, days: list[engine.Day]) -> Decimal | None:
    """With the latest factors, and whatever else its last bill had for the period."""
    service, start = one.service, days[0].date if days else one.since
    end = days[-1].date + timedelta(1) if days else max(one.through, start + timedelta(1))
    assignment = service.assignment_before(end)
    book = assignment and office.catalog.book(service.tariff_id, assignment.schedule, end)
    if not (assignment and book):
        return None
    tariff = office.catalog[service.tariff_id]
    attributes = standing_attributes(service, assignment, book, one.last, start)
    facts = engine.Facts(start, end, None if metered is None else max(ZERO, metered), latest_figures())
    facts = replace(facts, days=days, history=service.history, months=nearest_months((end - start).days))
    facts.taxes = taxes_on(office, one.account, tariff.service, book, end)
    try:
        return engine.price_parts([engine.Part(book, start, end, attributes)], facts, tariff.unit).total
    except engine.Unpriceable:
        return None


def _as_far_as(was: Unbilled, now: Unbilled) -> Decimal:
    """The use that is now on record, less what only first figures have added."""
    if now.since > was.since:  # a final bill has taken it up
        billed = sum(Decimal(one.usage) for one in now.service.billed if one.end > was.since)
        return min(was.metered, billed + now.metered)
    total = ZERO
    for pk, old in was.meters.items():
        new = now.meters.get(pk, old)
        total += old.volume if new.day > old.day and abs(new.volume) > abs(old.volume) else new.volume
    return total


def worth(office: OfficeRecords, one: Unbilled) -> Decimal:
    """Of all its reads that no bill has yet."""
    return (_price(office, one, one.metered, []) if one.meters else None) or NO_MONEY


def worth_of_the_change(
    office: OfficeRecords, was: Unbilled, now: Unbilled, drafted: tuple[date, Decimal, Decimal] | None
) -> Decimal:
    """`drafted` is where its draft ends, and that draft's use without the change and with it, if it has both.

    A first figure is worth nothing: there was nothing for it to change.
    """
    if now.since < was.since:
        return NO_MONEY
    start, drafted_before, drafted_after = drafted or (now.since, ZERO, ZERO)
    if was.days:
        old = [was.days[day] for day in sorted(was.days) if day >= start]
        new = [now.days.get(day.date) or day._replace(received=ZERO, used=ZERO) for day in old]
        prices = [_price(office, was, None, days) for days in (old, new)] if old != new else []
    else:
        before, after = was.metered - drafted_before, _as_far_as(was, now) - drafted_after
        is_all_drafted = drafted is not None and was.through <= start
        is_same = after == before or is_all_drafted or not was.meters
        prices = [] if is_same else [_price(office, was, use, []) for use in (before, after)]
    known = [price for price in prices if price is not None]
    return known[1] - known[0] if len(known) == 2 else NO_MONEY
