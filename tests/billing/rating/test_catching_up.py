"""Use is priced in the months that used it."""

import pytest

from billing.invoicing import corrections
from billing.models import Bill, BilledService
from billing.printing.bills import bill_pdf
from billing.rating.again import rate_again
from billing.rating.records import OfficeRecords
from billing.rating.service import rate_accounts
from billing.rating.stored import Stored
from billing.reports.taxes import taxes
from customers.models import Meter
from office.months import add_months
from tariffs.store import Catalog
from tests.billing.reading import bill, correct_read, live_usage, months, move_out, read, water, water_row
from tests.billing.test_query_counts import counted
from tests.paper import text_of
from tests.town import GAS, D, day, lines_of

LOW_ESTIMATES = 100000, "103000e", "106000e", "109000e"
FIVE_MONTHS = pytest.approx(5 * D("58.47"), abs=D("0.01"))  # of 9,000 gallons; the shares go by days
STUCK = 100000, 100000, 100000, 100000


def earlier_use():
    return [amount for label, amount in lines_of(Bill.objects.last()) if label.startswith("Earlier use")]


@pytest.mark.parametrize("before", [LOW_ESTIMATES, STUCK], ids=["low estimates", "a stuck meter"])
def test_the_catch_up_is_spread_over_the_periods_that_missed_it(town, before):
    water(town, start_read=91000)
    months(town, *before, 136000)
    assert town.balance() == FIVE_MONTHS
    assert "spread over 3 earlier periods" in town.why("2026-06")[1]
    assert sum(one.services.get().usage for one in Bill.objects.all()) == 45000
    assert "more in March 2026, at that bill's prices" in text_of(bill_pdf(Bill.objects.last().pk))
    assert Bill.objects.last().late_charge == pytest.approx(Bill.objects.last().charges / 10, abs=D("0.02"))
    assert town.desk("clerk").open("bill", 5).click("Offer installments").status == 200
    town.verify()


def test_each_month_has_its_own_cost_of_gas_and_its_tax(town):
    town.load("taxes", "name,service,class,rate,effective\nSales tax,gas,,10%,2026-01-01\n")
    town.house(water=None, gas=GAS, start_date="2026-09-14")
    town.factors("2026-10", gcrf="0.40")
    town.factors("2026-11", gcrf="0.60")
    months(town, "1010e", 1100, first=10, meter="G1")
    # 100 ccf over 30 and 31 days: 49 were October's, of which 10 were billed.
    assert lines_of(Bill.objects.last())[-2:] == [("Earlier use", "41.55"), ("Sales tax", "4.16")]
    assert ("Gas cost recovery", "30.60") in lines_of(Bill.objects.last())
    town.verify()


@pytest.mark.parametrize(
    "readings", [(109000, "118000e", 128000), (109000, 109000, 109000, 119000)], ids=["a fair estimate", "coming home"]
)
def test_ordinary_use_stays_in_its_own_period(town, readings):
    water(town)
    months(town, *readings)
    assert (earlier_use(), Bill.objects.last().services.get().usage) == ([], 10000)


@pytest.mark.parametrize(("before", "last", "answer", "lines"), [(STUCK, 136000, "no", 0), (STUCK, 110000, "yes", 3)])
def test_a_clerk_can_say_when_it_was_used(town, before, last, answer, lines):
    water(town, start_read=91000)
    months(town, *before)
    read(town, "2026-06-14", last)
    bill(town, "2026-06", "2026-09-21", post=False)
    form = town.desk("clerk").open("run", town.run_id("2026-06")).click("Say when it was used")
    form.submit(spread=answer, reason="Asked the customer").click("Post 1 bill").submit()
    assert len(earlier_use()) == lines
    assert corrections.refresh(town.clock.today) == 0
    town.verify()


def test_a_misread_after_estimates_is_still_held(town):
    water(town, start_read=91000)
    months(town, *LOW_ESTIMATES, 736000)
    assert town.why("2026-06")[0] == "held"


def test_use_past_the_limit_on_back_billing_is_shown_and_not_charged(town):
    town.set(back_billing_months=1)
    water(town, start_read=91000)
    months(town, *LOW_ESTIMATES, 136000)
    assert earlier_use()[:2] == ["0.00", "0.00"]
    assert Bill.objects.last().services.get().usage == 9300 + 6000
    assert "past the limit on back-billing" in town.why("2026-06")[1]
    town.verify()


def test_a_long_unread_period_is_charged_only_as_far_back_as_the_limit(town):
    town.set(back_billing_months=3)
    town.load("taxes", "name,service,class,rate,effective\nSales tax,water,,10%,2026-01-01\n")
    water(town)
    months(town, 136000, first=7)
    billed = Bill.objects.get().services.get()
    assert (billed.charges, billed.tax) == (4 * D("46.53"), D("18.61"))
    assert "2 months of 6, too long ago to bill" in text_of(bill_pdf(Bill.objects.last().pk))
    town.verify()


def change_meter(town, on="2026-06-01", **answers):
    form = town.desk("clerk").open("meter_change", Meter.objects.get(number="W1").pk)
    return form.submit(date=on, final="100000", reason="Dead", number="N1", **answers)


@pytest.mark.parametrize(("answer", "billed"), [("stand", 9000 + 9000 + 2000), ("refund", 9000 + 2000)])
def test_changing_a_dead_meter_asks_whether_its_estimates_stand(town, answer, billed):
    water(town, start_read=91000)
    months(town, *LOW_ESTIMATES)
    assert "Say whether its estimates stand" in change_meter(town)
    assert "Meter N1 replaces W1" in change_meter(town, estimates=answer)
    months(town, 2000, first=6, meter="N1")
    assert sum(one.services.get().usage for one in Bill.objects.all()) == billed
    town.verify()


def test_what_a_stuck_meter_missed_is_spread_over_its_idle_periods(town):
    water(town, start_read=91000)
    months(town, *STUCK)
    change_meter(town, missed="32000")
    months(town, 4000, first=6, meter="N1")
    assert town.balance() == FIVE_MONTHS
    assert "stopped at 100000, billed to 132000" in town.desk("clerk").open("service", Meter.objects.first().service_id)
    town.verify()


def test_repeated_estimates_and_a_stuck_meter_stay_flagged(town):
    water(town)
    water(town, 2)
    idle = [f"{add_months(day('2025-02-01'), ahead):%Y-%m}" for ahead in range(12)]
    town.load("history", [{"meter": "W2", "month": month, "usage": 0} for month in idle])
    read(town, "2026-02-14", 100000, "W2")
    months(town, "106000e")
    assert town.why("2026-02", 2) == ("posted", "No use for 13 periods running. Is the meter stuck?")
    months(town, "112000e", "118000e", "124000e", "130000e", "136000e", first=3)
    assert town.why("2026-07")[1] == "Meter W1 has been estimated 6 times running."


@pytest.mark.parametrize(
    ("readings", "used"),
    [((*STUCK, 136000), [9000, 8400, 9300, 9000, 9300]), ((100000, "109000e", 106000), [9000, 6000, 0])],
)
def test_charts_show_use_in_the_months_that_used_it(town, readings, used):
    water(town, start_read=91000)
    months(town, *readings, readings[-1] + 9000)
    *_, amending, after = (Stored.of(one, Catalog()).chart for one in BilledService.objects.order_by("end"))
    assert amending[-len(used) :] == used
    assert after[-len(used) - 1 :] == [*used, 9000]


@pytest.mark.parametrize(("answer", "used"), [("stand", 18000), ("refund", 9000)])
def test_moving_out_on_a_dead_meter_asks_too(town, answer, used):
    water(town, start_read=91000)
    months(town, *LOW_ESTIMATES)
    assert "Say whether its estimates stand" in move_out(town, "2026-06-01", 100000)
    assert "Final bill B0000005 is posted" in move_out(town, "2026-06-01", 100000, estimates=answer)
    assert sum(live_usage()) == used
    town.verify()


@pytest.mark.parametrize("way", ["Change the meter", "Give the estimates back"])
def test_a_route_read_of_a_dead_meter_is_held_before_much_is_given_back(town, way):
    water(town, start_read=80000)
    months(town, 100000, "120000e", "140000e", 100000)
    assert town.why("2026-05")[1].startswith("Meter W1 has not moved since Feb 14, 2026")
    form = town.desk("clerk").open("run", town.run_id("2026-05")).click(way)
    if way == "Change the meter":
        form.submit(date="2026-05-20", final="100000", reason="Dead", number="N1", estimates="stand")
    else:
        form.submit(reason="The house was empty")
    bill(town, "2026-05")
    assert live_usage() == [20000, 20000, 20000, 0 if way == "Change the meter" else -40000]
    town.verify()


def test_a_small_refund_on_a_dead_meter_is_flagged_and_can_be_taken_back(town):
    water(town, start_read=91000)
    months(town, *LOW_ESTIMATES, 100000)
    assert "Is it dead?" in town.why("2026-06")[1]
    assert "Say whether its estimates stand" in change_meter(town, "2026-06-25")
    change_meter(town, "2026-06-25", estimates="stand")
    town.desk("clerk").open("stale_bills").submit("Cancel and rebill all", reason="Dead")
    assert live_usage() == [9000, 3000, 3000, 3000, 0]
    town.verify()


def test_only_the_estimated_meters_use_is_moved(town):
    town.load("accounts", [water_row(), water_row(meter="W9", billed_with="W1")])
    read(town, "2026-02-14", 101000, "W9", estimated=True)
    months(town, 106000)
    read(town, "2026-03-14", 105900, "W9")
    months(town, 126000, first=3)
    # W9's 5,900 gallons over 59 days give February 3,100, of which it had 1,000.
    assert "2,100 gal of its use are spread" in town.why("2026-03")[1]
    town.verify()


def test_correcting_an_estimated_bill_and_its_catch_up_posts_what_the_list_showed(town):
    town.house(water=None, start_date="2026-09-14")
    town.factors("2026-10", gcrf="0.40")
    town.factors("2026-11", gcrf="0.40")
    months(town, "1010e", 1100, first=10, meter="G1")
    town.load("factors", "name,month,value\ngcrf,2026-10,0.45\ngcrf,2026-11,0.45\n", correct=True)
    listed = town.desk("clerk").open("stale_bills")
    assert "Cancelled and rebilled 2 bills. " in listed.submit("Cancel and rebill all", reason="Factor")
    assert [row[5] for row in listed.rows()] == [f"${one.charges}" for one in Bill.objects.live()]


def test_posting_a_cancelled_estimate_again_takes_its_catch_up_off_the_list(town):
    water(town, start_read=91000)
    months(town, 100000, "103000e", 118000)
    corrections.cancel(Bill.objects.get(pk=2), "By mistake", None, town.clock.today)
    assert corrections.refresh(town.clock.today) == 1
    bill(town, "2026-03")
    assert corrections.refresh(town.clock.today) == 0


def test_an_accounts_corrections_wait_together(town):
    water(town)
    months(town, 103000, "106000e", "109000e", 139000)
    correct_read(town, "2026-03-14", 115000)
    listed = town.desk("clerk").open("stale_bills")
    assert "That figure is an estimate, so estimate it again" in listed
    assert "Cancel and rebill all" not in listed
    correct_read(town, "2026-04-14", 127000, estimated=True)
    town.desk("clerk").open("stale_bills").submit("Cancel and rebill all", reason="Found the read")
    assert live_usage() == [3000, 12000, 12000, 12000]


@pytest.mark.parametrize(("then", "now"), [(1, 12), (None, 1)])
@pytest.mark.parametrize("unread", [False, True])
def test_a_correction_keeps_the_limit_that_its_bill_had(town, then, now, unread):
    town.set(back_billing_months=then)
    water(town, start_read=91000)
    months(town, *([] if unread else LOW_ESTIMATES))
    months(town, 136000, first=6)
    town.set(back_billing_months=now)
    last = Bill.objects.last()
    assert rate_again(OfficeRecords(), [last], town.clock.today)[0].charges == last.charges


@pytest.mark.parametrize(("limit", "readings"), [(12, (*LOW_ESTIMATES, 136000)), (12, ("109000e", 106000)), (1, ())])
def test_the_tax_report_counts_what_amended_use_was_taxed_on(town, limit, readings):
    town.set(back_billing_months=limit)
    town.load("taxes", "name,service,class,rate,effective\nSales tax,water,,10%,2026-01-01\n")
    water(town, start_read=91000)
    months(town, *readings)
    months(town, 145000, first=7)
    ((_, _, taxed),) = taxes(day("2026-01-01"), day("2026-12-01"))[-1].rows
    assert taxed == sum(one.charges for one in BilledService.objects.all())


def test_a_month_of_estimates_adds_no_queries_for_each_account(town):
    town.load("accounts", [water_row(number) for number in range(1, 7)])
    for month, reading in (("02", "106000"), ("03", "109000e"), ("04", "124000")):
        for number in range(1, 7):
            read(town, f"2026-{month}-14", reading.rstrip("e"), f"W{number}", estimated=reading.endswith("e"))
        bill(town, f"2026-{month}", post=month != "04")

    def queries(accounts):
        ids = [town.account(number).pk for number in range(1, accounts + 1)]
        return counted(lambda: rate_accounts(OfficeRecords(), ids, day("2026-04-01"), day("2026-04-21")))

    assert "spread over" in town.why("2026-04")[1]
    assert queries(6) == queries(1)


def test_an_estimate_confirmed_as_real_is_corrected_with_the_bill_that_amended_it(town):
    water(town)
    months(town, 103000, "106000e", "109000e", 139000)
    correct_read(town, "2026-03-14", 106000)
    done = town.desk("clerk").open("stale_bills").submit("Cancel and rebill all", reason="Found the read")
    assert "Every posted bill still agrees" in done
    assert "more in March" not in text_of(bill_pdf(Bill.objects.last().pk))


def test_a_catch_up_is_corrected_though_its_estimate_is_too_old_to_raise(town):
    town.house(water=None, start_date="2026-09-14")
    town.factors("2026-10", gcrf="0.40")
    town.factors("2026-11", gcrf="0.40")
    months(town, "1010e", 1100, first=10, meter="G1")
    town.clock.today = day("2027-11-01")
    town.load("factors", "name,month,value\ngcrf,2026-10,0.45\ngcrf,2026-11,0.45\n", correct=True)
    done = town.desk("clerk").open("stale_bills").submit("Cancel and rebill all", reason="Factor")
    assert "Cancelled and rebilled 1 bill." in done


def beside_a_live_meter(town, last, live=300000):
    town.load("accounts", [water_row(), water_row(meter="W9", billed_with="W1")])
    readings = zip((150000, 200000, 250000, live), ("120000", "140000e", "160000e", str(last)), strict=True)
    for month, (first, second) in enumerate(readings, 2):
        read(town, f"2026-{month:02}-14", second.rstrip("e"), "W9", estimated=second.endswith("e"))
        months(town, first, first=month)
    return town.why("2026-05")


def test_a_high_estimate_that_comes_off_another_meters_use_is_flagged(town):
    status, why = beside_a_live_meter(town, 150000)
    assert (status, live_usage()[-1]) == ("posted", 40000)
    assert why.startswith("Meter W9 was estimated 10,000 gal too high")


@pytest.mark.parametrize(("live", "then"), [(300000, "draft"), (2000000, "held")])
def test_a_live_meter_does_not_hide_a_dead_one_nor_its_answer_accept_a_misread(town, live, then):
    assert beside_a_live_meter(town, 120000, live)[0] == "held"
    form = town.desk("clerk").open("run", town.run_id("2026-05")).click("Give the estimates back")
    assert f"is now: {then}" in form.submit(reason="That wing was shut")


def test_moving_out_asks_about_a_dead_meter_whose_last_read_is_not_billed(town):
    water(town, start_read=91000)
    months(town, *LOW_ESTIMATES)
    read(town, "2026-06-14", 100000)
    assert "Say whether its estimates stand" in move_out(town, "2026-06-20", 100000)


def test_a_read_corrected_to_a_dead_meters_figure_is_asked_about(town):
    water(town, start_read=80000)
    months(town, 100000, "120000e", "140000e", 160000)
    correct_read(town, "2026-05-14", 100000)
    listed = town.desk("clerk").open("stale_bills")
    assert "Is it dead?" in listed
    listed.click("What to do").click("Give the estimates back").submit(reason="Empty").submit("Cancel and", reason="x")
    assert sum(live_usage()) == 20000
    assert "Final bill" in move_out(town, "2026-08-01", 100000)
