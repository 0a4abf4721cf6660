"""Deduct meters, registers and net meters."""

import pytest

from billing.invoicing import corrections
from billing.models import Bill
from billing.printing.bills import bill_pdf
from customers.models import Meter, PeriodFact, Service
from tests.billing.reading import adopt, bill, correct_read, live_usage, months, periods, read, water_row
from tests.paper import text_of
from tests.town import D

CAPPED = "{id: sewer, label: Sewer, kind: per_unit, per: 1000, price: 4.65, quantity: 'min(usage, 9000)'}"
SEWER = water_row(service="sewer")
DEDUCT = SEWER | {"meter": "D1", "deduct_from": "W1"}


def charged(service):
    return [str(one.charges) for one in Service.objects.get(tariff__service=service).billed.live().order_by("end")]


@pytest.fixture
def sewered(town):
    adopt(town, "sewer", CAPPED)
    return town


def test_sewer_is_billed_on_the_main_meter_less_the_deduct_meter(sewered):
    rows = [water_row(), SEWER, DEDUCT]
    sewered.load("accounts", rows)
    assert sewered.load("accounts", rows).summary() == "3 already there"
    months(sewered, 120000)
    assert sewered.why("2026-02") == ("held", "Meter D1 has no read in February 2026.")
    read(sewered, "2026-02-15", 114000, "D1")
    bill(sewered, "2026-02")
    assert charged("sewer") == ["27.90"]
    assert [one.usage for one in Bill.objects.get().services.all()] == [20000, 6000]
    assert "Less deduct meter D1: read 100000 on Jan 14 and 114000 on Feb 15 = 14,000 gal" in text_of(bill_pdf(1))
    sewered.verify()


def test_a_deduction_larger_than_the_use_is_held(sewered):
    sewered.load("accounts", [water_row(), SEWER, DEDUCT])
    read(sewered, "2026-02-14", 130000, "D1")
    months(sewered, 120000)
    assert sewered.why("2026-02") == ("held", "Deduct meter D1 shows more use than the meter that it comes off.")


def test_a_clerk_adds_a_deduct_meter_and_it_passes_to_the_next_occupant(sewered):
    sewered.load("accounts", [water_row(), SEWER])
    clerk, (water, sewer) = sewered.desk("clerk"), Service.objects.all()
    clerk.open("service", sewer.pk).click("Add a deduct meter").submit(
        date="2026-01-20", number="D1", initial_reading=0
    )
    finals = {f"meter_{meter.pk}": reading for meter, reading in zip(Meter.objects.all(), (120000, 14000), strict=True)}
    clerk.open("move_out", water.account_id).submit(end="2026-02-14", **finals)
    assert charged("sewer") == ["27.90"]
    firsts = {f"t{water.tariff_id}_initial_reading": 120000, f"also_{Meter.objects.last().pk}": 14000}
    clerk.open("account", water.account_id).click("Move someone in here").submit(name="Sam Example", **firsts)
    new = Meter.objects.get(number="D1", removed_on=None)
    assert (new.counts, new.service.measured_by.meters.get().number) == ("deduct", "W1")


@pytest.mark.parametrize("by", ["import", "page"])
def test_irrigation_is_billed_as_water_and_comes_off_the_sewer(sewered, by):
    sewered.load("accounts", [water_row(), water_row(meter="D1"), SEWER, *[DEDUCT] * (by == "import")])
    sewer = Service.objects.get(tariff__service="sewer")
    if by == "page":
        sewered.desk("clerk").open("service", sewer.pk).click("Deduct another service").submit(starts="2026-01-14")
    read(sewered, "2026-02-14", 114000, "D1")
    months(sewered, 120000)
    assert sorted(one.usage for one in Bill.objects.get().services.all()) == [6000, 14000, 20000]
    sewered.desk("clerk").open("service", sewer.pk).click("End it").submit(date="2026-02-14")
    read(sewered, "2026-03-14", 128000, "D1")
    months(sewered, 140000, first=3)
    assert (charged("sewer"), corrections.refresh(sewered.clock.today)) == (["27.90", "41.85"], 0)
    sewered.verify()


@pytest.mark.parametrize(
    ("rows", "why"),
    [
        ([water_row(), DEDUCT, SEWER], "meter W1 is not on this account's sewer service"),
        ([DEDUCT], "there is no meter “W1”; its row must come first"),
        ([water_row(), SEWER, DEDUCT | {"account": 2}], "is not on this account's sewer service"),
        ([water_row(), SEWER, DEDUCT | {"meter": "W1"}], "this is the row's own meter"),
        ([water_row(counts="deduct")], "name the meter that this one's use comes off"),
        ([water_row(register="x", counts="figure")], "the tariff asks for no figure “x”"),
        ([water_row(register="high"), water_row(2, meter="W1", register="low")], "its other registers are on account"),
    ],
)
def test_a_meter_that_fits_nowhere_is_refused(sewered, rows, why):
    assert why in sewered.attempt("accounts", rows).problem_lines()[0]


def test_a_compound_meter_is_one_service_and_its_sewer_goes_by_both_sides(sewered):
    rows = [water_row(register="High"), water_row(register="low"), SEWER]
    sewered.load("accounts", rows)
    assert sewered.load("accounts", rows).summary() == "3 already there"
    unnamed = sewered.attempt("reads", "meter,date,reading\nW1,2026-02-14,1\n")
    assert "say which register of meter W1 this is: high or low" in unnamed.problem_lines()[0]
    sewered.load("reads", "meter,register,date,reading\nW1,HIGH,2026-02-14,104000\nW1/low,,2026-02-14,102000\n")
    bill(sewered, "2026-02")
    assert (charged("water"), charged("sewer")) == (["46.53"], ["27.90"])


def electric(town, charges, top, *meters):
    adopt(town, "electric", charges, "kwh", top)
    row = water_row(start="2026-09-01", service="electric", unit="kWh", dials=5, meter_size="", meter="E1")
    town.load("accounts", [row | meter for meter in meters])


TIME_OF_DAY = (
    "{id: base, label: Base, kind: fixed, price: 14}, "
    "{id: peak, label: On peak, kind: per_unit, price: 0.191, quantity: on_peak}, "
    "{id: rest, label: Off peak, kind: per_unit, price: 0.066, quantity: usage - on_peak}"
)
ON_PEAK = "attributes: {on_peak: {label: On-peak use, source: period}}"


@pytest.mark.parametrize("given_as", ["register", "event"])
def test_on_peak_use_taken_with_the_read_is_on_the_bill_that_it_closes(town, given_as):
    registers = [{"start_read": 0, "register": "On peak"}] if given_as == "register" else []
    electric(town, TIME_OF_DAY, ON_PEAK, {"start_read": 0}, *registers)
    for on, total, on_peak, so_far in (("2026-10-01", 676, 304, 304), ("2026-11-01", 876, 90, 394)):
        read(town, on, total, "E1")
        if registers:
            read(town, on, so_far, "E1/on_peak")
        else:
            town.load("events", [{"meter": "E1", "date": on, "name": "on_peak", "value": on_peak}])
        bill(town, on[:7])
    assert charged("electric") == ["96.61", "38.45"]
    assert ("a read's day, and is on this bill" in town.why("2026-11")[1]) == (given_as == "event")
    town.verify()


def test_an_event_from_before_the_upgrade_stays_in_the_period_after_the_read(town):
    electric(town, TIME_OF_DAY, ON_PEAK.replace("period}", "period, default: 0}"), {"start_read": 0})
    PeriodFact.objects.create(
        service=Service.objects.get(), name="on_peak", date="2026-10-14", value="100", goes_with_read=False
    )
    months(town, 100, 200, first=10, meter="E1")
    assert charged("electric") == ["20.60", "33.10"]


def test_a_demand_register_gives_its_peak_and_may_fall(town):
    charges = "{id: energy, label: Energy, kind: per_unit, price: 0.1}, "
    charges += "{id: demand, label: Demand, kind: per_unit, price: 5, quantity: demand, unit: kW}"
    top = "attributes: {demand: {label: Demand, source: period, combine: highest}}"
    demand = {"register": "demand", "unit": "kW", "multiplier": 10, "start_read": 0}
    electric(town, charges, top, {"start_read": 0}, demand)
    for month, total, peak in (("2026-10", 1000, "3.2"), ("2026-11", 2000, "2.5")):
        town.reads(f"{month}-01", {"E1": total, "E1/demand": peak})
        bill(town, month)
    assert charged("electric") == ["260.00", "225.00"]
    assert "Meter E1/demand: peak demand up to Nov 1 = 25 kW" in text_of(bill_pdf(2))
    town.verify()


BANKED = "{id: base, label: Base, kind: fixed, price: 8}, {id: energy, label: Energy, kind: per_unit, price: 0.1121}"
BANK = """
attributes: {exported: {label: Exported, source: period, default: 0}}
values: {bank: "max(0, previous(bank) + exported - metered)"}
usage: max(0, metered - exported - previous(bank))
"""


def test_a_net_meter_that_runs_backwards_banks_the_difference_past_an_unread_month(town):
    electric(town, BANKED, BANK, {"start_read": 5000, "counts": "net"})
    for on, reading in (("2026-10-01", 4400), ("2026-12-01", 5400)):
        read(town, on, reading, "E1")
        bill(town, on[:7])
    assert charged("electric") == ["8.00", "60.84"]
    town.verify()


def test_a_correction_that_changes_only_the_bank_is_listed_and_passed_on(town):
    electric(town, BANKED, BANK, {"start_read": 5000, "counts": "net"})
    months(town, 4400, 4500, first=10, meter="E1")
    town.desk("clerk").open("customers_meter_change", Meter.objects.get().pk).submit(initial_reading=4800, why="Typo")
    assert corrections.refresh(town.clock.today) == 2
    corrections.rebill(list(Bill.objects.all()), "Typo", None, town.clock.today)
    months(town, 4900, first=12, meter="E1")
    assert charged("electric") == ["8.00", "8.00", "19.21"]
    town.verify()


def test_an_estimate_that_ran_high_gives_back_the_bank_that_it_used(town):
    electric(town, BANKED, BANK, {"start_read": 5000, "counts": "net"})
    town.clock.today = town.clock.today.replace(year=2027)
    for on, reading in (("2026-10", "4400"), ("2026-11", "4900e"), ("2026-12", "4500"), ("2027-01", "5100")):
        read(town, f"{on}-01", reading.rstrip("e"), "E1", estimated=reading.endswith("e"))
        bill(town, on)
    assert town.balance() == 4 * 8 + D("11.21")
    town.verify()


def test_a_net_meter_on_a_schedule_without_exports_is_held(town):
    electric(town, BANKED, "", {"start_read": 5000, "counts": "net"})
    read(town, "2026-10-01", 4800, "E1")
    assert "ran backwards by 200, and its schedule gives nothing for exports" in bill(town, "2026-10")


def test_an_estimated_deduct_meter_moves_none_of_the_main_meters_use(sewered):
    sewered.load("accounts", [water_row(), SEWER, DEDUCT])
    read(sewered, "2026-02-14", 101000, "D1", estimated=True)
    months(sewered, 104000)
    read(sewered, "2026-03-14", 102000, "D1")
    months(sewered, 120000, first=3)
    assert charged("sewer") == ["13.95", "41.85"]


def test_a_missed_deduct_read_is_taken_in_by_the_next_whole_reading(sewered):
    sewered.load("accounts", [water_row(), SEWER, DEDUCT])
    months(sewered, 106000)
    read(sewered, "2026-03-14", 102000, "D1")
    months(sewered, 112000, first=3)
    assert (periods("sewer"), charged("sewer")) == ([("Mar", "Mar 14", 2)], ["46.50"])
    assert sewered.item("2026-02").status == "draft"  # its water, which no longer waits for the sewer


@pytest.mark.parametrize("read_on", ["2026-02-15", "2026-02-26"])
def test_a_deduct_meter_set_just_before_the_read_takes_its_read_of_that_month(sewered, read_on):
    sewered.load("accounts", [water_row(), SEWER])
    page = sewered.desk("clerk").open("service", Service.objects.last().pk)
    page.click("Add a deduct meter").submit(date="2026-02-10", number="D1", initial_reading=0)
    read(sewered, read_on, 1000, "D1")
    read(sewered, "2026-02-14", 106000)
    bill(sewered, "2026-02", "2026-02-28")
    read(sewered, "2026-03-14", 3000, "D1")
    months(sewered, 112000, first=3)
    assert charged("sewer") == ["23.25", "18.60"]


def test_a_nearer_read_that_comes_after_posting_moves_nothing(sewered):
    sewered.load("accounts", [water_row(), SEWER, DEDUCT])
    read(sewered, "2026-02-03", 101000, "D1")
    months(sewered, 106000)
    read(sewered, "2026-02-20", 102000, "D1")
    read(sewered, "2026-03-14", 103000, "D1")
    months(sewered, 112000, first=3)
    assert charged("sewer") == ["23.25", "18.60"]


EXPORTS = "attributes: {exported: {label: Exported, source: period, default: 0}}"
BOUGHT_BACK = "{id: energy, label: Energy, kind: blocks, blocks: [{up_to: 500, price: 0.10}, {price: 0.20}]}, "
BOUGHT_BACK += "{id: exports, label: Exports, kind: per_unit, price: -0.03, quantity: exported}"


def test_months_of_exports_are_not_taken_for_a_stuck_meter(town):
    electric(town, BOUGHT_BACK, EXPORTS, {"start_read": 5000, "counts": "net"})
    for month, reading in (("2026-10", 5200), ("2026-11", 4900), ("2026-12", 4700), ("2027-01", 5600)):
        read(town, f"{month}-01", reading, "E1")
        bill(town, month)
    assert charged("electric") == ["20.00", "-9.00", "-6.00", "130.00"]


def test_use_is_not_moved_away_from_its_on_peak_figure(town):
    electric(town, TIME_OF_DAY, ON_PEAK.replace("period}", "period, default: 0}"), {"start_read": 0})
    months(town, "300e", first=10, meter="E1")
    town.load("events", [{"meter": "E1", "date": "2026-11-14", "name": "on_peak", "value": 600}])
    months(town, 1000, first=11, meter="E1")
    assert charged("electric") == ["33.80", "135.20"]


def test_misread_exports_are_held_and_a_large_exporter_is_asked_about_once(town):
    electric(town, BANKED, BANK, {"start_read": 75000, "counts": "net"})
    months(town, 75500, 55500, first=10, meter="E1")
    run = town.desk("clerk").open("run", town.run_id("2026-11"))
    assert "Exports of 20,000 are far more" in run
    run.click("Accept the use").submit(reason="A new solar farm")
    bill(town, "2026-11")
    months(town, 35500, first=12, meter="E1")
    assert charged("electric") == ["64.05", "8.00", "8.00"]


def with_demand(town, *peaks):
    charges = "{id: energy, label: Energy, kind: per_unit, price: 0.01}, "
    charges += "{id: demand, label: Demand, kind: per_unit, price: 9, quantity: demand, unit: kW}"
    top = "attributes: {demand: {label: Demand, source: period, combine: highest}}"
    electric(town, charges, top, {"start_read": 0}, {"register": "demand", "unit": "kW", "start_read": 0})
    for count, peak in enumerate(peaks, 1):
        month = f"2026-{9 + count}"
        town.reads(f"{month}-01", {"E1": 4000 * count, "E1/demand": peak})
        bill(town, month)
    return town.item(month)


@pytest.mark.parametrize(
    ("peaks", "status", "why"),
    [
        ((42, 45), "posted", "[]"),
        ((42, 150), "posted", "times its highest bill"),
        ((42, 4200), "held", "times its highest bill"),
        ((4200,), "posted", "Demand is 4,200, with no earlier bill"),
        ((42000,), "held", "would use more than its 4,000 kWh"),
    ],
)
def test_a_misread_demand_is_held_or_named(town, peaks, status, why):
    item = with_demand(town, *peaks)
    assert item.status == status
    assert why in item.remarks


@pytest.mark.parametrize(("keyed", "status"), [(300, "posted"), (3100, "held")])
def test_accepting_one_demand_accepts_no_other(town, keyed, status):
    with_demand(town, 42, 300)
    form = town.desk("clerk").open("run", town.run_id("2026-11")).click("Accept the use")
    assert "4,000 kWh of use, and demand of 300" in form
    form.submit(reason="Read again")
    correct_read(town, "2026-11-01", keyed, "E1/demand")
    bill(town, "2026-11")
    assert town.item("2026-11").status == status


def test_correcting_a_deduct_read_from_after_the_periods_end_corrects_both_bills(sewered):
    sewered.load("accounts", [SEWER, DEDUCT])
    for month, main, deduct in ((2, 108000, 101000), (3, 116000, 105000)):
        read(sewered, f"2026-0{month}-15", deduct, "D1")
        months(sewered, main, first=month)
    correct_read(sewered, "2026-02-15", 104000, "D1")
    sewered.desk("clerk").open("stale_bills").submit("Cancel and rebill all", reason="Misread")
    assert live_usage() == [4000, 7000]


def test_a_correction_is_seen_though_another_read_has_the_old_figure(sewered):
    sewered.load("accounts", [SEWER, DEDUCT])
    read(sewered, "2026-02-03", 101000, "D1")
    read(sewered, "2026-02-14", 101000, "D1")
    months(sewered, 108000)
    correct_read(sewered, "2026-02-14", 104000, "D1")
    assert corrections.refresh(sewered.clock.today) == 1


@pytest.mark.parametrize("main_was_read", [True, False])
def test_a_deduct_meter_changed_in_a_month_that_missed_a_read_holds_nothing_later(sewered, main_was_read):
    sewered.load("accounts", [SEWER, DEDUCT])
    if main_was_read:
        months(sewered, 106000)
    form = sewered.desk("clerk").open("meter_change", Meter.objects.get(number="D1").pk)
    form.submit(date="2026-02-25", final="101000", reason="Old", number="D2")
    read(sewered, "2026-03-14", 500, "D2")
    months(sewered, 112000, first=3)
    assert (periods("sewer"), live_usage()) == ([("Mar", "Mar 14", 2)], [10500])


def test_a_rebate_for_every_service_is_on_one_of_a_months_two_bills(town):
    charges = "{id: energy, label: Energy, kind: per_unit, price: 0.1}, "
    charges += "{id: back, label: Rebate, kind: fixed, price: -1, quantity: rebate}"
    electric(town, charges, "attributes: {rebate: {label: Rebate, source: period, default: 0}}", {"start_read": 0})
    PeriodFact.objects.create(service=None, name="rebate", date="2026-10-15", value="5")
    read(town, "2026-10-01", 100, "E1")
    read(town, "2026-10-31", 200, "E1")
    bill(town, "2026-10", "2026-11-01")
    assert charged("electric") == ["5.00", "10.00"]


def test_a_register_column_is_ignored_for_a_meter_that_has_none(town):
    town.load("accounts", [water_row()])
    town.load("reads", "meter,register,date,reading\nW1,1,2026-02-14,106000\n")
    assert (
        "has no register"
        in town.attempt(
            "reads", "meter,register,date,reading\nW1,1,2026-03-14,112000\nW1,2,2026-03-14,40\n"
        ).problem_lines()[0]
    )
