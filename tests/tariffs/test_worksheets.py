import pytest

from tariffs import factors
from tariffs.files import load_tariff
from tariffs.models import Factor, Purchase, Tariff, Worksheet
from tests.town import D, day, pdf_text


@pytest.mark.parametrize(
    ("tariff", "factor", "inputs", "result"),
    [
        ("boerne-gas", "gcrf", "182400 -3150 410000", "0.4372"),
        ("cps-gas", "unit_gas_cost", "0.41 2500000 2000000 0.395 0.380 0.372 0.376 25000 0", "0.42880"),
        ("st-francisville-gas", "rsf", "90000 100000 80000 5000 25780000", "0.0009697"),
        ("st-francisville-gas", "rsf", "90000 100000 120000 0 25780000", "0.0000000"),
        ("st-francisville-gas", "gas_loss", "1000 976", "0.0240"),
        ("st-francisville-gas", "wacog", "4000 100 350 25 25 10000", "0.4500"),
        ("richmond-gas", "pgc", "20000 480000 1000000 0.45", "0.5000"),
    ],
)
def test_results(tariff, factor, inputs, result):
    sheet = load_tariff(tariff).timeline[-1].worksheets[factor]
    assert f"{factors.work_out(sheet, dict(zip(sheet.inputs, map(D, inputs.split()), strict=True)))[1]:f}" == result


def test_the_gcrf_is_offered_from_the_books_and_waits_for_a_second_person(town, billed):
    gas = Tariff.objects.get(service="gas")
    Purchase.objects.create(tariff=gas, month="2026-09-01", volume=42, cost=D(26))
    Purchase.objects.create(tariff=gas, month="2026-10-01", volume=100, cost=D(44))
    manager = town.desk("billing_manager")
    form = manager.open("factors", query="month=2026-10").click("Work it out")
    assert "From the books: 6" in form
    assert "Give a reason for overriding" in form.submit(input_b="0", input_c="100")
    assert "divides by zero" in form.submit(input_c="0")
    sheet = form.submit(input_c="100")
    assert "0.5000" in sheet

    town.reads("2026-10-14", {"G1": 1080, "W1": 112000})
    town.bill("2026-10")
    assert town.why("2026-10")[0] == "held"
    assert "second person" in sheet.desk.post(sheet.address, {"action": "approve"})
    assert town.desk("clerk").post(sheet.address, {"action": "approve"}).status == 403
    town.desk("finance_director").open("inbox").click("Gas cost recovery factor worksheet").submit("Approve")
    town.bill("2026-10")
    assert town.why("2026-10")[0] == "posted"


def test_a_billed_factor_is_corrected_by_a_new_entry(town, billed):
    assert (
        "posted bills used another gcrf"
        in town.attempt("factors", "name,month,value\ngcrf,2026-09,0.6\n").problem_lines()[0]
    )
    form = town.desk("billing_manager").open("factor_new", "gcrf")
    assert "Give a reason" in form.submit(month="Sep 2026", value="0.60")
    assert form.submit(month="Sep 2026", value="0.60", reason="Mistyped").rows()[0][4:7] == [
        "$117.72",
        "$121.72",
        "$4.00",
    ]
    town.factors("2026-09", gcrf="0.50")
    assert [str(entry.value) for entry in Factor.objects.all()] == ["0.50", "0.60"]
    town.verify()


def test_the_rsf_lasts_until_the_next_one_or_the_fiscal_years_end(open_town):
    town = open_town("st-francisville")
    town.factors("2026-02", rsf="0.001", wacog="0.5")
    town.factors("2026-05", rsf="0.002")
    assert [factors.factors_for(day(f"2026-{month}-01")) for month in ("04", "06", "07")] == [
        {"rsf": D("0.001")},
        {"rsf": D("0.002")},
        {},
    ]


def test_richmonds_change_of_rate_prints_a_notice(richmond):
    inputs = {
        "input_balance": "20000",
        "input_forecast_cost": "480000",
        "input_forecast_sales": "1000000",
        "input_present_rate": "0.45",
    }
    richmond.desk("clerk").open("factors").click("Work it out").submit(**inputs)
    approved = richmond.desk("utilities_director").open("worksheet", Worksheet.objects.get().pk).submit("Approve")
    notice = pdf_text(approved.click("Notice to the").content)
    assert all(text in notice for text in ("Chief Administrative Officer", "0.5000", "50,000"))


def test_the_signer_sees_last_months_figure_and_a_typical_bill(town, billed):
    form = town.desk("clerk").open("factors", query="month=2026-10").click("Work it out")
    form.submit(input_a="45", input_b="0", input_c="100")
    signer, sheet = town.desk("finance_director"), Worksheet.objects.get()
    page = signer.open("worksheet", sheet.pk)
    assert page.rows()[:2] == [
        ["Last month, September 2026", "0.50", "$71.19"],
        ["This worksheet, October 2026", "0.4500", "$69.19"],
    ]
    assert "Change -0.0500 (-10.0%) -$2.00 (-2.8%)" in page
    assert "for 40 ccf on schedule RES-S: the only one posted" in page
    town.factors("2026-10", gcrf="0.40")
    assert "Already set for October 2026, and to be replaced 0.40" in signer.open("worksheet", sheet.pk)
