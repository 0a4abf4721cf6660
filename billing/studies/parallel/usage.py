"""Whether the old system billed another usage: by what its register says, or by what its amount implies."""

from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import ROUND_DOWN, ROUND_UP, Decimal
from functools import partial
from typing import NamedTuple

from billing.studies.parallel import headings as h
from billing.studies.parallel.cases import Case, Cause, Change, Item, Items
from billing.studies.parallel.hypotheses import SMALL_UNITS, usage_text, with_usage
from billing.studies.parallel.rating import stated
from customers.dials import advance
from office.errors import Refusal
from office.numbers import CENT, ONE, ZERO, quantity_text, rounded
from office.pages import Link
from office.units import convert
from tariffs import engine

SCALES = [Decimal(text) for text in ("1", "100", "1000", "10", "0.1", "0.01", "0.001")]
MAY_DIFFER = "The usage may differ"
SAMPLE = 200
# With a smaller step, some usage would fit almost any amount.
LEAST_STEP = 20 * CENT
Scales = dict[str, Decimal]  # by kind of service: what one of the register's units is in the tariff's


class Stated(NamedTuple):
    usage: Decimal
    reads: str


def _stated(case: Case, item: Item) -> Stated | None:
    if item.facts.metered is None:
        return None
    usage, opening, closing = (
        stated(case.bill, what, item.service, case.rated.account, case.office) for what in h.OF_A_METER
    )
    if opening is None or closing is None:
        return None if usage is None or usage < 0 else Stated(usage, "")
    reads = f" (reads {quantity_text(opening)} to {quantity_text(closing)})"
    if usage is None and len(item.service.meters) == 1:
        meter = item.service.meters[0]
        if (turned := advance(opening, closing, meter.dials)) is not None:
            try:
                usage = convert(turned * Decimal(meter.multiplier), meter.unit, item.tariff.unit)
            except Refusal:
                return None
    return None if usage is None or usage < 0 else Stated(usage, reads)


def find_scales(cases: Sequence[Case]) -> Scales:
    """Many registers show usage in hundreds or thousands of gallons, and do not say so."""
    votes: dict[str, Counter[Decimal]] = {}
    for case in cases[:: max(1, len(cases) // SAMPLE)]:
        for item in case.items if case.bill.measures else ():
            if (said := _stated(case, item)) and said.usage and item.facts.metered:
                near = [scale for scale in SCALES if ONE / 2 < said.usage * scale / item.facts.metered < 2]
                votes.setdefault(item.kind, Counter()).update(near)
    return {kind: counted.most_common(1)[0][0] for kind, counted in votes.items() if counted}


def _with_usages(items: Items, usages: dict[int, Decimal]) -> Items:
    return [with_usage(item, usages[item.service.id]) if item.service.id in usages else item for item in items]


def _check_reads(item: Item) -> Link:
    return Link("Check the reads", "service", (item.service.measured_by or item.service.id,))


def stated_usage(case: Case, scales: Scales) -> Change | None:
    usages, details, first = {}, [], None
    for item in case.items:
        if (said := _stated(case, item)) is None:
            continue
        usage = said.usage * scales.get(item.kind, ONE)
        if usage != item.facts.metered:
            usages[item.service.id], first = usage, first or item
            details.append(
                f"{usage_text(usage, item)} there{said.reads}, {usage_text(item.facts.metered or ZERO, item)} here"
            )
    if first is None:
        return None
    cause = Cause("The usage differs", "; ".join(dict.fromkeys(details)), own_link=_check_reads(first))
    return Change(cause, partial(_with_usages, usages=usages))


def implied_usages(case: Case, items: Items) -> Iterator[Change]:
    """For each meter whose usage the register does not give, the one at which the engine comes to the old bill."""
    by_meter: dict[int, Items] = {}
    for item in items:
        if item.facts.metered is not None and _stated(case, item) is None:
            by_meter.setdefault(item.service.measured_by or item.service.id, []).append(item)
    for sharing in by_meter.values():
        item = sharing[0]
        try:
            solved = _solve(case, items, sharing)
        except engine.Unpriceable:
            continue
        for usage in _round_figures(item) if solved is None else [solved]:
            ours = usage_text(item.facts.metered or ZERO, item)
            detail = f"the old bill is the price of {usage_text(usage, item)}, and here it is {ours}"
            cause = Cause(MAY_DIFFER, detail, own_link=_check_reads(item))
            yield Change(cause, partial(_with_usages, usages={one.service.id: usage for one in sharing}))


def _round_figures(item: Item) -> list[Decimal]:
    """Our usage, rounded each way. One account that fits one is no sign that the old system rounds them all."""
    own = item.facts.metered or ZERO
    steps = (-2, -3) if item.tariff.unit in SMALL_UNITS else (0, -1)
    near = (Decimal(f"{rounded(own, places, mode):f}") for places in steps for mode in (ROUND_DOWN, ROUND_UP))
    return [usage for usage in dict.fromkeys(near) if usage != own]


def _solve(case: Case, items: Items, sharing: Items) -> Decimal | None:
    """By halving. A misread is off by whole steps from our own usage, whatever its last digits are."""
    step = Decimal(100 if sharing[0].tariff.unit in SMALL_UNITS else 1)
    own = sharing[0].facts.metered or ZERO
    least = own % step

    def gap(steps: int) -> Decimal:
        usages = {item.service.id: least + steps * step for item in sharing}
        return sum(case.gaps(_with_usages(items, usages)).values(), ZERO)

    low, high = 0, int(own / step) + 1
    while gap(high) > 0:
        low, high = high, high * 4
        if high > 10**6:
            return None
    while low < high:
        middle = (low + high) // 2
        if gap(middle) > 0:
            low = middle + 1
        else:
            high = middle
    if gap(low) or (low and abs(gap(low + 1)) < LEAST_STEP):
        return None
    return least + low * step
