"""Judging what is measured beside use, such as demand or exports. A misread one leaves the use looking ordinary."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import islice

from billing.rating import review
from billing.rating.accepting import hold_until_accepted, numeric_figures
from billing.rating.events import EXPORTED
from billing.rating.gathering import Gathered
from billing.rating.history import SHORTEST_DAYS
from billing.rating.records import CHART_MONTHS, OfficeRecords
from billing.rating.remarks import LARGE, Remark
from office.fields import from_cents
from office.numbers import ZERO, money_text, quantity_text
from tariffs import engine

HOUSE_DAILY_KWH = Decimal(30)
SHORTEST_PEAK_HOURS = Decimal("0.25")  # demand is an average over at least this long


def judge_figures(
    office: OfficeRecords, gathered: Gathered, priced: engine.Priced, earlier: review.Earlier
) -> Iterator[Remark]:
    declared, figures = priced.parts[-1].book.version.attributes, numeric_figures(gathered, priced)
    if exported := figures.pop(EXPORTED, None):
        yield from _by_exports(office, gathered, priced, earlier, exported)
    if figures:
        shown = ", ".join(f"{declared[name].label} is {quantity_text(value)}" for name, value in figures.items())
        peak = max((value for name, value in figures.items() if declared[name].combine == "highest"), default=ZERO)
        yield from _by_energy(office, gathered, priced, peak)
        yield from _by_amount(office, gathered, priced, shown)


def _by_energy(office: OfficeRecords, gathered: Gathered, priced: engine.Priced, peak: Decimal) -> Iterator[Remark]:
    """This needs no history: the peak alone would have used more than the meter counted in all."""
    used = gathered.facts.metered or ZERO
    is_impossible = gathered.tariff.unit == "kwh" and 0 < used < peak * SHORTEST_PEAK_HOURS
    if is_impossible and priced.charges >= office.utility.large_first_bill:
        text = f"A demand of {quantity_text(peak)} kW would use more than its {quantity_text(used)} kWh in minutes."
        yield hold_until_accepted(Remark("high", text, gathered.service.id), gathered, priced, with_figures=True)


def _by_amount(office: OfficeRecords, gathered: Gathered, priced: engine.Priced, shown: str) -> Iterator[Remark]:
    """Such figures have no usual size, so the bill is set beside the service's others."""
    utility, period = office.utility, gathered.period
    before = [
        from_cents(billed.charges) / max((billed.end - billed.start).days, SHORTEST_DAYS)
        for billed in gathered.service.billed
        if billed.end <= period.start
    ]
    highest = max(before, default=ZERO)
    if highest <= 0 and priced.charges / period.months >= utility.large_first_bill:
        yield Remark(LARGE, f"{shown}, with no earlier bill to judge it by.", gathered.service.id)
    if highest <= 0 or priced.charges < utility.hold_floor:
        return
    times = priced.charges / max(period.days, SHORTEST_DAYS) / highest
    text = f"{shown}, and its {money_text(priced.charges)} is {times:.1f} times its highest bill before."
    flag = Remark("high", text, gathered.service.id)
    if times > utility.hold_ratio and priced.charges >= utility.large_first_bill:
        yield hold_until_accepted(flag, gathered, priced, with_figures=True)
    elif times > utility.high_ratio:
        yield flag


def _by_exports(
    office: OfficeRecords, gathered: Gathered, priced: engine.Priced, earlier: review.Earlier, exported: Decimal
) -> Iterator[Remark]:
    """They may be banked and move no money yet, so they go by their volume."""
    period = gathered.period
    least_credible = exported / max(period.days, SHORTEST_DAYS) / office.utility.hold_ratio
    if max(review.highest_daily(earlier), HOUSE_DAILY_KWH) >= least_credible:
        return
    for one in islice(gathered.posted.before(period.start), CHART_MONTHS):
        if Decimal(one.stored.parts[-1].attributes.get(EXPORTED, 0)) / one.days >= least_credible:
            return
    text = f"Exports of {quantity_text(exported)} are far more than it has used or exported before."
    yield hold_until_accepted(Remark("high", text, gathered.service.id), gathered, priced, with_figures=True)
