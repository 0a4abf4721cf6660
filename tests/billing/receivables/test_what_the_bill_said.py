"""A customer is held only to what a bill said. Each month's bill is $117.72; September's is due on October 6."""

import re
from pathlib import Path

import pytest

from billing.invoicing import corrections
from billing.models import Bill, Entry, Notice, Payment
from billing.receivables import collecting
from office.errors import Refusal
from tests.billing.invoicing.test_corrections import correct, move_out
from tests.billing.invoicing.test_credits import adjust
from tests.billing.steps import (
    NOVEMBER,
    OCTOBER,
    arrange,
    bounce,
    correct_the_factor,
    last_bill_says,
    late,
    move_away,
    on,
    past_due,
    pay,
    rebill_all,
)
from tests.paper import text_of
from tests.town import D, day

# The rows of the manual's worked table, in its order.
WORKED = [
    lambda town: (town.daily("2026-10-07"), pay(town, "2026-10-06", "117.72", keyed="2026-10-12")),
    lambda town: pay(town, "2026-10-06", "117.71"),
    lambda town: bounce(town, "2026-10-12", pay(town, "2026-10-06", "117.72")),
    lambda town: (adjust(on(town, "2026-09-22"), "fee", amount="25"), pay(town, "2026-10-01", "117.72")),
    lambda town: move_away(town, "2026-10-12", pay(town, "2026-10-01", "400")),
    lambda town: (pay(town, "2026-10-01", "107.72"), correct_the_factor(town, "2026-10-12", "0.25")),
    lambda town: (pay(town, "2026-10-01", "117.72"), correct_the_factor(town, "2026-10-12", "3.00")),
    lambda town: correct_the_factor(town, "2026-10-12", "3.00"),
]


@pytest.mark.parametrize("row", range(len(WORKED)))
def test_the_manuals_worked_table(town, billed, row):
    manual = (Path(__file__).parents[3] / "docs/money.md").read_text()
    rows = manual.split("| What happens |")[1].split("\n\n")[0].splitlines()[2:]
    assert len(rows) == len(WORKED)
    _, _, charges, overdue, _ = (cell.strip() for cell in rows[row].split("|"))
    WORKED[row](town)
    town.daily("2026-10-20")
    assert past_due(town, "2026-10-20") == (0 if overdue.startswith("Nothing") else D(overdue[1:]))
    town.daily("2026-10-28")
    assert late(town) == re.findall(r"\$(\d+\.\d\d)", charges)


# Nothing is past due until a bill has asked for it


def test_someone_elses_payment_that_bills_showed_falls_due_with_the_next(town, billed):
    pay(town, "2026-10-01", "117.72")
    stray = pay(town, "2026-10-15", "400")
    town.month("2026-10", OCTOBER)
    town.month("2026-11", NOVEMBER)
    assert "Nothing to pay" in last_bill_says(town)
    move_away(town, "2026-12-10", stray)
    assert (collecting.issue_notices(town.clock.today, None), late(town), town.balance()) == (0, [], D("235.44"))
    assert "Not billed yet for $235.44" in town.desk("clerk").open("account", billed.account_id)
    town.month("2026-12", {"G1": 1160, "W1": 124000})
    assert [past_due(town, when) for when in ("2027-01-05", "2027-01-06")] == [0, D("353.16")]


def test_a_slip_that_nothing_went_by_changes_no_date(town, billed):
    town.daily("2026-10-07")
    clerk = on(town, "2026-10-09").desk("clerk")
    clerk.open("pay", billed.account_id).submit(amount="400", paid_on="2026-10-05")
    assert late(town) == []
    clerk.open("payment", Payment.objects.get().pk).submit("Void", reason="Wrong account")
    assert (late(town), past_due(town, "2026-10-09")) == (["11.77"], D("129.49"))


@pytest.mark.parametrize("is_printed", [False, True])
def test_a_backdated_payment_that_is_moved_away_brings_the_late_charge_back(town, billed, is_printed):
    town.daily("2026-10-07")
    stray = pay(town, "2026-10-06", "117.72", keyed="2026-10-20")
    if is_printed:
        town.month("2026-10", OCTOBER)
    move_away(town, "2026-10-22", stray)
    assert (late(town), past_due(town, "2026-10-22")) == (["11.77"], 0 if is_printed else D("129.49"))


def test_a_credit_that_is_not_signed_off_makes_no_bill_late(town, billed):
    town.set(sign_off_after=True)
    pay(town, "2026-10-01", "117.72")
    asked = adjust(on(town, "2026-10-15"), "credit", amount="25")
    town.month("2026-10", OCTOBER)
    pay(town, "2026-10-25", "92.72")
    on(town, "2026-10-28").desk("city_manager").visit(asked.address).submit("Reject", comment="No grounds")
    town.daily("2026-11-06")
    assert (late(town), town.balance(), past_due(town, "2026-11-06")) == ([], 25, 0)


def test_a_deposit_that_is_held_again_makes_no_bill_late(town, billed):
    town.desk("clerk").open("pay", billed.account_id).submit(amount="300", is_deposit=True)
    move_out(town, billed.account, "2026-09-29", G1="1050", W1="107000")
    on(town, "2026-10-05").desk("billing_manager").open("move_out_undo", billed.account_id).submit(reason="Wrong house")
    town.daily("2026-10-20")
    assert (late(town), past_due(town, "2026-10-20")) == ([], 0)


def test_a_fee_waits_for_a_bill(town, billed):
    adjust(on(town, "2026-09-22"), "fee", amount="25")
    pay(town, "2026-10-01", "117.72")
    assert collecting.issue_notices(day("2026-10-20"), None) == 0
    town.month("2026-10", OCTOBER)
    assert [past_due(town, when) for when in ("2026-11-05", "2026-11-06")] == [0, D("142.72")]


def test_a_closed_account_gets_a_statement(town, billed):
    town.set(returned_fee=D(25))
    move_out(town, billed.account, "2026-09-29", G1="1050", W1="107000")
    bounce(town, "2026-10-20", pay(town, "2026-10-14", "160.15"))
    assert past_due(town, "2026-12-31") == town.balance() - 25
    listed = town.desk("clerk").open("index").click("Issue statements")
    assert listed.rows() == [["0000001 Pat Example 1", "9 Far Rd, Sampleton, TX 00000", "$25.00"]]
    assert "Issue 1 statement" not in town.desk("auditor").open("statements")
    issued = listed.submit()
    letter = text_of(issued.click("PDF 1").content)
    for words in ("9 Far Rd", "Amount due $201.16", "Past due since Oct 14, 2026 $176.16", "Due Nov 10, 2026 $25.00"):
        assert words in letter
    assert [past_due(town, when) for when in ("2026-11-10", "2026-11-11")] == [D("176.16"), D("201.16")]
    assert "Issue statements" not in town.desk("clerk").open("index")
    pay(town, "2026-10-13", "201.16", keyed="2026-10-25")
    assert text_of(issued.click("PDF 1").content) == letter
    town.verify()


# A bill prints every date that binds


def test_a_corrected_bills_date_governs_what_is_not_yet_due(town, billed):
    pay(town, "2026-10-01", "117.72")
    town.month("2026-10", OCTOBER)
    correct_the_factor(town, "2026-11-02", "0.51")
    assert "Amount due $118.12 Due date Nov 17, 2026 Amount after the due date $129.93" in last_bill_says(town)
    assert collecting.issue_notices(day("2026-11-16"), None) == 0
    with pytest.raises(Refusal, match="not delinquent"):
        collecting.disconnect(town.account(), None, day("2026-11-16"))
    pay(town, "2026-11-17", "118.12")
    town.daily("2026-11-20")
    assert (late(town), town.balance()) == ([], 0)


def test_a_final_bill_that_is_paid_by_its_date_leaves_nothing(town, billed):
    move_out(town, billed.account, "2026-09-29", G1="1050", W1="107000")
    assert "Amount due $160.15 Due date Oct 14, 2026" in last_bill_says(town)
    town.daily("2026-10-07")
    pay(town, "2026-10-14", "160.15")
    town.daily("2026-10-20")
    assert (late(town), town.balance()) == ([], 0)


def test_with_longer_terms_a_bill_prints_the_last_ones_date(town):
    town.house()
    town.desk("clerk").open("customers_account_change", town.account().pk).submit(due_days="40")
    town.month("2026-09", {"G1": 1040, "W1": 106000})
    town.month("2026-10", OCTOBER)
    says = last_bill_says(town)
    assert "Of this, due Nov 2 $117.72 Due date Nov 30, 2026 Amount after the due date $258.98" in says
    town.daily("2026-12-01")
    assert town.balance() == D("258.98")


@pytest.mark.parametrize("layout", ["letter", "postcard"])
def test_a_bill_prints_what_is_past_due(town, billed, layout):
    town.daily("2026-10-07")
    town.month("2026-10", OCTOBER)
    town.run("print", "--month", "2026-10", "--layout", layout, "--out", out := town.folder / "bills.pdf")
    assert text_of(out.read_bytes()).count("Pay now: past due since Oct 6 $129.49") == 2  # on the bill and on its stub


@pytest.mark.parametrize(("first_due", "printed"), [("2026-11-02", "Nov 2"), ("2026-11-16", "Nov 16")])
def test_a_bill_asks_for_an_arrangements_next_installment_and_no_more(town, billed, first_due, printed):
    town.daily("2026-10-08")
    assert "$30.00 a month until Mar" in arrange(town, installment="30", first_due=first_due)
    town.month("2026-10", OCTOBER)
    says = last_bill_says(town)
    assert f"Put off by arrangement -$99.49 Amount due $147.72 Of this, due {printed} $30.00 Due date Nov 5" in says
    assert "bankruptcy -$99.49 Amount due on this bill $147.72" in town.desk("clerk").open("bill", 2)
    assert "$99.49 is put off" in town.desk("cashier").open("pay", billed.account_id)


def test_an_arrangement_must_make_sense(town, billed):
    town.daily("2026-10-08")
    for first_due in ("2062-11-02", "2026-10-07"):
        assert "within the next 3 months" in arrange(town, installment="30", first_due=first_due)
    assert "the most is 60" in arrange(town, installment="0.01", first_due="2026-11-02")
    arrange(town, installment="30", first_due="2026-11-02")
    assert "Call that off first" in arrange(town, installment="20", first_due="2026-11-02")


def test_calling_off_an_arrangement_takes_back_nothing_that_a_bill_printed(town, billed):
    town.daily("2026-10-08")
    collecting.issue_notices(town.clock.today, None)
    arrange(town, installment="30", first_due="2026-11-02")
    town.month("2026-10", OCTOBER)
    on(town, "2026-10-26").desk("clerk").open("account", billed.account_id).click("Change").submit(ended=True)
    assert collecting.delinquents(town.clock.today)[0].spared
    pay(town, "2026-11-02", "30")
    assert town.desk("cashier").open("pay", billed.account_id).main.xpath("//input[@name='amount']/@value") == [
        "117.72"
    ]
    pay(town, "2026-11-05", "117.72")
    town.month("2026-11", NOVEMBER)
    assert late(town) == ["11.77"]
    assert collecting.delinquents(town.clock.today)[0].needs_notice


@pytest.mark.parametrize("reprieve", ["arrangement", "bankruptcy"])
def test_a_bill_posted_ahead_of_its_date_keeps_what_it_set_aside(town, billed, reprieve):
    town.daily("2026-10-12")
    account = town.desk("clerk").open("account", billed.account_id)
    if reprieve == "arrangement":
        arrange(town, installment="30", first_due="2026-11-02")
    else:
        account.click("Add a hold").submit(kind="bankruptcy", note="Case 1")
    town.reads("2026-10-14", OCTOBER)
    town.factors("2026-10", gcrf="0.50")
    on(town, "2026-10-19").run("bill", "--month", "2026-10", "--issue-date", "2026-10-21", "--post")
    ending = {"ended": True} if reprieve == "arrangement" else {"ends": "2026-10-20"}
    on(town, "2026-10-20").desk("clerk").visit(account.address).click("Change").submit(**ending)
    pay(town, "2026-11-02", "147.72" if reprieve == "arrangement" else "117.72")
    assert (collecting.issue_notices(day("2026-11-09"), None), late(town)) == (0, ["11.77"])


def test_an_installment_in_the_days_of_grace_does_not_make_the_bill_late(town, billed):
    town.daily("2026-10-08")
    town.set(grace_days=30)
    arrange(town, installment="30", first_due="2026-11-02")
    town.month("2026-10", OCTOBER)
    pay(town, "2026-11-02", "147.72")
    town.daily("2026-12-09")
    assert late(town) == ["11.77"]


# Corrections made together are one net difference


def test_gas_moved_between_two_paid_bills_brings_no_late_charge(town):
    town.house()
    town.month("2026-09", {"G1": 1078, "W1": 106000})
    pay(town, "2026-10-01", "162.00")
    town.month("2026-10", OCTOBER)
    pay(town, "2026-11-01", "73.43")
    correct(on(town, "2026-11-06"), "2026-09-14", "1040")
    last = rebill_all(town)
    assert "Amount due $0.01 Due date Nov 23, 2026 Amount after the due date $0.01" in last_bill_says(town)
    assert f"Do not pay this. Go by {last}." in last_bill_says(town, Bill.objects.live().first())
    town.daily("2026-11-24")
    assert late(town) == []


@pytest.mark.parametrize("one_at_a_time", [False, True])
def test_the_same_gas_is_not_late_twice(town, one_at_a_time):
    town.house()
    town.month("2026-09", {"G1": 1020, "W1": 106000})
    pay(town, "2026-10-01", "117.72")  # what the bill should have been
    town.month("2026-10", OCTOBER)
    town.daily("2026-11-06")
    correct(on(town, "2026-11-09"), "2026-09-14", "1040")
    bills = list(Bill.objects.all())
    for together in [[bill] for bill in bills] if one_at_a_time else [bills]:
        corrections.rebill(together, "Misread", None, town.clock.today)
    town.daily("2026-11-25")
    assert late(town) == ["11.77"]


def test_the_printed_late_amount_of_a_correction_is_the_one_charged(town, billed):
    pay(town, "2026-10-08", "129.49")
    correct_the_factor(town, "2026-10-12", "3.00")
    assert "Amount due $100.00 Due date Oct 27, 2026 Amount after the due date $110.00" in last_bill_says(town)
    pay(town, "2026-10-29", "110")
    assert (late(town), town.balance()) == (["11.77", "10.00"], 0)


def test_a_leak_credit_that_shrinks_with_its_bill_makes_nobody_late(town, billed):
    pay(town, "2026-10-01", "107.72")
    adjust(on(town, "2026-10-09"), "leak", billed=billed.services.first().pk, volume="3")
    assert late(town) == ["11.77"]
    correct_the_factor(town, "2026-10-12", "0.25")
    assert (late(town), town.balance()) == ([], D("-2.75"))


def test_an_increase_that_was_paid_ahead_costs_no_more_than_the_right_bills(town, billed):
    pay(town, "2026-10-01", "137.72")
    town.month("2026-10", OCTOBER)
    correct_the_factor(town, "2026-10-28", "1.00")
    town.daily("2026-12-01")
    assert late(town) == ["11.77"]  # October's; September was paid in full, even as corrected


@pytest.mark.parametrize("posted_again", ["2026-11-06", "2026-11-09"])
@pytest.mark.parametrize(("gas", "charge"), [(1080, "11.77"), (1090, "12.93")])
def test_a_paid_bill_that_is_posted_again_keeps_its_place(town, billed, gas, charge, posted_again):
    pay(town, "2026-10-01", "117.72")
    town.month("2026-10", {"G1": gas, "W1": 112000})
    town.daily("2026-11-06")
    owed = town.balance()
    town.desk("billing_manager").open("bill_cancel", billed.pk).submit(reason="Wrong address")
    on(town, posted_again).run("bill", "--month", "2026-09", "--issue-date", posted_again, "--post")
    assert Bill.objects.last().amount_due == past_due(town, "2026-11-10") == owed
    town.daily("2026-11-30")
    assert late(town) == [charge]


def test_a_bill_that_was_cancelled_on_its_due_date_is_new_when_it_is_posted_again(town, billed):
    on(town, "2026-10-01").desk("billing_manager").open("bill_cancel", billed.pk).submit(reason="Billed too soon")
    on(town, "2026-10-12").run("bill", "--month", "2026-09", "--issue-date", "2026-10-12", "--post")
    town.daily("2026-10-27")
    assert (late(town), past_due(town, "2026-10-27")) == ([], 0)
    town.daily("2026-10-28")
    assert late(town) == ["11.77"]


@pytest.mark.parametrize(("paid", "charges"), [("117.80", []), ("71.19", ["11.78"])])
def test_a_true_up_counts_from_the_estimated_bills_date(town, paid, charges):
    town.house(water=None)
    correct(town, "2026-09-14", "1300", estimated=True)
    town.month("2026-09", {})
    pay(town, "2026-10-01", paid)
    town.daily("2026-10-07")
    assert late(town) == ["37.42"]
    town.month("2026-10", {"G1": 1080})  # so September used 80 ccf at most, for $117.80
    assert (late(town), Bill.objects.last().amount_due) == (charges, town.balance())


# The result does not depend on when the office works


@pytest.mark.parametrize("returned", ["2026-10-25", "2026-11-05", "2026-11-09"])
def test_the_day_of_keying_a_return_decides_nothing(town, billed, returned):
    first = pay(town, "2026-10-06", "117.72")
    town.month("2026-10", OCTOBER)
    town.pay("2026-10-30", "117.72")
    town.daily(returned)
    bounce(town, returned, first)
    town.daily("2026-11-10")
    assert late(town) == ["11.77"]


@pytest.mark.parametrize("days", [["2026-10-07", "2026-10-20"], []])
def test_catching_up_the_daily_job_gives_the_same_books(town, billed, days):
    for when in days:
        town.daily(when)
    town.month("2026-10", OCTOBER)
    pay(town, "2026-10-08", "129.49", keyed="2026-11-05")
    pay(town, "2026-11-05", "110")
    town.daily("2026-12-01")
    assert late(town) == ["11.77", "11.77"]
    assert [str(entry.date) for entry in Entry.objects.filter(kind="late")] == ["2026-10-07", "2026-11-06"]


def test_a_run_shows_the_late_charges_that_the_daily_job_has_not_come_to(town, billed):
    on(town, "2026-10-21").month("2026-10", OCTOBER, post=False)
    town.desk("clerk").open("run_post", town.run_id("2026-10")).submit()
    assert Bill.objects.last().amount_due == D("247.21")


def test_a_run_of_an_earlier_date_makes_none_since_its_payments_may_be_still_to_load(town, billed):
    on(town, "2026-12-01").month("2026-10", OCTOBER)
    assert Bill.objects.last().amount_due == D("235.44")


def test_an_arrangement_that_is_called_off_still_counts_for_the_time_that_it_ran(town, billed):
    town.daily("2026-10-08")
    arrange(town, installment="30", first_due="2026-11-02")
    town.month("2026-10", OCTOBER)
    pay(town, "2026-11-02", "147.72")
    town.daily("2026-11-09")
    assert collecting.issue_notices(town.clock.today, None) == 0
    town.desk("clerk").open("account", billed.account_id).click("Change").submit(ended=True)
    bounce(town, "2026-11-16", pay(town, "2026-11-12", "20"))
    assert late(town) == ["11.77"]
    town.month("2026-11", NOVEMBER)
    collecting.issue_notices(town.clock.today, None)
    assert Notice.objects.get().past_due == D("99.49")
