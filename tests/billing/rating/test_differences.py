"""Why a bill differs. Boerne's gas is $24.57 and $0.6654 a ccf; its water's blocks are $0.239, $0.398 and $0.547."""

from datetime import timedelta

import pytest

from billing.models import Bill
from billing.printing.bills import bill_pdf
from billing.rating.differences import explain
from billing.rating.stored import posted_pieces
from customers.models import Meter
from tariffs.store import Catalog
from tests.billing.invoicing.test_corrections import correct
from tests.billing.rating.test_special_services import COMMODITY, MARKET, plant
from tests.paper import text_of
from tests.town import GAS, WATER, day


def causes(earlier=1, later=2):
    pieces = posted_pieces([earlier, later], Catalog())
    found = explain(pieces[earlier], pieces[later])
    assert sum(found.values()) == Bill.objects.get(pk=later).charges - Bill.objects.get(pk=earlier).charges
    return {str(cause): str(amount) for cause, amount in found.items()}


@pytest.fixture
def gas(town):
    """September: 40 ccf in 30 days, at a gas cost of $0.50."""
    town.house(water=None, start_date="2026-08-15")
    town.month("2026-09", {"G1": 1040})
    return town


def test_days_use_and_the_gas_cost(gas):
    gas.reads("2026-10-17", {"G1": 1100})
    gas.month("2026-10", {}, gcrf="0.60")
    assert causes() == {"days": "4.66", "use": "18.64", "factors": "6.00"}


def test_the_same_use_and_prices_differ_in_nothing(gas):
    gas.month("2026-10", {"G1": 1080})
    assert causes() == {}


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (5000, 6000, {"use": "2.39"}),
        (6000, 12000, {"use": "14.34", "block": "12.52"}),  # 40 × (0.398 − 0.239) + 20 × (0.547 − 0.239)
        (12000, 6000, {"use": "-14.34", "block": "-12.52"}),
        (0, 7000, {"use": "16.73", "block": "1.59"}),
    ],
)
def test_a_higher_block(town, first, second, expected):
    town.house(gas=None, start_date="2026-08-15")
    town.set(hold_ratio=100)
    town.month("2026-09", {"W1": 100000 + first})
    town.month("2026-10", {"W1": 100000 + first + second})
    assert causes() == expected


def test_new_prices_even_when_they_come_in_the_middle_of_a_period(town):
    town.house(water=None, start_date="2026-06-14")
    town.month("2026-07", {"G1": 1030})
    town.month("2026-08", {"G1": 1061})
    town.month("2026-09", {"G1": 1092})
    assert set(causes(1, 2)) == {"days", "prices"}
    assert set(causes(2, 3)) == {"prices"}


def test_tax_a_new_service_and_a_corrected_estimate(town):
    town.house(water=None, start_date="2026-08-15")
    town.load("reads", "meter,date,reading,estimated\nG1,2026-09-14,1040,yes\n")
    town.month("2026-09", {})
    town.load("taxes", "name,service,class,rate,effective\nSales tax,gas,,10%,2026-10-01\n")
    town.house(gas=None, water=WATER, start_date="2026-09-14")
    town.month("2026-10", {"G1": 1030, "W1": 106000})
    assert causes() == {"estimate": "-46.62", "one_off": "-11.66", "tax": "2.46", "services": "46.53"}


def test_a_change_in_use_that_rests_on_an_estimate_says_so(gas):
    gas.load("reads", "meter,date,reading,estimated\nG1,2026-10-14,1150,yes\n")
    gas.month("2026-10", {})
    gas.month("2026-11", {"G1": 1160})
    for number, way in ((2, "rose"), (3, "fell")):
        assert f"chiefly because the use billed {way}. A read was estimated." in text_of(bill_pdf(number))


@pytest.mark.parametrize(("reading", "cause"), [(1400, "your daily use rose"), (1200, "the use billed fell")])
def test_after_a_catch_up_only_a_fall_is_put_down_to_the_estimate(gas, reading, cause):
    gas.load("reads", "meter,date,reading,estimated\nG1,2026-10-14,1060,yes\n")
    gas.month("2026-10", {})
    gas.month("2026-11", {"G1": 1160})
    gas.month("2026-12", {"G1": reading})
    assert f"chiefly because {cause}." in text_of(bill_pdf(Bill.objects.last().pk))


def test_a_final_bill_is_compared_with_the_bill_of_its_own_month(gas):
    gas.month("2026-10", {"G1": 1120})
    meter = Meter.objects.get()
    gas.desk("clerk").open("move_out", gas.account().pk).submit(end="2026-10-20", **{f"meter_{meter.pk}": "1130"})
    usual, final = Bill.objects.filter(month="2026-10-01")
    assert f"${usual.charges - final.charges} lower than on your last bill" in text_of(bill_pdf(final.pk))


def test_a_demand_read_counts_apart_and_a_ratchet_is_earlier_use(richmond):
    service = plant(richmond, schedule="CIS", demand_method="measured", start_date="2027-03-15")
    for month, reading, demand in (("2027-04", 10000, 900), ("2027-05", 20000, 500)):
        richmond.load("events", [{"meter": "G1", "date": f"{month}-14", "name": "demand_ccf", "value": demand}])
        richmond.month(month, {"G1": reading}, **COMMODITY)
    found = causes()
    assert found["season"] == found["demand"].removeprefix("-")
    assert "Demand this period: 500 ccf; Demand billed: 900 ccf" in text_of(bill_pdf(service.account.bills.last().pk))


def test_the_same_use_with_other_deliveries_is_balancing(richmond):
    plant(richmond, schedule="TS", start_date="2026-08-15")
    for month, start, received in (("2026-09", "2026-08-15", 1026), ("2026-10", "2026-09-15", 800)):
        days = (day(start) + timedelta(count) for count in range((day(f"{month}-15") - day(start)).days))
        richmond.load("daily", [{"account": 1, "date": each, "received": received, "used": 1000} for each in days])
        richmond.month(month, {}, **MARKET)
    assert set(causes()) == {"days", "balancing"}


def reassign(service, schedule, effective):
    service.assignments.create(schedule=schedule, effective=effective, attributes=service.assignment().attributes)


def test_a_change_of_schedule_inside_the_earlier_bill_is_not_new_prices(richmond):
    reassign(plant(richmond, schedule="CIS", demand_method="estimate", start_date="2026-08-15"), "GS", "2026-09-10")
    richmond.month("2026-09", {"G1": 10000}, **COMMODITY)
    richmond.month("2026-10", {"G1": 20000}, **COMMODITY)
    assert set(causes()) == {"schedule"}


def test_going_from_daily_volumes_to_a_meter_changes_no_use(richmond):
    reassign(plant(richmond, schedule="TS", start_date="2026-08-15"), "GS", "2026-09-15")
    days = (day("2026-08-15") + timedelta(count) for count in range(31))
    richmond.load("daily", [{"account": 1, "date": each, "received": 1026, "used": 1000} for each in days])
    richmond.reads("2026-09-15", {"G1": 31000})
    richmond.month("2026-09", {}, **MARKET)
    richmond.reads("2026-10-16", {"G1": 62000})
    richmond.month("2026-10", {}, **MARKET, **COMMODITY)
    assert set(causes()) == {"schedule"}


def test_the_bills_page_adds_up_from_last_month_and_last_year(town):
    town.house(gas=GAS, water=None, start_date="2026-08-15")
    town.month("2026-09", {"G1": 1040})
    town.pay("2026-09-25", "71.19")
    town.month("2027-08", {"G1": 1400})
    town.month("2027-09", {"G1": 1460}, gcrf="0.60")
    page = town.desk("clerk").open("bill", 3)
    assert "From the last bill, Aug 2027 From a year before, Sep 2026" in page
    rows = [row for row in page.rows() if len(row) == 3]
    for column in (1, 2):
        *parts, total = (float(row[column].replace("$", "").replace(",", "") or 0) for row in rows)
        assert round(sum(parts), 2) == total == float(town.balance())
    assert ["The cost of gas, and other monthly factors", "$6.00", "$6.00"] in rows


@pytest.mark.parametrize(
    ("reading", "setting", "said"),
    [
        (1120, "0.25", "Your charges are $46.61 higher than on your last bill, chiefly because your daily use rose."),
        (1045, "0.25", "Your charges are $40.79 lower than on your last bill, chiefly because your daily use fell."),
        (1090, "0.25", None),
        (1120, None, None),
    ],
)
def test_a_large_change_is_explained_on_the_bill(gas, reading, setting, said):
    gas.set(explain_above=setting)
    gas.month("2026-10", {"G1": reading})
    text = text_of(bill_pdf(2))
    assert said in text if said else "than on your last bill" not in text


def test_a_reprint_compares_with_the_bill_that_the_customer_then_had(gas):
    gas.month("2026-10", {"G1": 1120})
    correct(gas, "2026-09-14", "1060")
    gas.desk("clerk").open("stale_bills").submit("Cancel and rebill all", reason="Read again")
    assert "$46.61 higher" in text_of(bill_pdf(2))
    assert "than on your last bill" not in text_of(bill_pdf(4))  # 60 ccf, as on the corrected bill before it
