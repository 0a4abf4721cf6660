"""Any accepted file as tables of text: delimited text, a workbook, or a web page or XML that poses as one."""

import csv
import io
import zipfile
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from office.errors import Refusal
from office.sheets import markup, workbooks
from office.sheets.text import MEBIBYTE, ZIP_MARK, encoding_of

MOST_BYTES = 300 * MEBIBYTE
Cells = list[str]
_DELIMITERS = ",\t;|"


class Table(NamedTuple):
    rows: Iterator[Cells]
    encoding: str = ""  # of delimited text
    delimiter: str = ""
    name: str = ""  # of a sheet
    is_hidden: bool = False


def tables_in(content: bytes) -> Iterator[Table]:
    """Each sheet that has anything on it; or for text, each way to split it, the likeliest first."""
    content = unzipped(content)
    if workbooks.is_workbook(content):
        for sheet in workbooks.sheets(content):
            yield Table(sheet.rows, name=sheet.name, is_hidden=sheet.is_hidden)
        return
    encoding = encoding_of(content)
    head = content[:20_000].decode(encoding, "ignore")
    if markup.is_markup(head):
        for name, rows in markup.tables(content.decode(encoding)):
            yield Table(iter(rows), name=name)
        return
    for delimiter in sorted(_DELIMITERS, key=head.count, reverse=True):
        if delimiter in head or delimiter == ",":
            yield Table(_delimited(content, encoding, delimiter), encoding, delimiter)


def text_lines(content: bytes) -> Iterator[str]:
    """Nothing for a workbook."""
    content = unzipped(content)
    if workbooks.is_workbook(content):
        return iter(())
    return (line.rstrip("\r\n") for line in _lines(content, encoding_of(content)))


def unzipped(content: bytes) -> bytes:
    """The one file in a zip. Anything else is returned as it is, and so is a workbook, which is itself a zip."""
    if not content.startswith(ZIP_MARK):
        return content
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if workbooks.is_package(archive):
                return content
            member = _only_member(archive)
            with archive.open(member) as packed:
                content = packed.read(MOST_BYTES + 1)
    except Refusal:
        raise
    except Exception as error:  # each way of packing has errors of its own
        raise Refusal(
            f"The workbook or zip cannot be opened ({error}). It may have been cut short; get or save it again."
        ) from None
    if len(content) > MOST_BYTES:
        raise Refusal(f"The zip unpacks to more than the limit of {MOST_BYTES // MEBIBYTE} MiB.")
    return content


def _only_member(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    def is_litter(member: zipfile.ZipInfo) -> bool:
        return member.is_dir() or member.filename.startswith("__MACOSX/") or member.filename.endswith(".DS_Store")

    members = [member for member in archive.infolist() if not is_litter(member)]
    if len(members) != 1:
        names = ", ".join(member.filename for member in members[:5]) or "none"
        raise Refusal(f"This is a zip of {len(members)} files ({names}). Unpack it, and load one file at a time.")
    if members[0].flag_bits & 1:
        raise Refusal(f"This zip has a password. Unpack {members[0].filename} with it, and load that.")
    return members[0]


def _lines(content: bytes, encoding: str) -> Iterable[str]:
    return io.TextIOWrapper(io.BytesIO(content), encoding, newline="")


def _delimited(content: bytes, encoding: str, delimiter: str) -> Iterator[Cells]:
    reader = csv.reader(_lines(content, encoding), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    ended = 0
    try:
        for row in reader:
            # A quote that is never closed would silently swallow the rows below it.
            if reader.line_num > ended + 1 and any(_swallows_rows(cell, delimiter, len(row)) for cell in row):
                raise Refusal(f"Line {ended + 1} opens a quotation mark that it never closes.")
            ended = reader.line_num
            yield row
    except csv.Error as error:
        raise Refusal(f"Line {ended + 1} cannot be read ({error}). Look for a quotation mark left open.") from None


def _swallows_rows(cell: str, delimiter: str, width: int) -> bool:
    lines = cell.splitlines()
    return len(lines) > 8 or any(line.count(delimiter) >= max(2, width - 1) for line in lines[1:])
