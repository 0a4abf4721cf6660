"""Laying a bill out. Rendering time goes by the number of boxes, so each column of a service is one block of text,
and the rows and pages are counted here instead of by tables and page breaks."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from billing.rating.stored import MeterLine, Stored
from office.months import add_months
from office.numbers import money_text, percent_text, price_text, quantity_text
from office.pages.blocks import date_text
from tariffs.engine import Line
from tariffs.engine.statements import daily_statement

# In points. The first page has the summary above the services and the stub below.
FIRST_PAGE, LATER_PAGE = (250, 618), (76, 750)
ROW, TIGHT_ROW = 11.0, 9.0
BAND, GAP = 15, 6
CHART_HEIGHT, CHART_ROWS = 52, 6
LABEL_CHARACTERS, SECTION_CHARACTERS, METER_CHARACTERS = 42, 21, 135
STATEMENT_ROWS = 56


class Row(NamedTuple):
    label: str
    quantity: str = ""
    price: str = ""
    amount: str = ""
    section: str = ""


@dataclass
class Section:
    title: str
    period: str
    total: str
    meters: list[str]
    rows: list[Row]
    chart: "UsageChart | None"
    top: float = 0

    def height(self, row: float) -> float:
        return BAND + GAP + len(self.meters) * row + max(len(self.rows) * row, CHART_HEIGHT * bool(self.chart))

    def columns(self) -> Iterator[tuple[str, str]]:
        return (
            (name, "\n".join(texts).rstrip())
            for name, texts in zip(Row._fields, zip(*self.rows, strict=True), strict=False)
        )

    def meter_text(self) -> str:
        return "\n".join(self.meters)


@dataclass
class Statement:
    title: str
    columns: list[tuple[str, str, int]]  # heading, figures, left edge


@dataclass
class Page:
    sections: list[Section] = field(default_factory=list)
    statement: Statement | None = None
    tight: bool = False


class UsageChart(NamedTuple):
    caption: str
    earlier: str  # SVG paths
    current: str
    months: str


def usage_chart(values: Sequence[Decimal | None], month: date, unit: str) -> UsageChart | None:
    tallest = max((value for value in values if value is not None), default=Decimal(0))
    if tallest <= 0:
        return None
    heights = [0 if value is None else max(0.6, round(float(value / tallest) * 30, 1)) for value in values]
    bars = [f"M{place * 8} 30h6v-{height}h-6z" if height else "" for place, height in enumerate(heights)]
    months = "".join(f"{add_months(month, back):%b}"[0] for back in range(1 - len(values), 1))
    return UsageChart(f"13 months; peak {quantity_text(tallest, 0)} {unit}", "".join(bars[:-1]), bars[-1], months)


def _short(day: date) -> str:
    return f"{day:%b} {day.day}"


def meter_text(meter: MeterLine, unit: str) -> str:
    opening = f"{meter.opening:f}{' (estimated)' * meter.opening_estimated} on {_short(meter.start)}"
    closing = f"{meter.closing:f}{' (ESTIMATED)' * meter.closing_estimated} on {_short(meter.end)}"
    scale = f", × {meter.multiplier:f} {meter.unit}" if meter.multiplier != 1 or meter.unit != unit else ""
    return f"Meter {meter.number}: read {opening} and {closing}{scale} = {quantity_text(meter.volume)} {unit}"


def part_text(stored: Stored, index: int) -> str:
    part, days = stored.parts[index], (stored.parts[-1].end - stored.parts[0].start).days
    span = f"{_short(part.start)} to {_short(part.end - timedelta(1))}, {(part.end - part.start).days} of {days} days"
    return f"{span}: {part.book.code}, {part.book.version.version}"


def _wrapped(row: Row, indent: str = "") -> list[Row]:
    labels = (
        [indent + row.label]
        if len(row.label) < LABEL_CHARACTERS - 2
        else textwrap.wrap(row.label, LABEL_CHARACTERS, initial_indent=indent, subsequent_indent=indent + "  ")
    )
    sections = (
        [row.section] if len(row.section) <= SECTION_CHARACTERS else textwrap.wrap(row.section, SECTION_CHARACTERS)
    )
    count = max(len(labels), len(sections))
    labels, sections = labels + [""] * (count - len(labels)), sections + [""] * (count - len(sections))
    return [
        row._replace(label=labels[0], section=sections[0]),
        *(Row(label, section=more) for label, more in zip(labels[1:], sections[1:], strict=True)),
    ]


def _rows(stored: Stored, lines: Sequence[Line]) -> Iterator[Row]:
    split, part = len(stored.parts) > 1, None
    for line in lines:
        within = split and line.kind not in ("tax", "true_up")
        if within and line.part != part:
            yield Row(part_text(stored, part := line.part))
        label = line.label if not line.why or line.unit else f"{line.label}: {line.why}"
        if line.unit == "$":
            figures = money_text(line.quantity), percent_text(line.price)
        else:
            figures = (
                f"{quantity_text(line.quantity)} {'× ' * line.unit[:1].isdigit()}{line.unit}".strip(),
                price_text(line.price),
            )
        yield from _wrapped(Row(label, *figures, money_text(line.amount), line.section), "   " * within)


def service_section(stored: Stored, lines: Sequence[Line], usage: Decimal, deferred: Decimal) -> Section:
    book, start, end, unit = stored.parts[-1].book, stored.parts[0].start, stored.parts[-1].end, stored.tariff.unit
    total, metered = sum((line.amount for line in lines), Decimal(0)), stored.meters
    meters = [meter_text(meter, unit) for meter in metered]
    if usage != sum(meter.volume for meter in metered) or len(metered) > 1:
        billed = f"Billed usage: {quantity_text(usage)} {unit}"
        meters = (
            [f"{meters[0]}. {billed}"]
            if len(meters) == 1 and len(meters[0]) + len(billed) < METER_CHARACTERS
            else [*meters, billed]
        )
    rows = list(_rows(stored, lines)) or [Row("No charge")]
    if deferred:
        rows += [
            Row("Real charges", amount=money_text(total)),
            Row("Payment plan difference", amount=money_text(-deferred)),
        ]
        rows.append(Row("Amount under the plan", amount=money_text(total - deferred)))
    title = textwrap.shorten(
        f"{stored.tariff.service.capitalize()} · {book.code} · {book.schedule.name}", 64, placeholder="…"
    )
    period = f"{_short(start)} to {date_text(end)} ({(end - start).days} days)"
    return Section(title, period, money_text(total), meters, rows, usage_chart(stored.chart, end.replace(day=1), unit))


def statements(stored: Stored) -> Iterator[Statement]:
    facts = stored.facts if "days" in stored.data else None
    headings, figures = daily_statement(stored.parts[-1], facts) if facts else ([], [])
    if facts and figures:
        totals = [sum(column, Decimal(0)) for column in zip(*figures, strict=True)]
        days = [f"{date_text(day.date)}{' *' * day.supply_short}" for day in facts.days]
        rows = [
            [day, *(f"{figure:,.2f}" for figure in row)]
            for day, row in zip([*days, "Total"], [*figures, totals], strict=True)
        ]
        width = 470 // len(headings)
        for first in range(0, len(rows), STATEMENT_ROWS):
            columns = zip(["Day", *headings], zip(*rows[first : first + STATEMENT_ROWS], strict=True), strict=True)
            placed = [(heading, "\n".join(texts), 42 + place * width) for place, (heading, texts) in enumerate(columns)]
            yield Statement(
                f"Daily statement, {stored.parts[-1].book.code}, in {stored.tariff.unit} (* system supply short)",
                placed,
            )


def paginate(sections: list[Section]) -> list[Page]:
    """One page if closer rows make it fit; otherwise as many as it takes."""
    top, bottom = FIRST_PAGE
    tight = sum(one.height(ROW) for one in sections) > bottom - top >= sum(one.height(TIGHT_ROW) for one in sections)
    row, pages, at, waiting = TIGHT_ROW if tight else ROW, [Page(tight=tight)], float(top), list(sections)
    while waiting:
        section = waiting.pop(0)
        if at + section.height(row) > bottom:
            room = int((bottom - at - BAND - GAP) // row)
            if room > CHART_ROWS and (not pages[-1].sections or section.height(row) > LATER_PAGE[1] - LATER_PAGE[0]):
                meters, rows = section.meters[:room], section.rows[: max(0, room - len(section.meters))]
                waiting.insert(
                    0,
                    Section(
                        f"{section.title[:50]}, continued",
                        "",
                        "",
                        section.meters[len(meters) :],
                        section.rows[len(rows) :],
                        section.chart,
                    ),
                )
                section.meters, section.rows, section.chart = meters, rows, None
            else:
                waiting.insert(0, section)
                pages.append(Page())
                at, bottom = LATER_PAGE
                continue
        section.top, at = at, at + section.height(row)
        pages[-1].sections.append(section)
    return pages
