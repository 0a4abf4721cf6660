"""Why one bill's charges differ from an earlier one's, in dollars that add up.

The earlier period is priced again and again, taking on one more of the later period's facts each time. What a step
adds is put down to that fact:

    as billed: 30 days, 40 ccf, gas at $0.50    $71.19
    over 33 days, so 44 ccf                     $75.85   days      +$4.66
    the 60 ccf really used                      $94.49   use      +$18.64
    gas at $0.60                               $100.49   factors   +$6.00
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from decimal import Decimal
from enum import StrEnum

from billing.rating.stored import PostedPiece, Stored
from office.numbers import NO_MONEY, ZERO, cents
from tariffs import engine
from tariffs.engine.spec_rates import NUMERIC, Scalar


class Cause(StrEnum):
    DAYS = "days"
    USE = "use"  # a day
    BLOCK = "block"
    ESTIMATE = "estimate"  # a change in use, where either bill rests on an estimated read
    BALANCING = "balancing"  # a transportation customer's deliveries against their use, day by day
    DEMAND = "demand"  # or another figure recorded for the period
    FACTORS = "factors"
    SEASON = "season"  # or earlier use, where a price looks back on it
    PRICES = "prices"
    SCHEDULE = "schedule"  # or its attributes
    SERVICES = "services"  # that only one of the bills has
    ONE_OFF = "one_off"
    TAX = "tax"


@dataclass(frozen=True)
class _Case:
    parts: Sequence[engine.Part]
    facts: engine.Facts
    unit: str

    def priced(self) -> engine.Priced | None:
        try:
            return engine.price_parts(self.parts, self.facts, self.unit)
        except engine.Unpriceable:
            return None


def explain(earlier: Sequence[PostedPiece], later: Sequence[PostedPiece]) -> dict[Cause, Decimal]:
    """Each argument is all of one bill. The amounts add up to the difference in their charges, with tax."""
    causes = dict.fromkeys(Cause, NO_MONEY)
    before, after = _by_service(earlier), _by_service(later)
    for service in before.keys() | after.keys():
        old, new = before.get(service, []), after.get(service, [])
        charges, tax = _charges(new) - _charges(old), _tax(new) - _tax(old)
        if not (old and new):
            causes[Cause.SERVICES] += charges + tax
            continue
        causes[Cause.TAX] += tax
        for cause, amount in _of_one_service(old, new, charges):
            causes[cause] += amount
    return {cause: amount for cause, amount in causes.items() if amount}


def _charges(pieces: list[PostedPiece]) -> Decimal:
    return sum((piece.billed.charges for piece in pieces), NO_MONEY)


def _tax(pieces: list[PostedPiece]) -> Decimal:
    return sum((piece.billed.tax for piece in pieces), NO_MONEY)


def _of_one_service(
    old: list[PostedPiece], new: list[PostedPiece], difference: Decimal
) -> Iterator[tuple[Cause, Decimal]]:
    before, after = _longest(old).stored, _longest(new).stored
    instead: dict[Cause, Cause] = {}
    if _rests_on_an_estimate(before, after):
        instead |= dict.fromkeys((Cause.USE, Cause.BLOCK), Cause.ESTIMATE)  # no change in use was measured
    if before.amends.volume < 0 or after.amends.volume < 0:  # one of them caught up on earlier use
        instead[Cause.ONE_OFF] = Cause.ESTIMATE
    if len(old) > 1 or len(new) > 1:  # the schedule changed inside a bill, and only its longest piece is compared
        instead |= dict.fromkeys((Cause.DAYS, Cause.ONE_OFF), Cause.SCHEDULE)
    for cause, amount in _repriced(before, after):
        yield instead.get(cause, cause), amount
        difference -= amount
    yield instead.get(Cause.ONE_OFF, Cause.ONE_OFF), difference  # events and true-ups, which every step left out


def _longest(pieces: list[PostedPiece]) -> PostedPiece:
    return max(pieces, key=lambda piece: piece.billed.end - piece.billed.start)


def _rests_on_an_estimate(before: Stored, after: Stored) -> bool:
    """After a bill that caught up on one, less use is to be expected. More is real, and may be a leak."""
    if any(meter.closing_estimated for meter in before.meters + after.meters):
        return True
    if any(meter.opening_estimated for meter in after.meters):
        return True
    had_caught_up = any(meter.opening_estimated for meter in before.meters)
    return had_caught_up and _volume(after.facts) < _volume(before.facts)


def _by_service(pieces: Sequence[PostedPiece]) -> dict[int, list[PostedPiece]]:
    found = defaultdict(list)
    for piece in pieces:
        found[piece.billed.service_id].append(piece)
    return found


def _repriced(old: Stored, new: Stored) -> Iterator[tuple[Cause, Decimal]]:
    """A step that the tariff cannot price is passed over, and counts with the next."""
    case, goal = _without_events(old), _without_events(new)
    so_far = case.priced()
    if so_far is None:
        return
    for cause, step in _STEPS:
        changed = step(case, goal)
        if changed == case:
            continue
        case, priced = changed, changed.priced()
        if priced is None:
            continue
        block = _block_effect(so_far.lines, priced.lines) if cause == Cause.USE else NO_MONEY
        yield cause, priced.charges - so_far.charges - block
        yield Cause.BLOCK, block
        so_far = priced


def _without_events(stored: Stored) -> _Case:
    parts = []
    for part in stored.parts:
        declared = part.book.version.attributes
        events = [name for name in part.attributes if declared[name].is_event and declared[name].type in NUMERIC]
        parts.append(part._replace(attributes={**part.attributes, **dict.fromkeys(events, "0")}))
    return _Case(parts, replace(stored.facts, taxes=()), stored.tariff.unit)


def _with_days(case: _Case, goal: _Case) -> _Case:
    """As long as the later period, at the same use a day."""
    old, new = case.facts, goal.facts
    stretch = Decimal((new.end - new.start).days) / (old.end - old.start).days
    parts = []
    for part in case.parts:
        start, end = (old.end - timedelta(round((old.end - day).days * stretch)) for day in (part.start, part.end))
        if start < end:
            parts.append(part._replace(start=start, end=end))
    facts = replace(
        old,
        start=parts[0].start,
        metered=None if old.metered is None else old.metered * stretch,
        days=_scaled(old.days, stretch),
        months=new.months,
        proration=new.proration,
        share=new.share,
    )
    return replace(case, parts=parts, facts=facts)


def _with_use(case: _Case, goal: _Case) -> _Case:
    """Measured as the earlier period was, by a meter or by the day."""
    old, new = _volume(case.facts), _volume(goal.facts)
    facts = replace(
        case.facts,
        metered=None if case.facts.metered is None else new,
        days=_scaled(case.facts.days, new / old) if old else case.facts.days,
    )
    return replace(case, facts=facts)


def _volume(facts: engine.Facts) -> Decimal:
    return sum((day.used for day in facts.days), ZERO) if facts.metered is None else facts.metered


def _scaled(days: Sequence[engine.Day], by: Decimal) -> list[engine.Day]:
    return [day._replace(received=day.received * by, used=day.used * by) for day in days]


def _with_daily_volumes(case: _Case, goal: _Case) -> _Case:
    if not (case.facts.days and goal.facts.days):
        return case
    return replace(case, facts=replace(case.facts, days=goal.facts.days))


def _with_demand(case: _Case, goal: _Case) -> _Case:
    recorded = _of_the_period(goal.parts[-1])
    return replace(case, parts=[part._replace(attributes={**_lasting(part), **recorded}) for part in case.parts])


def _with_factors(case: _Case, goal: _Case) -> _Case:
    """A factor that only the earlier schedule needs stays as it was. One that has lapsed since is gone."""
    still_needed = goal.parts[-1].book.needs.factors
    kept = {name: value for name, value in case.facts.factors.items() if name not in still_needed}
    return replace(case, facts=replace(case.facts, factors={**kept, **goal.facts.factors}))


def _with_its_last_schedule(case: _Case, goal: _Case) -> _Case:
    """If the service changed its schedule during the earlier period, the newer one now holds for all of it."""
    versions = {part.book.version.version for part in case.parts}
    return _with_its_last_prices(case, goal) if len(versions) == 1 else case


def _with_its_last_prices(case: _Case, goal: _Case) -> _Case:
    """If the prices changed during the earlier period, the newer ones now hold for all of it."""
    return replace(case, parts=[case.parts[-1]._replace(start=case.facts.start)])


def _with_dates(case: _Case, goal: _Case) -> _Case:
    (part,) = case.parts
    moved = part._replace(start=goal.facts.start, end=goal.facts.end)
    facts = replace(goal.facts, factors=case.facts.factors, metered=case.facts.metered, days=case.facts.days)
    return replace(case, parts=[moved], facts=facts)


def _with_versions(case: _Case, goal: _Case) -> _Case:
    (old,) = case.parts
    parts = [
        part._replace(
            book=part.book.version.books.get(old.book.code, part.book),
            attributes={**part.attributes, **old.attributes},
        )
        for part in goal.parts
    ]
    return replace(case, parts=parts)


def _with_all_the_rest(case: _Case, goal: _Case) -> _Case:
    return goal


_STEPS = (
    (Cause.DAYS, _with_days),
    (Cause.USE, _with_use),
    (Cause.BALANCING, _with_daily_volumes),
    (Cause.DEMAND, _with_demand),
    (Cause.FACTORS, _with_factors),
    (Cause.SCHEDULE, _with_its_last_schedule),
    (Cause.PRICES, _with_its_last_prices),
    (Cause.SEASON, _with_dates),
    (Cause.PRICES, _with_versions),
    (Cause.SCHEDULE, _with_all_the_rest),
)


def _of_the_period(part: engine.Part) -> Mapping[str, Scalar]:
    declared = part.book.version.attributes
    return {name: value for name, value in part.attributes.items() if declared[name].source == "period"}


def _lasting(part: engine.Part) -> Mapping[str, Scalar]:
    passing = _of_the_period(part)
    return {name: value for name, value in part.attributes.items() if name not in passing}


def _block_effect(before: Sequence[engine.Line], after: Sequence[engine.Line]) -> Decimal:
    """What the change in use costs beyond the price of the block in which the smaller use ended."""
    old, new = _blocks(before), _blocks(after)
    effect = NO_MONEY
    for charge in old.keys() | new.keys():
        if len(old[charge]) < len(new[charge]):
            effect += _beyond(old[charge], new[charge])
        elif len(old[charge]) > len(new[charge]):
            effect -= _beyond(new[charge], old[charge])
    return effect


def _blocks(lines: Sequence[engine.Line]) -> defaultdict[tuple[int, str], list[engine.Line]]:
    found = defaultdict(list)
    for line in lines:
        if line.block:
            found[line.part, line.charge].append(line)
    return found


def _beyond(fewer: list[engine.Line], more: list[engine.Line]) -> Decimal:
    reached = fewer[-1] if fewer else more[0]
    higher = [line for line in more if line.block > reached.block]
    return cents(sum((line.quantity * (line.price - reached.price) for line in higher), ZERO))
