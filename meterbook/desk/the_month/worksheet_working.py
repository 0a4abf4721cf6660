"""A worksheet's inputs, steps and result, for its page and for a notice."""

from decimal import Decimal
from typing import Any

from office.numbers import plain
from office.pages import Figure, Table
from tariffs.models import Worksheet
from tariffs.store import version_spec


def working_table(worksheet: Worksheet) -> Table:
    sheet = version_spec(worksheet.version).worksheets[worksheet.factor]

    def figure(text: str) -> Figure:
        return Figure(Decimal(text), f"{Decimal(plain(Decimal(text), 10)):,f}")

    rows: list[list[Any]] = []
    for key, entry in sheet.inputs.items():
        given, offered = worksheet.inputs[key], worksheet.offered.get(key)
        note = (
            ""
            if offered is None
            else "From the books"
            if Decimal(offered) == Decimal(given)
            else f"Overrides the books' {figure(offered).text}"
        )
        rows.append([entry.label, key, note, figure(given)])
    rows += [[step.label, key, step.formula.text, figure(worksheet.steps[key])] for key, step in sheet.steps.items()]
    result = [
        f"Result, to {sheet.places} places",
        "",
        sheet.result.text,
        Figure(worksheet.result, plain(worksheet.result)),
    ]
    return Table(
        f"{sheet.name} ({sheet.section})" if sheet.section else sheet.name,
        ["Figure", "Name", "How", "Value"],
        rows,
        result,
    )
