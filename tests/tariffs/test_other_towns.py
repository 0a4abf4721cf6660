"""Other towns' rules, from the tariff file to the posted and printed bill."""

import pytest

from billing.models import Posting
from billing.printing.bills import bill_pdf
from billing.rating.stored import Stored
from billing.receivables import ledger
from billing.reports.taxes import taxes
from tariffs.models import Tax
from tariffs.store import Catalog
from tests.tariffs.examples import TAXES, bill_on, example, open_account
from tests.town import D, day, lines_of, pdf_text


@pytest.fixture
def town(open_town):
    return open_town(None)


def printed(bill):
    return " ".join(pdf_text(bill_pdf(bill.pk)).split())


def electric_town(town, tariff=None):
    town.tariff(tariff or example("taxed"))
    town.load("taxes", TAXES)
    town.factors("2026-09", fuel_cost="0.078")


def test_a_tax_leaves_out_fuel_and_falls_on_another_tax(town):
    electric_town(town)
    open_account(town, "electric", "RES", "kwh")
    open_account(town, "electric", "RES", "kwh", number=2, tax_exempt="yes")
    town.reads("2026-09-14", {"M2": 903})
    bill = bill_on(town, "2026-09-14", 903)

    assert bill.charges == D("133.74")
    assert lines_of(bill)[-2:] == [("Gross receipts tax", "3.20"), ("City utility tax", "5.76")]
    assert town.balance(2) == D("124.78")
    assert town.table("tax", "--month", "2026-09")[-1]["Tax billed"] == "8.96"
    assert Posting.objects.get(book=ledger.tax_book("City utility tax")).amount == D("-5.76")
    assert ["City utility tax", "10%", D("57.55")] in taxes(day("2026-09-01"), day("2026-09-01"))[-1].rows
    text = printed(bill)
    assert "= 903 kWh" in text
    assert "Energy, first 250 kWh 250 kWh" in text
    assert "kwh" not in text
    town.verify()


def test_no_tax_falls_on_a_charge_that_is_not_taxable(town):
    electric_town(town, example("taxed").replace("price: fuel_cost", "price: fuel_cost, taxable: false"))
    open_account(town, "electric", "RES", "kwh")
    bill = bill_on(town, "2026-09-14", 903)
    assert lines_of(bill)[-2:] == [("Gross receipts tax", "1.39"), ("City utility tax", "5.57")]
    town.verify()


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        (",fuel,", ",fule,", "column leaves_out: no tariff that this tax applies to has a charge “fule”; did you mean"),
        ("fuel,Gross receipts", "fuel,Gross reciepts", "there is no tax “Gross reciepts tax” on this service; did you"),
        ("01,,\n", "01,,city utility tax\n", "taxes cannot go round in a circle"),
        ("fuel,Gross receipts tax", "fuel,City utility tax", "City utility tax falls on City utility tax"),
    ],
)
def test_a_file_of_taxes_with_an_unknown_name_or_a_circle_is_refused(town, old, new, fault):
    town.tariff(example("taxed"))
    assert fault in town.attempt("taxes", TAXES.replace(old, new)).problem_lines()[0]
    assert not Tax.objects.exists()


def test_changing_what_a_tax_falls_on_takes_a_correction(town):
    electric_town(town)
    assert town.load("taxes", TAXES).summary() == "2 already there"
    changed = TAXES.replace(",fuel,", ",fuel; customer,")
    assert "already has other figures" in town.attempt("taxes", changed).problem_lines()[0]
    town.load("taxes", changed, correct=True)
    assert Tax.objects.get(name="City utility tax").charges_left_out == ("fuel", "customer")


def test_the_tax_form_keeps_what_taxes_fall_on_whole(town):
    electric_town(town)
    desk = town.desk("finance_director")
    assert "Charges other than fuel + Gross receipts tax" in desk.open("tariffs_tax_changelist")
    gross = Tax.objects.get(name="Gross receipts tax").pk
    form = desk.open("tariffs_tax_change", gross)
    assert "cannot go round in a circle" in form.submit(on_taxes="City utility tax")
    assert "did you mean “energy”?" in form.submit(leaves_out="enrgy")
    assert "falls on this tax by its present name" in form.submit(name="State tax")
    assert "which falls on it" in desk.open("tariffs_tax_delete", gross)
    form.submit(leaves_out="customer")
    assert Tax.objects.get(pk=gross).leaves_out == "customer"


def test_a_season_that_changes_on_a_day_is_shared_by_days(town):
    town.tariff(example("peak"))
    open_account(town, "water", "RES", "ccf", start_date="2026-04-16")
    bill = bill_on(town, "2026-06-15", 40)
    assert bill.charges == D("302.76")
    text = printed(bill)
    assert "Apr 16 to May 15 (30 of 60 days): Residential water, off peak season" in text
    assert "May 16 to Jun 14 (30 of 60 days): Residential water, peak season" in text
    town.verify()


@pytest.mark.parametrize(
    ("schedule", "columns", "total"),
    [
        ("RES", {"start_date": "2026-02-01", "approved": "2/1/2021"}, "30.93"),
        ("RES", {"start_date": "2026-02-01", "approved": "2021-02-02"}, "21.65"),
        ("RES", {"start_date": "2026-02-01"}, "30.93"),
        ("SENIOR", {"start_date": "2026-02-01"}, "21.65"),
    ],
)
def test_a_discount_runs_out_after_five_years(town, schedule, columns, total):
    town.tariff(example("senior"))
    open_account(town, "water", schedule, "gal", **columns)
    assert bill_on(town, "2026-03-01", 3000).charges == D(total)
    town.verify()


def test_months_on_the_schedule_count_from_an_imported_start(town):
    town.tariff(example("senior").replace("effective: 2026-01-01", "effective: 2021-01-01"))
    open_account(town, "water", "SENIOR", "gal", start_date="2021-02-01")
    bill_on(town, "2026-01-01", 1000)
    assert bill_on(town, "2026-02-01", 4000).charges == D("21.65")
    assert bill_on(town, "2026-03-01", 7000).charges == D("30.93")
    town.verify()


def test_a_bank_of_energy_outlasts_a_month_with_no_bill(town):
    town.tariff(example("electric"))
    open_account(town, "electric", "NET", "kwh", start_date="2026-09-14")
    town.load("events", [{"meter": "M1", "date": "2026-10-01", "name": "exported", "value": 600}])
    october = bill_on(town, "2026-10-14", 0)
    assert october.charges == D("8.00")
    assert "Banked for later bills: 600 kWh" in printed(october)
    town.bill("2026-11")
    assert bill_on(town, "2026-12-14", 1000).charges == D("60.84")
    assert bill_on(town, "2027-01-14", 1100).charges == D("19.21")
    town.verify()


def test_whole_thousands_are_billed_and_no_gallon_is_lost(town):
    town.tariff(example("thousands"))
    open_account(town, "water", "RES", "gal", start_date="2026-01-14")
    readings = {2: 900, 3: 2300, 4: 4633, 6: 9299, 7: 11632, 8: 14000}
    bills = [bill_on(town, f"2026-{month:02}-14", reading) for month, reading in readings.items()]
    assert [bill.services.get().usage for bill in bills] == [0, 2000, 2000, 5000, 2000, 3000]
    town.verify()


def test_a_charge_for_each_day_is_not_prorated_as_well(town):
    town.tariff(example("daily"))
    open_account(town, "water", "RES", "cf", start_date="2026-09-04").services.update(moved_in=True)
    bill = bill_on(town, "2026-09-14", 100)
    assert '"proration"' in bill.services.get().facts
    assert bill.charges == D("5.20")
    assert "10 days $0.52 $5.20" in printed(bill)
    town.verify()


def test_lines_show_their_working_and_are_rounded_once(town):
    town.tariff(example("strength"))
    open_account(town, "sewer", "STRONG", "gal", cod=1860, solids=799)
    bill = bill_on(town, "2026-09-14", 93400)
    assert bill.charges == D("296.96")
    text = printed(bill)
    assert "1,098.328 lb $0.2242 $246.25" in text
    assert "Rounding: together $296.9640, rounded once to $296.96 -$0.01" in text
    town.verify()


def test_a_bank_comes_in_with_an_earlier_systems_history(town):
    town.tariff(example("electric"))
    open_account(town, "electric", "NET", "kwh")
    town.load("history", [{"meter": "M1", "month": "2026-08", "usage": 0, "bank": 600}])
    assert bill_on(town, "2026-09-14", 700).charges == D("19.21")
    town.verify()


def test_a_bill_that_prorated_its_days_still_prices_as_it_was_posted(town):
    town.tariff(example("daily"))
    open_account(town, "water", "RES", "cf", start_date="2026-09-04").services.update(moved_in=True)
    billed = bill_on(town, "2026-09-14", 100).services.get()
    billed.facts = billed.facts.replace(',"prorates_per_day":false', "")  # as earlier releases stored it
    assert Stored.of(billed, Catalog()).price().total == D("1.73")
