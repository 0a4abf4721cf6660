"""Taking a load back after the office has gone on working."""

from billing.models import Arrangement, Entry, Hold
from billing.reports import books
from customers.models import Account, Customer, Premises, Request, Service
from customers.reads import record_read
from tariffs.factors import factors_for
from tests.billing.controls.steps import meter
from tests.billing.taking_back.steps import last_load, load_of, obstacles, take_back
from tests.journeys.test_rate_assignment import ask, sign
from tests.town import D, day

BALANCE = "account,date,balance,deposit\n1,2026-08-14,84.20,150\n"


def test_what_was_keyed_on_its_accounts_is_named_and_goes_with_them(town):
    account, desk = town.house(), town.desk("billing_manager")
    record_read(meter("G1"), day("2026-09-14"), D(1040), None)
    desk.open("billing_hold_add").submit(kind="dispute", account=account.pk, starts="2026-09-20", note="Asked")
    desk.open("account", account.pk).submit(text="Has a dog")
    ask(town, "gas", "reassignment")
    page = desk.open("load", 1)
    assert "keyed on them since: 1 read, 1 unsigned request, 1 hold." in page
    page.submit(reason="Wrong list")
    assert [table.objects.count() for table in (Account, Service, Hold, Request)] == [0] * 4
    town.verify()


def test_a_signed_request_holds_the_load(town):
    request = ask(town, "gas", "reassignment")
    sign(town.desk("billing_manager"), request)
    assert obstacles(last_load()) == f"A request on one of its services has been signed. ({request})"


def test_premises_that_another_account_has_moved_into_stay(town):
    old = town.house()
    town.load("balances", BALANCE)
    customer = Customer.objects.create(name="New Neighbor")
    new = Account.objects.create(number="N1", customer=customer, premises=old.premises, customer_class_id="residential")
    take_back(town, load_of("accounts"), with_later=[2])
    assert list(Premises.objects.get().accounts.all()) == [new]


def test_a_cancelled_bill_frees_its_reads_and_factors_but_not_its_account(town, billed):
    town.desk("billing_manager").open("bill_cancel", 1).submit(reason="Last month's reads")
    take_back(town, load_of("reads"))
    take_back(town, load_of("factors"))
    assert "B0000001" in obstacles(load_of("accounts"))
    assert town.desk("clerk").open("bill_pdf", 1).content.startswith(b"%PDF")
    town.month("2026-09", {"G1": 1040, "W1": 106000})
    assert town.balance() == D("117.72")


def test_a_doubted_factor_goes_with_its_doubt(town, billed):
    town.run("import", "factors", town.file("name,month,value\ngcrf,2026-10,50\n"), "--confirm")
    assert factors_for(day("2026-10-01"))["gcrf"] == 50
    take_back(town)
    assert "gcrf" not in factors_for(day("2026-10-01"))


def test_a_closed_month_keeps_its_balances_and_every_page_still_opens(town):
    town.house()
    town.load("balances", BALANCE)
    town.clock.today = day("2026-10-05")
    town.sign_off("2026-09")
    books.close_month(day("2026-09-01"), None, town.clock.today)
    take_back(town, load_of("accounts"), with_later=[2])
    assert [str(entry.date) for entry in Entry.objects.order_by("pk")] == ["2026-08-14", "2026-10-01"]
    assert [(row["account"], row["balance"]) for row in town.table("balances", "--date", "2026-09-30")] == [
        ("0000001~1", "84.20")
    ]
    town.daily("2026-11-05")
    assert town.table("balances") == town.table("deposits")[:-1] == []
    assert "Opening balance reversed" in [row["What"] for row in town.exceptions()]
    desk = town.desk("finance_director")
    for name in ("index", "exceptions", "billing_entry_changelist", "office_auditevent_changelist", "collections"):
        assert desk.open(name).status == 200
    town.verify()


def test_a_credit_that_waits_to_mend_an_opening_balance_holds_it(town):
    account = town.house()
    town.load("balances", BALANCE)
    town.desk("clerk").open("adjustment_new", account.pk).submit(amount="36", reason="It should be $48.20")
    assert "Adjustments to its accounts are still to be decided" in obstacles(last_load())


def test_an_arrangement_for_an_opening_balance_holds_it_until_it_is_ended(town):
    account = town.house()
    town.load("balances", BALANCE)
    terms = {"amount": "84.20", "installment": "30", "first_due": "2026-10-15"}
    town.desk("clerk").open("billing_arrangement_add").submit(account=account.pk, **terms)
    assert "payment arrangements" in obstacles(last_load())
    Arrangement.objects.update(ended_on=town.clock.today)
    take_back(town)
    assert town.balance() == 0
