"""A posted service as its customer is shown it."""

import re
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from functools import lru_cache

from billing.printing.contents import (
    Chart,
    DailyStatement,
    PrintedFigure,
    PrintedLine,
    PrintedPart,
    PrintedService,
    StatementDay,
)
from billing.rating.amending import CATCH_UP, TOO_OLD, TRUE_UP
from billing.rating.stored import PostedPiece, Stored
from office.months import add_months
from office.numbers import ZERO, money_text, percent_text, price_text, quantity_text
from office.units import unit_text
from tariffs.engine import Line
from tariffs.engine.statements import daily_statement, season_of, shown_figures
from tariffs.simple.rates import NO_METER, is_sewer
from tariffs.wording import for_customers, section_for_customers

_COUNTED_UNITS = ("month", "quarter", "day")
_WHOLE_PERIOD = ("tax", TRUE_UP, CATCH_UP, TOO_OLD)


def printed_services(pieces: Sequence[PostedPiece], lines: Mapping[int, Sequence[Line]]) -> list[PrintedService]:
    """A bill's services. `lines` are by billed service."""
    services = [printed_service(piece, lines[piece.billed.pk]) for piece in sorted(pieces, key=_place)]
    charted = []
    for service in services:
        if (service.unit, service.chart) in charted:  # sewer on the water's meter
            service.chart = None
        charted.append((service.unit, service.chart))
    return services


def _place(piece: PostedPiece) -> int:
    """Sewer follows the water that it is billed on, and flat charges come last."""
    tariff = piece.stored.tariff
    if is_sewer(tariff.service):
        return 2
    if tariff.unit == NO_METER:
        return 3
    return 1 if tariff.service == "water" else 0


def printed_service(piece: PostedPiece, lines: Sequence[Line]) -> PrintedService:
    billed, stored = piece
    printed = [_line(line) for line in lines]
    service = PrintedService(
        kind=for_customers(stored.tariff.service.replace("-", " ")).capitalize(),
        schedule=for_customers(stored.parts[-1].book.schedule.name),
        start=billed.start,
        end=billed.end,
        days=(billed.end - billed.start).days,
        usage=billed.usage,
        unit=unit_text(stored.tariff.unit),
        meters=[meter._replace(unit=unit_text(meter.unit)) for meter in stored.meters],
        lines=printed,
        lines_after_parts=printed,
        total=billed.charges + billed.tax,
        deferred=billed.deferred,
        chart=_chart(stored, billed.month),
    )
    if len(stored.parts) > 1:
        service.parts = [_part(stored, index, lines) for index in range(len(stored.parts))]
        service.lines_after_parts = [_line(line) for line in lines if line.kind in _WHOLE_PERIOD]
    if stored.parts[-1].book.schedule.show:
        service.figures = [
            PrintedFigure(for_customers(figure.label), f"{quantity_text(value)} {unit_text(figure.unit)}".strip())
            for figure, value in shown_figures(stored.parts[-1], stored.facts)
        ]
    if "days" in stored.data:
        service.statement = _statement(stored)
    return service


def _line(line: Line) -> PrintedLine:
    if line.unit == "$":
        quantity, price = money_text(line.quantity), percent_text(line.price)
    elif line.unit:
        quantity, price = _quantity(line), price_text(line.price)
    else:
        quantity = price = ""  # one lump sum
    return PrintedLine(
        label=for_customers(line.label),
        why="" if line.unit else line.why,
        quantity=quantity,
        price=price,
        amount=line.amount,
        section=section_for_customers(line.section),
    )


def _quantity(line: Line) -> str:
    count = quantity_text(line.quantity)
    if re.match(r"\d", line.unit):
        return f"{count} × {line.unit}"
    if line.unit in _COUNTED_UNITS and line.quantity > 1:
        return f"{count} {line.unit}s"
    return f"{count} {line.unit}"


def _part(stored: Stored, index: int, lines: Sequence[Line]) -> PrintedPart:
    part = stored.parts[index]
    return PrintedPart(
        start=part.start,
        last_day=part.end - timedelta(1),
        days=part.days,
        schedule=for_customers(part.book.schedule.name),
        rates_from=part.book.version.effective,
        lines=[_line(line) for line in lines if line.part == index and line.kind not in _WHOLE_PERIOD],
        season=season_of(part),
    )


def _chart(stored: Stored, month: date) -> Chart | None:
    usage = stored.chart
    if sum(value is not None for value in usage) < 2:  # one bar compares nothing
        return None
    peak = max((value for value in usage if value), default=ZERO)
    return Chart(months_up_to(month, len(usage)), usage, peak) if peak > 0 else None


@lru_cache(maxsize=64)
def months_up_to(month: date, count: int) -> list[date]:
    return [add_months(month, back) for back in range(1 - count, 1)]


def _statement(stored: Stored) -> DailyStatement | None:
    facts = stored.facts
    headings, rows = daily_statement(stored.parts[-1], facts)
    if not rows:
        return None
    return DailyStatement(
        headings=[for_customers(heading) for heading in headings],
        days=[
            StatementDay(day.date, day.supply_short, [f"{figure:,.2f}" for figure in row])
            for day, row in zip(facts.days, rows, strict=True)
        ],
        totals=[f"{sum(column, ZERO):,.2f}" for column in zip(*rows, strict=True)],
    )
