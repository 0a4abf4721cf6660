"""Judging what is measured beside use, such as demand or exports. A misread one leaves the use looking ordinary."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import islice

from billing.rating import review
from billing.rating.accepting import hold_until_accepted
from billing.rating.events import EXPORTED
from billing.rating.gathering import Gathered
from billing.rating.history import SHORTEST_DAYS
from billing.rating.records import CHART_MONTHS, OfficeRecords
from billing.rating.remarks import Remark
from office.fields import from_cents
from office.numbers import ZERO, money_text, quantity_text
from tariffs import engine

HOUSE_DAILY_KWH = Decimal(30)


def judge_figures(
    office: OfficeRecords, gathered: Gathered, priced: engine.Priced, earlier: review.Earlier
) -> Iterator[Remark]:
    book = priced.parts[-1].book
    declared = book.version.attributes
    figures = {
        name: Decimal(text)
        for name, text in gathered.figures.items()
        if name in book.needs.attributes and declared[name].type in ("number", "whole") and Decimal(text)
    }
    if exported := figures.pop(EXPORTED, None):
        yield from _by_exports(office, gathered, priced, earlier, exported)
    if figures:
        shown = ", ".join(f"{declared[name].label} is {quantity_text(value)}" for name, value in figures.items())
        yield from _by_amount(office, gathered, priced, shown)


def _by_amount(office: OfficeRecords, gathered: Gathered, priced: engine.Priced, shown: str) -> Iterator[Remark]:
    """Such figures have no usual size, so the bill is set beside the service's others."""
    utility, period = office.utility, gathered.period
    before = [
        from_cents(billed.charges) / max((billed.end - billed.start).days, SHORTEST_DAYS)
        for billed in gathered.service.billed
        if billed.end <= period.start
    ]
    highest = max(before, default=ZERO)
    if highest <= 0 or priced.charges < utility.hold_floor:
        return
    times = priced.charges / max(period.days, SHORTEST_DAYS) / highest
    text = f"{shown}, and its {money_text(priced.charges)} is {times:.1f} times its highest bill before."
    flag = Remark("high", text, gathered.service.id)
    if times > utility.hold_ratio and priced.charges >= utility.large_first_bill:
        yield hold_until_accepted(flag, gathered, priced)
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
    yield hold_until_accepted(Remark("high", text, gathered.service.id), gathered, priced)
