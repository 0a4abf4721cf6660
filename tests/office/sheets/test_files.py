"""Each way of saving the same three reads gives the same rows."""

import io
import zipfile
from datetime import date
from decimal import Decimal as D

import openpyxl
import pytest
import xlwt

from office.errors import Refusal
from office.sheets import cells, reader
from office.sheets.reader import Column, read_sheet
from office.sheets.writer import write_csv, write_xlsx

COLUMNS = [Column("meter", True), Column("date", True), Column("reading", True)]
CLEAN = "meter,date,reading\nPeña 1,2026-08-14,1234\nG2,2026-08-14,0\nG3,2026-08-14,\n"
TYPED = [
    ["Meter", "Date", "Reading"],
    *([meter, date(2026, 8, 14), reading] for meter, reading in (("Peña 1", 1234.0), ("G2", 0), ("G3", None))),
]
WANTED = [("Peña 1", date(2026, 8, 14), 1234), ("G2", date(2026, 8, 14), 0), ("G3", date(2026, 8, 14), None)]


def xlsx(rows, cover=False):
    book = openpyxl.Workbook()
    sheet = book.active
    if cover:
        sheet.append(["Exported by the vendor"])
        sheet = book.create_sheet("Reads")
    for row in rows:
        sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def xls(rows):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="M/D/YY")
    sheet = book.add_sheet("Reads")
    for down, row in enumerate(rows):
        for across, value in enumerate(row):
            sheet.write(down, across, value, *[dated] * isinstance(value, date))
    book.save(file := io.BytesIO())
    return file.getvalue()


def with_second_sheet(rows, state="visible"):
    book = openpyxl.load_workbook(io.BytesIO(xlsx(TYPED)))
    (sheet := book.create_sheet("Other", 0)).sheet_state = state
    book.active = 1
    for row in rows:
        sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


TOTALS = (
    ",,1234",
    "Totals,2,1234",
    "Route 1 Total,8/14/26,1234",
    "** Report total **,,1234",
    ",Sum,1234",
    "Total 2 customers,,1234",
)
FORMS = {
    "clean": CLEAN.encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "semicolons": CLEAN.replace(",", ";").encode(),
    "sep line": b"sep=;\n" + CLEAN.replace(",", ";").encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "title rows": f"Route 7, August\n\n{CLEAN}".encode(),
    "empty rows": CLEAN.replace("\nG2", "\n\n,,\nG2").encode(),
    "totals row": f"{CLEAN}Total,,1234\n".encode(),
    **{f"totals row, {label}": f"{CLEAN}{label}\n".encode() for label in TOTALS},
    "xlsx, an old copy hidden": with_second_sheet([TYPED[0], ["G9", date(2026, 7, 14), 1]], "hidden"),
    "xlsx, a blank form behind": with_second_sheet(TYPED[:1]),
    "header again": CLEAN.replace("\nG2", "\nmeter,date,reading\nG2").encode(),
    "other columns and spacing": (
        ' READING ,note, Date,  Meter\n"1,234",x, 8/14/26 ,Peña\u00a01 \n0,,8/14/26,G2\n,y,8/14/26,G3'
    ).encode(),
    "xlsx": xlsx(TYPED),
    "xlsx, second sheet, titled": xlsx([["August"], [], *TYPED, ["TOTAL", None, 1234]], cover=True),
    "xls": xls(TYPED),
}


def read(tmp_path, content):
    (path := tmp_path / "reads").write_bytes(content)
    return list(read_sheet(path, COLUMNS))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_the_same(tmp_path, form):
    rows = read(tmp_path, FORMS[form])
    assert [
        (row.text("meter"), row.need("date", cells.parse_date), row.optional("reading", cells.parse_quantity))
        for row in rows
    ] == WANTED


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"meter,date\nG1,2026-08-14\n", "no column for reading"),
        (b"meter,date,reading,Reading\nG1,2026-08-14,1,2\n", "two columns"),
        (b'meter,date,reading\n"G1,2026-08-14,1\nG2,2026-08-14,2\nG3,2026-08-14,3\n', "Line 2 opens a quotation mark"),
        (
            "meter,date,reading\nPeña,1/1/26,1\n".encode() + "Peña,1/1/26,1\n".encode("cp1252"),
            "two encodings at line 3",
        ),
        (b"%PDF-1.7\0\1\2", "is a PDF"),
        (b"\x7fELF\0\1\2 and so on", "not a text file"),
        (xlsx(TYPED)[:900], "cannot be opened"),
        (with_second_sheet(TYPED), "Several of the workbook's sheets"),
        (b"," * 600, "limit of 500 columns"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_trusted_is_refused(tmp_path, content, cause):
    with pytest.raises(Refusal, match=cause):
        read(tmp_path, content)


def test_an_unquoted_thousands_comma_is_not_cut_short(tmp_path):
    assert "4 cells under 3 headings" in read(tmp_path, b"meter,date,reading\nG1,2026-08-14,1,234\n")[0].fault


def test_a_row_that_only_resembles_a_total_is_kept(tmp_path):
    rows = read(tmp_path, b"meter,date,reading\nSUM-7,8/14/26,\nTotal Wine,8/14/26,\nG1,8/14/26,7\n,,5\n")
    assert [row.number for row in rows] == [2, 3, 4, 5]


@pytest.mark.parametrize("names", [["JOSÉ’S"], ["JOSÉ’S", "Peña"], ["Peña", "JOSÉ’S"]])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_a_capital_accent_before_an_apostrophe_is_read_in_either_encoding(tmp_path, names, encoding):
    text = "meter,date,reading\n" + "".join(f"{name},8/14/26,1\n" for name in names)
    assert [row.text("meter") for row in read(tmp_path, text.encode(encoding))] == names


def test_a_letter_that_only_utf8_has_is_kept(tmp_path):
    assert read(tmp_path, "meter,date,reading\nWei Lǔ,8/14/26,1\n".encode())[0].text("meter") == "Wei Lǔ"


def test_row_numbers_are_the_spreadsheets(tmp_path):
    assert [row.number for row in read(tmp_path, xlsx([[], ["August"], [], *TYPED]))] == [5, 6, 7]


def test_limits_are_refusals(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "meter", "x"
    book.save(file := io.BytesIO())
    with pytest.raises(Refusal, match="cells"):
        read(tmp_path, file.getvalue())
    monkeypatch.setattr("office.sheets.sheet.MOST_ROWS", 3)
    with pytest.raises(Refusal, match="limit of 3 rows"):
        read(tmp_path, CLEAN.encode())
    monkeypatch.setattr(reader, "MOST_BYTES", 10)
    with pytest.raises(Refusal, match="larger than the limit"):
        read(tmp_path, CLEAN.encode())


def test_a_far_corner_that_only_the_workbook_library_sees_is_a_refusal(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "meter", "x"
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as plain, zipfile.ZipFile(file := io.BytesIO(), "w") as reordered:
        for name in plain.namelist():
            reordered.writestr(name, plain.read(name).replace(b"<c r=", b'<c s="0" r='))
    with pytest.raises(Refusal, match="cannot be opened"):
        read(tmp_path, file.getvalue())


def test_exported_text_stays_text():
    row = ["=1+1", "+Plus", "-x", "@a", "0000007", D("-12.50")]
    write_csv(text := io.StringIO(), list("abcdef"), [row])
    assert text.getvalue().splitlines()[1] == "'=1+1,'+Plus,'-x,'@a,0000007,-12.50"
    write_xlsx(file := io.BytesIO(), [("Sheet", list("abcdef"), [row])])
    saved = openpyxl.load_workbook(file).active[2]
    assert [cell.value for cell in saved] == [*row[:5], -12.5]
    assert [cell.data_type for cell in saved] == [*"sssss", "n"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("Peña", "Иванов").encode("cp1251"), "neither UTF-8 nor Windows-1252"),
        (CLEAN.replace("Peña", "たなか").encode("cp932"), "neither UTF-8 nor Windows-1252"),
        (b"\xa7\n" + CLEAN.encode(), "mixes two encodings"),
    ],
)
def test_text_is_not_garbled_silently(tmp_path, content, cause):
    (tmp_path / "reads.csv").write_bytes(content)
    with pytest.raises(Refusal, match=cause):
        read_sheet(tmp_path / "reads.csv", COLUMNS)


def test_european_habits_are_not_misread(tmp_path):
    (tmp_path / "reads.csv").write_text("meter;date;reading\nG1;01.03.2026;4.586\n")
    [row] = read_sheet(tmp_path / "reads.csv", COLUMNS)
    with pytest.raises(reader.BadCell, match="could be thousands"):
        row.need("reading", cells.parse_quantity)
    with pytest.raises(reader.BadCell, match="day or the month first"):
        row.need("date", cells.parse_date)


@pytest.mark.parametrize("parse", [cells.parse_date, cells.parse_month])
def test_an_enormous_day_is_not_a_date(parse):
    with pytest.raises(ValueError, match="is not a"):
        parse(f"8/{'9' * 40}/26")
