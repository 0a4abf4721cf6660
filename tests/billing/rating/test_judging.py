"""Nothing absurd posts unseen, even with no history."""

from importlib import import_module

import pytest
from django.apps import apps

from billing.models import Bill
from customers.models import Assignment, Meter, Service
from tests.billing.reading import bill, correct_read, live_usage, months, move_out, read, water, water_row
from tests.town import GAS


def test_a_large_first_bill_is_flagged_and_an_ordinary_one_is_not(town):
    water(town)
    water(town, 2)
    read(town, "2026-02-14", 120000, "W2")
    months(town, 706000)
    assert town.why("2026-02") == ("posted", "Use of 606,000 gal is $12,048.66, with no earlier use to judge it by.")
    assert town.why("2026-02", 2) == ("posted", "")


def test_what_the_meter_could_not_have_passed_is_held_until_it_is_accepted(town):
    water(town)
    months(town, 2100000)
    assert town.why("2026-02") == ("held", "Use of 2,000,000 gal is more than a 5/8 inch meter can pass in that time.")
    run = town.desk("clerk").open("run", town.run_id("2026-02"))
    assert "is now: draft" in run.click("Accept the use").submit(reason="It is really a 2 inch meter")


@pytest.mark.parametrize(("reading", "status"), [(1040, "posted"), (9000, "held")])
def test_an_empty_house_is_not_billed_thousands(town, reading, status):
    town.house(gas=GAS, water=None)
    town.month("2026-09", {"G1": 1000})
    town.month("2026-10", {"G1": reading})
    assert (town.item("2026-10").status, town.item("2026-10").flagged) == (status, status == "posted")


@pytest.mark.parametrize(
    ("used", "status", "why"),
    [(11000, "posted", ""), (25000, "posted", "2.6 times high use by like services"), (70000, "held", "7.4 times")],
)
@pytest.mark.parametrize("known_from", ["bills", "history"])
def test_a_new_service_is_judged_by_like_ones(town, used, status, why, known_from):
    neighbors = {f"W{number}": 5000 + number * 500 for number in range(2, 11)}
    town.load("accounts", [water_row(number, "2026-03-15", start_read=0) for number in range(2, 11)])
    if known_from == "bills":
        town.reads("2026-04-14", neighbors)
        bill(town, "2026-04")
    else:
        town.load("history", [{"meter": meter, "month": "2026-02", "usage": use} for meter, use in neighbors.items()])
    water(town, start="2026-04-14", start_read=0)
    months(town, used, first=5)
    assert town.item("2026-05").status == status
    assert why in town.why("2026-05")[1] and bool(why) == bool(town.why("2026-05")[1])


def move(town, end, final, start, first):
    """The first occupant leaves, and account 2 moves in."""
    clerk, old = town.desk("clerk"), Service.objects.get()
    if old.end_date is None:
        clerk.open("move_out", old.account_id).submit(end=end, **{f"meter_{Meter.objects.get().pk}": final})
    form = clerk.open("account", old.account_id).click("Move someone in here")
    page = form.submit(name="Sam Example", start=start, **{f"t{old.tariff_id}_initial_reading": first})
    if new := Service.objects.exclude(pk=old.pk).first():
        Assignment.objects.create(service=new, effective=start, schedule="RES", attributes=old.assignment().attributes)
    return page


@pytest.mark.parametrize(("reading", "status"), [(140000, "posted"), (212000, "held")])
def test_a_newcomer_is_judged_by_the_meters_earlier_occupants(town, reading, status):
    water(town)
    months(town, 106000)
    move(town, "2026-03-14", 112000, "2026-03-14", 112000)
    months(town, reading, first=4)
    assert town.item("2026-04", 2).status == status
    assert "times the highest of the meter's earlier occupants" in town.why("2026-04", 2)[1]


def test_a_vacant_meter_stays_on_its_route_and_the_next_tenant_does_not_pay_for_its_use(town):
    service = water(town, route="R1")
    clerk, meter = town.desk("clerk"), Meter.objects.get()
    clerk.open("move_out", service.account_id).submit(end="2026-02-14", **{f"meter_{meter.pk}": 106000})
    assert ["R1", "", "1 Sample St", "Vacant", "Water", "W1"] in [
        row[:6] for row in clerk.open("route_sheet", query="route=R1").rows()
    ]
    read(town, "2026-03-14", 107000)
    clerk.open("route_key", query="route=R1").submit(date="2026-04-14", **{f"meter_{meter.pk}": 109000})
    assert [(row["finding"], row["use"]) for row in town.table("meters")] == [("Use while vacant", "3000")]
    bill(town, "2026-03")
    assert Bill.objects.count() == 1

    form = clerk.open("account", service.account_id).click("Move someone in here")
    assert "Last read: 109000 on Apr 14, 2026. Have it read for the new occupant." in form
    assert "was read as 107000 on Mar 14, 2026, while the premises were vacant" in move(
        town, "", 0, "2026-03-20", 106000
    )
    move(town, "", 0, "2026-03-20", 107200)
    bill(town, "2026-04")
    assert Bill.objects.last().services.get().usage == 1800
    town.verify()


def test_a_meter_that_was_taken_away_leaves_its_route(town):
    service = water(town, route="R1")
    clerk, meter = town.desk("clerk"), Meter.objects.get()
    clerk.open("move_out", service.account_id).submit(end="2026-02-14", **{f"meter_{meter.pk}": 106000})
    clerk.open("customers_meter_change", meter.pk).submit(off_route=True, why="Demolished")
    assert "W1" not in clerk.open("route_sheet", query="route=R1")
    assert "a read must be earlier" in town.attempt("reads", "meter,date,reading\nW1,2026-03-14,1\n").problem_lines()[0]


def test_a_clerk_confirms_a_true_rollover(town):
    town.house(gas=GAS | {"start_read": 8900}, water=None)
    town.month("2026-09", {"G1": 300})
    form = town.desk("clerk").open("run", town.run_id()).click("It rolled over")
    assert "the use is 1,400 ccf" in form
    form.submit(reason="Read twice").click("Post 1 bill").submit()
    town.month("2026-10", {"G1": 1700})
    assert [one.services.get().usage for one in Bill.objects.all()] == [1400, 1400]
    town.verify()


def test_a_confirmed_rollover_does_not_cover_another_reading(town):
    town.house(gas=GAS | {"start_read": 8900}, water=None)
    town.month("2026-09", {"G1": 300})
    town.desk("clerk").open("service", Service.objects.get().pk).click("It rolled over").submit(reason="Read twice")
    assert "went backwards" in town.month("2026-09", {"G1": 8000})


@pytest.mark.parametrize(("long_ago", "flagged"), [(0, [True, True, True, False]), (6000, [True] * 4)])
def test_a_meter_that_never_showed_use_stops_being_flagged_and_a_stuck_one_does_not(town, long_ago, flagged):
    water(town)
    town.load("history", [{"meter": "W1", "month": "2023-01", "usage": long_ago}])
    months(town, *[100000] * 4)
    assert [town.item(f"2026-{month:02}").flagged for month in range(2, 6)] == flagged
    assert "No use" in town.why("2026-05")[1]


def test_one_absurd_bill_does_not_let_the_next_through(town):
    town.load("accounts", [water_row(number, start_read=0) for number in range(2, 9)])
    town.reads("2026-02-14", {f"W{number}": 6000 for number in range(3, 9)} | {"W2": 600000})
    bill(town, "2026-02")
    water(town, start="2026-02-14", start_read=0)
    months(town, 600000, first=3)
    assert town.item("2026-03").status == "held"


@pytest.mark.parametrize(("used", "status"), [(54000, "posted"), (250000, "held")])
def test_months_without_use_do_not_thin_out_a_misread(town, used, status):
    water(town)
    months(town, *[106000] * 9, 106000 + used)
    assert town.item("2026-11").status == status
    if status == "held":
        run = town.desk("clerk").open("run", town.run_id("2026-11"))
        assert "Use of 250,000 gal, spread over 9 periods, is" in run
        assert "is now: draft" in run.click("Accept the use").submit(reason="Read again")


def test_a_large_final_bill_with_no_history_waits_to_be_checked(town):
    water(town)
    assert "The final bill waits to be checked" in move_out(town, "2026-02-14", 706000)
    assert not Bill.objects.exists()
    town.desk("clerk").open("run", town.run_id("2026-02")).click("Post 1 bill").submit()
    assert Bill.objects.get().final


def test_a_corrected_read_is_judged_as_a_first_one_is(town):
    water(town)
    months(town, 106000, 112000, 118000)
    correct_read(town, "2026-04-14", 190000)
    listed = town.desk("clerk").open("stale_bills")
    assert "times its highest before" in listed
    assert "Cancel and rebill all" not in listed
    listed = listed.click("What to do").click("Accept the use").submit(reason="A burst pipe")
    listed.submit("Cancel and rebill all", reason="Misread")
    assert live_usage() == [6000, 6000, 78000]


def test_a_stopped_side_of_a_compound_meter_is_flagged(town):
    town.load("accounts", [water_row(register="high"), water_row(register="low")])
    for month, high, low in (("02", 104000, 101000), ("03", 108000, 102000), ("04", 112000, 102000)):
        town.reads(f"2026-{month}-14", {"W1/high": high, "W1/low": low})
        bill(town, f"2026-{month}")
    assert town.why("2026-04") == ("posted", "Meter W1/low has stopped moving. Is it stuck?")


@pytest.mark.parametrize("loaded_before_too", [False, True])
def test_a_read_of_vacant_premises_still_loads_after_someone_moves_in(town, loaded_before_too):
    service, route = water(town), "meter,date,reading\nW1,2026-02-14,103100\n"
    move_out(town, "2026-02-01", 103000)
    if loaded_before_too:
        town.load("reads", route)
    move_in(town, service, start="2026-02-16", reading=103100)
    town.load("reads", route)
    assert [meter.reads.count() for meter in Meter.objects.all()] == [1, 0]


def move_in(town, last, start, reading):
    form = town.desk("clerk").open("account", last.account_id).click("Move someone in here")
    return form.submit(name="Sam Example", start=start, **{f"t{last.tariff_id}_initial_reading": reading})


def test_a_newcomer_cannot_start_below_the_last_final_reading(town):
    service = water(town)
    move_out(town, "2026-02-01", 103000)
    assert "103000 on Feb 1, 2026, when the last service ended" in move_in(town, service, "2026-02-16", 100000)
    assert Meter.objects.count() == 1


def test_a_meter_changed_on_the_day_of_a_move_out_is_not_left_on_the_route(town):
    service = water(town)
    form = town.desk("clerk").open("meter_change", Meter.objects.get().pk)
    form.submit(date="2026-02-10", final="105000", reason="Old", number="N1")
    move_out(town, "2026-02-10", 0, "N1")
    assert [meter.number for meter in Meter.objects.to_be_read()] == ["N1"]
    move_in(town, service, "2026-02-16", 0)
    assert [meter.number for meter in Meter.objects.filter(removed_on=None)] == ["N1"]


def test_a_large_final_bill_waits_though_like_services_flag_it_too(town):
    town.load("accounts", [water_row(number) for number in range(1, 8)])
    town.reads("2026-02-14", {f"W{number}": 130000 for number in range(2, 8)})
    bill(town, "2026-02")
    assert "The final bill waits to be checked" in move_out(town, "2026-03-01", 300000)


def test_changing_one_of_two_meters_on_the_last_day_leaves_the_other(town):
    town.load("accounts", [water_row(), water_row(meter="W9", billed_with="W1")])
    clerk = town.desk("clerk")
    form = clerk.open("meter_change", Meter.objects.get(number="W1").pk)
    form.submit(date="2026-02-14", final="106000", reason="Old", number="N1")
    finals = {f"meter_{meter.pk}": meter.initial_reading for meter in Meter.objects.filter(removed_on=None)}
    clerk.open("move_out", town.account().pk).submit(end="2026-02-14", **finals)
    assert [meter.number for meter in Meter.objects.to_be_read()] == ["W9", "N1"]
    town.desk("billing_manager").open("move_out_undo", town.account().pk).submit(reason="Staying")
    assert [meter.number for meter in Meter.objects.filter(removed_on=None)] == ["W9", "N1"]


def test_an_upgrade_marks_the_meters_that_a_move_out_left(town):
    water(town)
    water(town, 2)
    form = town.desk("clerk").open("meter_change", Meter.objects.get(number="W1").pk)
    form.submit(date="2026-02-10", final="105000", reason="Old", number="N1")
    move_out(town, "2026-02-10", 0, "N1")
    Meter.objects.update(ended_with_service=False)
    import_module("customers.migrations.0006_ended_with_service").mark_those_left(apps, None)
    assert [meter.number for meter in Meter.objects.vacant()] == ["N1"]
