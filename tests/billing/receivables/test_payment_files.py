"""An imported file is a batch: tied to the bank's deposit by someone else, and voided with no fee."""

from importlib import import_module

import pytest
from django.apps import apps
from django.db import connection
from django.test.utils import CaptureQueriesContext

from billing.models import BankDeposit, Entry, Payment, PaymentFile
from billing.receivables import ledger, payments, voiding
from office import audit, guards
from office.errors import Refusal
from office.models import AuditEvent, Delegation
from tests.desk import upload, url
from tests.town import D, csv_text, day


def row(amount, reference="A", account="0000001", on="2026-09-21"):
    return {"account": account, "date": on, "amount": amount, "reference": reference}


def slip(amount, reference="D-1"):
    return {"deposit_date": "2026-09-21", "deposit_reference": reference, "deposit_amount": amount}


def load(town, *rows, by="cashier"):
    town.load("payments", list(rows), user=town.user(by))
    return PaymentFile.objects.first()


def page_of(town, role, file):
    return town.desk(role).open("payment_file", file.pk)


def over_short():
    return -ledger.book_balance(ledger.OVER_SHORT)


def test_a_cashiers_file_is_a_batch_that_someone_else_ties(town, billed):
    director = town.desk("finance_director")
    preview = town.desk("cashier").open("import_payments").submit(file=upload("lock box.csv", csv_text([row(500)])))
    assert "The batch is 1 payment, $500.00 in all" in preview
    assert not PaymentFile.objects.exists()
    saved = preview.submit("Import").click("Enter the deposit").submit("Save the deposit", **slip(500))
    assert "A clerk or an officer ties it" in saved

    waiting = director.open("billing_cashbatch_changelist")
    assert "Payment files not yet tied to a deposit: 1" in waiting
    form = waiting.click("lock box.csv")
    assert "is tied to its deposit" in form.submit("Tie to the deposit")
    assert "was already tied" in form.submit("Tie to the deposit")
    assert AuditEvent.objects.filter(action="Tied a payment file to its deposit").count() == 1
    assert not PaymentFile.objects.to_tie().exists()

    payments.take_payment(town.account(), D(20), "cash", "x", town.user("cashier"), town.clock.today)
    report = town.table("cash", "--month", "2026-09")
    assert [list(line.values())[2:] for line in report] == [
        ["cashier", "1", "20.00", "", "", "Open", ""],
        ["cashier", "1", "500.00", "500.00", "0.00", "Tied", "finance_director"],
        ["", "2", "520.00", "500.00", "0.00", "", ""],
    ]


def test_whoever_imported_it_ties_it_only_where_nobody_else_could(town, billed):
    first, second = load(town, row(10), by="clerk"), load(town, row(20, "B"), by="clerk")
    page_of(town, "clerk", first).submit("Tie", **slip(10))
    assert AuditEvent.objects.first().action == "Tied their own payment file to its deposit"

    form = page_of(town, "clerk", second)
    officer = town.user("finance_director")
    assert "You imported these payments" in form.submit("Tie", **slip(20, "D-2"))
    today = town.clock.today
    Delegation.objects.create(
        role=officer.groups.get(), officer=officer, designee=second.user, starts=today, ends=today
    )
    town.user("city_manager")
    assert "Your designee or principal imported" in page_of(town, "finance_director", second)
    assert list(PaymentFile.objects.to_tie()) == [second]


def test_a_difference_stays_in_sight_until_an_officer_explains_it(town, billed):
    file = load(town, row(100), row(400, "B"))
    said = page_of(town, "clerk", file).submit("Tie", **slip(100), explanation="Never mind")
    assert "The deposit, $100.00, is $400.00 less than the payments, $500.00" in said
    assert "Only an officer can accept" in said
    assert "not tied yet" in page_of(town, "finance_director", file).submit("Tie")
    assert "Differs from the deposit" in town.desk("auditor").open("billing_paymentfile_changelist", query="to_tie=yes")
    page_of(town, "finance_director", file).submit("Tie", explanation="Asked the bank")
    assert (over_short(), ledger.book_balance(ledger.CASH)) == (-400, 100)

    town.desk("finance_director").open("payment", file.payments.get(reference="B").pk).submit("Void", reason="Invented")
    assert (over_short(), ledger.book_balance(ledger.CASH), PaymentFile.objects.to_tie().count()) == (0, 100, 1)
    assert "is tied to its deposit" in page_of(town, "clerk", file).submit("Tie")
    town.verify()


def test_one_deposit_cannot_vouch_for_each_of_two_files(town, billed):
    real, invented = load(town, row(500)), load(town, row(500, "B"))
    page_of(town, "clerk", real).submit("Tie", **slip(500))
    assert "was entered as $500.00" in page_of(town, "clerk", invented).submit("Tie", **slip(499))
    assert "$500.00 less than the payments, $1,000.00" in page_of(town, "clerk", invented).submit(**slip(500, " d-1"))
    assert PaymentFile.objects.to_tie().count() == 2
    assert town.table("cash", "--month", "2026-09")[-1]["Over or short"] == "-500.00"
    assert "Explain why" in page_of(town, "clerk", invented).submit("Not this file")
    page_of(town, "clerk", invented).submit("Not this file", explanation="Wrong file")
    assert BankDeposit.objects.get().difference == 0


def test_a_deposit_is_checked_and_only_an_officer_corrects_a_tied_one(town, billed):
    file = load(town, row(50))
    form = page_of(town, "clerk", file)
    assert "more than zero" in form.submit(**slip(0))
    assert "after today" in form.submit(**slip(50) | {"deposit_date": "2026-09-22"})
    sent = slip(50) | {"seen": form.main.xpath("//*[@name='seen']/@value")}
    assert town.desk("auditor").post(form.address, sent).status == 403
    form.submit("Tie", **slip(50))
    assert form.submit(**slip(60)).status == 403
    page_of(town, "finance_director", file).submit("Correct", deposit_reference="D-9")
    assert list(BankDeposit.objects.values_list("reference", "tied_on")) == [("D-9", None)]


def test_a_voided_file_has_no_fee_and_can_be_imported_again(town, billed):
    town.set(returned_fee=D(30))
    rows = row(100), row(17, "B"), row(5, account="999")
    for _ in range(2):
        file = load(town, *rows)
        assert (file.count, file.total, town.balance()) == (3, 122, D("0.72"))
        form = page_of(town, "cashier", file).click("Void payments")
        assert "Voided 3 payments" in form.submit("whole file", reason="Last week's file")
        assert "no payments left" in form.submit("whole file", reason="Last week's file")
        assert (town.balance(), ledger.book_balance(ledger.CASH)) == (D("117.72"), 0)
    assert not PaymentFile.objects.to_tie().exists()
    assert town.load("payments", rows).notes[-1] == "Imported before and voided, and now taken again: 3 payments."
    assert town.load("payments", rows).summary() == "3 already there"
    assert (PaymentFile.objects.count(), town.balance()) == (3, D("0.72"))
    town.verify()


def test_part_of_a_file_is_voided_and_its_mended_row_joins_the_deposit(town, billed):
    file = load(town, row(100), row(71, "B"))
    page_of(town, "cashier", file).submit(**slip(117))
    form = town.desk("clerk").open("payment_file_void", file.pk)
    wrong = file.payments.get(reference="B").pk
    assert "Either tick" in form.submit("ticked", reason="x")
    assert "Either tick" in form.submit("whole", reason="x", payments=wrong)
    assert town.desk("cashier", name="another").open("payment_file_void", file.pk).status == 403
    form.submit("ticked", reason="Transposed", payments=wrong)
    event = AuditEvent.objects.first()
    assert (event.action, event.after["amount"], event.reason) == (
        "Voided part of a payment file",
        "$71.00",
        "Transposed",
    )

    mended = load(town, row(100), row(17, "B"))
    assert (mended.count, mended.total) == (1, 17)
    page_of(town, "clerk", mended).submit("Tie", **slip(117))
    assert (PaymentFile.objects.to_tie().count(), town.balance()) == (0, D("0.72"))


def test_voiding_follows_a_moved_payment_and_leaves_a_returned_one(town, billed):
    file, clerk, today = load(town, row(10, account="999"), row(20, "B")), town.user("clerk"), town.clock.today
    payments.move_payment(file.payments.get(amount=10), town.account(), "Hers", clerk, today)
    payments.reverse_payment(bounced := file.payments.get(amount=20), "returned", "No funds", clerk, today)
    with pytest.raises(Refusal, match="Nothing was voided"):
        voiding.void(file, [bounced.pk], "x", clerk, today)
    assert voiding.void(file, None, "x", clerk, today) == 1
    assert (file.net, town.balance()) == (20, D("117.72"))
    assert town.load("payments", [row(20, "B")]).summary() == "1 already there"
    town.verify()


def test_voiding_a_backdated_payment_puts_the_late_charge_back(town, billed):
    town.daily("2026-10-12")
    owed, backdated = town.balance(), row("117.72", on="2026-10-01")
    assert owed > D("117.72")
    file = load(town, backdated)
    assert town.balance() == 0
    voiding.void(file, None, "Never received", town.user("clerk"), town.clock.today)
    assert town.balance() == owed
    load(town, backdated)
    assert town.balance() == 0
    assert not Entry.objects.filter(kind="fee").exists()
    town.verify()


def test_voiding_what_the_bank_received_needs_an_officer(town, billed):
    file = load(town, row(50))
    page_of(town, "clerk", file).submit("Tie", **slip(50))
    town.user("city_manager")
    waiting = town.desk("cashier").open("payment_file_void", file.pk).submit("whole file", reason="Wrong town")
    assert town.balance() == D("67.72")
    town.sign(waiting)
    assert town.balance() == D("117.72")
    rows = {row["What"]: (row["Net posted"], row["By"], row["Signed by"]) for row in town.exceptions()}
    assert rows["Imported payments"] == ("", "cashier", "Unsigned")
    assert rows["Payment reversed"] == ("50.00", "cashier", "city_manager")
    assert "$50.00 more than the payments, $0.00" in page_of(town, "finance_director", file)


def test_voiding_asks_no_more_of_the_database_for_more_rows(town, billed):
    counts = []
    for size in (2, 20):
        file = load(town, *(row(1, f"{size}-{number}") for number in range(size)))
        with CaptureQueriesContext(connection) as queries:
            voiding.void(file, None, "x", None, town.clock.today)
        counts.append(len(queries))
    assert counts[0] == counts[1]


def test_the_command_makes_a_batch_and_may_enter_the_deposit(town, billed):
    assert town.run("import", "payments", town.file([row(5)])).endswith("undoes it.\nPayments: 1 added.\n")
    command = "import", "payments", town.file([row(50, "B")], "bank.csv"), "--deposit-amount", "45"
    with pytest.raises(Refusal, match="Give all of"):
        town.run(*command)
    command += "--deposit-date", "2026-09-21", "--deposit-reference", "7"
    assert "$5.00 less than the payments" in town.run(*command, "--preview")
    assert not BankDeposit.objects.exists()
    town.run(*command)
    assert "the deposit is not entered" in town.run(*command)
    found = PaymentFile.objects.to_tie().values_list("name", "user", "total", "deposit__amount")
    assert list(found) == [("bank.csv", None, 50, 45), ("file.csv", None, 5, None)]
    listed = town.desk("clerk").visit(url("payment_file", PaymentFile.objects.first().pk)).click("Search its payments")
    assert len(listed.rows()) == 1


@pytest.mark.parametrize("trail_agrees", [True, False])
def test_earlier_imports_get_their_files_only_if_the_audit_trail_agrees(town, billed, trail_agrees):
    load(town, row(1), row(2, account="999"))
    payments.take_payment(town.account(), D(20), "cash", "x", town.user("cashier"), day("2026-09-21"))
    load(town, row(1), row(4, "B"), by="clerk")
    if not trail_agrees:
        audit.record(None, "Imported payments", "lost.csv", after={"rows": "1 added"})
    guards.remove()
    Payment.objects.update(file=None)
    PaymentFile.objects.all().delete()
    import_module("billing.migrations.0013_earlier_payment_files").find_files(apps, None)
    found = [(file.user.username, file.total, file.payments.count()) for file in PaymentFile.objects.all()]
    assert found == ([("clerk", 4, 1), ("cashier", 3, 2)] if trail_agrees else [])
    assert not PaymentFile.objects.to_tie().exists()
