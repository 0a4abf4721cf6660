"""What a decision does to bills and records over time, and the back doors around one."""

from datetime import timedelta

import pytest

from billing.invoicing import corrections
from billing.models import Bill
from customers.models import Meter, Request, Service
from tests.billing.invoicing.test_corrections import move_out
from tests.billing.rating.test_special_services import COMMODITY, MARKET, charged, plant
from tests.journeys.test_rate_assignment import ASSISTANT, CITY, FINANCE, MANAGER, UTILITIES, appeal, send, sign
from tests.town import GAS, WATER, D, day, house_rows, pdf_text

SHOP = {"schedule": "GS", "attribute_customer_class": "commercial"}
TELEMETERED = {"attribute_telemetering_in_place": "yes"}
BIG_SHOP = {"class": "commercial", "gas": None, "water": WATER | {"schedule": "GS-DOM-IRR", "meter_size": "4"}}


def asked(town, service="gas", **fields):
    form = town.desk("clerk").open("request_new", Service.objects.filter(tariff__service=service).last().pk)
    before = Request.objects.count()
    page = send(form, reason="Asked", **fields)
    assert Request.objects.count() == before + 1, page
    return Request.objects.first()


def approved(town, request, *roles):
    for role in roles or [FINANCE]:
        sign(town.desk(role), request)
    assert request.status == "approved"
    return request


def needs(request):
    return [step["by"] for step in request.steps]


def test_a_new_class_is_taxed_only_from_its_day(richmond):
    richmond.house(gas=GAS | {"schedule": "RS"}, water=None)
    richmond.month("2026-09", {"G1": 1100}, **COMMODITY)
    approved(richmond, asked(richmond, effective="2026-10-14", **SHOP))
    assert (corrections.refresh(richmond.clock.today), richmond.account().customer_class_id) == (0, "residential")
    richmond.month("2026-10", {"G1": 1200}, **COMMODITY)
    richmond.month("2026-11", {"G1": 1300}, **COMMODITY)
    assert charged("Utility tax") == ["4.00", "4.00", "20.27"]
    richmond.daily("2026-11-22")
    assert richmond.account().customer_class_id == "commercial"


def test_an_overturned_determination_leaves_no_trace_on_the_records(town):
    town.house()
    changes = {"attribute_in_city": "no", "attribute_meter_size": "3/4", "attribute_water_use": "domestic"}
    request = asked(town, "water", effective="2026-08-14", schedule="RES", special=True, **changes)
    approved(town, request, ASSISTANT, "city_secretary")
    assert (town.account().premises.in_city, Meter.objects.get(number="W1").size) == (False, "3/4")
    town.desk(CITY).visit(appeal(town, request, 0).address).submit(outcome="overturned", decision="Wrong house")
    assert (town.account().premises.in_city, Meter.objects.get(number="W1").size) == (True, "5/8")
    town.month("2026-09", {"G1": 1040, "W1": 106000})
    assert Bill.objects.get().charges == D("117.72")
    assert "Approved, then appeal granted" in town.desk("clerk").open("customers_request_changelist")


def test_a_new_class_needs_the_officers_of_every_service_and_is_not_undone_by_an_older_request(town):
    town.house()
    older = asked(town, attribute_pressure_oz="8")
    shop = {
        "attribute_customer_class": "commercial",
        "attribute_water_use": "domestic",
        "attribute_second_meter": "yes",
    }
    request = asked(town, "water", **shop)
    assert needs(request) == [f"{CITY} or designee", MANAGER, f"{UTILITIES} or {FINANCE}"]
    approved(town, request, CITY, MANAGER, FINANCE)
    sign(town.desk(MANAGER), older)
    assert "class or location has changed" in sign(town.desk(FINANCE), older)
    assert (older.status, town.account().customer_class_id) == ("waiting", "commercial")


def test_an_appeal_cannot_give_the_councils_finding(town):
    town.house()
    outside = {"attribute_in_city": "no", "attribute_water_use": "domestic", "schedule": "RES", "special": True}
    request = asked(town, "water", **outside)
    sign(town.desk("city_secretary"), request, "reject")
    decided = town.desk(CITY).visit(appeal(town, request, 0).address).submit(outcome="overturned", decision="Granted")
    assert "Still needs the consent of City Secretary" in " ".join(pdf_text(decided.click("letter").content).split())
    assert town.account().premises.in_city
    assert approved(town, Request.objects.first(), "city_secretary").appeal_by is None
    assert not town.account().premises.in_city


@pytest.mark.parametrize(("granted", "charge"), [("", "428.57"), ("5/8", "32.19")])
def test_a_modification_grants_another_size_only_if_it_says_so(town, granted, charge):
    town.house(**BIG_SHOP)
    request = asked(town, "water", effective="2026-08-14", schedule="GS-DOM", bill_as_meter_size="5/8")
    sign(town.desk(ASSISTANT), request, "reject")
    hearing = town.desk(CITY).visit(appeal(town, request, 0).address)
    hearing.submit(outcome="modified", decision="In part", bill_as_meter_size=granted)
    town.month("2026-09", {"W1": 106000})
    assert charged("Customer charge") == [charge]


def test_ending_and_restarting_is_still_a_reassignment_and_no_import_does_it(town):
    account = town.house(water=None)
    town.factors("2026-09", gcrf="0.5")
    page = move_out(town, account, "2026-09-01", G1="1010")
    again = house_rows(gas=GAS | {"schedule": "GS-S"}, water=None, start_date="2026-09-01")
    assert "already has gas here" in town.attempt("accounts", [again[0] | {"meter": "G9"}]).problem_lines()[0]
    page.click("Add").submit()
    request = asked(town, attribute_pressure_oz="8")
    assert (request.kind, len(request.steps)) == ("reassignment", 2)


def test_a_meter_that_is_not_as_assigned_is_held_or_flagged_and_reviewed(town):
    town.house(1)
    town.house(2, water=None)
    approved(
        town,
        asked(town, "water", effective="2027-06-01", attribute_meter_size="3/4", attribute_water_use="domestic"),
        CITY,
    )
    clerk, water = town.desk("clerk"), Service.objects.get(tariff__service="water")
    clerk.open("meter_new", water.pk).submit(date="2026-08-20", number="W9", initial_reading="0", size="4")
    change = clerk.open("meter_change", Meter.objects.get(number="G2").pk)
    change.submit(date="2026-08-20", final="1000", number="G9", pressure_oz="2 lb", reason="Pool heater")
    town.month("2026-09", {"G1": 1040, "W1": 106000, "W9": 100, "G9": 40})
    assert town.why("2026-09", 1) == ("held", "Meter size is now 4, but the service is assigned as 5/8.")
    assert town.why("2026-09", 2) == ("posted", "Service pressure is now 32, but the service is assigned as 4.")
    assert [row[4] for row in clerk.open("review").rows()[:2]] == ["Aug 20, 2026"] * 2


def test_a_backdated_request_says_where_it_stops(town):
    town.house()
    approved(town, asked(town, effective="2026-09-01", attribute_pressure_oz="8"), MANAGER, FINANCE)
    request = asked(town, effective="2026-08-14", attribute_pressure_oz="32")
    assert "lasts only until Sep 1, 2026" in town.desk(MANAGER).open("request", request.pk)


def test_a_request_that_nobody_can_sign_says_so(town):
    town.house()
    town.user(FINANCE)
    page = town.desk("clerk").open("request", asked(town, attribute_pressure_oz="8").pk)
    assert page.text.count("Nobody is free to sign as") == 1


def test_a_transfer_needs_the_director_to_carry_his_estimate_over(richmond):
    plant(richmond, schedule="CIS", demand_method="estimate", opening_demand="100", expected_annual_ccf="200000")
    assert needs(asked(richmond, schedule="LVS")) == ["manager", UTILITIES]


def daily(first, count, **columns):
    return [
        {"account": 1, "date": day(first) + timedelta(n), "received": 1000, "used": 975} | columns for n in range(count)
    ]


@pytest.mark.parametrize(("was", "now", "first_day"), [("GS", "TS", "2026-08-29"), ("TS", "GS", "2026-08-15")])
def test_a_move_to_or_from_transportation_bills_each_side_on_its_own_days(richmond, was, now, first_day):
    plant(richmond, schedule=was, expected_annual_ccf="200000", start_date="2026-08-15")
    change = "2026-08-29" if was == "GS" else "2026-09-01"
    approved(richmond, asked(richmond, schedule=now, effective=change, **TELEMETERED))
    richmond.load("daily", daily(first_day, 17))
    richmond.month("2026-09", {}, post=False, **COMMODITY | MARKET)
    richmond.reads("2026-09-15", {"G1": 30575})
    richmond.bill("2026-09")
    assert "needs a read on" in richmond.why("2026-09")[1]
    richmond.reads(change, {"G1": 14000 if was == "GS" else 16575})
    richmond.bill("2026-09")
    bill = Bill.objects.get()
    assert {one.schedule: one.usage for one in bill.services.all()} == {"GS": 14000, "TS": 16575}
    assert sorted(charged("Customer charge")) == ["426.87", "7.60"]  # 17/31 of $778.41, and 14/31 of $16.83
    assert "Daily statement" in pdf_text(richmond.desk("clerk").open("bill_pdf", bill.pk).content)
    richmond.desk(MANAGER).open("rebill", bill.pk).submit(reason="The same again")
    assert Bill.objects.live().get().charges == bill.charges
    richmond.verify()


def test_delivery_points_are_never_counted_twice_and_keep_to_the_daily_limit(richmond):
    service = plant(richmond, schedule="TS")
    form = richmond.desk(UTILITIES).open("agreement_new", service.pk)
    form.submit(starts="2026-08-14", attribute_max_daily_ccf="1900", reason="Signed")
    richmond.load("daily", daily("2026-08-14", 31, point="North") + daily("2026-08-14", 10, point="South"))
    assert "Name the point" in richmond.attempt("daily", daily("2026-08-14", 1), correct=True).problem_lines()[0]
    richmond.month("2026-09", {}, **MARKET)
    assert "at SOUTH are missing for 21" in richmond.why("2026-09")[1]
    richmond.load("daily", daily("2026-08-24", 21, point="south", received=0, used=0))
    richmond.bill("2026-09")
    status, flags = richmond.why("2026-09")
    assert status == "posted"
    assert flags.startswith("Use passed the agreed daily limit on 10 days, first Aug 14, 2026.")


def test_unauthorized_use_is_owed_in_full_across_a_change_of_schedule(richmond):
    plant(richmond, schedule="FS", alt_fuel="oil2")
    richmond.load("events", "meter,date,name,value\nG1,2026-08-16,unauthorized_ccf,1000\n")
    approved(richmond, asked(richmond, schedule="GS", effective="2026-08-20"))
    richmond.month("2026-09", {"G1": 4000}, fs_gas_cost="0.4", fs_oil2="0.6", **COMMODITY)
    assert charged("Unauthorized") == ["2830.00"]


def test_earlier_usage_opens_larger_schedules_and_shows_what_each_would_cost(richmond):
    service = plant(richmond, schedule="GS")
    months = [f"2025-{month}" for month in ("09", "10", "11", "12")] + [f"2026-0{month}" for month in range(1, 9)]
    richmond.load("history", [{"meter": "G1", "month": month, "usage": 60000} for month in months])
    richmond.factors("2026-09", **COMMODITY)
    clerk = richmond.desk("clerk")
    assert "Its use now qualifies for TS, TS2, LVS, LVS-2." in clerk.open("review")
    assert "$754,761.96" in clerk.open("request_new", service.pk)  # 12 × (16.83 + 60,000 × 1.048)


def test_a_batch_shows_the_dollar_effect_of_each_move(town, billed):
    Meter.objects.filter(number="G1").update(pressure_oz=8)
    batch = town.desk("clerk").open("review").submit(reason="The pressure was raised")
    effect = next(row for row in batch.rows() if row[-1].startswith("$"))
    assert [effect[0], *effect[2:]] == ["RES-S to RES-M", "1", "$71.19", "$80.25"]


def test_a_batch_that_is_sent_back_can_be_sent_again_or_withdrawn(town):
    for number in (1, 2):
        town.house(number, gas=GAS | {"schedule": "RES"}, water=None, start_date="2026-06-14")
    batch = town.desk("clerk").open("review").submit(reason="The split").address
    town.desk(MANAGER).visit(batch).submit("Send back", comment="Check the date")
    assert "Sent 2 requests" in town.desk("clerk").open("index").click("Answer The split").submit(
        "Send again", comment="Checked"
    )
    assert "Approve 2" in town.desk(MANAGER).visit(batch)
    town.desk("clerk").visit(batch).submit("Withdraw", comment="Start over")
    assert "Open 2 requests" in town.desk("clerk").open("review")


def test_a_move_to_transportation_takes_only_its_days_share_of_demand(richmond):
    plant(richmond, schedule="CIS", demand_method="measured", expected_annual_ccf="200000")
    approved(richmond, asked(richmond, schedule="TS", effective="2026-08-17", **TELEMETERED))
    richmond.reads("2026-08-17", {"G1": 3000})
    richmond.load("events", "meter,date,name,value\nG1,2026-08-17,demand_ccf,1000\n")
    richmond.load("daily", daily("2026-08-17", 28))
    richmond.month("2026-09", {}, **COMMODITY | MARKET)
    assert charged("Demand") == ["139.35"]  # 3/31 of $1,440
    richmond.verify()


@pytest.mark.parametrize(("was", "now"), [("GS", "TS"), ("TS", "GS")])
def test_a_move_later_in_the_month_leaves_that_months_bill_alone(richmond, was, now):
    plant(richmond, schedule=was, expected_annual_ccf="200000")
    approved(richmond, asked(richmond, schedule=now, effective="2026-09-25", **TELEMETERED))
    richmond.load(
        *(("daily", daily("2026-08-14", 31)) if was == "TS" else ("reads", "meter,date,reading\nG1,9/16/26,9\n"))
    )
    richmond.month("2026-09", {}, **COMMODITY | MARKET)
    assert Bill.objects.get().services.get().schedule == was


def test_a_class_stays_changed_past_another_services_later_assignment(town):
    town.house()
    town.load("taxes", "name,service,class,rate,effective\nSales tax,water,commercial,10%,2026-01-01\n")
    approved(town, asked(town, effective="2026-09-10", attribute_pressure_oz="8"), MANAGER, FINANCE)
    shop = {
        "attribute_customer_class": "commercial",
        "attribute_water_use": "domestic and irrigation",
        "schedule": "GS-DOM-IRR",
    }
    approved(town, asked(town, "water", effective="2026-09-01", **shop), CITY, MANAGER, FINANCE)
    town.month("2026-09", {"G1": 1040, "W1": 106000})
    assert (town.account().customer_class_id, len(charged("Sales tax"))) == ("commercial", 1)


def test_a_second_gas_service_changes_the_class_only_with_a_director(town):
    account = town.house(gas=GAS | {"schedule": "GS-S"}, water=None, **{"class": "commercial"})
    gas = f"t{account.services.get().tariff_id}_"
    meter = {"wanted": True, "number": "G9", "initial_reading": "0", "dials": "4", "pressure_oz": "4"}
    town.desk("clerk").open("service_new", account.pk).submit(**{gas + name: value for name, value in meter.items()})
    assert needs(asked(town, attribute_customer_class="residential")) == [MANAGER, f"{UTILITIES} or {FINANCE}"]


def test_what_an_appeal_grants_needs_only_the_signatures_still_missing(town):
    town.house()
    shop = {
        "attribute_customer_class": "commercial",
        "attribute_water_use": "domestic and irrigation",
        "schedule": "GS-DOM-IRR",
    }
    request = asked(town, "water", special=True, **shop)
    sign(town.desk(MANAGER), request)
    sign(town.desk(ASSISTANT), request, "reject")
    town.desk(CITY).visit(appeal(town, request, 0).address).submit(outcome="overturned", decision="Granted")
    approved(town, Request.objects.first(), FINANCE)
    assert town.account().customer_class_id == "commercial"
