"""The tables of a web page or an XML file. Many reporting programs write one, and call it .xls."""

import email
import re
from collections.abc import Iterator
from email.policy import default
from html.parser import HTMLParser
from xml.etree import ElementTree

from office.errors import Refusal

MOST_SPAN = 500
MOST_ROWS_SKIPPED = 1_100_000  # a little over a whole worksheet
Rows = list[list[str]]
_EXCEL = "{urn:schemas-microsoft-com:office:spreadsheet}"
_WEB_PAGE = re.compile(r"<(html|table)\b", re.IGNORECASE)


def is_markup(head: str) -> bool:
    head = head.lstrip()
    is_tagged = re.match(r"<[?!A-Za-z][^<>]*>\s*<|<(style|title|h\d|p|b)\b", head, re.IGNORECASE)
    return bool(is_tagged) or head.lower().startswith("mime-version:")


def tables(text: str) -> list[tuple[str, Rows]]:
    """Each with its name."""
    text = text.lstrip()
    if text[:13].lower() == "mime-version:":  # a “single file web page”
        parts = email.message_from_bytes(text.encode(), policy=default).walk()
        try:
            text = "".join(part.get_content() for part in parts if part.get_content_type() == "text/html")
        except LookupError as error:
            raise Refusal(f"This web page cannot be read ({error}). Save it as xlsx or CSV.") from None
        return _web_tables(text)
    is_workbook = re.search(r"<(\w+:)?Workbook\b", text[:2000])
    if _WEB_PAGE.search(text[:20_000]) and not is_workbook:
        return _web_tables(text)
    if "<!DOCTYPE" in text:  # it can make a small file expand without end
        raise Refusal("This XML file defines its own entities, which are not read. Save it as xlsx or CSV.")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise Refusal(f"This XML file is damaged or cut short ({error}). Get or save it again.") from None
    return list(_worksheets(root)) if is_workbook else [("", _records(root))]


def _span(text: str | None, least: int) -> int:
    return min(int(text), MOST_SPAN) if text and text.isdecimal() and len(text) < 9 else least


class _OpenTable:
    def __init__(self) -> None:
        self.rows: Rows = []
        self.is_in_cell = False
        self.cell_at = 0
        self.covered_to: dict[int, int] = {}  # by column, the last row that a cell above reaches down to

    def start_cell(self, across: int, down: int) -> None:
        if not self.rows:
            self.rows.append([])
        row = self.rows[-1]
        while self.covered_to.get(len(row), 0) >= len(self.rows):
            row.append("")
        self.is_in_cell, self.cell_at = True, len(row)
        for _ in range(max(across, 1)):
            self.covered_to[len(row)] = len(self.rows) + down - 1
            row.append("")


class _WebPage(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.open: list[_OpenTable] = []  # one may lie in another's cell
        self.closed: list[Rows] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.open.append(_OpenTable())
        elif tag == "tr" and self.open:
            self.open[-1].rows.append([])
            self.open[-1].is_in_cell = False
        elif tag in ("td", "th") and self.open:
            given = dict(attrs)
            self.open[-1].start_cell(_span(given.get("colspan"), 1), _span(given.get("rowspan"), 1))
        elif tag in ("br", "p", "div"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag == "table" and self.open:
            self.closed.append(self.open.pop().rows)
        elif tag in ("td", "th", "tr") and self.open:
            self.open[-1].is_in_cell = False

    def handle_data(self, data: str) -> None:
        if self.open and (table := self.open[-1]).is_in_cell:
            table.rows[-1][table.cell_at] += data


def _web_tables(text: str) -> list[tuple[str, Rows]]:
    page = _WebPage()
    try:
        page.feed(text)
        page.close()
    except AssertionError as error:  # how this parser refuses a broken declaration
        raise Refusal(f"This web page is damaged ({error}). Save it as xlsx or CSV.") from None
    if page.open:
        raise Refusal("This web page stops in the middle of a table. It may have been cut short; get it again.")
    found = [rows for rows in page.closed if any(cell.strip() for row in rows for cell in row)]
    if not found:
        raise Refusal(
            "This is a web page with no table in it, such as a sign-in page. Download the file again, or save it "
            "from Excel as xlsx."
        )
    return [(f"Table {number}", rows) for number, rows in enumerate(found, 1)]


def _worksheets(workbook: ElementTree.Element) -> Iterator[tuple[str, Rows]]:
    """Excel's XML Spreadsheet 2003. An `Index` skips empty rows or cells."""
    for sheet in workbook.iter(f"{_EXCEL}Worksheet"):
        rows: Rows = []
        for element in sheet.iter(f"{_EXCEL}Row"):
            if (index := element.get(f"{_EXCEL}Index", "")).isdecimal():
                rows += [[] for _ in range(len(rows) + 1, min(int(index[:9]), MOST_ROWS_SKIPPED))]
            row: list[str] = []
            for cell in element.iterfind(f"{_EXCEL}Cell"):
                row += [""] * (_span(cell.get(f"{_EXCEL}Index"), 0) - 1 - len(row))
                data = cell.find(f"{_EXCEL}Data")
                row.append("" if data is None else _data_text(data))
                row += [""] * _span(cell.get(f"{_EXCEL}MergeAcross"), 0)
            rows.append(row)
        if any(map(any, rows)):
            yield sheet.get(f"{_EXCEL}Name", ""), rows


def _data_text(data: ElementTree.Element) -> str:
    text = "".join(data.itertext())
    if data.get(f"{_EXCEL}Type") == "Number" and re.fullmatch(r"-?\d+\.\d{10,}", text):
        return f"{float(text):.15g}"  # Excel writes 233.96 as 233.96000000000001
    return text.removesuffix("T00:00:00.000")


def _records(root: ElementTree.Element) -> Rows:
    """Plain XML: each element under the root is a row, and its attributes and children are the cells."""
    while len(root) == 1 and len(root[0]) and (len(root[0][0]) or root[0][0].attrib):
        root = root[0]
    records = []
    for element in root:
        cells = list(element.attrib.items())
        for child in element:
            tag = child.tag.rpartition("}")[2]
            cells.append((tag, child.text or ""))
            cells += [(f"{tag} {name}", text) for name, text in child.attrib.items() if "}" not in name]
        if any(len(child) for child in element) or len(dict(cells)) < len(cells):
            raise Refusal("This XML file is not a plain list of records. Export it as xlsx or CSV.")
        records.append({name.rpartition("}")[2]: text for name, text in cells})
    header = list(dict.fromkeys(name for record in records for name in record))
    return [header, *([record.get(name, "") for name in header] for record in records)]
