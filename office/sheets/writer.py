"""Writing tables so that a spreadsheet shows text as text."""

import csv
import re
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import IO, Any

_ILLEGAL_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
Rows = Iterable[Sequence[Any]]


def _csv_cell(value: Any) -> Any:
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, str) and value.lstrip()[:1] in ("=", "+", "-", "@"):
        return f"'{value}"
    return value


def write_csv(out: Any, header: Sequence[str], rows: Rows) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(_csv_cell, header))
    writer.writerows(map(_csv_cell, row) for row in rows)


def write_xlsx(out: IO[bytes], sheets: Iterable[tuple[str, Sequence[str], Rows]]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    workbook, bold = Workbook(write_only=True), Font(bold=True)

    def cell(sheet: Any, value: Any, heading: bool = False) -> Any:
        made = WriteOnlyCell(sheet, _ILLEGAL_IN_XML.sub(" ", value) if isinstance(value, str) else value)
        if isinstance(value, str):
            made.data_type, made.number_format = "s", "@"
        elif isinstance(value, Decimal) and value.as_tuple().exponent == -2:
            made.number_format = "#,##0.00"
        elif isinstance(value, date):
            made.number_format = "yyyy-mm-dd"
        if heading:
            made.font = bold
        return made

    for title, header, rows in sheets:
        sheet = workbook.create_sheet(re.sub(r"[\\/*?:\[\]]", " ", title)[:28] or "Table")
        sheet.freeze_panes = "A2"
        for number, heading in enumerate(header, 1):
            sheet.column_dimensions[get_column_letter(number)].width = max(16, len(heading) + 2)
        sheet.append([cell(sheet, heading, True) for heading in header])
        for row in rows:
            sheet.append([cell(sheet, value) for value in row])
    workbook.save(out)
