"""Schedules that need more than a read, through real runs."""

from datetime import timedelta

import pytest

from billing.models import Bill
from customers.models import Agreement, PeriodFact
from tariffs.store import Catalog
from tests.paper import printed, text_of
from tests.town import GAS, WATER, D, account_row, day, lines_of, pdf_text

BIG = GAS | {"dials": 7, "start_read": 0}
COMMODITY = {"pgc": "0.5", "wna": "0"}
MARKET = {
    "wacog": "0.50",
    "transco": "0.48",
    "transco_high": "0.50",
    "peak_shaving": "1.10",
    "storage_capacity": "0.15",
}


def plant(town, number=1, start_date="2026-08-14", **columns):
    return town.house(
        number, gas=BIG | columns, water=None, start_date=start_date, tax_exempt="yes", **{"class": "industrial"}
    ).services.get()


def charged(label, number=1):
    return [
        amount
        for bill in Bill.objects.live().filter(account__number=f"{number:07}")
        for name, amount in lines_of(bill)
        if name.startswith(label)
    ]


def test_measured_demand_needs_its_read_and_ratchets_on_winter(richmond):
    service = plant(richmond, schedule="CIS", demand_method="measured", start_date="2027-03-14")
    richmond.month("2027-04", {"G1": 10000}, **COMMODITY)
    assert "demand_ccf" in richmond.why("2027-04")[1]
    richmond.desk("clerk").open("run", richmond.item("2027-04").run_id).click("Record it").submit(
        date="2027-04-14", value="900"
    )
    richmond.bill("2027-04")
    for month, reading, demand in (("2027-05", 20000, 1000), ("2027-06", 30000, 500)):
        richmond.load("events", [{"meter": "G1", "date": f"{month}-14", "name": "demand_ccf", "value": demand}])
        richmond.month(month, {"G1": reading}, **COMMODITY)
    assert charged("Demand") == ["1296.00", "1440.00", "1296.00"]
    assert "Apr 2027: 900" in richmond.desk("clerk").open("bill", service.billed.last().bill_id)
    richmond.verify()


def test_the_directors_estimate_stands_in_for_a_new_customers_winter(richmond):
    plant(richmond, schedule="CIS", demand_method="estimate", opening_demand="800")
    richmond.load("history", "meter,month,usage,billing_demand\nG1,2026-01,9000,2000\n")
    richmond.month("2026-09", {"G1": 10000}, **COMMODITY)
    assert charged("Demand") == ["1152.00"]


def test_an_agreement_sets_demand_and_price_for_two_delivery_points_until_it_ends(richmond):
    service = plant(richmond, schedule="LVS", demand_method="agreed")
    richmond.load(
        "accounts", [account_row(1, meter="G2", billed_with="G1", **BIG) | {"schedule": "LVS", "class": "industrial"}]
    )
    form = richmond.desk("utilities_director").open("agreement_new", service.pk)
    form.submit(
        starts="2025-10-14",
        notice_given_on="2026-09-14",
        attribute_agreed_demand_ccf="1000",
        attribute_contract_gas_price="0.40",
        reason="Signed by both sides",
    )
    richmond.month("2026-09", {"G1": 10000, "G2": 10000}, waccog="0.55")
    assert lines_of(Bill.objects.get()) == [
        ("Customer charge", "708.18"),
        ("Demand charge", "1440.00"),
        ("Distribution, first 15,000 ccf", "2940.00"),
        ("Distribution, 15,000 to 115,000 ccf", "510.00"),
        ("Purchased gas cost", "8000.00"),
    ]
    agreement = Agreement.objects.get()
    assert (agreement.ends, agreement.term_end(day("2026-09-15"))) == (day("2026-10-14"), day("2027-10-14"))


def transport(town, number, first_day):
    town.load("accounts", [account_row(number, service="gas", schedule="TS2", tax_exempt="yes")])
    days = [
        {"account": number, "date": day("2026-08-14") + timedelta(n), "received": 1000, "used": 975} for n in range(31)
    ]
    town.load("daily", [days[0] | first_day, *days[1:-1]])
    return days[-1:]


def test_transportation_needs_every_day_and_shares_a_penalty_pro_rata(richmond):
    last_days = [
        row
        for number, used in enumerate((1175, 1375, 1070, 700), 1)
        for row in transport(richmond, number, {"used": used, "supply_short": "yes"})
    ]
    richmond.month("2026-09", {}, **MARKET)
    assert "missing for 1 of the period's days, first Sep 13, 2026" in richmond.why("2026-09")[1]
    richmond.load("daily", last_days)
    preview = (
        richmond.desk("clerk")
        .open("penalty")
        .submit(day="2026-08-14", direction="under", amount="100", reference="P-1")
    )
    preview.submit("Charge these")
    assert "already been shared" in preview.submit("Charge these")
    richmond.bill("2026-09")
    assert [charged("Share", number) for number in (1, 2, 3, 4)] == [["33.33"], ["66.67"], [], []]
    assert (charged("Daily imbalance"), charged("Gas supplied, system short"), charged("Overtendered", 4)) == (
        ["6.15"],
        ["250.00"],
        ["-125.40"],
    )
    statement = pdf_text(richmond.desk("clerk").open("bill_pdf", 1).content).split("\f")[1]
    assert "Aug 14, 2026 * 1,000.00 975.00 1,175.00 102.50 0.00 200.00 0.00" in " ".join(statement.split())
    richmond.verify()


def test_an_interruption_lifts_the_minimum_and_the_director_can_waive_unauthorized_use(richmond):
    service, clerk = plant(richmond, schedule="FS", alt_fuel="oil2", phone_line="no"), richmond.desk("clerk")
    clerk.open("customers_interruption_add").submit(
        kind="interruption", starts="2026-08-20", ends="2026-09-10", services=service.pk
    )
    clerk.open("fact_new", service.pk).submit(name="unauthorized_ccf", date="2026-08-21", value="10")
    richmond.month(
        "2026-09", {"G1": 400}, pgc="0.5", fs_gas_cost="0.4", fs_oil2="0.6", fs_oil6="0.1", phone_surcharge="25"
    )
    assert [amount for _, amount in lines_of(Bill.objects.get())] == ["240.00", "28.30", "25.00"]
    prices = clerk.open("factors").click("Published prices")
    assert [row[2][:11] for row in prices.rows()] == ["$0.60", "The factor ", "$0.41", "The factor "]
    assert "$0.41" in pdf_text(prices.click("PDF").content)

    removing = richmond.desk("billing_manager").open("fact_void", PeriodFact.objects.get().pk)
    assert "Only a waiver takes this off" in removing.submit(reason="Oops")
    clerk.open("service", service.pk).click("Ask for a waiver").submit(reason="No gas was bought for it")
    decided = richmond.desk("utilities_director").open("inbox").click("Waiver").submit("Approve")
    decided.click("Correct them").submit("Cancel and rebill", reason="Waived")
    assert charged("Unauthorized") == []


def test_fire_line_testing_is_free_up_to_500_gallons_a_year(town):
    town.house(gas=None, water=WATER | {"schedule": "FIRE", "meter_size": "6"})
    events = [
        ("2026-08-20", "testing_gallons", 300),
        ("2026-09-15", "testing_gallons", 300),
        ("2026-10-01", "suppression_gallons", 9000),
    ]
    town.load("events", [{"account": 1, "date": on, "name": name, "value": value} for on, name, value in events])
    town.month("2026-09", {"W1": 100300})
    town.month("2026-10", {"W1": 109600})
    assert [bill.charges for bill in Bill.objects.all()] == [D("74.56"), D("77.16")]


def test_cps_corrects_for_pressure_and_keeps_the_high_minimum(open_town):
    town = open_town("cps-energy")
    plant(town, schedule="B", pressure="2 lb")
    town.month("2026-09", {"G1": 9000}, unit_gas_cost="0.22", regulatory_asset="0")
    town.month("2026-10", {"G1": 9010}, unit_gas_cost="0.10", regulatory_asset="0")
    assert round(Bill.objects.first().services.get().usage) == 10075
    assert (Bill.objects.last().charges, Bill.objects.last().late_charge) == (D("411.50"), D("8.23"))


@pytest.mark.parametrize(("utility", "schedules"), [("richmond", 13), ("st-francisville", 7), ("cps-energy", 1)])
def test_the_demo_bills_and_prints_every_schedule(open_town, utility, schedules, monkeypatch):
    from meterbook.demo import story

    town = open_town(utility)
    monkeypatch.setattr(story, "MONTHS", 2)
    story.Demo(utility, town.clock.today).build(lambda count: None)
    bills = Bill.objects.filter(month="2026-09-01")
    codes = set(bills.values_list("services__schedule", flat=True))
    text = text_of(printed(town))
    assert len(codes) == schedules
    (tariff,) = Catalog().tariffs.values()
    assert all(f"Gas · {tariff.timeline[-1].schedules[code].name} " in text for code in codes)
    town.verify()


def test_an_overdelivery_penalty_falls_only_on_those_who_left_gas_over(richmond):
    for number, used in enumerate((775, 675, 900, 1375), 1):
        richmond.load("daily", transport(richmond, number, {"used": used}))
    form = richmond.desk("clerk").open("penalty")
    form.submit(day="2026-08-14", direction="over", amount="100", reference="P-2").submit("Charge these")
    richmond.month("2026-09", {}, **MARKET)
    assert [charged("Share", number) for number in (1, 2, 3, 4)] == [["40.00"], ["60.00"], [], []]
    assert "Only a manager" in richmond.desk("clerk").open("fact_void", PeriodFact.objects.first().pk).submit(
        reason="x"
    )


def test_cps_passes_on_what_the_office_sets(open_town):
    town = open_town("cps-energy")
    plant(town, 1, schedule="B", nonqualifying_use="yes")
    plant(town, 2, schedule="B")
    factors = {
        "unit_gas_cost": "0.22",
        "regulatory_asset": "0",
        "government_payments": "1%",
        "special_recovery": "0.05",
    }
    town.month("2026-09", {"G1": 100, "G2": 100}, **factors)
    assert [charged("Special", number) for number in (1, 2)] == [["5.00"], []]
    assert charged("Taxes and government") == ["0.96"]  # 1% of 43.81 + 51.79


def test_a_negotiated_margin_takes_the_schedules_place(open_town):
    town = open_town("st-francisville")
    service = plant(town, schedule="LC-IN")
    form = town.desk("utilities_director").open("agreement_new", service.pk)
    form.submit(starts="2026-08-14", attribute_negotiated_margin="0.50", reason="Council minutes of August 11")
    town.month("2026-09", {"G1": 2000}, wacog="0.4", gas_loss="0.02", rsf="0")
    assert charged("Margin") == ["1000.00"]
