import pytest

from billing.models import Adjustment, Bill, CashBatch, Entry, Payment
from billing.receivables import ledger
from billing.receivables.histories import reckoning_of
from office.errors import Refusal
from tests.town import GAS, D, day, pdf_text

PAYMENTS = "account,date,amount,reference\n"


@pytest.mark.parametrize(
    ("paid", "balance"),
    [
        ([("2026-10-06", "117.72")], "0.00"),
        ([("2026-09-25", "17.72"), ("2026-10-06", "100")], "0.00"),
        ([("2026-10-01", "142.72")], "-25.00"),
        ([("2026-10-07", "117.72")], "11.77"),
        ([("2026-10-01", "117.71")], "11.78"),
        ([], "129.49"),
    ],
)
@pytest.mark.parametrize("keyed", ["before", "after"])
def test_the_payments_date_decides_the_late_charge(town, billed, paid, balance, keyed):
    town.daily("2026-10-06" if keyed == "before" else "2026-10-07")
    for payment in paid:
        town.pay(*payment)
    for on in ("2026-10-07", "2026-10-07", "2026-12-01"):
        town.daily(on)
    assert town.balance() == D(balance)
    town.verify()


def test_a_late_charge_is_never_on_a_late_charge_and_the_oldest_is_paid_first(town, billed):
    town.daily("2026-10-07")
    town.month("2026-10", {"G1": 1080, "W1": 112000})
    town.daily("2026-11-06")
    assert [entry.amount for entry in Entry.objects.filter(kind="late")] == [D("11.77"), D("11.77")]
    town.pay("2026-11-07", "120")
    unpaid = reckoning_of(billed.account_id, day("2026-11-07")).open_debts
    assert [(str(debt.due), debt.cents) for debt in unpaid] == [
        ("2026-10-07", 949),
        ("2026-11-05", 11772),
        ("2026-11-06", 1177),
    ]
    assert ledger.balance(billed.account_id, day("2026-10-20")) == D("129.49")


def test_the_offices_own_terms_apply_where_the_tariff_has_none(richmond):
    richmond.set(late_rate=D("0.015"), due_days=30)
    richmond.house(gas=GAS | {"schedule": "RS"}, water=None)
    richmond.month("2026-09", {"G1": 1070}, pgc="0.5", wna="0")
    bill = Bill.objects.get()
    assert (bill.charges, bill.late_charge, str(bill.due_date)) == (D("95.67"), D("1.38"), "2026-10-21")


def test_a_payment_is_taken_once_and_an_unknown_one_is_kept(town, billed):
    file = PAYMENTS + "0000001,2026-10-01,100.00,0042\n999,2026-10-02,17.72,B\n"
    assert town.load("payments", file).counts == {"added": 1, "kept as unidentified": 1}
    assert town.load("payments", PAYMENTS + "1,10/1/26,$100,42\n999,10/2/26,17.72,b\n").counts == {"already there": 2}
    assert "row 2 is the same" in town.attempt("payments", PAYMENTS + "1,10/3/26,5,\n1,10/3/26,5,\n").problem_lines()[0]
    town.daily("2026-10-07")
    assert town.balance() == D("29.49")
    listed = town.desk("clerk").open("index").click("Identify payments")
    listed.click("Receipt").submit("Move", account="1", reason="Her name is on the check")
    assert (town.balance(), ledger.book_balance(ledger.UNIDENTIFIED), ledger.book_balance(ledger.CASH)) == (
        0,
        0,
        D("117.72"),
    )
    assert town.load("payments", file).counts == {"already there": 2}
    town.verify()


def test_a_returned_payment_reopens_the_bill_with_its_late_charge_and_fee(town, billed):
    town.set(returned_fee=D(30))
    town.pay("2026-10-01", "117.72")
    town.daily("2026-10-09")
    form = town.desk("clerk").open("payment", Payment.objects.get().pk)
    assert town.desk("cashier").post(form.address, {"action": "returned", "reason": "x"}).status == 403
    form.submit("Returned", reason="No funds")
    assert "already returned" in form.submit("Returned", reason="No funds")
    assert town.balance() == D("159.49")
    town.verify()


def test_the_counter_and_its_batch(town, billed):
    cashier = town.desk("cashier")
    form = cashier.open("counter", query="q=pat example")
    for _ in range(2):
        assert "Change: $2.28. Balance: $0.00" in form.submit(tendered="120")
    mistake = cashier.open("pay", billed.account_id).submit(amount="500")
    mistake.click("Receipt " + str(Payment.objects.first().pk)).submit("Void", reason="Wrong amount")
    assert "$117.72" in pdf_text(cashier.open("receipt", Payment.objects.last().pk).content)

    batch = cashier.open("counter").click("Count and close")
    assert "$0.72 short of the receipts, $117.72. Find the mistake" in batch.submit(counted="117")
    assert "is closed" in town.desk("finance_director").visit(batch.address).submit(
        counted="117", explanation="Change miscounted"
    )
    assert (CashBatch.objects.get().total, ledger.book_balance(ledger.CASH), town.balance()) == (D("117.72"), D(117), 0)
    town.verify()


@pytest.mark.parametrize(
    ("kind", "fields", "balance"),
    [
        ("fee", {"amount": "15"}, "144.49"),
        ("credit", {"amount": "20"}, "109.49"),
        ("write_off", {"amount": "129.49"}, "0"),
        ("waiver", {}, "117.72"),
        ("leak", {"volume": "10"}, "117.83"),
    ],
)
def test_an_adjustment_posts_only_with_a_second_person(town, billed, kind, fields, balance):
    town.daily("2026-10-07")
    fields |= {"billed": billed.services.first().pk} if kind == "leak" else {}
    manager = town.desk("billing_manager")
    form = manager.open("adjustment_new", billed.account_id, query=f"kind={kind}")
    assert "required" in form.submit(**fields)
    asked = form.submit(reason="Because", **fields)
    assert "second person" in manager.post(asked.address, {"action": "approve"})
    assert town.desk("clerk").post(asked.address, {"action": "approve"}).status == 403
    assert town.balance() == D("129.49")
    signing = town.desk("city_manager").visit(asked.address)
    signing.submit("Approve")
    signing.submit("Approve")
    town.daily("2026-10-08")
    assert town.balance() == D(balance)
    town.verify()


def test_no_more_than_there_is_can_be_written_off_or_refunded(town, billed):
    for kind in ("write_off", "refund"):
        assert "No more than" in town.desk("clerk").open(
            "adjustment_new", billed.account_id, query=f"kind={kind}"
        ).submit(amount="117.73", reason="x")


def test_a_one_clerk_town_signs_off_afterwards_and_the_report_shows_it(town, billed):
    town.set(sign_off_after=True)
    town.desk("clerk").open("adjustment_new", billed.account_id).submit(amount="20", reason="Goodwill")
    assert town.balance() == D("97.72")
    assert town.table("adjustments", "--month", "2026-09") == [
        {"Asked by": "clerk", "Kind": "Credit", "Count": "1", "Amount": "20.00", "Not signed off": "1"}
    ]
    town.desk("city_manager").open("adjustment", Adjustment.objects.get().pk).submit("Reject", comment="No grounds")
    assert town.balance() == D("117.72")


def test_a_closed_month_takes_no_postings_but_a_payment_dated_in_it_still_counts(town, billed):
    form = town.desk("finance_director").open("close_month")
    assert "not over yet" in form.submit(month="2026-09")
    town.daily("2026-11-02")
    town.sign_off("2026-09")
    assert "October 2026 is closed" in form.submit(month="2026-10")
    with pytest.raises(Refusal, match="October 2026 is closed"):
        town.run("bill", "--month", "2026-10", "--issue-date", "2026-10-21", "--post")
    town.pay("2026-10-05", "117.72")
    assert (str(Entry.objects.get(kind="payment").date), town.balance()) == ("2026-11-01", 0)


def test_a_payment_files_total_is_named_and_not_taken(town, billed):
    report = town.load("payments", PAYMENTS + "1,9/1/26,10,A\nDeposit total,9/1/26,10,1\n")
    assert (report.counts, report.notes) == ({"added": 1}, ["Passed over as totals: row 3."])
