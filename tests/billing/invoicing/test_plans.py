"""Payment plans with corrections and imported history. Gas costs a dollar a ccf, and $14.25 a month."""

import pytest

from billing.models import Bill
from billing.receivables import ledger
from tests.billing.invoicing.test_corrections import correct, start_plan
from tests.billing.invoicing.test_credits import RICHMOND
from tests.billing.steps import late, pay, rebill_all
from tests.town import GAS, D


@pytest.fixture
def town(richmond):
    richmond.set(late_rate=D("0.05"), hold_ratio=D(1000))
    richmond.house(gas=GAS | {"schedule": "RS"}, water=None, tax_exempt="yes")
    return richmond


def bill_and_pay(town, *readings):
    for month, reading in enumerate(readings, 9):
        town.month(f"2026-{month:02}", {"G1": reading}, **RICHMOND)
        pay(town, f"2026-{month:02}-25", Bill.objects.last().amount_due)


def test_a_correction_to_a_settled_plan_bill_bears_only_its_own_late_charge(town):
    start_plan(town, kind="equal", amount="60", months="2")
    bill_and_pay(town, 1400, 1450, 1500)
    town.daily("2026-12-15")
    town.load("factors", "name,month,value\npgc,2026-09,0.444\n", correct=True)
    assert rebill_all(town).amount_due == 20
    town.daily("2027-01-08")
    assert late(town) == ["1.00"]


@pytest.mark.parametrize("next_plan", [{"kind": "equal", "amount": "100"}, {"kind": "levelized"}])
@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_plan_bill_posted_again_under_the_next_plan_is_not_asked_for_twice(town, next_plan, number):
    start_plan(town, kind="equal", amount="60", months="2")
    form = town.desk("clerk").open("plan_new", town.account().services.get().pk)
    form.submit(starts="2026-11-01", reason="Renewed", **next_plan)
    town.desk("utilities_director").open("inbox").click("Payment plan").submit("Approve")
    bill_and_pay(town, 1100, 1250, 1300, 1420)
    put_off, month = ledger.book_balance(ledger.DEFERRED), f"{Bill.objects.get(pk=number).month:%Y-%m}"
    town.desk("billing_manager").open("bill_cancel", number).submit(reason="Wrong address")
    town.run("bill", "--month", month, "--issue-date", "2026-12-25", "--post")
    assert (town.balance(), ledger.book_balance(ledger.DEFERRED)) == (0, put_off)
    town.verify()


def test_a_corrected_levelized_bill_asks_for_the_corrected_average(town):
    start_plan(town, kind="levelized")
    town.month("2026-09", {"G1": 1100}, **RICHMOND)
    town.month("2026-10", {"G1": 1600}, **RICHMOND)
    town.sign(correct(town, "2026-10-14", "1150"))
    new = rebill_all(town)
    assert (new.charges, new.charges - new.deferred) == (D("64.25"), D("89.25"))
    town.verify()


def test_a_levelized_plan_counts_the_last_eleven_imported_months(town):
    months = {"2025-09": 9000, "2025-10": 200, "2026-01": 300, "2026-08": 60}
    town.load("history", [{"meter": "G1", "month": month, "usage": usage} for month, usage in months.items()])
    start_plan(town, kind="levelized")
    town.month("2026-09", {"G1": 1040}, **RICHMOND)
    town.month("2026-10", {"G1": 1120}, **RICHMOND)
    assert [str(bill.charges - bill.deferred) for bill in Bill.objects.all()] == ["164.25", "134.25"]
