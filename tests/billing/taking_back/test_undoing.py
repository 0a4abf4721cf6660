"""What stands in the way of taking a load back, what is left of it, and who signs."""

import pytest
from django.core.management import CommandError
from django.db import IntegrityError, transaction

from billing.invoicing import corrections
from billing.models import Bill, Entry, Payment, RunItem
from billing.receivables import ledger
from billing.taking_back import plans, restoring
from customers.models import Account, Customer, Meter, Premises, Read
from customers.reads import record_read
from office.errors import Refusal
from office.models import Job, Load
from tests.billing.controls.steps import OCTOBER, WAITS, listed, meter, office  # noqa: F401
from tests.billing.taking_back.steps import last_load, load_of, obstacles, records, take_back
from tests.desk import upload
from tests.town import D, csv_text, day, house_rows

SEPTEMBER = {"G1": 1040, "W1": 106000}
BALANCE = "account,date,balance,deposit\n1,2026-08-14,84.20,150\n"


def standing_reads(number="G1"):
    return [read.reading for read in meter(number).reads.filter(void=False)]


def test_a_whole_switch_is_undone_from_its_page_and_done_again(town):
    desk = town.desk("billing_manager")
    file = desk.open("import_accounts").submit(file=upload("list.csv", csv_text(house_rows()))).submit("Import")
    town.load("balances", BALANCE)
    town.month("2026-09", SEPTEMBER, post=False)
    old = town.account()

    page = desk.open("imports").click("Loads").click("Load 1")
    assert file.click("Take back this import").address == page.address
    assert "Remove 1 account, 2 services, 2 meters, 2 reads." in page
    assert "Reverse 1 opening balance: $84.20 owed, and $150.00 of deposits." in page
    assert "This field is required" in page.submit("Take back these 3 loads")
    assert "Took back load 1, load 2, load 3." in page.submit("Take back these 3 loads", reason="Last year's list")

    assert "and then taken back" in desk.visit(file.address)
    assert [table.objects.count() for table in (Account, Customer, Premises, Meter, Read, RunItem)] == [0] * 6
    assert [entry.amount for entry in Entry.objects.order_by("pk")] == [D("84.20"), D("-84.20")]
    assert town.table("balances") == town.table("addresses") == []
    for name, query in [("customers_account_changelist", ""), ("find", "q=Pat"), ("find", "q=0000001")]:
        assert "Pat Example" not in desk.open(name, query=query)
    for report in ("ageing", "deposits", "refunds"):
        assert "Pat Example" not in town.run("export", report)
    assert "was taken back" in desk.open("account", old.pk)
    town.verify()

    town.house()
    town.load("balances", BALANCE.replace("84.20", "48.20"))
    town.reads("2026-09-14", SEPTEMBER)
    town.bill("2026-09")
    assert (Bill.objects.get().previous_balance, town.balance()) == (D("48.20"), D("165.92"))
    town.verify()


def test_a_mended_opening_balance_is_all_that_the_first_bill_asks_for(town):
    town.house()
    town.load("balances", BALANCE)
    take_back(town)
    town.load("balances", BALANCE.replace("84.20", "48.20"))
    town.month("2026-09", SEPTEMBER)
    bill = Bill.objects.get()
    assert (bill.previous_balance, bill.other_activity, bill.amount_due) == (D("48.20"), 0, D("165.92"))
    assert town.table("balances")[0]["deposit"] == "150.00"
    assert "have brought its balances forward. Ask for adjustments. (B0000001)" in obstacles(load_of("balances"))
    town.verify()


def test_a_posted_bill_holds_the_loads_that_it_rests_on(town, billed):
    before = records()
    for kind, why in [
        ("accounts", "Bills have been posted to its accounts."),
        ("reads", "Posted bills were priced with its figures."),
        ("factors", "Posted bills were priced with its figures."),
    ]:
        page = town.desk("billing_manager").open("load", load_of(kind).pk)
        assert why in page
        assert "B0000001" in page.click("B0000001")
        assert why in town.desk("billing_manager").post(page.address, {"reason": "All the same"})
    assert records() == before


def test_the_database_keeps_a_billed_read_even_if_its_load_is_marked_as_taken_back(town, billed):
    town.reads("2026-10-14", {"G1": 1080})
    for mark, reading in [(False, 1080), (True, 1040)]:
        if mark:
            Load.objects.update(taken_back_at=last_load().at)
        with pytest.raises(IntegrityError, match="cannot be deleted"), transaction.atomic():
            Read.objects.filter(reading=reading).delete()


def test_next_months_reads_can_go_and_their_draft_is_held(town, billed):
    town.month("2026-10", {"G1": 1080, "W1": 112000}, post=False)
    assert "1 draft rested on it" in take_back(town, load_of("reads"))
    assert town.why("2026-10") == ("held", "Load 4 was taken back after this was drafted. Draft it again.")
    assert "Load 4 was taken back" in town.desk("clerk").open("run", town.run_id("2026-10"))
    assert corrections.refresh(town.clock.today) == 0
    town.month("2026-10", {"G1": 1090, "W1": 112000})
    assert Bill.objects.count() == 2


def test_a_payment_holds_its_account_until_it_is_taken_back(town):
    town.house()
    town.pay("2026-09-20", "10")
    assert "Payments have been taken on its accounts" in obstacles(load_of("accounts"))
    take_back(town)
    assert (Payment.objects.get().state, town.balance()) == ("void", 0)
    take_back(town, load_of("accounts"))
    assert (Account.objects.count(), Account.with_withdrawn.count()) == (0, 1)


def test_what_was_changed_again_since_is_left(town):
    town.house()
    town.reads("2026-09-14", SEPTEMBER)
    town.reads("2026-09-14", {"G1": 1050, "W1": 107000})
    record_read(meter("G1"), day("2026-09-14"), D(1060), None, reason="Reread")
    assert "Left as changed since: 1 record." in take_back(town)
    assert (standing_reads("G1"), standing_reads("W1")) == ([1060], [106000])


def test_two_corrections_are_taken_back_in_either_order(town):
    town.house()
    for box in (1, 2):
        town.load("addresses", f"account,address,city_line\n1,PO Box {box},Sampleton TX 00000\n")
    take_back(town, Load.objects.get(pk=2))
    assert town.account().mailing_address.startswith("PO Box 2")
    take_back(town, Load.objects.get(pk=3))
    assert town.account().mailing_address == ""


def test_a_correction_of_a_billed_read_goes_back_until_it_is_rebilled(town, billed):
    town.load("reads", "meter,date,reading\nG1,2026-09-14,1030\n", correct=True)
    corrections.refresh(town.clock.today)
    clerk = town.desk("clerk")
    assert "B0000001" in clerk.open("stale_bills")
    take_back(town)
    assert standing_reads() == [1040]
    assert "B0000001" not in clerk.open("stale_bills")

    town.load("reads", "meter,date,reading\nG1,2026-09-14,1030\n", correct=True)
    clerk.open("stale_bills").submit("Cancel and rebill", reason="Misread")
    assert "B0000002" in obstacles(last_load())


def test_a_failure_halfway_changes_nothing(town, monkeypatch):
    town.house()
    town.load("balances", BALANCE)
    before = records()
    monkeypatch.setattr(restoring, "put_back", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        take_back(town, load_of("accounts"), with_later=[2])
    assert (records(), town.balance(), Load.objects.exclude(taken_back_at=None).count()) == (before, D("84.20"), 0)


def test_a_load_made_after_the_page_was_opened_is_not_taken_back_unseen(town):
    town.house()
    page = town.desk("billing_manager").open("load", 1)
    town.reads("2026-09-14", SEPTEMBER)
    page = page.submit(reason="Wrong list")
    assert "Later loads rest on it: load 2" in page
    assert standing_reads() == [1040]
    assert "Took back load 1, load 2." in page.submit("these 2 loads")


def test_it_takes_the_permission_of_the_import(town):
    town.house()
    assert town.desk("clerk").open("load", 1).status == 403
    assert "Load 1" not in town.desk("clerk").open("loads")
    town.load("payments", "account,date,amount,reference\n1,2026-09-20,5,A\n", user=town.user("clerk"))
    cashier = town.desk("cashier")
    assert "you may void only your own" in cashier.post(cashier.open("load", 2).address, {"reason": "Not mine"})
    assert town.balance() == -5


@pytest.mark.parametrize("small_rows", [5000, 0], ids=["at once", "as a job"])
def test_taking_back_a_large_rise_waits_for_a_signature(office, monkeypatch, small_rows):  # noqa: F811
    monkeypatch.setattr(plans, "SMALL_ROWS", small_rows)
    office.load("reads", "meter,date,reading\nG2,2026-09-14,4000\n", correct=True)
    waiting = office.desk("clerk").open("load", last_load().pk).submit(reason="Wrong route")
    assert standing_reads("G2") == [4000]
    office.sign(waiting)
    assert standing_reads("G2") == [3000]
    assert (last_load().taken_back_by.username, Job.objects.filter(kind="take_back").exists()) == (
        "clerk",
        not small_rows,
    )
    assert listed(office, "Took back a load")["Signed by"] == "city_manager"
    office.verify()


def test_removing_reads_that_large_bills_rest_on_waits(office):  # noqa: F811
    office.month("2026-10", OCTOBER, post=False)
    assert WAITS in office.desk("clerk").open("load", load_of("reads").pk).submit(reason="Wrong route")
    assert standing_reads("G2") == [3000, 5000]


def test_reversing_a_large_opening_balance_waits(town):
    town.house()
    town.user("city_manager")
    town.load("balances", BALANCE.replace("84.20", "900"))
    waiting = town.desk("billing_manager").open("load", 2).submit(reason="Wrong file")
    assert town.balance() == 900
    town.sign(waiting)
    assert (town.balance(), sum(ledger.book_balances(ledger.DEPOSITS, None).values())) == (0, 0)


def test_the_command(town):
    town.house()
    said = town.run("import", "reads", town.file("meter,date,reading\nG1,2026-09-14,1040\nW1,2026-09-14,106000\n"))
    assert said.endswith("This is load 2. “meterbook take-back 2 --reason …” undoes it.\nMeter reads: 2 added.\n")
    assert "reads, file.csv: 2 added" in town.run("take-back")
    assert town.run("take-back", 2, "--preview").endswith("Remove 2 reads.\nNothing was changed.\n")
    for arguments, words in [
        ([2], "with --reason"),
        ([7, "--reason", "Wrong"], "There is no load 7"),
        ([1, "--reason", "Wrong"], "Later loads rest on it"),
    ]:
        with pytest.raises((CommandError, Refusal), match=words):
            town.run("take-back", *arguments)
    assert standing_reads() == [1040]
    assert town.run("take-back", 1, "--reason", "Wrong", "--with-later").endswith("Took back load 1, load 2.\n")
    assert Account.with_withdrawn.count() == 0
    with pytest.raises((CommandError, Refusal), match="already been taken back"):
        town.run("take-back", 2, "--reason", "Again")
