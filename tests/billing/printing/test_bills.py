import io
import re
import subprocess

import pikepdf
import pytest

from billing.models import Notice
from billing.printing.bills import bill_pdf
from billing.printing.letters import notices_pdf
from billing.receivables import collecting
from billing.receivables.scanline import check_digit, read_scan_line
from meterbook.demo.logo import logo_png
from office.paper.rendering import render_pdf
from tests.desk import upload
from tests.paper import in_the_window, printed, text_of, words_of
from tests.tariffs.files.test_owrs import INVENTED
from tests.town import GAS, WATER, D, account_row, day, pdf_text


def test_a_bill_says_all_that_it_must(town):
    settings = town.desk("billing_manager").open("office_utility_changelist")
    settings.submit(
        address="PO Box 1\r\nSampleton, TX 00000",
        bill_message="Water <wisely>",
        new_logo=upload("logo.png", logo_png()),
    )
    town.house()
    town.month("2026-09", {"G1": 1040, "W1": 106000})
    town.pay("2026-10-01", "100")
    town.load("reads", "meter,date,reading,estimated\nG1,2026-10-14,1080,yes\nW1,2026-10-14,112000,\n")
    town.month("2026-10", {})
    town.set(name="Renamed since")
    content = bill_pdf(2)
    text = " ".join(pdf_text(content).split())
    for wanted in (
        *(
            "City of Boerne Utilities",
            "PO Box 1",
            "Water <wisely>",
            "Account number 0000001",
            "Gas · Residential gas, small",
            "Sep 14 to Oct 14, 2026",
        ),
        *(
            "read 1040 on Sep 14 and 1080 (ESTIMATED) on Oct 14 = 40 ccf",
            "Volume charge 40 ccf $0.6654 $26.62 §4(g)",
            "13 months",
        ),
        *("Previous balance $117.72", "Payments received -$100.00", "including tax $117.72", "Amount due $147.21"),
        *("Other charges and credits $11.77", "past due since Oct 6 $29.49"),
        *("Due date Nov 5, 2026", "after the due date $158.98", "If you think this bill is wrong", "Detach"),
    ):
        assert wanted in text
    assert read_scan_line(text.split()[-1]) == (2, D("147.21"))
    with pikepdf.open(io.BytesIO(content)) as document:
        assert [list(page.mediabox) for page in document.pages] == [[0, 0, 612, 792]]
    assert b" image " in subprocess.run(["pdfimages", "-list", "-"], input=content, capture_output=True).stdout


SUITE = "c/o Somebody; Suite 12; PO Box 99; Sampleton, TX 00000"


@pytest.mark.parametrize(
    ("name", "mailing_address"),
    [
        ("Smith & Sons <Feed>", SUITE),
        ("Ola Nguyễn", SUITE),
        ('The "Hill" (Diner) \\ {{ x }}', SUITE),
        ("Ñandú ☃ Ltd", SUITE),
        ("Longname " * 10 + "End", SUITE),
        ("WWW MMM " * 12 + "END", "WM " * 25 + "9; " + "MW " * 25 + "8; Sampleton, TX 00000"),
        ("王小明 김민준", "PO Box 99; Sampleton, TX 00000"),
    ],
)
def test_a_name_prints_as_typed_inside_the_window_of_a_bill_and_of_a_letter(town, name, mailing_address):
    town.house(name=name, mailing_address=mailing_address)
    town.month("2026-09", {"G1": 1040, "W1": 106000})
    collecting.issue_notices(day("2026-10-20"), None)
    for pdf in (printed(town), notices_pdf(Notice.objects.all())):
        assert in_the_window(pdf) == f"{name} {mailing_address.replace(';', '')}"


def test_a_bill_with_nowhere_to_pay_is_warned_of_and_mended_by_a_reprint(town, billed):
    assert "do not say where to send payments" in town.run(
        "print", "--month", "2026-09", "--out", town.folder / "a.pdf"
    )
    town.set(address="PO Box 1")
    assert text_of(printed(town)).count("PO Box 1") == 2


def test_a_character_that_no_font_has_is_named(town):
    town.set(address="PO Box 1")
    for number, name in enumerate(("王小明", "김민준", "やまだ", "สมชาย", "अमित", "Pat \U0010fffd"), 1):
        town.house(number, water=None, name=name)
    town.month("2026-09", {f"G{number}": 1040 for number in range(1, 7)})
    said = town.run("print", "--month", "2026-09", "--out", town.folder / "bills.pdf").splitlines()
    assert said[1:] == ["Account 0000006: No installed font has “\U0010fffd” (U+10FFFD), so it prints as a box."]


@pytest.mark.parametrize("layout", ["letter", "postcard"])
def test_the_scan_line_has_ten_characters_an_inch(town, billed, layout):
    (line,) = (word for word in words_of(printed(town, "--layout", layout)) if len(word.text) == 32)
    inches = max(line.right - line.left, line.bottom - line.top) / 72
    assert 32 / inches == pytest.approx(10, abs=0.02)


def test_a_cancelled_bill_asks_for_nothing(town, billed):
    town.desk("billing_manager").open("bill_cancel", 1).submit(reason="Wrong house")
    text = text_of(bill_pdf(1))
    assert "CANCELLED: do not pay" in text
    assert "Due date" not in text


def test_no_code_of_a_converted_tariff_reaches_the_customer(open_town):
    town = open_town(None)
    town.run("import", "tariff", town.file(INVENTED.replace("TIERED:", "RESIDENTIAL_MULTI:"), "sampleton.owrs"))
    town.house(gas=None, water=WATER | {"schedule": "RESIDENTIAL_MULTI", "city_limits": "inside"})
    town.reads("2026-09-14", {"W1": 120000})
    town.bill("2026-09")
    assert "Water · Residential multi" in text_of(printed(town))
    for layout in ("letter", "postcard"):
        text = text_of(printed(town, "--layout", layout))
        assert "Commodity charge" in text
        assert re.findall(r"OWRS|[A-Za-z]_[A-Za-z]", text) == []


def test_a_tariff_prints_its_working_figures(open_town):
    town = open_town("cps-energy")
    town.house(gas=GAS | {"schedule": "B", "pressure": "2 lb"}, water=None, **{"class": "commercial"})
    town.month("2026-09", {"G1": 2000}, unit_gas_cost="0.22", regulatory_asset="0")
    assert "billed as 1,119.4539 ccf" in text_of(bill_pdf(1))
    assert "Pressure factor: 1.1195" in text_of(bill_pdf(1))


@pytest.mark.parametrize(("meters", "pages"), [(3, 1), (12, 3)])
def test_three_meters_fit_one_page_and_more_run_on(town, meters, pages):
    town.load("taxes", "name,service,class,rate,effective\nSales tax,,,2%,2026-01-01\n")
    rows = [account_row(1, meter="G1", **GAS), *(account_row(1, meter=f"W{n}", **WATER) for n in range(1, meters))]
    town.load("accounts", [row | {"in_city": "no", "start_date": "2026-07-15"} for row in rows])
    town.month("2026-08", {"G1": 1040} | {f"W{n}": 300000 for n in range(1, meters)})
    text = pdf_text(printed(town, month="2026-08"))
    assert text.count("\f") == pages
    assert text.count("Water, over 100,000 gal") == meters - 1


def test_rendering_fetches_nothing(tmp_path):
    (secret := tmp_path / "secret.css").write_text("p::after { content: 'leaked' }")
    assert (
        pdf_text(render_pdf(f'<link rel=stylesheet href="{secret.as_uri()}"><p>kept</p>', []).pdf).split()[0] == "kept"
    )


def test_a_misread_stub_is_caught():
    assert check_digit("7992739871") == 3
    with pytest.raises(ValueError, match="check digit"):
        read_scan_line("0" * 20 + "1" + "0" * 11)
