"""Periods go by reads and days, and not by the calendar."""

import random
from datetime import date, timedelta
from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from billing.invoicing import corrections
from billing.models import Bill, BilledService, RunItem
from billing.rating.again import rate_again
from billing.rating.lengths import NO_DRIFT, months_for
from billing.rating.periods import months_billed
from billing.rating.records import OfficeRecords
from customers.models import Cycle, Meter
from office.errors import Refusal
from office.months import add_months, month_of
from tests.billing.reading import adopt, bill, months, periods, read, water, water_row
from tests.town import GAS, D, account_row, flat_tariff, house_rows, lines_of

SLIPPED = {"2026-01-31": 106000, "2026-03-01": 112000, "2026-03-31": 118000, "2026-04-30": 124000}


def with_garbage(town, start, **columns):
    town.tariff(flat_tariff(price=10))
    garbage = account_row(1, start_date=start, service="garbage", schedule="CART", **columns)
    town.load("accounts", [water_row(1, start, **columns), garbage])


@pytest.mark.parametrize(
    ("runs", "labels"),
    [
        ([["01"], ["02", "03"], ["03"], ["04"]], ["Jan", "Feb", "Mar", "Apr"]),
        ([["01"], ["03"], ["03"], ["04"]], ["Jan", "Mar", "Mar", "Apr"]),
        ([["01"], [], ["03"], ["04"]], ["Jan", "Mar", "Mar", "Apr"]),
        ([["01"], ["03"], [], ["04"]], ["Jan", "Mar", "Apr", "Apr"]),
        ([[], [], [], ["01", "02", "03", "04"]], ["Jan", "Feb", "Mar", "Apr"]),
    ],
)
def test_reads_a_period_apart_get_a_bill_each_however_the_months_are_run(town, runs, labels):
    with_garbage(town, "2025-12-31")
    for (on, reading), to_run in zip(SLIPPED.items(), runs, strict=True):
        read(town, on, reading)
        for month in to_run:
            bill(town, f"2026-{month}", str(date.fromisoformat(on) + timedelta(2)))
    closings = ["Jan 31", "Mar 1", "Mar 31", "Apr 30"]
    assert periods() == periods("garbage") == [(*pair, 1) for pair in zip(labels, closings, strict=True)]
    assert town.balance() == 4 * D("56.53")
    assert not RunItem.objects.filter(status__in=("held", "draft")).exists()
    town.verify()


def test_a_slipped_read_takes_its_months_factor_when_billed_and_when_corrected(town):
    town.house(gas=GAS, water=None, start_date="2026-08-31")
    town.factors("2026-09", gcrf="0.50")
    town.factors("2026-10", gcrf="0.60")
    read(town, "2026-10-01", 1040, "G1")
    bill(town, "2026-09", "2026-10-02")
    assert ("Gas cost recovery", "20.00") in lines_of(Bill.objects.get())
    assert "closes September" in town.why("2026-09")[1]
    assert not town.item("2026-09").flagged
    town.load("factors", "name,month,value\ngcrf,2026-09,0.55\n", correct=True)
    assert corrections.refresh(town.clock.today) == 1
    corrections.rebill([Bill.objects.get()], "Factor", None, town.clock.today)
    assert ("Gas cost recovery", "22.00") in lines_of(Bill.objects.last())
    town.verify()


def test_a_slipped_bill_that_is_cancelled_goes_back_to_its_own_run(town):
    water(town, start="2026-01-31")
    read(town, "2026-03-01", 106000)
    read(town, "2026-03-31", 112000)
    bill(town, "2026-02", "2026-04-02")
    bill(town, "2026-03", "2026-04-02")
    corrections.cancel(Bill.objects.first(), "Wrong", None, town.clock.today)
    bill(town, "2026-02", "2026-09-21")
    assert periods() == [("Feb", "Mar 1", 1), ("Mar", "Mar 31", 1)]
    assert Bill.objects.last().replaces_id == 1


def test_reads_on_the_first_stay_in_their_own_months_and_a_missed_one_is_caught_up(town):
    water(town, start="2026-01-01")
    for on, reading in (("2026-02-01", 106000), ("2026-04-01", 118000)):
        read(town, on, reading)
    for month in ("01", "02", "03"):
        bill(town, f"2026-{month}", "2026-04-03")
    assert town.why("2026-03") == ("held", "Meter W1 has no read in March 2026.")
    bill(town, "2026-04", "2026-04-03")
    assert periods() == [("Feb", "Feb 1", 1), ("Apr", "Apr 1", 2)]
    assert town.why("2026-03") == ("not_due", "Another month's bill covers these days.")


def test_a_second_bill_in_a_month_is_drafted_for_review_once_the_first_is_posted(town):
    water(town, start="2026-07-01")
    read(town, "2026-08-01", 106000)
    read(town, "2026-08-31", 112000)
    bill(town, "2026-08", "2026-09-21", post=False)
    run = town.desk("clerk").open("run", town.run_id("2026-08")).click("Post 1 bill").submit()
    assert (Bill.objects.count(), town.item("2026-08").status) == (1, "draft")
    run.click("Post 1 bill").submit()
    assert [row["charges"] for row in town.table("register", "--month", "2026-08")] == ["93.06"]


def test_sixty_days_are_two_months(town):
    water(town, start="2026-03-01")
    read(town, "2026-04-30", 160000)
    bill(town, "2026-04", "2026-05-02")
    assert town.balance() == D("408.00")
    assert "60 days, and counts as 2 months" in town.why("2026-04")[1]


@pytest.fixture
def quarterly(town):
    """Sewer at $25.68 a quarter, and $2.79 a thousand gallons of the lesser of the winter quarter and its use."""
    use = "min(usage, max(last(usage, winter))) if count(last(usage, winter)) > 0 else usage"
    charges = (
        "{id: base, label: Base, kind: fixed, price: 25.68}, "
        f"{{id: use, label: Sewer, kind: per_unit, per: 1000, price: 2.79, quantity: '{use}'}}"
    )
    adopt(town, "sewer", charges, top="period_months: 3\nseasons: {winter: [3]}")
    town.load("cycles", "cycle,months,first_month\nQ,3,March\n")
    return lambda start: water(town, start=start, service="sewer", cycle="Q", start_read=0)


def charges():
    return [str(one.charges) for one in Bill.objects.live()]


def test_a_first_quarter_that_starts_on_the_first_is_a_whole_one(town, quarterly):
    quarterly("2026-01-01")
    for on, reading in (("2026-03-31", 20000), ("2026-06-30", 50000), ("2026-09-30", 95000)):
        read(town, on, reading)
        bill(town, on[:7], on)
    assert charges() == ["81.48"] * 3


def test_two_months_from_the_first_are_two(town):
    town.tariff(flat_tariff())
    Cycle.objects.create(code="EVEN", months=2, first_month=2)
    garbage = account_row(1, start_date="2026-01-01", service="garbage", schedule="CART")
    town.load("accounts", [water_row(1, "2026-01-01", cycle="EVEN"), garbage])
    read(town, "2026-02-28", 112000)
    bill(town, "2026-02", "2026-03-02")
    assert lines_of(Bill.objects.get())[-1] == ("Base charge", "120.00")


def test_a_quarterly_read_one_day_late_closes_its_quarter(town, quarterly):
    quarterly("2025-12-31")
    read(town, "2026-04-01", 20000)
    bill(town, "2026-03", "2026-04-02")
    read(town, "2026-06-30", 50000)
    bill(town, "2026-06", "2026-07-02")
    assert charges() == ["81.48"] * 2


def test_a_late_quarter_is_winters_whichever_run_comes_to_it(town, quarterly):
    quarterly("2025-12-31")
    bill(town, "2026-03", "2026-03-31")
    read(town, "2026-04-01", 20000)
    bill(town, "2026-04", "2026-04-02", "--cycle", "Q")
    assert town.why("2026-03")[0] == "not_due"
    read(town, "2026-06-30", 50000)
    bill(town, "2026-06", "2026-07-02")
    assert charges() == ["81.48"] * 2
    town.verify()


def test_an_account_that_drifts_to_odd_months_is_billed_in_them(town):
    Cycle.objects.create(code="EVEN", months=2, first_month=2)
    with_garbage(town, "2025-12-14", cycle="EVEN")
    readings, states = {2: 112000, 5: 130000, 7: 142000}, []
    for month in range(1, 10):
        if month in readings:
            read(town, f"2026-0{month}-14", readings[month])
        bill(town, f"2026-0{month}")
        states.append(town.item(f"2026-0{month}").status)
    assert states == ["not_due", "posted", "not_due", "held", "posted", "not_due", "posted", "not_due", "held"]
    assert periods() == periods("garbage") == [("Feb", "Feb 14", 2), ("May", "May 14", 3), ("Jul", "Jul 14", 2)]


@pytest.mark.parametrize(
    ("issued", "labels"),
    [
        (["05-02", "05-21", "07-02", "07-21", "09-02", "09-21"], ["Apr", "Jun", "Aug"]),
        (["04-30", "05-30", "06-30", "07-30", "08-30", "09-30"], ["Apr", "Jul", "Sep"]),
    ],
)
def test_reads_a_day_past_a_two_month_cycle_are_billed_or_named(town, issued, labels):
    Cycle.objects.create(code="EVEN", months=2, first_month=2)
    water(town, start="2026-02-28", cycle="EVEN", start_read=0)
    for on, reading in {"2026-04-30": 8000, "2026-07-01": 16000, "2026-09-01": 24000}.items():
        read(town, on, reading)
    said = [bill(town, f"2026-0{month}", f"2026-{on}") for month, on in enumerate(issued, 4)]
    assert periods() == [(*pair, 2) for pair in zip(labels, ["Apr 30", "Jul 1", "Sep 1"], strict=True)]
    assert ("Jun 30, 2026, is before its closing read, on Jul 1, 2026" in said[2]) == ("Jul" in labels)
    assert not RunItem.objects.filter(status="held").exists()


def test_a_read_that_waits_for_a_run_that_was_never_made_is_named(town):
    Cycle.objects.create(code="EVEN", months=2, first_month=2)
    water(town, start="2026-04-14", cycle="EVEN")
    read(town, "2026-07-20", 118000)
    assert "The read of Jul 20, 2026 is not billed yet. It belongs to the July run." in bill(town, "2026-08")


def test_a_read_inside_a_period_is_named_and_one_just_after_a_bill_closes_nothing(town):
    water(town, start="2025-12-31")
    read(town, "2026-01-31", 106000)
    bill(town, "2026-01", "2026-02-01")
    read(town, "2026-02-03", 106500)
    assert "Feb 3, 2026 is too soon after" in bill(town, "2026-02")
    read(town, "2026-02-28", 112000)
    bill(town, "2026-02", "2026-03-01")
    assert town.why("2026-02") == ("posted", "Meter W1 also has a read on Feb 3, 2026 inside this period.")
    assert town.item("2026-02").flagged


def test_two_meters_read_on_either_side_of_a_months_end_lose_nothing(town):
    town.load("accounts", [water_row(1, "2026-01-31"), water_row(1, "2026-01-31", meter="X1", billed_with="W1")])
    for on, reading, meter in (("02-28", 103000, "W1"), ("03-01", 103000, "X1")):
        read(town, f"2026-{on}", reading, meter)
    bill(town, "2026-02", "2026-03-02")
    town.reads("2026-03-31", {"W1": 106000, "X1": 106000})
    bill(town, "2026-03", "2026-04-02")
    assert [one.usage for one in BilledService.objects.all()] == [6000, 6000]


def test_a_move_out_cannot_end_inside_a_slipped_bill(town):
    service = water(town, start="2026-07-31")
    read(town, "2026-09-03", 106000)
    bill(town, "2026-08", "2026-09-04")
    form = town.desk("clerk").open("move_out", service.account_id)
    assert "is billed up to Sep 3" in form.submit(end="2026-09-01", **{f"meter_{Meter.objects.get().pk}": 105000})


def test_every_open_account_is_in_some_runs_list(town):
    for number, cycle in ((1, "A"), (2, ""), (3, "B")):
        water(town, number, cycle=cycle)
        read(town, "2026-02-14", 106000, f"W{number}")
    said = bill(town, "2026-02", None, "--cycle", "A")
    assert "Held 0000002: It is in no cycle" in said
    assert "Not drafted for February 2026 yet: 1 account in cycle B." in said
    assert "1 account in cycle B" in town.desk("clerk").open("run", town.run_id("2026-02"))
    assert "3 posted (2 just now), 0 drafts, 0 held" in bill(town, "2026-02")


def test_a_bill_is_not_dated_before_its_read_nor_far_ahead(town):
    water(town)
    read(town, "2026-02-27", 106000)
    assert "The bill date, Feb 2, 2026, is before its closing read, on Feb 27" in bill(town, "2026-02", "2026-02-02")
    with pytest.raises(Refusal, match="too far in the future"):
        town.run("bill", "--month", "2026-02", "--issue-date", "2062-02-28", "--post")
    assert "too far in the future" in town.desk("clerk").open("run_new").submit(
        month="2027-02", issue_date="2027-02-28"
    )
    assert not Bill.objects.exists()


def test_reads_dated_in_the_future_are_pointed_out_and_not_billed(town):
    water(town, start="2026-08-14")
    report = town.load("reads", "meter,date,reading\nW1,2026-09-28,106000\n")
    assert report.notes[0].startswith("Dated in the future: 1 read, the first on row 2, Sep 28, 2026")
    assert "before its closing read" in bill(town, "2026-09")


def test_a_period_of_odd_length_is_flagged(town):
    water(town)
    months(town, 106000)
    read(town, "2026-03-26", 114000)
    bill(town, "2026-03", "2026-03-27")
    assert town.why("2026-03") == ("posted", "The period has 40 days, and counts as 1 month.")


def assert_months_follow_the_days(billed):
    """`billed` has each period's days and months."""
    for first, last in combinations(range(len(billed) + 1), 2):
        days, charged = map(sum, zip(*billed[first:last], strict=True))
        assert abs(charged - days / D("30.4")) < 1, billed[first:last]


@given(st.lists(st.integers(31, 120), max_size=40))
def test_odd_lengths_never_add_up_to_a_month(lengths):
    drift, billed = NO_DRIFT, []
    for days in lengths:
        billed.append((days, count := months_for(days, drift)))
        drift = drift.after(days, count)
    assert_months_follow_the_days(billed)


@pytest.mark.parametrize("days_to_bill", [0, 3, 9], ids=["at the month's end", "soon after", "once all are in"])
def test_jittered_reads_on_any_cycle_get_a_bill_each_and_no_more_months_than_their_days(town, days_to_bill):
    dice, start, read_days, rows, reads = random.Random(days_to_bill), date(2025, 12, 1), {}, [], []
    for length in (1, 2, 3):
        Cycle.objects.create(code=f"C{length}", months=length, first_month=12)
    for number in range(1, 46):
        length, usual, jitter = number % 3 + 1, start.replace(day=dice.choice([1, 2, 14, 28, 30, 31])), 4
        days = [add_months(usual, ahead) for ahead in range(0, 13, length)]
        days = read_days[number] = [day + timedelta(dice.randint(-jitter, jitter)) for day in days]
        rows.append(water_row(number, str(days[0]), cycle=f"C{length}", start_read=0))
        reads += [{"meter": f"W{number}", "date": day, "reading": (day - days[0]).days * 200} for day in days[1:]]
    town.clock.today = date(2027, 1, 31)
    town.load("accounts", rows)
    town.load("reads", reads)
    for month in (add_months(start, ahead) for ahead in range(14)):
        bill(town, f"{month:%Y-%m}", str(add_months(month, 1) + timedelta(days_to_bill - 1)))
    for number, days in read_days.items():
        billed = list(BilledService.objects.filter(service__account=town.account(number)).order_by("end"))
        assert [billed[0].start] + [one.end for one in billed] == days
        assert all(month_of(one.end - timedelta(7)) <= one.month <= month_of(one.end + timedelta(7)) for one in billed)
        assert sum(one.usage for one in billed) == (days[-1] - days[0]).days * 200
        assert_months_follow_the_days([((one.end - one.start).days, one.months) for one in billed])
    town.verify()


def test_a_read_days_after_an_opening_import_closes_nothing(town):
    water(town, start="2026-01-28")
    for count, on in enumerate(("2026-01-31", "2026-02-28", "2026-03-30", "2026-04-29")):
        read(town, on, 100600 + 6000 * count)
        bill(town, on[:7], on)
    assert town.item("2026-01").status == "not_due"
    assert periods() == [("Feb", "Feb 28", 1), ("Mar", "Mar 30", 1), ("Apr", "Apr 29", 1)]


def test_a_late_quarter_stays_its_own_months(town):
    town.load("cycles", "cycle,months,first_month\nQ,3,3\n")
    town.house(water=None, start_date="2026-09-30", cycle="Q")
    town.factors("2026-12", gcrf="0.40")
    town.factors("2027-01", gcrf="0.60")
    read(town, "2027-01-02", 1200, "G1")
    bill(town, "2027-01")
    assert not town.attempt("factors", "name,month,value\ngcrf,2026-12,0.41\n").saved
    bill(town, "2027-03", "2027-04-02")
    assert town.why("2027-03") == ("held", "Meter G1 has no read in March 2027.")
    town.load("cycles", "cycle,months\nQ,1\n")
    assert rate_again(OfficeRecords(), [Bill.objects.get()], town.clock.today)[0].charges == Bill.objects.get().charges


def test_a_months_second_bill_keeps_the_flags_of_its_first(town):
    water(town, start="2026-01-01")
    read(town, "2026-01-31", 106000)
    bill(town, "2026-01", "2026-02-01")
    read(town, "2026-03-01", 130000)
    read(town, "2026-03-31", 136000)
    assert "1 flagged" in bill(town, "2026-03", "2026-04-01")
    assert "times the usual" in town.why("2026-03")[1]


def test_a_period_that_one_service_leaves_behind_is_drafted_and_named(town):
    town.load("cycles", "cycle,months,first_month\nQ,3,1\n")
    town.house(start_date="2026-07-31", cycle="Q")
    town.factors("2026-10", gcrf="0.50")
    read(town, "2026-10-31", 1090, "G1")
    bill(town, "2026-10", "2026-10-31")
    read(town, "2026-11-04", 118000)
    bill(town, "2026-11")
    assert "The read of Oct 31, 2026 is not billed yet" in town.why("2026-11")[1]
    assert town.why("2026-10") == ("draft", "")


def test_a_flat_fee_is_not_charged_for_the_days_between_two_meters_reads(town):
    town.tariff(flat_tariff())
    town.load("cycles", "cycle,months,first_month\nQ,3,1\n")
    opened = {"start_date": "2026-07-27", "cycle": "Q"}
    town.load("accounts", [*house_rows(**opened), account_row(1, service="garbage", schedule="CART", **opened)])
    for month in ("2026-11", "2027-01", "2027-02"):
        town.factors(month, gcrf="0.50")
    town.reads("2026-11-10", {"G1": 1090, "W1": 118000})
    bill(town, "2026-11")
    read(town, "2027-01-31", 136000)
    bill(town, "2027-01", "2027-01-31")
    read(town, "2027-02-04", 1180, "G1")
    bill(town, "2027-02")
    assert periods("gas") == [("Nov", "Nov 10", 3), ("Feb", "Feb 4", 3)]
    assert periods("garbage") == [("Nov", "Nov 10", 3), ("Jan", "Jan 31", 3)]


@pytest.mark.parametrize(("days", "counted"), [(45, 1), (46, 2), (76, 2), (228, 7)])
def test_a_bill_that_stored_no_months_keeps_those_that_it_was_priced_with(days, counted):
    start = date(2026, 1, 28)
    assert months_billed(start, start + timedelta(days), None) == counted
