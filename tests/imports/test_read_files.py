"""Files of reads that were once misread or refused."""

import io
from datetime import date

import pytest
import xlwt

from customers.models import Read
from office.errors import Refusal
from office.models import Layout
from office.sheets.shapes import Answers
from tests.imports.conftest import AUGUST_14, command, reads, uploaded, workbook, zipped
from tests.town import WATER as HOUSE_WATER

WATER = [("W0000011", AUGUST_14, 43832), ("W0000021", AUGUST_14, 397686)]
PLAIN = "meter,date,reading\nW0000011,2026-08-14,43832\nW0000021,2026-08-14,397686\n"
HTML = """<html><body><h1>Reads</h1><table><tr><th rowspan=2>Meter</th><th colspan=2>Current</th></tr>
<tr><th>Date<th>Reading<tr><td>W0000011<td>8/14/2026<td><b>43,832</b>
<tr><td>W0000021&nbsp;</td><td>8/14/2026</td><td>397686</td></tr></table></body></html>"""
EXCEL_XML = """<?xml version="1.0"?><Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet"
xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet"><Worksheet ss:Name="Reads"><Table>{}</Table></Worksheet>
</Workbook>""".format(
    "".join(
        f'<Row><Cell><Data>{meter}</Data></Cell><Cell ss:Index="3"><Data>{day}</Data></Cell>'
        f"<Cell><Data>{reading}</Data></Cell></Row>"
        for meter, day, reading in [("Meter", "Date", "Reading"), *((m, f"{d}T00:00:00.000", r) for m, d, r in WATER)]
    )
)
RECORDS_XML = "<reads>{}</reads>".format(
    "".join(f'<read meter="{m}"><date>{d}</date><reading>{r}</reading></read>' for m, d, r in WATER)
)
BEACON = """Account_ID,Meter_ID,Register_Number,Read_Method,Read,Read_Unit,Billing_Read,Billing_Read_Unit,Read_Time
7,W0000011,,Network,4383261.5,GAL,43832,100 GAL,2026-08-14 23:59
14,W0000021,,Network,3976868.1,GAL,397686,10 GAL,2026-08-14 23:59
"""


def neptune(*meters):
    lines = ["COMHD000120260814SAMPLETON", "RTEHD"]
    for meter, day, reading in meters:
        lines += ["PRMDT1 SAMPLE ST", f"{'MTRDT000010':37}{meter}"]
        lines += [f"ORDST{day:%Y%m%d}"] if day else []
        lines.append(f"{'RDGDTWATR':49}{'06':39}{reading}")
    return "\n".join(lines)


def cmep(meter, *readings, unit="GALREG", constant="1.0"):
    head = f"MEPMD01,19970819,SENSUS,SCUST,RECV,RCUST,202608150000,{meter},OK,W,{unit},{constant},00000100"
    return f"{head},{len(readings)},{','.join(readings)}\n"


FORMS = {
    "a web page": HTML,
    "Excel's XML": EXCEL_XML,
    "plain XML": RECORDS_XML,
    "a zip": zipped(**{"reads.csv": PLAIN, "__MACOSX/._reads.csv": "x"}),
    "a zipped workbook": zipped(reads=workbook(Reads=[["meter", "date", "reading"], *WATER])),
    "a merged header": workbook(("A1:A2", "B1:C1"), Reads=[["Meter", "Current"], [None, "Date", "Reading"], *WATER]),
    "both reads under one header": "Meter,Previous,,Current,\n,Date,Reading,Date,Reading\n"
    "W0000011,7/15/26,43562,8/14/26,43832\nW0000021,7/15/26,397375,8/14/26,397686\n",
    "BEACON": BEACON,
    "Neptune": neptune(*WATER),
    "CMEP": cmep("W0000011", "202608140100,R0,43831", ",R0,43832", ",N32,0")
    + cmep("W0000011", "202608140100,R0,1", unit="GAL")
    + cmep("W0000021", "202608140100,R0,397686"),
    "hourly, in any order": "Meter_ID,Read_Time,Read\nW0000011,2026-08-14 11:59 PM,43832\n"
    "W0000011,2026-08-14 12:59 AM,43831\nW0000021,2026-08-14 01:59,397686\nW0000021,2026-08-14 02:59,\n",
    "hourly, with the time apart": "Meter,Read Date,Read Time,Read\nW0000011,8/14/26,900,43831\n"
    "W0000011,8/14/26,1400,43832\nW0000021,8/14/26,14:00,397686\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_reads_with_no_mapping(houses, form):
    houses.load("reads", FORMS[form])
    assert reads() == WATER
    assert Read.objects.count() == 2


def test_the_last_read_of_a_day_is_found_however_far_down_it_is(houses, monkeypatch):
    monkeypatch.setattr("office.importing.CHUNK_ROWS", 2)
    hours = "".join(f"W0000011,2026-08-14 {hour}:00,{43809 + hour}\n" for hour in range(24))
    assert houses.load("reads", f"meter,date,reading\n{hours}").counts == {"earlier in their day": 23, "added": 1}
    assert reads() == WATER[:1]


def test_a_meter_with_no_date_takes_no_other_meters(houses):
    report = houses.attempt("reads", neptune(WATER[0], ("W0000021", None, 397686)))
    assert report.problem_lines() == ["Row 9, column date: this cell is empty."]


def test_what_cmep_says_of_a_read_is_heard(houses):
    assert houses.attempt("reads", cmep("W0000011", "202608140100,R0,438", constant="100")).questions
    with pytest.raises(Refusal, match="cut short"):
        houses.attempt("reads", cmep("W0000011", "202608140100,R0,1", "202608140200,R0,2")[:-20])
    houses.load("reads", cmep("W0000011", "202608140100,E0,43832"))
    assert Read.objects.get().estimated


@pytest.mark.parametrize(
    ("columns", "cells", "problem"),
    [
        ("Read_Unit,Estimated_Flag", "CF,1", "column unit: this read is in CF, but meter W0000011 counts gal × 100"),
        ("UOM", "kgal", "column unit: this read is in kgal"),
        ("Meter Multiplier", "10", "column multiplier: the file says 10, but meter W0000011 has 100 on record"),
    ],
)
def test_a_read_on_another_scale_is_refused(houses, columns, cells, problem):
    report = houses.attempt("reads", f"Meter_ID,Read Date,Read,{columns}\nW0000011,2026-08-14,43832,{cells}\n")
    assert problem in report.problem_lines()[0]


@pytest.mark.parametrize(
    ("heading", "yes", "no"), [("Estimated", "E", "A"), ("Estimated_Flag", "1", "0"), ("Read Type", "Est", "AMR")]
)
def test_estimates_are_marked(houses, heading, yes, no):
    houses.load("reads", f"Meter,Read Date,Reading,{heading}\nG0000010,8/14/26,4624,{yes}\nW0000011,8/14/26,43832,{no}")
    assert [read.estimated for read in Read.objects.all()] == [True, False]


def old_workbook_with_an_error():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Reads")
    for down, row in enumerate([["meter", "date", "reading"], ["W0000011", "8/14/26"]]):
        for across, value in enumerate(row):
            sheet.write(down, across, value)
    sheet.row(1).set_cell_error(2, "#N/A!")
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    ("file", "error"),
    [
        *(
            (workbook(Reads=[["meter", "date", "reading"], ["W0000011", AUGUST_14, cell]]), error)
            for cell, error in (("#N/A", "#N/A"), ("#REF!", "#REF!"), ("=1+1", "#NOT CALCULATED"))
        ),
        (old_workbook_with_an_error(), "#N/A"),
    ],
    ids=["N/A", "REF", "formula", "xls"],
)
def test_an_error_cell_is_no_unread_meter(houses, file, error):
    assert (
        f"Row 2, column reading: the spreadsheet has the error {error}"
        in houses.attempt("reads", file).problem_lines()[0]
    )


@pytest.mark.parametrize(
    ("heading", "stamp"),
    [("date", "2026-09-01T02:00:00Z"), ("Timestamp (UTC)", "2026-09-01 02:00"), ("date", "9/1/2026 12:30 AM EDT")],
)
def test_a_stamp_goes_by_the_offices_day(houses, heading, stamp):
    report = houses.load("reads", f"meter,{heading},reading\nW0000011,{stamp},43832\n")
    assert reads() == [("W0000011", date(2026, 8, 31), 43832)]
    assert "another time zone" in report.notes[0]


def test_a_meter_number_may_have_extra_zeros(town):
    town.house(gas=None, water=HOUSE_WATER | {"meter": "5512345"})
    town.load("reads", "meter,date,reading\n0005512345,20260914,0000169000\n")
    assert reads() == [("5512345", date(2026, 9, 14), 169000)]


def test_dates_as_machines_write_them(houses):
    file = """meter,date,reading
G0000010,8/14/2026 9:15 AM CDT,4624
W0000011,14AUG2026,43832
G0000020,08142026,3016
W0000021,081426,397686
G0000030,8/14/2026 12:00:00 AM,2796
W0000031,14-AUG-26 09.15.00.000000 AM,205726
"""
    assert houses.attempt("reads", file).problem_lines() == [
        "Row 5, column date: “081426” is not a date unless its form is given, such as MMDDYY."
    ]
    command(houses, "reads", file, "--date-form", "mmddyy")
    assert [day for _, day, _ in reads()] == [AUGUST_14] * 6


def test_a_date_form_holds_for_every_row(houses):
    file = "meter,date,reading\nG0000010,03/09/2026,4624\nG0000020,8/14/2026,3016\n"
    report = houses.load("reads", file, answers=Answers(date_form="DD/MM/YYYY"), skip_bad=True)
    assert "is not a date of the form DD/MM/YYYY" in report.problem_lines()[0]
    assert reads() == [("G0000010", date(2026, 9, 3), 4624)]


@pytest.mark.parametrize(
    ("file", "mapping"),
    [
        (
            "   001000007 0043832081426W0000011  \n   001000014 0397686081426W0000021  \n",
            {"meter": "27-36", "date": "21-26", "reading": "14-20", "date_form": "MMDDYY"},
        ),
        (
            f"{'0000007':12}{'W0000011':30}M43832    0814\n{'0000014':12}{'W0000021':30}M397686   0814\n",
            {"meter": "13-27", "date": "53-56", "reading": "44-52", "date_form": "MMDD"},
        ),
    ],
    ids=["Radix", "Sensus"],
)
def test_a_layout_names_its_date_form(houses, file, mapping):
    preview = uploaded(houses, "reads", file).click("Say which").submit(layout_name="Handheld", **mapping)
    assert ["1", "W0000011", "0000007", "Aug 14, 2026", "43,832", "43,562", "27,000 gal", "added"] in preview.rows()
    assert any(row[0].startswith("characters") and row[2] == "Ignored" for row in preview.rows())
    preview.submit("Import")
    assert reads() == WATER


def test_a_fixed_date_holds_for_one_file_and_is_asked_for_the_next(houses):
    fixed = {"fixed_values.column": "date", "fixed_values.value": "8/14/2026"}
    mapping = uploaded(houses, "reads", "MIU,Index\nW0000011,43832\n").click("Say which")
    assert "Say where this is" in mapping.submit(layout_name="Acme", meter="MIU", reading="Index")
    mapping.submit(layout_name="Acme", meter="MIU", reading="Index", **fixed).submit("Import")
    with pytest.raises(Refusal, match="--fixed date="):
        command(houses, "reads", "MIU,Index\nW0000011,43900\n")
    uploaded(houses, "reads", "MIU,Index\nW0000011,43900\n").submit(answer_1="9/14/26").submit("Import")
    assert reads() == [WATER[0], ("W0000011", date(2026, 9, 14), 43900)]


def test_every_row_and_column_is_accounted_for(houses):
    file = "Route 7\nmeter,date,reading,Reader,Spare\nW0000011,8/14/26,43832,Al\n\n,,,see note\nG0000010,8/14/26,\n"
    report = houses.load("reads", file)
    assert report.counts == {"added": 1, "empty": 1}
    assert report.other_rows == [
        ("above the data", 1, "1"),
        ("the header", 1, "2"),
        ("empty", 1, "4"),
        ("with nothing in the columns that are used", 1, "5"),
    ]
    assert report.columns[2:] == [
        ("reading", "used as reading", "43832"),
        ("Reader", "ignored", "Al"),
        ("Spare", "ignored: it is empty", ""),
    ]


def with_a_password():
    content = bytearray(zipped(reads=PLAIN))
    content[content.index(b"PK\x01\x02") + 8] |= 1
    return bytes(content)


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        (zipped(a=PLAIN, b=PLAIN), "zip of 2 files"),
        (with_a_password(), "This zip has a password"),
        (b"\xd0\xcf\x11\xe0" + bytes(600) + "EncryptedPackage".encode("utf-16-le"), "workbook has a password"),
        (zipped(**{"[Content_Types].xml": "", "word/document.xml": ""}), "Word document"),
        ("<html><body><p>Sign in</p></body></html>", "web page with no table"),
        (HTML[:200], "cut short"),
        (EXCEL_XML[:400], "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_refusal_names_its_true_cause(town, file, cause):
    with pytest.raises(Refusal, match=cause):
        town.attempt("reads", file)


def test_a_layout_with_a_slip_in_it_is_mended_from_the_preview(houses):
    mapping = uploaded(houses, "reads", "W0000011 20260814 43832\n").click("Say which")
    wrong = mapping.submit(layout_name="Acme", meter="1-7", date="10-17", reading="19-23")
    assert "no meter “W000001”" in wrong
    wrong.click("Say which").submit(meter="1-8").submit("Import")
    assert (reads(), Layout.objects.count()) == (WATER[:1], 1)


def test_the_preview_counts_reads_that_are_out_of_line(houses):
    houses.reads("2026-08-14", {"G0000010": 4616, "G0000020": 2989, "G0000030": 2808})
    file = "meter,date,reading\nG0000010,9/13/26,4646\nG0000020,9/13/26,3989\nG0000030,9/13/26,2800\n"
    assert houses.attempt("reads", file, preview=True).figures[1:] == [
        ("Below the read before", "1 read: G0000030"),
        ("Far above the usual use", "1 read: G0000020"),
    ]
