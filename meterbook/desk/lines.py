"""A priced line as a table's row, on a bill's page and in the calculator."""

from typing import Any

from office.numbers import percent_text
from office.pages import Figure
from tariffs.engine import Line

LINE_COLUMNS = ["Charge", "Quantity", "Unit", "× Price", "= Amount", "Section"]


def line_cells(line: Line) -> list[Any]:
    label = [line.label, f"({line.why})"] if line.why else line.label
    if line.unit == "$":
        return [label, line.quantity, "", Figure(line.price, percent_text(line.price)), line.amount, line.section]
    return [label, Figure.quantity(line.quantity), line.unit, Figure.price(line.price), line.amount, line.section]
