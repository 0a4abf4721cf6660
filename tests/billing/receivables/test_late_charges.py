"""Late charges when bills, payments, corrections and arrangements cross. Each month's bill is $117.72."""

import pytest

from billing.models import Bill, Entry, Payment
from billing.receivables import collecting, payments
from billing.receivables.histories import reckoning_of
from tests.town import D, day, pdf_text

OCTOBER, NOVEMBER = {"G1": 1080, "W1": 112000}, {"G1": 1120, "W1": 118000}


def late_charges():
    return [(entry.bill_id, str(entry.amount)) for entry in Entry.objects.filter(kind="late", reversal=None)]


def rebill_at(town, gcrf, on):
    town.clock.today = day(on)
    town.run("import", "factors", town.file(f"name,month,value\ngcrf,2026-09,{gcrf}\n"), "--correct", "--confirm")
    town.desk("clerk").open("stale_bills").submit("Cancel and rebill", reason="Wrong factor")
    return Bill.objects.last()


def test_months_billed_out_of_order_are_paid_in_the_order_of_their_dates(town):
    town.house()
    town.reads("2026-09-14", {"G1": 1040, "W1": 106000})
    town.month("2026-10", OCTOBER)
    town.month("2026-09", {})
    town.pay("2026-10-06", "117.72")
    town.pay("2026-11-05", "117.72")
    town.daily("2026-11-10")
    assert (late_charges(), town.balance()) == ([], 0)


@pytest.mark.parametrize(
    ("october", "november", "late"),
    [
        ("117.72", "117.72", [1]),
        ("117.71", "117.73", [1, 2]),
        ("129.49", "117.72", [1]),
        ("129.49", "117.71", [1, 3]),  # what paid the late charge does not count again for a bill
    ],
)
def test_an_unpaid_late_charge_makes_no_later_bill_late(town, billed, october, november, late):
    town.daily("2026-10-07")
    town.pay("2026-10-08", "117.72")
    town.month("2026-10", OCTOBER)
    town.pay("2026-11-05", october)
    town.daily("2026-11-06")
    town.month("2026-11", NOVEMBER)
    town.pay("2026-12-07", november)
    town.daily("2026-12-08")
    assert [number for number, _ in late_charges()] == late


@pytest.mark.parametrize(("installment", "kept"), [("50", True), ("30", False)])
def test_debt_that_an_arrangement_puts_off_makes_no_new_bill_late(town, billed, installment, kept):
    town.daily("2026-10-07")
    collecting.issue_notices(town.clock.today, None)
    form = town.desk("clerk").open("account", billed.account_id).click("Payment arrangement")
    assert "no more can be put off" in form.submit(amount="999", installment="50", first_due="2026-11-02")
    form.submit(amount="129.49", installment="50", first_due="2026-11-02")
    town.month("2026-10", OCTOBER)
    town.pay("2026-11-02", installment)
    town.pay("2026-11-03", "117.72")
    town.daily("2026-11-09")
    assert [number for number, _ in late_charges()] == ([1] if kept else [1, 2])
    assert bool(collecting.delinquents(town.clock.today)[0].spared) == kept


@pytest.mark.parametrize(("gcrf", "late"), [("0.5002", "11.77"), ("0.25", "10.77")])
def test_a_correction_keeps_an_unpaid_bills_age_and_late_charge(town, billed, gcrf, late):
    town.daily("2026-10-07")
    new = rebill_at(town, gcrf, "2026-12-14")
    assert late_charges() == [(1, late)]
    assert new.amount_due == town.balance() == new.charges + D(late)
    assert reckoning_of(billed.account_id, town.clock.today).ages[3] >= min(new.charges, billed.charges)
    town.daily("2027-01-15")
    assert late_charges() == [(1, late)]
    town.verify()


def test_a_correction_takes_off_the_late_charge_of_one_who_paid_the_right_amount(town, billed):
    town.pay("2026-10-01", "107.72")
    town.daily("2026-10-07")
    assert (rebill_at(town, "0.25", "2026-10-12").amount_due, late_charges()) == (0, [])


def test_a_payment_keyed_after_a_correction_still_counts_from_its_date(town, billed):
    town.daily("2026-10-07")
    rebill_at(town, "0.51", "2026-10-12")
    town.pay("2026-10-05", "117.72")
    assert (late_charges(), town.balance()) == ([], D("0.40"))


def test_one_who_paid_on_time_can_be_late_only_for_what_a_correction_adds(town, billed):
    town.pay("2026-10-01", "117.72")
    new = rebill_at(town, "0.51", "2026-10-12")
    assert "$0.44" in pdf_text(town.desk("clerk").open("bill_pdf", new.pk).content)
    town.daily("2026-11-10")
    assert late_charges() == [(new.pk, "0.04")]


def test_cancelling_a_corrected_bill_takes_off_the_first_ones_late_charge(town, billed):
    town.daily("2026-10-07")
    new = rebill_at(town, "0.51", "2026-10-12")
    town.desk("billing_manager").open("bill_cancel", new.pk).submit(reason="Not their house")
    assert town.balance() == 0


@pytest.mark.parametrize(("first", "second", "late"), [("240", None, [1, 2]), ("117.72", "117.72", [1])])
def test_a_returned_payment_makes_late_only_the_bills_that_it_paid(town, billed, first, second, late):
    town.pay("2026-10-01", first)
    town.month("2026-10", OCTOBER)
    if second:
        town.pay("2026-11-02", second)
    town.daily("2026-11-10")
    town.desk("clerk").open("payment", Payment.objects.last().pk).submit("Returned", reason="No funds")
    assert [number for number, _ in late_charges()] == late


def test_an_account_mended_late_is_dated_that_day_and_old_drafts_need_a_tick(town):
    town.house(1)
    town.house(2)
    town.month("2026-09", {"G1": 1040, "W1": 106000, "W2": 106000}, post=False)
    town.clock.today = day("2026-10-09")
    run = town.desk("clerk").open("run", town.item("2026-09").run_id)
    posting = run.click("Enter or estimate").submit(date="2026-09-14", reading="1040").click("Post 2 bills")
    assert "The bill date has passed on 1 draft" in posting
    posting.submit()
    assert not Bill.objects.exists()
    posting.submit(overdue=True)
    assert [str(bill.due_date) for bill in Bill.objects.order_by("account")] == ["2026-10-06", "2026-10-26"]


def test_a_month_cannot_close_before_its_late_charges_are_made(town, billed):
    town.clock.today = day("2026-11-02")
    assert "daily job has not yet charged" in town.desk("finance_director").open("close_month").submit(month="2026-10")


def test_a_fee_made_after_posting_does_not_make_the_bill_late(town):
    town.house()
    town.reads("2026-09-14", {"G1": 1040, "W1": 106000})
    town.factors("2026-09", gcrf="0.50")
    town.run("bill", "--month", "2026-09", "--issue-date", "2026-09-25", "--post")
    town.set(due_days=30)
    payments.charge_fee(town.account().pk, D(5), "Meter test", day("2026-09-23"), None)
    town.pay("2026-10-01", "117.72")
    town.daily("2026-10-20")
    assert late_charges() == []


def test_an_arrangement_that_is_paid_off_excuses_nothing(town, billed):
    town.daily("2026-10-07")
    form = town.desk("clerk").open("account", billed.account_id).click("Payment arrangement")
    form.submit(installment="50", first_due="2026-12-01")
    town.pay("2026-10-09", "129.49")
    town.month("2026-10", OCTOBER)
    town.daily("2026-11-09")
    assert [number for number, _ in late_charges()] == [1, 2]


def test_the_charge_on_a_corrected_bill_follows_the_part_that_is_late(town, billed):
    town.daily("2026-10-07")
    new = rebill_at(town, "3.00", "2026-10-12")
    town.daily("2026-11-10")
    town.pay("2026-10-05", "117.72")
    assert late_charges() == [(new.pk, "10.00")]
    assert rebill_at(town, "0.51", "2026-11-11").amount_due == D("0.44")
    town.desk("clerk").open("payment", Payment.objects.get().pk).submit("Returned", reason="No funds")
    assert sorted(amount for _, amount in late_charges()) == ["0.04", "11.77"]
    town.verify()


def test_a_rejected_waiver_brings_back_no_charge_that_a_payment_has_answered(town, billed):
    town.set(sign_off_after=True)
    town.daily("2026-10-07")
    waiver = town.desk("clerk").open("adjustment_new", billed.account_id, query="kind=waiver").submit(reason="Asked")
    town.pay("2026-10-05", "117.72")
    town.desk("city_manager").visit(waiver.address).submit("Reject", comment="No grounds")
    assert town.balance() == 0
