"""Bills of several months, and what later bills remember of them."""

import re
from pathlib import Path

import pytest

from billing.models import Bill
from customers.models import Account, Cycle
from tariffs.files.cases import answer
from tests.billing.invoicing.test_corrections import correct
from tests.billing.rating.test_special_services import COMMODITY, charged, plant
from tests.town import WATER, D, account_row, lines_of

EXAMPLES = re.findall(r"```yaml\n(.*?)```", (Path(__file__).parents[3] / "docs/tariff-examples.md").read_text(), re.S)
CPS = {"unit_gas_cost": "0.22", "regulatory_asset": "0"}


def example(code):
    return next(text for text in EXAMPLES if f"tariff: {code}\n" in text).replace("2026-01-01", "2025-01-01")


@pytest.fixture
def sewered(town):
    """Returns a function that opens a house with water, and sewer on a winter average."""
    town.run("import", "tariff", town.file(example("sampleton-sewer"), "sewer.yaml"))

    def open_house(start):
        water = account_row(1, start_date=start, meter="W1", **WATER | {"start_read": 0})
        town.load("accounts", [water, water | {"service": "sewer"}])

    return open_house


def bill_months(town, readings):
    for month, reading in readings.items():
        town.month(month, {"W1": reading})
    return charged("Sewer")[-1]


def test_a_missed_winter_read_leaves_the_average_as_it_was(town, sewered):
    sewered("2025-11-14")
    assert bill_months(town, {"2025-12": 8000, "2026-02": 24000, "2026-03": 25000, "2026-04": 26000}) == "48.00"
    town.verify()


def test_a_two_month_cycle_pays_two_months_of_its_winter_average(town, sewered):
    sewered("2025-10-14")
    Account.objects.update(cycle=Cycle.objects.create(code="EVEN", months=2, first_month=2))
    assert bill_months(town, {"2025-12": 16000, "2026-02": 32000, "2026-04": 48000}) == "96.00"
    assert town.why("2026-04") == ("posted", "")


def test_a_few_days_of_winter_are_not_a_month_of_it(town, sewered):
    sewered("2025-12-09")
    readings = {"2025-12": 1000, "2026-01": 7000, "2026-02": 13000, "2026-03": 19000, "2026-04": 25000}
    assert bill_months(town, readings) == "30.00"  # the newcomer's 5,000 gallons
    town.verify()


@pytest.mark.parametrize("service", ["", "sewer"])
def test_history_loaded_by_the_water_meter_reaches_the_sewer(town, sewered, service):
    sewered("2026-05-14")
    months = ("2025-12", "2026-01", "2026-02")
    town.load("history", [{"meter": "W1", "service": service, "month": month, "usage": 9000} for month in months])
    assert bill_months(town, {"2026-06": 20000}) == "54.00"


def test_a_flat_fee_catches_up_with_the_meter_beside_it(town):
    town.run("import", "tariff", town.file(example("sampleton-garbage"), "garbage.yaml"))
    town.load("accounts", [account_row(1, meter="W1", **WATER), account_row(1, service="garbage", schedule="CART")])
    town.month("2026-10", {"W1": 112000})
    assert charged("Collection") == ["37.00"]


@pytest.mark.parametrize(
    ("charge", "usage", "total"),
    [
        ("kind: per_unit, price: 1, quantity: 'min(usage, 12)'", 30, "24.00"),
        ("kind: per_unit, price: 1, quantity: 'max(0, usage - 10)'", 30, "10.00"),
        ("kind: per_unit, price: 6.33, quantity: 1", 0, "12.66"),
        ("kind: per_unit, price: 1, quantity: ceil(usage)", "80.2", "81.00"),
        ("kind: per_unit, price: 2 if usage >= 50 else 1", 60, "60.00"),
        ("kind: blocks, blocks: [{up_to: 1.5 * period_days, price: 0}, {price: 1}]", 100, "8.50"),
        ("kind: per_unit, price: 1, quantity: 'ceil(0.5 + sum(past(usage, 1)))'", 0, "2.00"),
        ("kind: fixed, price: 5, quantity: 1 / periods", 0, "5.00"),
    ],
)
def test_a_formula_means_one_period_on_a_bill_of_two(tmp_path, charge, usage, total):
    (tmp_path / "t.yaml").write_text(
        "{format: 1, tariff: t, name: T, service: water, unit: ccf, versions: [{version: a, effective: 2026-01-01, "
        f"schedules: {{R: {{name: R, section: '1', charges: [{{id: c, label: C, {charge}}}]}}}}}}]}}"
    )
    case = {"tariff": str(tmp_path / "t.yaml"), "schedule": "R", "usage": str(usage), "months": "2"}
    assert answer(case | {"start": "2026-05-15", "end": "2026-07-15"})["total"] == total


def test_two_months_of_use_do_not_trip_a_monthly_threshold(open_town):
    town = open_town("cps-energy")
    plant(town, schedule="B")
    town.month("2026-10", {"G1": 12000}, **CPS)
    town.month("2026-11", {"G1": 12000}, **CPS)
    assert Bill.objects.last().charges == D("43.81")


def test_an_estimate_that_ran_high_leaves_no_minimum_behind(open_town):
    town = open_town("cps-energy")
    plant(town, schedule="B")
    correct(town, "2026-09-14", "10500", estimated=True)
    town.month("2026-09", {}, **CPS)
    town.month("2026-10", {"G1": 9000}, **CPS)
    assert [label for label, _ in lines_of(Bill.objects.last())] == ["Service availability", "Estimate corrected"]
    town.month("2026-11", {"G1": 9000}, **CPS)
    assert Bill.objects.last().charges == D("43.81")
    town.verify()


def test_a_rollover_shows_through_an_estimate(town):
    town.house(gas={"service": "gas", "schedule": "RES-S", "unit": "ccf", "dials": 4, "start_read": 8900}, water=None)
    correct(town, "2026-09-14", "9500", estimated=True)
    town.month("2026-09", {})
    town.month("2026-10", {"G1": 90})
    assert [bill.services.get().usage for bill in Bill.objects.all()] == [600, 590]


def test_a_corrected_winter_read_lists_every_bill_that_its_ratchet_reached(richmond):
    plant(richmond, schedule="CIS", demand_method="estimate", start_date="2026-12-14")
    for month, reading in (("2027-01", 20000), ("2027-02", 30000), ("2027-03", 40000)):
        richmond.month(month, {"G1": reading}, **COMMODITY)
    correct(richmond, "2027-01-14", "15000")
    assert "rebilled 3 bills" in richmond.desk("clerk").open("stale_bills").submit(
        "Cancel and rebill", reason="Misread"
    )
    assert charged("Demand") == ["1080.00"] * 3
