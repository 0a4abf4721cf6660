"""The sheets of an xlsx, xls or ods file, as text."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any, NamedTuple

from office.errors import Refusal
from office.sheets.text import MEBIBYTE, ZIP_MARK

MOST_UNPACKED_BYTES = 1024 * MEBIBYTE
MOST_SHEET_CELLS = 40_000_000
NOT_CALCULATED = "#NOT CALCULATED"
_OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"
_HAS_A_PASSWORD = "The workbook has a password. Open it, save a copy without one, and load that."
_OTHER_DOCUMENTS = {"word/": "a Word document", "ppt/": "a PowerPoint file", "Index/": "an Apple Numbers file"}
_ERROR_CELL = re.compile(rb'(<c [^>]*?)t="e"')
_FORMULA_WITHOUT_VALUE = re.compile(rb'<c ((?:[rs]="\w+" ?)+)(?:t="n" ?)?><f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')


class WorkbookSheet(NamedTuple):
    name: str
    is_hidden: bool
    rows: Iterator[list[str]]


def is_workbook(content: bytes) -> bool:
    return content.startswith((ZIP_MARK, _OLD_OFFICE_MARK))


def is_package(archive: zipfile.ZipFile) -> bool:
    """Whether a zip is an office program's own file. Raises Refusal if it is one that holds no sheets."""
    names = archive.namelist()
    is_document = "[Content_Types].xml" in names or "Index/Document.iwa" in names
    for folder, what in _OTHER_DOCUMENTS.items():
        if is_document and any(name.startswith(folder) for name in names):
            raise Refusal(f"This is {what}, not an Excel workbook. Save the table as xlsx or CSV.")
    return is_document or "mimetype" in names or "xl/workbook.xml" in names


def sheets(content: bytes) -> Iterator[WorkbookSheet]:
    from python_calamine import CalamineWorkbook, PasswordError, SheetVisibleEnum

    try:
        is_zip = content.startswith(ZIP_MARK)
        if is_zip:
            content = _checked_package(content)
        elif "EncryptedPackage".encode("utf-16-le") in content:
            raise Refusal(_HAS_A_PASSWORD)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        errors = {} if is_zip else _errors_in_xls(content)
        for about in workbook.sheets_metadata:
            sheet = workbook.get_sheet_by_name(about.name, load_merged_cells=False)
            if sheet.start:
                rows = _rows(sheet, errors.get(about.name, {}))
                yield WorkbookSheet(about.name, about.visible != SheetVisibleEnum.Visible, rows)
    except PasswordError:
        raise Refusal(_HAS_A_PASSWORD) from None
    except Refusal, GeneratorExit, KeyboardInterrupt:
        raise
    except BaseException as error:  # a damaged workbook can panic the reader, which is not an Exception
        raise Refusal(f"The workbook cannot be opened ({error}). Save it again as xlsx or CSV.") from None


def _rows(sheet: Any, errors: dict[int, dict[int, str]]) -> Iterator[list[str]]:
    margin = [""] * sheet.start[1]  # the reader leaves out empty columns on the left
    for down, values in enumerate(sheet.iter_rows()):
        row = margin + [_cell_text(value) for value in values]
        for across, error in errors.get(down, {}).items():
            row += [""] * (across + 1 - len(row))
            row[across] = error
        yield row


def _cell_text(value: Any) -> str:
    if isinstance(value, float):
        # Spreadsheets keep 15 digits; anything past them is binary noise.
        return f"{Decimal(f'{value:.15g}'):f}" if abs(value) < 1e15 else f"{value:E}"
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else value.isoformat(" ", "seconds")
    if isinstance(value, date):
        return value.isoformat()
    return str(value)


def _errors_in_xls(content: bytes) -> dict[str, dict[int, dict[int, str]]]:
    """By sheet, row and column. The faster reader gives a cell such as #N/A as an empty one."""
    import xlrd

    found: dict[str, dict[int, dict[int, str]]] = {}
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ignore_workbook_corruption=True)
    for sheet in book.sheets():
        for down in range(sheet.nrows):
            for across, kind in enumerate(sheet.row_types(down)):
                if kind == xlrd.XL_CELL_ERROR:
                    text = xlrd.error_text_from_code.get(sheet.cell_value(down, across), "#N/A")
                    found.setdefault(sheet.name, {}).setdefault(down, {})[across] = text
    return found


def _checked_package(content: bytes) -> bytes:
    """The workbook within its limits, and with text in each cell that the reader would wrongly give as empty."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if not is_package(archive):
            raise Refusal("This is a zip inside a zip. Unpack it, and load the file in it.")
        if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
            raise Refusal(f"The workbook unpacks to more than the limit of {MOST_UNPACKED_BYTES // MEBIBYTE} MiB.")
        mended = {}
        for name in archive.namelist():
            if "worksheets/" in name and name.endswith(".xml"):
                xml = archive.read(name)
                _check_span(xml)
                if (shown := _with_errors_as_text(xml)) != xml:
                    mended[name] = shown
        if not mended:
            return content
        with zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
            for name in archive.namelist():
                copy.writestr(name, mended.get(name) or archive.read(name))
        return file.getvalue()


def _with_errors_as_text(xml: bytes) -> bytes:
    if b't="e"' in xml:
        xml = _ERROR_CELL.sub(rb'\1t="str"', xml)
    if b"<f" in xml:
        xml = _FORMULA_WITHOUT_VALUE.sub(rb'<c \1 t="str"><v>%s</v></c>' % NOT_CALCULATED.encode(), xml)
    return xml


def _check_span(xml: bytes) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell in a far corner would fill the memory."""
    letters = {found[1] for found in re.finditer(rb'c r="([A-Z]{1,3})\d', xml)}
    columns = max(map(_column_number, letters), default=0)
    rows = max(map(int, re.findall(rb'row r="(\d{1,9})"', xml)), default=0)
    if rows * columns > MOST_SHEET_CELLS:
        raise Refusal(f"A sheet spans more than the limit of {MOST_SHEET_CELLS:,} cells. Save it as CSV.")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
