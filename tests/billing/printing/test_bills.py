import io
import subprocess

import pikepdf
import pytest
from lxml import etree

from billing.printing.bills import bills_pdf
from billing.printing.scanline import check_digit, read_scan_line
from meterbook.demo.logo import logo_png
from office.paper.rendering import render_pdf
from tests.desk import upload, url
from tests.town import GAS, WATER, D, account_row, pdf_text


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
    content = bills_pdf([2])
    text = " ".join(pdf_text(content).split())
    for wanted in (
        *(
            "City of Boerne Utilities",
            "PO Box 1",
            "Water <wisely>",
            "Account number 0000001",
            "Gas · RES-S",
            "Sep 14 to Oct 14, 2026",
        ),
        *(
            "read 1040 on Sep 14 and 1080 (ESTIMATED) on Oct 14 = 40 ccf",
            "Volume charge 40 ccf $0.6654 $26.62 §4(g)",
            "13 months",
        ),
        *("Previous balance $117.72", "Payments received -$100.00", "including tax $117.72", "Amount due $135.44"),
        *("Due date Nov 5, 2026", "after the due date $147.21", "If you think this bill is wrong", "Detach"),
    ):
        assert wanted in text
    assert read_scan_line(text.split()[-1]) == (2, D("135.44"))
    with pikepdf.open(io.BytesIO(content)) as document:
        assert [list(page.mediabox) for page in document.pages] == [[0, 0, 612, 792]]
    assert b" image " in subprocess.run(["pdfimages", "-list", "-"], input=content, capture_output=True).stdout


@pytest.mark.parametrize(
    "name",
    ["Smith & Sons <Feed>", "Ola Nguyễn", 'The "Hill" (Diner) \\ {{ x }}', "Ñandú ☃ Ltd", "Longname " * 10 + "End"],
)
def test_a_name_prints_as_typed_inside_the_window(town, name):
    town.house(name=name, mailing_address="c/o Somebody; Suite 12; PO Box 99; Sampleton, TX 00000")
    town.month("2026-09", {"G1": 1040, "W1": 106000})
    words = etree.HTML(
        subprocess.run(["pdftotext", "-bbox", "-", "-"], input=bills_pdf([1]), capture_output=True).stdout.decode()
    ).iter("word")
    inch = 72
    inside = [
        word.text
        for word in words
        if 0.875 * inch <= float(word.get("xmin"))
        and float(word.get("xmax")) <= 4.375 * inch
        and 2.15 * inch <= float(word.get("ymin"))
        and float(word.get("ymax")) <= 3.17 * inch
    ]
    assert " ".join(inside) == f"{name} c/o Somebody Suite 12 PO Box 99 Sampleton, TX 00000"


@pytest.mark.parametrize(("meters", "pages"), [(3, 1), (12, 4)])
def test_three_meters_fit_one_page_and_more_run_on(town, meters, pages):
    town.load("taxes", "name,service,class,rate,effective\nSales tax,,,2%,2026-01-01\n")
    rows = [account_row(1, meter="G1", **GAS), *(account_row(1, meter=f"W{n}", **WATER) for n in range(1, meters))]
    town.load("accounts", [row | {"in_city": "no", "start_date": "2026-07-15"} for row in rows])
    town.month("2026-08", {"G1": 1040} | {f"W{n}": 300000 for n in range(1, meters)})
    text = pdf_text(bills_pdf([1]))
    assert text.count("\f") == pages
    assert text.count("Water, over 100,000 gal") == meters - 1


def test_a_run_prints_in_mailing_order_and_a_selection_alone(town):
    for number, zip_code in enumerate(("78006", "10001", "78006-1234"), 1):
        town.house(number, water=None, city_line=f"Sampleton, TX {zip_code}", route=str(9 - number))
    town.month("2026-09", {f"G{number}": 1040 for number in (1, 2, 3)})
    town.run("print", "--month", "2026-09", "--out", out := town.folder / "bills.pdf")
    assert [page.split("Pat Example ")[1][0] for page in pdf_text(out.read_bytes()).split("\f")[:-1]] == ["2", "3", "1"]
    with pikepdf.open(out, attempt_recovery=False) as document:
        assert document.check_pdf_syntax() == []
    job = town.desk("cashier").post(
        url("billing_bill_changelist"), {"action": "print_selected", "_selected_action": [1, 3]}
    )
    assert pdf_text(job.click("Download the PDF").content).count("\f") == 2


def test_rendering_fetches_nothing(tmp_path):
    (secret := tmp_path / "secret.css").write_text("p::after { content: 'leaked' }")
    assert (
        pdf_text(render_pdf(f'<link rel=stylesheet href="{secret.as_uri()}"><p>kept</p>', "document.css")).split()[0]
        == "kept"
    )


def test_a_misread_stub_is_caught():
    assert check_digit("7992739871") == 3
    with pytest.raises(ValueError, match="check digit"):
        read_scan_line("0" * 20 + "1" + "0" * 11)
