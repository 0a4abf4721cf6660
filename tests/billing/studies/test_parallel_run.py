import csv
import io

import pytest
from django.core.management import call_command
from openpyxl import Workbook, load_workbook

from billing.models import Bill, BillRun, Entry, ParallelRun
from billing.studies.parallel import comparing, headings, report, runs
from customers.models import Read
from office.errors import Refusal
from tests.billing.studies import hollow
from tests.billing.studies.hollow import by_service, houses, row_a_service, totals_only
from tests.desk import upload
from tests.meterbook.desk.rates import test_one_page as one_page
from tests.remembering import remembered
from tests.town import D, csv_text, day

HOMES = houses()
SHAPES = [totals_only, by_service, row_a_service]


@pytest.fixture
def bare(open_town):
    return open_town(None)


@pytest.fixture
def town(bare):
    remembered("hollow", bare.clock, lambda: hollow.set_up(bare, HOMES))
    return bare


def compared(rows, **options):
    content = rows if isinstance(rows, bytes) else (rows if isinstance(rows, str) else csv_text(rows)).encode()
    return comparing.compare(runs.new_run("register.csv", content, None, None, day("2026-12-01")), **options)


def causes(rows, **options):
    outcomes = report.not_agreeing(compared(rows, **options))
    return {int(one.number): " ".join(cause.text for cause in one.causes) for one in outcomes}


def old_system(**by_number):
    return [home.but(**by_number.get(f"n{home.number}", {})) for home in HOMES]


@pytest.mark.parametrize("shape", SHAPES)
def test_each_account_gets_its_own_cause(town, shape):
    old = old_system(
        n1={"in_city": False},
        n2={"size": "1"},
        n3={"is_church": True},
        n4={"tax_rate": 0},
        n5={"has_sewer": True},
        n8={"has_garbage": False},
        n9={"gallons": HOMES[8].gallons + 2700},
        n11={"share": D("0.5")},
        n13={"gallons": 5000},
        n16={"sewer_base": D("14.01")},
        n17={"sewer_base": D("21.77")},
    )
    found = causes(shape([*old[:-1], hollow.House(99, 3000)]))
    expected = {
        1: "as outside the city, and here it is inside",
        2: "another meter size: its bill fits 1, and here it is 5/8",
        3: "another water schedule: its bill fits CH (Churches), and here it is on W1",
        4: "charged no tax",
        5: "The old system billed sewer, which is not billed here",
        8: "Garbage is billed here, and was not by the old system",
        9: "the old bill is the price of 16,160 gal, and here it is 13,460 gal",
        11: "prorated its fixed charges otherwise: its bill fits half a month",
        13: "The usage may differ: the old bill is the price of 5,000 gal, and here it is 5,940 gal",
        16: "A cent or two of rounding",
        17: "No cause was found",
        24: "The register has no row for it",
        99: "No account here has this number",
    }
    assert found.keys() == expected.keys()
    assert {number: text for number, text in found.items() if expected[number] not in text or text.count(". ")} == {}


@pytest.mark.parametrize("shape", [totals_only, by_service])
@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"block_price": D("4.01")}, "“Water used” from 2,000 to 10,000 is 4.10 here, and the old bills fit 4.01"),
        ({"included": 3000}, "before “Water used” is charged is 2,000 here, and the old bills fit 3,000"),
        ({"sewer_base": D("15.5")}, "In the sewer rates, “Sewer base” is 14.00 here, and the old bills fit 15.50"),
    ],
)
def test_one_mistyped_figure_explains_every_account(town, shape, change, said):
    old = [home.but(**change) for home in HOMES]
    found = causes(shape(old))
    assert found.keys() == {ours.number for ours, theirs in zip(HOMES, old, strict=True) if ours.total != theirs.total}
    assert len(set(found.values())) == 1
    assert said in found[2]


def test_a_tax_rate_and_a_rule_for_rounding_are_told_apart_from_one_accounts_own_cause(town):
    old = [home.but(tax_rate=D("0.08"), gallons=home.gallons // 100 * 100) for home in old_system(n2={"size": "1"})]
    found = causes(by_service(old))
    assert "took Sales tax at 8%, and here it is 6%" in found[3]
    assert "cuts usage down to 100 gal" in found[3]
    assert found[7] == "The old system cuts usage down to 100 gal."
    assert "another meter size" in found[2]
    assert not [text for text in found.values() if "No cause" in text]


@pytest.mark.parametrize("shape", [totals_only, by_service])
def test_a_difference_that_only_those_outside_have_points_to_their_rates(town, shape):
    old = [home if home.in_city else home.but(gallons=home.gallons + 2000, has_sewer=False) for home in HOMES]
    rows = shape(old)
    for row, ours in zip(rows, HOMES, strict=True):  # only the water is priced otherwise
        if not ours.in_city:
            row |= {name: row[name] + ours.sewer for name in row.keys() & {"Sewer Chg", "Total Due", "Amount Billed"}}
    said = "The accounts outside the city differ where others agree, so check their water rates."
    assert causes(rows) == dict.fromkeys([6, 12, 18, 24], said)


def test_a_difference_that_only_one_schedule_has_points_to_it(town):
    old = [home.but(extra=D("0.37") * home.number + 11) if home.has_sewer else home for home in HOMES]
    assert set(causes(totals_only(old)).values()) == {
        "The accounts on the sewer schedule “Sewer” differ where others agree, so check their sewer rates."
    }


def test_a_service_that_was_not_billed_accounts_for_its_own_tax(town):
    found = causes(by_service(old_system(n1={"has_garbage": False, "sewer_base": D("21.77")})))
    assert found[1].startswith("Garbage is billed here, and was not by the old system. No cause was found")


@pytest.mark.parametrize("shape", SHAPES)
def test_a_whole_multiple_of_a_flat_charge(town, shape):
    said = "The old system charged “Cart” more than once, as for several carts or dwellings"
    assert causes(shape(old_system(n1={"carts": 3}))) == {1: f"{said}: its garbage fits 3 × $17.25."}


def test_of_a_column_for_each_month_the_last_is_compared(town):
    comparison = compared([{"No.": one.number, "Aug bill": "9.99", "Sep bill": one.total} for one in HOMES])
    assert len(comparison.having("Agrees")) == 24
    assert "Ignored, but may matter: “Aug bill”" in " ".join(notice.text for notice in report.warnings(comparison))


def test_a_balance_or_a_late_fee_inside_the_total(town):
    town.load("balances", [{"account": "0000002", "date": "2026-08-14", "balance": "61.37"}])
    town.load("balances", [{"account": "0000003", "date": "2026-08-14", "balance": "40.12"}])
    old = old_system(n1={"extra": D(10)}, n2={"extra": D("61.37")}, n3={"extra": D("50.12")})
    assert causes(totals_only(old)) == {
        1: "The old total includes a late fee: $10.00.",
        2: "The old total includes a previous balance: $61.37.",
        3: "The old total includes a previous balance and a late fee: $40.12 and $10.00.",
    }


@pytest.mark.parametrize("is_inside", [True, False])
def test_columns_for_balance_and_penalty_are_left_out_only_if_the_total_has_them(town, is_inside):
    rows = [
        {"Acct": home.number, "Prev Bal": "15.00 CR", "Penalty": "2.50", "Total": home.total - D("12.50") * is_inside}
        for home in HOMES
    ]
    comparison = compared(rows)
    assert report.not_agreeing(comparison) == []
    assert ("previous balances of -$360.00 and late fees of $60.00" in " ".join(report.notes(comparison))) == is_inside


@pytest.mark.parametrize("heading", ["Current Charges", "Amount"])
def test_tax_is_added_to_an_amount_that_is_before_tax(town, heading):
    comparison = compared([{"Acct": home.number, heading: home.total - home.tax, "Tax": home.tax} for home in HOMES])
    assert report.not_agreeing(comparison) == []
    assert "The old amounts are before tax, so the tax is added to them." in report.notes(comparison)


def test_the_rows_own_total_shows_that_its_charges_are_before_tax(town):
    old = [home.but(sewer_base=D("15.5"), has_sewer=True) for home in HOMES]
    rows = [{"Acct": one.number, "Charges": one.total - one.tax, "Tax": one.tax, "Total": one.total} for one in old]
    assert "“Sewer base” is 14.00 here, and the old bills fit 15.50" in causes(rows)[1]


@pytest.mark.parametrize("label", ["24", "24 accounts"])
def test_a_total_that_is_headed_by_a_count_is_no_bill(town, label):
    comparison = compared([*totals_only(HOMES), {"Acct #": label, "Amount Billed": sum(one.total for one in HOMES)}])
    assert report.not_agreeing(comparison) == []
    assert "The rows add up to the file's own total." in report.notes(comparison)


def test_a_column_of_gallons_that_is_headed_water_is_no_charge(town):
    rows = [{"Water": home.gallons} | row for home, row in zip(HOMES, by_service(HOMES), strict=True)]
    assert compared(rows).register.layout.columns[0].use.code == "usage:water"


def test_a_register_that_seems_misread_says_so(town):
    def warned(rows):
        return " ".join(notice.text for notice in report.warnings(compared(rows, most_searched=0)))

    homes = HOMES[:4]
    assert warned(by_service(homes)) == ""
    assert "seem to be in cents" in warned([{"Acct": one.number, "Total": int(one.total * 100)} for one in homes])
    two_months = [row | {"Read Date": read} for read in ("9/14/2026", "8/14/2026") for row in totals_only(homes)]
    assert "For 4 accounts, such as 1, rows that were read in different months" in warned(two_months)
    assert "add up to more than the total" in warned([row | {"Water Base": "18.50"} for row in by_service(homes)])
    swapped = [row | {"WTR": row["Sewer Chg"], "Sewer Chg": row["WTR"]} for row in by_service(homes)]
    assert "the total agrees but is divided otherwise" in warned(swapped)
    unclear = [{"Acct": one.number, "Amount": one.total + 3, "Tax": one.tax} for one in homes]
    assert "Nothing shows whether the old totals have the tax" in warned(unclear)


def test_the_registers_own_usage_is_named_though_it_is_in_hundreds(town):
    old = [home.but(gallons=home.gallons // 100 * 100) for home in old_system(n4={"gallons": 9900})]
    found = causes([row | {"Usage": home.gallons // 100} for row, home in zip(totals_only(old), old, strict=True)])
    assert "The usage differs: 9,900 gal there, 6,610 gal here." in found[4]
    assert found[3] == "The old system cuts usage down to 100 gal."


def test_a_town_that_starts_after_the_month_is_priced_on_the_registers_reads(bare):
    homes = HOMES[:6]
    hollow.set_up(bare, homes, read=False, start="2026-09-14")
    rows = [
        row | {"Prev Read": 500, "Curr Read": 500 + home.gallons}
        for row, home in zip(totals_only(homes), homes, strict=True)
    ]
    rows[5]["Curr Read"] = ""
    comparison = compared(rows)
    assert (comparison.month, comparison.borrowed, len(comparison.having("Agrees"))) == (day("2026-09-01"), 5, 5)
    assert "The service started on Sep 14, 2026" in causes(rows)[6]
    assert not Read.objects.exists()


def test_a_posted_month_can_be_compared_and_a_hold_is_named(town):
    Read.objects.filter(meter__number="W3").update(void=True)
    town.bill("2026-09")
    assert causes(by_service(HOMES)) == {3: "Held here for want of a read: Meter W3 has no read in September 2026."}


def test_every_sheet_row_and_column_is_accounted_for(town):
    book = Workbook()
    book.active.append(["Made by", "the old system"])
    header = ["Cust No", "Customer", "Water", "Sewer", "Garbage", "Tax", "VFD", "Deposit", "Total"]
    for name, some in (("Route 1", HOMES[:12]), ("Route 2", HOMES[12:])):
        sheet = book.create_sheet(name)
        sheet.append(["BILLING REGISTER"])
        sheet.append(header)
        for home in some:
            total = "#N/A" if home.number == 2 else home.total + 1
            sheet.append([home.number, "Total Wine", home.water, home.sewer, home.garbage, home.tax, 1, 75.5, total])
    sheet.append(["", "", 5, "", "", "", "", "", 5])
    sheet.append(["Grand total", *[""] * 7, sum(home.total + 1 for home in HOMES)])
    book.save(file := io.BytesIO())

    comparison = compared(file.getvalue())
    warned = " ".join(notice.text for notice in report.warnings(comparison))
    read = sum(home.total + 1 for home in HOMES if home.number != 2)
    assert f"but the rows that were read come to ${read:,}" in warned
    assert "2 rows could not be used, the first being Route 1, row 4" in warned
    assert "Ignored, but may matter: “Deposit”" in warned
    assert "The sheet “Sheet”, of 1 row, is not used" in warned
    assert (comparison.register.rows_read, len(comparison.register.passed_over)) == (23, 5)
    assert comparison.outcomes[0].causes[0].text == "The old system billed “VFD”, which is not billed here: $1.00."
    assert comparison.outcomes[1].status == "Cannot be read"


def test_a_grouped_report_names_each_account_once(town):
    lines = ["Account,Description,Charge"]
    for home in HOMES:
        lines += [f"{home.number},Water,{home.water}", f",Sewer,{home.sewer}", f",Refuse,{home.garbage + home.tax}"]
        lines += [",Previous balance,20.00", f",Account total,{home.total + 20}"]
    lines.append(f",Report total,{sum(home.total + 20 for home in HOMES)}")
    comparison = compared("\n".join(lines))
    assert len(comparison.having("Agrees")) == 24
    assert "The rows add up to the file's own total." in report.notes(comparison)


@pytest.mark.parametrize(
    ("heading", "code"),
    [
        ("Customer #", "account"),
        ("WaterAmt", "service:water"),
        ("Water Usage", "usage:water"),
        ("Water Usage Chg", "service:water"),
        ("Waste Water", "service:sewer"),
        ("Solid Waste", "service:trash"),
        ("Storm Water", "other"),
        ("Garbage Tax", "tax"),
        ("Sewer Y/N", "ignored"),
        ("Bal Fwd", "balance"),
        ("Past Due", "balance"),
        ("Late Chg", "penalty"),
        ("Current Charges", "charges"),
        ("Amount Due", "total"),
        ("Due After 15th", "ignored"),
        ("Due Date", "ignored"),
        ("Present", "closing"),
        ("Prior Reading", "opening"),
        ("Read Date", "closed_on"),
        ("Service Address", "ignored"),
        ("NETDUE", "total"),
        ("PREVBAL", "balance"),
        ("WTRAMT", "service:water"),
        ("CUSTNAME", "name"),
        ("DUEDATE", "ignored"),
        ("Dec bill", "total"),
        ("Dec", "ignored"),
        ("Who", "name"),
    ],
)
def test_the_trades_headings(heading, code):
    assert headings.guess_column(heading, ["water", "sewer", "trash"]).code == code


def test_a_clerk_changes_a_guess_sees_a_mend_and_downloads_the_result(town):
    clerk, rows = town.desk("clerk"), [[home.number, home.but(block_price=D("4.01")).total] for home in HOMES]
    assert not runs.has_been_made()
    page = clerk.open("reports").click("Parallel run")
    page = page.submit(file=upload("register.txt", "\n".join(f"{number}|{total}" for number, total in rows)))
    assert "No column is known to hold what was billed." in page
    assert "cannot both be" in page.submit(column_1="account")
    page = page.submit(column_0="account", column_1="total")
    assert "One cause explains 22 accounts. In the water rates, the price of “Water used” from 2,000" in page
    assert page.click("Mend the water rates").status == 200
    assert runs.has_been_made()
    assert (BillRun.objects.count(), Bill.objects.count(), Entry.objects.count()) == (0, 0, 0)
    first = next(load_workbook(io.BytesIO(page.click("Spreadsheet").content)).active.iter_rows(2, values_only=True))
    assert (first[2], first[5]) == ("Differs", 1.08)

    mended = hollow.WATER.replace("4.10", "4.01")
    town.tariff(hollow.HEAD.format(service="water", unit="gal").replace('"1"', '"2"') + mended)
    assert "Every account agrees to the cent." in clerk.open("parallel_run").click("register.txt")
    assert town.desk("auditor").post(page.address, {"action": "delete"}).status == 403
    page.submit("Delete this run")
    assert not ParallelRun.objects.exists()


def test_a_price_mistyped_in_the_guided_start_is_mended_on_its_own_page(bare):
    one_page.save(bare, "water", one_page.WATER_RATES | {"blocks.price": ["4.01", "5.25"]})
    one_page.save(bare, "sewer", one_page.SEWER_RATES)
    one_page.save(bare, "garbage", one_page.GARBAGE_RATES)
    homes = [hollow.House(number, number * 1000 + 2000, in_city=number != 2) for number in range(1, 7)]
    for home in homes:
        one_page.load_house(bare, home.number)
    bare.reads("2026-09-14", {f"M{home.number}": 100000 + home.gallons for home in homes})
    page = bare.desk("billing_manager").open("parallel_run")
    assert "Skip to the first bills" in page

    page = page.submit(file=upload("register.csv", csv_text(by_service(homes))))
    assert "One cause explains 6 accounts." in page
    assert "is 4.01 here, and the old bills fit 4.10" in page
    assert page.rows()[0][1:4] == ["6", "5", "-$1.71"]
    page.click("Mend the water rates").submit("Save", **{"blocks.price": ["4.10", "5.25"]})
    page = page.desk.visit(page.address)
    assert page.rows()[0][:2] == ["The old system billed it as outside the city, and here it is inside.", "1"]
    assert page.click("Go on").status == 200


def test_a_second_cart_is_found_in_rates_from_the_one_page(bare):
    one_page.enter_all(bare)
    one_page.load_house(bare, services=["garbage"])
    assert "its garbage fits 2 × $17.25" in causes([{"Acct": 1, "Total": "36.57", "Read Date": "9/14/2026"}])[1]


def test_an_empty_register_does_not_pass_for_agreement(town):
    page = town.desk("clerk").open("parallel_run").submit(file=upload("r.csv", "Account,Total\n1,0\n"), month="2025-01")
    assert "nothing was compared" in page


def test_a_large_towns_page_says_what_it_did_not_look_into(town):
    found = causes(totals_only(old_system(n1={"in_city": False}, n2={"size": "1"})), most_searched=1)
    assert "outside the city" in found[1]
    assert found[2].startswith("Not looked into yet")


def test_the_command(town):
    rows = [{"Acct": home.number, "XQ": home.total} for home in old_system(n2={"size": "1"})]
    with pytest.raises(Refusal, match="Name it with --column"):
        town.run("parallel", town.file(rows))
    out, said = io.StringIO(), io.StringIO()
    call_command("parallel", town.file(rows), "--month", "2026-09", "--column", "XQ=total", stdout=out, stderr=said)
    first = next(csv.DictReader(io.StringIO(out.getvalue())))
    assert (first["Account"], first["Result"], first["Difference"]) == ("0000002", "Differs", "-12.75")
    assert "September 2026: 23 of 24 accounts agree to the cent." in said.getvalue()
    assert ParallelRun.objects.get().name == "file.csv"
