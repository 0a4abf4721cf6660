"""Putting a whole run right, a bankruptcy, and refunding a payment that is nobody's."""

import pytest

from billing.models import Adjustment, Bill, Entry, Notice, Payment, RunRemedy
from billing.receivables import collecting, ledger
from tests.billing.invoicing.test_corrections import correct
from tests.billing.invoicing.test_credits import adjust
from tests.billing.steps import (
    NOVEMBER,
    OCTOBER,
    correct_the_factor,
    last_bill_says,
    late,
    on,
    past_due,
    pay,
    rebill_all,
)
from tests.town import D, day


def ask(town, choice, **fields):
    form = town.desk("billing_manager").open("run", town.run_id()).click("Put right").click(choice)
    return form.submit(reason="Never mailed", **fields)


def approve(town):
    return town.desk("city_manager").open("inbox").click("the ").submit("Approve")


def test_an_extension_takes_a_second_person_and_moves_the_date(town, billed):
    town.daily("2026-10-08")
    collecting.issue_notices(town.clock.today, None)
    assert "Give a due date after Oct 6, 2026" in ask(town, "Extend", new_due="2026-10-06")
    assert "Check the year" in ask(town, "Extend", new_due="2062-10-31")
    asked = ask(town, "Extend", new_due="2026-10-31")
    assert "second person" in town.desk("billing_manager").post(asked.address, {"action": "approve"})
    assert town.desk("clerk").post(asked.address, {"action": "approve"}).status == 403
    assert "bills stay as they were" in town.desk("billing_manager").post(asked.address, {"action": "finish"})
    assert late(town) == ["11.77"]
    assert "Extended 1 bill to Nov 2, 2026" in approve(town)
    assert (late(town), collecting.delinquents(day("2026-11-02"))) == ([], [])
    assert "Due date Nov 2, 2026 Amount after the due date $129.49" in last_bill_says(town)
    assert town.table("ageing", "--date", "2026-10-07")[0]["1 to 30 days"] == "117.72"  # as it was that day
    town.daily("2026-11-03")
    assert late(town) == ["11.77"]
    assert collecting.delinquents(day("2026-11-03"))[0].needs_notice


def test_an_extension_does_not_excuse_a_later_bill_for_one_who_had_paid(town, billed):
    pay(town, "2026-10-01", "117.72")
    town.month("2026-10", OCTOBER)
    ask(town, "Extend", new_due="2026-11-30")
    approve(town)
    town.daily("2026-11-06")
    assert (late(town), past_due(town, "2026-11-06")) == (["11.77"], D("117.72"))


def test_a_waiver_covers_what_a_corrected_bill_replaced(town, billed):
    correct_the_factor(town, "2026-10-12", "3.00")
    ask(town, "Waive")
    assert "Waived the late charges on 1 bill" in approve(town)
    town.daily("2026-12-01")
    assert (late(town), past_due(town, "2026-12-01")) == ([], D("217.72"))
    assert Entry.objects.get(kind="waiver").user.username == "city_manager"


def test_cancelling_a_run_takes_a_bill_that_was_corrected_while_it_waited(town, billed):
    ask(town, "Cancel")
    correct_the_factor(town, "2026-09-22", "0.51")
    assert "Cancelled 1 bill" in approve(town)
    assert (Bill.objects.live().count(), town.balance()) == (0, 0)


def test_grace_after_an_extension_runs_to_a_workday(town):
    town.set(grace_days=3)
    town.house()
    town.month("2026-09", {"G1": 1040, "W1": 106000})
    ask(town, "Extend", new_due="2026-10-21")
    approve(town)
    assert "Due date Oct 21, 2026 Amount after Oct 26" in last_bill_says(town)
    pay(town, "2026-10-26", "117.72")
    assert late(town) == []


@pytest.mark.parametrize(("choice", "fields"), [("Waive", {}), ("Extend", {"new_due": "2026-12-01"})])
def test_a_remedy_covers_what_a_later_correction_adds(town, billed, choice, fields):
    ask(town, choice, **fields)
    approve(town)
    correct_the_factor(town, "2026-10-12", "3.00")
    assert ("Due date Dec 1, 2026 Amount after the due date $239.49" in last_bill_says(town)) == (choice == "Extend")
    town.daily("2026-12-01")
    assert late(town) == []


def test_a_rejected_remedy_changes_nothing(town, billed):
    town.daily("2026-10-07")
    asked = town.desk("city_manager").visit(ask(town, "Waive").address)
    assert "Say why" in asked.submit("Reject")
    asked.submit("Reject", comment="They were mailed")
    assert "already been decided" in asked.submit("Approve")
    assert (late(town), RunRemedy.objects.get().status) == (["11.77"], "rejected")


@pytest.mark.parametrize("wrong_date", ["2026-09-14", "2026-10-21"])
def test_a_run_with_a_wrong_date_is_cancelled_and_posted_afresh(town, wrong_date):
    town.house()
    town.month("2026-09", {"G1": 1040, "W1": 106000}, post=False)
    town.run("bill", "--month", "2026-09", "--issue-date", wrong_date, "--post")
    pay(town, "2026-09-22", "17.72")
    ask(town, "Cancel")
    run = approve(town)
    assert "Cancelled 1 bill" in run
    town.desk("clerk").visit(run.address).click("Post 1 bill").submit()
    new = Bill.objects.live().get()
    assert (str(new.due_date), new.amount_due, new.replaces) == ("2026-10-07", 100, None)
    town.daily("2026-10-07")
    assert (late(town), past_due(town, "2026-10-07")) == ([], 0)
    town.daily("2026-10-08")
    assert late(town) == ["11.77"]


def test_a_bankruptcy_stops_late_charges_and_notices_on_the_earlier_debt_alone(town, billed):
    town.daily("2026-10-08")
    form = town.desk("clerk").open("account", billed.account_id).click("Add a hold")
    assert "day on which the case was filed" in form.submit(kind="bankruptcy", starts="2026-10-09", note="Case 1")
    assert "an officer must enter it" in form.submit(kind="bankruptcy", starts="2026-10-02", note="Case 1")
    town.desk("city_manager").visit(form.address).submit(kind="bankruptcy", starts="2026-10-02", note="Case 1")
    assert (late(town), collecting.issue_notices(town.clock.today, None)) == ([], 0)
    town.month("2026-10", OCTOBER)
    assert "On hold; do not pay -$117.72 Amount due $117.72 Due date Nov 5, 2026" in last_bill_says(town)
    assert "$117.72 is on hold in bankruptcy" in town.desk("cashier").open("pay", billed.account_id)
    pay(town, "2026-11-05", "117.72")
    town.daily("2026-11-09")
    assert (late(town), collecting.issue_notices(town.clock.today, None)) == ([], 0)
    town.month("2026-11", NOVEMBER)
    town.daily("2026-12-09")
    collecting.issue_notices(town.clock.today, None)
    assert (late(town), Notice.objects.get().past_due) == (["11.77"], D("129.49"))
    adjust(town, "write_off", amount="117.72")  # the discharge
    assert collecting.delinquents(town.clock.today)[0].past_due == town.balance() == D("129.49")


def test_gas_that_a_correction_moves_to_before_the_filing_is_on_hold(town):
    town.house()
    town.month("2026-09", {"G1": 1020, "W1": 106000})
    account = on(town, "2026-10-02").desk("clerk").open("account", town.account().pk)
    account.click("Add a hold").submit(kind="bankruptcy", note="Case 1")
    town.month("2026-10", OCTOBER)
    correct(town, "2026-09-14", "1040")
    rebill_all(town)
    assert "On hold; do not pay -$117.72 Amount due $117.72" in last_bill_says(town)
    pay(town, "2026-11-05", "117.72")
    assert (collecting.issue_notices(day("2026-11-16"), None), late(town)) == (0, [])


def test_after_a_dismissal_the_debt_falls_due_with_the_next_bill_and_needs_a_new_notice(town, billed):
    town.daily("2026-10-12")
    collecting.issue_notices(town.clock.today, None)
    clerk = town.desk("clerk")
    clerk.open("account", billed.account_id).click("Add a hold").submit(kind="bankruptcy", note="Case 1")
    town.month("2026-10", OCTOBER)
    on(town, "2026-10-26")
    clerk.open("account", billed.account_id).click("Change").submit(ends="2026-10-26")
    pay(town, "2026-11-05", "117.72")
    town.month("2026-11", NOVEMBER)
    assert "Amount due $247.21 Due date Dec 7, 2026 Amount after the due date $258.98" in last_bill_says(town)
    assert (collecting.issue_notices(day("2026-12-07"), None), late(town)) == (0, ["11.77"])
    assert "on hold" not in town.desk("cashier").open("pay", billed.account_id)
    assert collecting.delinquents(day("2026-12-08"))[0].needs_notice
    form = town.desk("billing_manager").open("run_remedy_new", town.run_id("2026-11"))
    form.submit(new_due="2026-12-30", reason="Never mailed")
    approve(town)
    assert [collecting.issue_notices(day(when), None) for when in ("2026-12-30", "2026-12-31")] == [0, 1]


def test_a_bill_that_is_posted_again_is_not_dated_before_its_cancellation(town, billed):
    ask(on(town, "2026-10-12"), "Cancel")
    approve(town)
    town.run("bill", "--month", "2026-09", "--issue-date", "2026-09-25", "--post")
    assert str(Bill.objects.last().issue_date) == "2026-10-12"
    assert ledger.balance(billed.account_id, day("2026-09-30")) == D("117.72")


def test_an_extension_that_another_has_overtaken_is_refused(town, billed):
    shorter = ask(town, "Extend", new_due="2026-10-26")
    town.desk("city_manager").visit(ask(town, "Extend", new_due="2026-11-02").address).submit("Approve")
    assert "extended at least as far" in town.desk("city_manager").visit(shorter.address).submit("Approve")
    assert "Give a due date after Nov 2, 2026" in ask(town, "Extend", new_due="2026-10-26")


@pytest.fixture
def unidentified(town, billed):
    town.pay("2026-09-21", "40", number=999)
    return town.desk("clerk").open("payment", Payment.objects.get().pk)


def test_an_unidentified_payment_is_refunded_with_a_second_signature(town, unidentified):
    for _ in range(2):
        unidentified.submit("Ask to refund it", reason="Meant for the county")
    assert (Adjustment.objects.count(), ledger.book_balance(ledger.CASH)) == (1, 40)
    town.desk("city_manager").open("inbox").click("Refund of an unidentified payment").submit("Approve")
    assert (ledger.book_balance(ledger.CASH), ledger.book_balance(ledger.UNIDENTIFIED)) == (0, 0)
    assert "already refunded" in unidentified.submit("Move", account="1", reason="x")
    assert "Identify payments" not in town.desk("clerk").open("index")
    assert town.table("adjustments", "--month", "2026-09")[0]["Amount"] == "40.00"
    assert "Receipt" in town.desk("auditor").open("billing_adjustment_changelist")
    town.verify()


def test_a_payment_that_is_identified_meanwhile_is_not_refunded(town, unidentified):
    asked = unidentified.submit("Ask to refund it", reason="x")
    unidentified.submit("Move", account="1", reason="Hers")
    assert "still unidentified" in town.desk("city_manager").visit(asked.address).submit("Approve")


def test_a_refund_that_is_not_signed_off_leaves_the_payment_to_be_identified(town, unidentified):
    town.set(sign_off_after=True)
    asked = unidentified.submit("Ask to refund it", reason="x")
    town.desk("city_manager").visit(asked.address).submit("Reject", comment="It is hers")
    unidentified.submit("Move", account="1", reason="Hers")
    assert town.balance() == D("77.72")
    town.verify()
