"""What a page is made of. A cell is text, a date, a whole number, money (Decimal), a Figure, a Link or a Badge."""

import json
from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import Any, ClassVar, Self
from urllib.parse import urlencode

from django.urls import reverse
from django.utils import timezone

from office.numbers import money_text, plain, price_text, quantity_text
from office.wording import date_text

MOST_PRINTED_ROWS = 5000


@dataclass
class Link:
    """Shown as plain text to a user who may not open its page."""

    text: object
    page: str
    arguments: tuple[Any, ...] = ()
    query: Mapping[str, Any] = field(default_factory=dict)

    @property
    def url(self) -> str:
        path = reverse(f"admin:{self.page}", args=self.arguments)
        return f"{path}?{urlencode(self.query)}" if self.query else path


@dataclass
class Button(Link):
    """Left out for a user who may not open its page."""

    primary: bool = False


@dataclass
class Badge:
    text: str
    tone: str = "plain"  # plain, good, warn, bad or info


@dataclass
class Figure:
    """A number that is not an amount of money."""

    value: Decimal
    text: str

    @classmethod
    def quantity(cls, value: Decimal, unit: str = "") -> Self:
        return cls(Decimal(plain(value)), f"{quantity_text(value)} {unit}".strip())

    @classmethod
    def price(cls, value: Decimal) -> Self:
        return cls(Decimal(plain(value)), price_text(value))

    @classmethod
    def change(cls, before: Decimal, after: Decimal) -> Self | str:
        return cls(percent := round((after - before) / abs(before) * 100, 1), f"{percent:+}%") if before else ""


def cell_text(cell: Any) -> str:
    match cell:
        case None:
            return ""
        case bool():
            return "Yes" if cell else "No"
        case Decimal():
            return money_text(cell)
        case int():
            return f"{cell:,}"
        case datetime():
            local = timezone.localtime(cell)
            return f"{date_text(local)} {local:%H:%M}"
        case date():
            return date_text(cell)
        case Link():
            return cell_text(cell.text)
        case Badge() | Figure():
            return cell.text
        case list():
            return "; ".join(map(cell_text, cell))
    return str(cell)


def cell_value(cell: Any) -> Any:
    """A cell as a spreadsheet should hold it."""
    if isinstance(cell, Figure):
        return cell.value
    if isinstance(cell, Link):
        return cell_value(cell.text)
    return cell if type(cell) in (Decimal, int, date) else cell_text(cell)


def is_numeric(cell: Any) -> bool:
    return type(cell) in (Decimal, int, Figure) or (isinstance(cell, Link) and is_numeric(cell.text))


class Block:
    template: ClassVar[str]


@dataclass
class Table(Block):
    template = "pages/table.html"
    title: str
    columns: Sequence[str]
    rows: Iterable[Sequence[Any]]
    total: Sequence[Any] | None = None
    empty: str = "None."
    note: str = ""
    buttons: Sequence[Button | None] = ()
    most: int = 300  # rows on screen; a spreadsheet has them all

    def laid_out(self) -> dict[str, Any]:
        rows = []
        for row in self.rows:
            rows.append(row)
            if len(rows) > self.most:
                break
        if isinstance(self.rows, Generator):
            self.rows.close()  # or its cursor would outlive the request's connection
        numeric = [any(is_numeric(row[at]) for row in rows) for at in range(len(self.columns))]
        return {
            "head": list(zip(self.columns, numeric, strict=True)),
            "body": [list(zip(row, numeric, strict=True)) for row in rows[: self.most]],
            "foot": list(zip(self.total, numeric, strict=True)) if self.total else None,
            "cut": len(rows) > self.most,
        }

    def values(self) -> Iterable[list[Any]]:
        yield from ([cell_value(cell) for cell in row] for row in self.rows)
        if self.total:
            yield [cell_value(cell) for cell in self.total]


@dataclass
class Facts(Block):
    template = "pages/facts.html"
    title: str
    pairs: Iterable[tuple[str, Any]]
    buttons: Sequence[Button | None] = ()

    def filled(self) -> list[tuple[str, Any]]:
        return [(label, value) for label, value in self.pairs if value not in (None, "")]


@dataclass
class Notice(Block):
    template = "pages/notice.html"
    text: str
    tone: str = "info"
    link: Link | None = None


@dataclass
class Text(Block):
    template = "pages/text.html"
    text: str
    fixed_width: bool = False


@dataclass
class Tile:
    label: str
    value: Any
    note: str = ""
    link: Link | None = None
    tone: str = "plain"


@dataclass
class Tiles(Block):
    template = "pages/tiles.html"
    tiles: Sequence[Tile]


@dataclass
class Columns(Block):
    template = "pages/columns.html"
    blocks: Sequence[Block | None]


@dataclass
class Chart(Block):
    template = "pages/chart.html"
    title: str
    labels: Sequence[str]
    series: Mapping[str, Sequence[Decimal | int]]
    COLOURS = ("#0284c7", "#d97706", "#059669", "#7c3aed")

    def data(self) -> str:
        sets = [
            {"label": name, "data": [str(value) for value in values], "backgroundColor": self.COLOURS[at % 4]}
            for at, (name, values) in enumerate(self.series.items())
        ]
        return json.dumps({"labels": list(self.labels), "datasets": sets})

    def options(self) -> str:
        ticks = {"color": "#7b8494"}
        axes = {"x": {"grid": {"display": False}, "ticks": ticks}, "y": {"grid": {}, "ticks": ticks}}
        legend = {"display": len(self.series) > 1, "labels": {"color": "#7b8494", "boxWidth": 12}}
        return json.dumps(
            {"animation": False, "maintainAspectRatio": False, "scales": axes, "plugins": {"legend": legend}}
        )

    def described(self) -> str:
        """The same figures in words, for a screen reader."""
        return " ".join(
            f"{name}: " + ", ".join(f"{label} {value:,}" for label, value in zip(self.labels, values, strict=True))
            for name, values in self.series.items()
        )

    def bars(self) -> list[tuple[str, Decimal | int, int]]:
        """The first series as (label, value, percent of the tallest), for print."""
        values = next(iter(self.series.values()))
        tallest = max(values, default=0) or 1
        return [(label, value, int(value * 100 / tallest)) for label, value in zip(self.labels, values, strict=True)]
