"""Credits that must not be given twice or paid out wrongly, and what the office brings over from an earlier system."""

import pytest

from billing.models import Adjustment, Bill, Entry, Payment
from billing.receivables import ledger
from billing.receivables.histories import reckoning_of
from customers.models import Meter
from tests.billing.invoicing.test_corrections import correct, move_out, start_plan
from tests.town import GAS, D, day

RICHMOND = {"pgc": "0.394", "wna": "0"}  # with distribution, a dollar a ccf


def adjust(town, kind, **fields):
    asked = (
        town.desk("clerk").open("adjustment_new", town.account().pk, query=f"kind={kind}").submit(reason="x", **fields)
    )
    if Adjustment.objects.filter(status="waiting").exists():
        town.desk("city_manager").visit(asked.address).submit("Approve")
    return asked


def forgive(town, volume):
    return adjust(town, "leak", billed=Bill.objects.live().first().services.first().pk, volume=volume)


def test_a_leak_credit_goes_back_when_the_read_is_corrected(town, billed):
    forgive(town, "10")
    correct(town, "2026-09-14", "1030")
    rebilling = town.desk("clerk").open("rebill", billed.pk)
    assert "leak adjustment of $11.66 is taken back" in rebilling
    rebilling.submit(reason="Misread")
    assert town.balance() == D("106.06")
    town.verify()


def test_a_leak_credit_follows_a_change_of_price_and_is_not_given_again(town, billed):
    forgive(town, "10")
    town.load("factors", "name,month,value\ngcrf,2026-09,0.51\n", correct=True)
    town.desk("clerk").open("rebill", billed.pk).submit(reason="Wrong factor")
    assert "already has a leak adjustment" in forgive(town, "10")
    assert town.balance() == Bill.objects.last().amount_due == D("106.36")  # 30 ccf at the corrected factor
    town.verify()


def test_a_leak_credit_that_is_taken_back_is_not_past_due_at_once(town, billed):
    forgive(town, "10")
    town.pay("2026-10-01", "106.06")
    town.daily("2026-10-20")
    correct(town, "2026-09-14", "1039")
    town.desk("clerk").open("rebill", billed.pk).submit(reason="Misread")
    assert (town.balance(), reckoning_of(billed.account_id, day("2026-10-21")).past_due()) == (D("10.49"), 0)


def test_an_estimate_gets_no_leak_credit(town):
    town.house(water=None)
    correct(town, "2026-09-14", "1100", estimated=True)
    town.month("2026-09", {})
    assert "That bill is estimated" in forgive(town, "10")


def test_the_tax_report_agrees_with_the_ledger_and_keeps_a_past_month(town):
    town.house()
    town.load("taxes", "name,service,class,rate,effective\nSales tax,gas,,10%,2026-01-01\n")
    town.month("2026-09", {"G1": 1040, "W1": 106000})
    town.clock.today = day("2026-10-02")
    correct(town, "2026-09-14", "1030")
    town.desk("clerk").open("rebill", 1).submit(reason="Misread")
    forgive(town, "10")
    rows = [list(town.table("tax", "--month", month)[0].values()) for month in ("2026-09", "2026-10")]
    assert rows == [["Sales tax", "7.12", "0.00", "0.00", "7.12"], ["Sales tax", "5.95", "-7.12", "-1.16", "-2.33"]]
    assert ledger.book_balance("tax:Sales tax") == D("-4.79")


def test_paying_a_written_off_debt_is_a_recovery_not_a_refund(town, billed):
    adjust(town, "write_off", amount="117.72")
    town.pay("2026-09-21", "120")
    assert "or was written off, $2.28" in adjust(town, "refund", amount="120")
    assert "No more than was written off" in adjust(town, "recovery", amount="120")
    adjust(town, "recovery", amount="117.72")
    assert (town.balance(), ledger.book_balance(ledger.BAD_DEBT)) == (D("-2.28"), 0)


@pytest.fixture
def planned(richmond):
    richmond.house(gas=GAS | {"schedule": "RS"}, water=None, tax_exempt="yes")
    start_plan(richmond, kind="equal", amount="60", months="2")
    return richmond


def test_a_corrected_plan_bill_asks_for_the_same_amount(planned):
    planned.month("2026-09", {"G1": 1500}, **RICHMOND)
    planned.pay("2026-09-21", "70")
    assert "after what a plan has put off" in adjust(planned, "refund", amount="10")
    planned.sign(correct(planned, "2026-09-14", "1050"))
    planned.desk("clerk").open("rebill", 1).submit(reason="Misread")
    assert (planned.balance(), ledger.book_balance(ledger.DEFERRED)) == (-10, D("4.25"))
    planned.verify()


def test_a_month_billed_after_the_final_bill_puts_nothing_off(planned):
    planned.reads("2026-09-28", {"G1": 1200})
    planned.factors("2026-10", **RICHMOND)
    move_out(planned, planned.account(), "2026-10-02", G1="1210")
    planned.factors("2026-09", **RICHMOND)
    planned.run("bill", "--month", "2026-09", "--issue-date", "2026-10-02", "--post")
    assert (Bill.objects.count(), ledger.book_balance(ledger.DEFERRED)) == (2, 0)


def test_a_plan_bill_posted_again_after_the_final_bill_is_not_collected_twice(planned):
    planned.month("2026-09", {"G1": 1100}, **RICHMOND)
    move_out(planned, planned.account(), "2026-09-29", G1="1110")
    owed = planned.balance()
    planned.desk("billing_manager").open("bill_cancel", 1).submit(reason="Wrong address")
    planned.bill("2026-09")
    assert (planned.balance(), ledger.book_balance(ledger.DEFERRED)) == (owed, 0)


def test_a_plan_is_settled_even_if_another_follows_it(planned):
    service = planned.account().services.get()
    form = planned.desk("clerk").open("plan_new", service.pk)
    form.submit(kind="equal", amount="100", starts="2026-11-01", reason="Renewed")
    planned.desk("utilities_director").open("inbox").click("Payment plan").submit("Approve")
    for count, month in enumerate(("2026-09", "2026-10", "2026-11", "2026-12"), 1):
        planned.month(month, {"G1": 1000 + 100 * count}, **RICHMOND)
    assert [str(bill.charges - bill.deferred) for bill in Bill.objects.all()] == ["60.00", "60.00", "208.50", "100.00"]


def test_home_lists_the_refund_of_an_account_whose_final_bill_was_held(town, billed):
    town.desk("clerk").open("pay", billed.account_id).submit(amount="300", is_deposit=True)
    assert "final bill is held" in move_out(town, billed.account, "2026-10-02", G1="1050", W1="107000")
    town.daily("2026-10-03")
    assert "Ask for refunds" not in town.desk("clerk").open("index")
    town.month("2026-10", {})
    town.daily("2026-10-22")
    town.desk("clerk").open("index").click("Ask for refunds").click("Ask for the refund").submit(reason="Moved out")
    assert Adjustment.objects.get().amount == -town.balance() > 0


def test_a_mistaken_move_out_is_undone(town, billed):
    town.desk("clerk").open("pay", billed.account_id).submit(amount="300", is_deposit=True)
    move_out(town, billed.account, "2026-09-29", G1="1050", W1="107000")
    town.desk("billing_manager").open("account", billed.account_id).click("Undo the move-out").submit(
        reason="Wrong house"
    )
    assert (town.balance(), ledger.deposit_held(billed.account_id)) == (D("117.72"), 300)
    assert Adjustment.objects.get().status == "rejected"
    town.month("2026-10", {"G1": 1080, "W1": 112000})
    assert [bill.services.first().usage for bill in Bill.objects.live()] == [40, 40]
    town.verify()


def test_a_move_out_in_two_steps_is_undone_whole_and_can_be_made_again(town, billed):
    clerk, (gas, water) = town.desk("clerk"), billed.account.services.all()
    clerk.open("pay", billed.account_id).submit(amount="300", is_deposit=True)
    adjust(town, "write_off", amount="17.72")
    town.clock.today = day("2026-09-29")
    clerk.open("move_out", billed.account_id).submit(
        **{f"service_{water.pk}": False, f"meter_{gas.meters.get().pk}": 1050}
    )
    move_out(town, billed.account, "2026-09-29", W1="107000")
    town.desk("billing_manager").open("move_out_undo", billed.account_id).submit(reason="Wrong day")
    assert Bill.objects.live().count() == 1
    move_out(town, billed.account, "2026-09-29", G1="1050", W1="107000")
    assert Adjustment.objects.get(status="waiting").amount == D("139.85")  # the deposit, less both bills


def test_a_move_out_stands_once_someone_else_has_moved_in(town, billed):
    move_out(town, billed.account, "2026-09-29", G1="1050", W1="107000").click("Move someone in").submit(name="Next")
    undoing = town.desk("billing_manager").open("move_out_undo", billed.account_id)
    assert "has since started" in undoing.submit(reason="Wrong house")


def test_the_day_of_a_meter_change_can_be_corrected_around_its_reads(town, billed):
    clerk, old = town.desk("clerk"), Meter.objects.get(number="G1")
    clerk.open("meter_change", old.pk).submit(date="2026-10-20", final="1050", number="G9", reason="Old")
    form = clerk.open("customers_meter_change", old.pk)
    assert "leave out the read of meter G1 on Sep 14" in form.submit(removed_on="2026-09-10", why="Slip")
    assert "service itself started" in form.submit(installed_on="2026-08-20", why="Slip")
    form.submit(removed_on="2026-09-20", why="Slip")
    assert Meter.objects.get(pk=old.pk).removed_on == Meter.objects.get(number="G9").installed_on == day("2026-09-20")


def test_opening_balances_and_deposits_come_over_once(town):
    town.house(1)
    town.house(2)
    file = "account,date,balance,due_date,deposit\n1,8/14/26,$84.20,8/5/26,150\n2,8/14/26,(12.50),,\n"
    assert [town.load("balances", file).counts for _ in range(2)] == [{"added": 2}, {"already there": 2}]
    assert (
        "another opening balance" in town.attempt("balances", "account,date,balance\n1,8/14/26,1\n").problem_lines()[0]
    )
    town.month("2026-09", {"G1": 1040, "W1": 106000})
    bill = Bill.objects.get()
    assert (bill.previous_balance, bill.amount_due, ledger.deposit_held(bill.account_id)) == (
        D("84.20"),
        D("201.92"),
        150,
    )
    assert (town.table("ageing", "--date", "2026-09-21")[0]["31 to 60 days"], town.balance(2)) == ("84.20", D("-12.50"))
    town.verify()


def test_an_opening_balance_is_no_way_to_credit_a_billed_account(town, billed):
    assert "already has a bill" in town.attempt("balances", "account,date,balance\n1,8/14/26,-50\n").problem_lines()[0]


def test_payments_with_doubtful_dates_or_twins(town, billed):
    clerk, header = town.desk("clerk"), "account,date,amount,reference\n"
    assert "more than a year ahead" in town.attempt("payments", header + "1,2062-10-01,5,A\n").problem_lines()[0]
    assert "more than 90 days back" in clerk.open("pay", billed.account_id).submit(paid_on="2019-01-01")
    clerk.open("pay", billed.account_id).submit(amount="20", paid_on="2026-08-31")
    assert (str(Entry.objects.last().date), str(Entry.objects.last().effective)) == ("2026-09-21", "2026-08-31")
    assert "cannot return cash" in clerk.open("payment", Payment.objects.get().pk).submit("Returned", reason="x")
    assert "taken at the counter" in town.load("payments", header + "1,2026-08-31,20,B\n").notes[0]
    town.load("payments", header + "0000999,2026-09-01,5,C\n")
    assert town.load("payments", header + "999,2026-09-01,5,C\n").counts == {"already there": 1}
