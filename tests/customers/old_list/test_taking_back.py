from billing.models import Bill
from billing.receivables import ledger
from tests.billing.taking_back.steps import last_load, obstacles, records
from tests.customers.old_list.test_lists import NOT_BILLED, account, drafts, house, listed, load
from tests.town import D


def test_a_list_is_undone_until_its_first_bills_are_posted(hollow):
    before = records()
    first = load(hollow, listed(house(1, balance="400.00"), house(2)), NOT_BILLED)
    assert drafts(hollow) == {"1": "82.09", "2": "82.09"}
    desk = hollow.desk("billing_manager")
    page = desk.open("start").click("Undo the whole load")
    assert "Remove 2 accounts, 6 services, 2 meters, 2 reads." in page
    assert "Took back load" in page.submit(reason="Last year's list")
    assert "Undo the whole load" not in desk.open("start")
    assert (records(), drafts(hollow), hollow.table("balances")) == (before, {}, [])

    assert load(hollow, listed(house(1, balance="40.00"), house(2)), NOT_BILLED).counts == first.counts
    hollow.bill("2026-09")
    assert (Bill.objects.count(), ledger.balance(account("1").pk)) == (2, D("122.09"))
    assert "Bills have been posted to its accounts." in obstacles(last_load())
    hollow.verify()
