"""Use that is on record but cannot yet be drafted: lowering it waits, and honest work on it does not."""

from datetime import timedelta

import pytest

from billing.models import ListedChange
from customers.models import Meter
from tariffs.models import Tariff
from tests.billing.controls.steps import OCTOBER, WAITS, import_reads, meter, office, rebill_all, waiting
from tests.billing.controls.test_ways_round import key, remove_last_read
from tests.billing.rating.test_special_services import COMMODITY, MARKET, plant
from tests.desk import upload
from tests.town import GAS, D, account_row, csv_text, day

__all__ = ["office"]
DAYS = [day("2026-08-14") + timedelta(count) for count in range(47)]


@pytest.fixture
def october(office):
    office.clock.today = day("2026-10-31")
    return office


def volumes(days, received=20000, used=19500, **more):
    return [{"account": 1, "date": one, "received": received, "used": used} | more for one in days]


@pytest.fixture
def transport(richmond):
    richmond.load("accounts", [account_row(1, service="gas", schedule="TS2", tax_exempt="yes")])
    richmond.user("city_manager")
    return richmond


def import_volumes(town, rows, **options):
    file = upload("days.csv", csv_text(rows))
    return town.desk("clerk").open("import_daily").submit(file=file, **options).submit("Import")


def test_a_read_lowered_before_the_months_factor_and_other_reads_waits(october):
    october.reads("2026-10-14", {"G2": 5000})
    assert WAITS in key(october, "2026-10-14", "3100", reason="Reread")
    assert waiting().lowers == D("2401.90") - D("187.64")


def test_a_read_lowered_in_a_second_unposted_month_waits(office):
    office.month("2026-10", OCTOBER, post=False)
    office.month("2026-11", {"G2": 7000, "W2": 118000}, post=False)
    assert WAITS in key(office, "2026-11-14", "5100", reason="Reread")


def test_a_new_services_first_read_keyed_again_lower_waits(office):
    office.house(3, gas=GAS | {"dials": 6}, water=None, start_date="2026-09-14")
    office.month("2026-10", {"G3": 3000}, post=False)
    clerk = office.desk("clerk")
    remove_last_read(office, "G3")
    assert WAITS in clerk.open("read_new", meter("G3").pk).submit(date="2026-10-14", reading="1010")


def test_a_removed_read_is_not_forgotten_after_one_for_another_day(october):
    october.month("2026-10", OCTOBER, post=False)
    remove_last_read(october)
    assert WAITS not in key(october, "2026-09-29", "3100")
    assert WAITS in key(october, "2026-10-13", "3100")


def test_a_removed_read_is_not_lost_at_a_meter_change(october):
    october.reads("2026-10-14", OCTOBER)
    remove_last_read(october)
    form = october.desk("clerk").open("meter_change", meter().pk)
    assert WAITS in form.submit(date="2026-10-13", final="3800", number="G2B", reason="Old")


def test_daily_volumes_lowered_in_the_middle_of_a_month_wait(transport):
    transport.load("daily", volumes(DAYS))
    transport.month("2026-09", {}, **MARKET)
    assert WAITS in import_volumes(transport, volumes(DAYS[31:], 0, 0), correct=True)


def test_ending_an_unbilled_service_on_its_first_day_waits(transport):
    transport.load("daily", volumes(DAYS[:31]))
    transport.month("2026-09", {}, post=False, **MARKET)
    assert WAITS in transport.desk("clerk").open("move_out", transport.account().pk).submit(end="2026-08-14")


def test_a_new_delivery_point_for_billed_days_is_a_correction(transport):
    transport.load("daily", volumes(DAYS[:31], 10000, point="A"))
    transport.month("2026-09", {}, **MARKET)
    assert WAITS in import_volumes(transport, volumes(DAYS[:31], 9500, 0, point="B"))


def test_a_billed_read_corrected_removed_and_keyed_again_counts_once(office):
    office.sign(key(office, "2026-09-14", "2000", reason="Reread"))
    remove_last_read(office)
    office.sign(key(office, "2026-09-14", "2000"))
    rebill_all(office)
    rows = ListedChange.objects.filter(account=office.account(2))
    assert sum(row.to_post or 0 for row in rows) == sum(row.posted or 0 for row in rows) == office.balance(2)


def test_a_reread_upward_in_a_mild_month_goes_through(office):
    office.month("2026-10", OCTOBER | {"G2": 4000}, post=False)
    assert WAITS not in remove_last_read(office)
    assert "1 added" in import_reads(office, "G2,2026-10-15,4010")
    assert [row.to_post for row in ListedChange.objects.filter(account=office.account(2))] == [0, 0]


def test_a_like_meter_on_the_day_of_the_read_goes_through(october):
    october.factors("2026-10", gcrf="0.50")
    october.reads("2026-10-14", {"W2": 112000})
    form = october.desk("clerk").open("meter_change", meter().pk)
    assert "replaces G2" in form.submit(date="2026-10-14", final="4500", reason="Age", number="N2")


def test_a_real_read_below_an_estimate_holds_no_file(october):
    october.factors("2026-10", gcrf="0.50")
    october.reads("2026-10-14", {"W2": 112000})
    key(october, "2026-10-14", "5000", estimated=True, reason="Gate locked")
    assert "Imported:" in import_reads(october, "G2,2026-10-14,4000\nG1,2026-10-14,1080")
    assert meter().reads.get(date="2026-10-14", void=False).reading == 4000


def test_the_months_first_demand_read_goes_through(richmond):
    service = plant(richmond, schedule="CIS", demand_method="measured", start_date="2027-03-14")
    richmond.load("events", [{"meter": "G1", "date": "2027-04-14", "name": "demand_ccf", "value": 900}])
    richmond.month("2027-04", {"G1": 10000}, **COMMODITY)
    richmond.month("2027-05", {"G1": 18000}, post=False, **COMMODITY)
    richmond.user("city_manager")
    richmond.desk("clerk").open("fact_new", service.pk).submit(name="demand_ccf", date="2027-05-14", value="900")
    assert service.facts.count() == 2


def test_removing_a_demand_read_waits(richmond):
    service = plant(richmond, schedule="CIS", demand_method="measured", start_date="2027-05-14")
    richmond.load("events", [{"meter": "G1", "date": "2027-06-14", "name": "demand_ccf", "value": 900}])
    richmond.month("2027-06", {"G1": 10000}, post=False, **COMMODITY)
    richmond.user("city_manager")
    assert WAITS in richmond.desk("clerk").open("fact_void", service.facts.get().pk).submit(reason="Wrong")


def test_an_estimate_in_between_hides_no_correction(october):
    october.reads("2026-10-14", OCTOBER)
    remove_last_read(october)
    key(october, "2026-10-13", "5000", estimated=True, reason="Gate locked")
    assert WAITS in key(october, "2026-10-13", "3100", reason="Reread")


@pytest.mark.parametrize("trick", ["a net meter", "a daily volume", "a low ratio"])
def test_nothing_keeps_a_read_from_being_priced(october, trick):
    october.reads("2026-10-14", {"G2": 5000})
    if trick == "a net meter":
        Meter.objects.filter(number="G2").update(counts="net")
    elif trick == "a daily volume":
        october.load("daily", "meter,date,received,used\nG2,2026-09-20,0,0\n")
    else:
        october.set(hold_ratio=D("0.01"))
    assert WAITS in key(october, "2026-10-14", "3100", reason="Reread")


def test_a_deduct_meters_first_figure_goes_through(october):
    clerk = october.desk("clerk")
    form = clerk.open("meter_new", meter().service_id)
    october.sign(form.submit(date="2026-09-14", number="X1", initial_reading="0", counts="deduct"))
    october.reads("2026-10-14", {"G2": 5000})
    form = clerk.open("meter_change", meter("X1").pk)
    assert "replaces X1" in form.submit(date="2026-10-14", final="500", number="X2", reason="Age")


def test_moving_in_after_use_while_vacant_goes_through(october):
    october.factors("2026-10", gcrf="0.50")
    clerk, account = october.desk("clerk"), october.account()
    finals = {f"meter_{meter('G1').pk}": 1041, f"meter_{meter('W1').pk}": 106100}
    clerk.open("move_out", account.pk).submit(end="2026-10-05", **finals)
    gas, water = (f"t{Tariff.objects.get(service=kind).pk}_initial_reading" for kind in ("gas", "water"))
    form = clerk.open("move_in", query=f"premises={account.premises_id}")
    assert "is open" in form.submit(name="New Occupant", **{gas: 1100, water: 106100})
