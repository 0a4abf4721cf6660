from billing.invoicing import corrections
from billing.models import Adjustment, Bill, Entry, PaymentPlan, StaleBill
from billing.receivables import ledger
from customers.models import Account, Meter
from tests.town import GAS, D, day, lines_of, pdf_text


def correct(town, on, reading, **more):
    return (
        town.desk("clerk")
        .open("read_new", Meter.objects.get(number="G1").pk)
        .submit(date=on, reading=reading, reason="Read again", **more)
    )


def test_a_corrected_read_lists_both_bills_that_it_touches_and_they_are_rebilled(town, billed):
    town.pay("2026-10-01", "117.72")
    town.month("2026-10", {"G1": 1080, "W1": 112000})
    correct(town, "2026-09-14", "1030")
    listed = town.desk("clerk").open("index").click("Check for bills to correct")
    assert [row[4:7] for row in listed.rows()] == [["$117.72", "$106.06", "-$11.66"], ["$117.72", "$129.37", "$11.65"]]
    side_by_side = listed.click("Compare").rows()
    assert ["Volume charge", "40", "ccf", "$0.6654", "$26.62"] in side_by_side
    assert ["Volume charge", "30", "ccf", "$0.6654", "$19.96"] in side_by_side
    assert "Cancelled and rebilled 2 bills" in listed.submit("Cancel and rebill", reason="Misread")
    assert [(bill.pk, bill.replaces_id) for bill in Bill.objects.live()] == [(3, 1), (4, 2)]
    assert (town.balance(), corrections.refresh(town.clock.today)) == (D("117.71"), 0)
    assert "CANCELLED" in pdf_text(town.desk("clerk").open("bill_pdf", 1).content)
    assert town.table("register", "--month", "2026-09")[0]["charges"] == "106.06"
    town.verify()


def test_the_next_bill_waits_for_a_stale_one_whose_closing_read_changed(town, billed):
    correct(town, "2026-09-14", "1030")
    town.month("2026-10", {"G1": 1080, "W1": 112000})
    assert town.why("2026-10") == ("held", "The last bill closed meter G1 at 1040, which is now 1030. Rebill it first.")


def test_a_rebill_takes_off_the_late_charge_and_does_not_make_a_later_bill_late(town, billed):
    town.pay("2026-10-01", "117.72")
    town.month("2026-10", {"G1": 1080, "W1": 112000})
    town.load("factors", "name,month,value\ngcrf,2026-09,1.00\n", correct=True)
    town.clock.today = day("2026-11-02")
    town.desk("clerk").open("rebill", 1).submit(reason="Wrong factor")
    town.pay("2026-11-03", "117.72")
    town.daily("2026-11-10")
    assert (town.balance(), Entry.objects.filter(kind="late").count()) == (D(20), 0)


def test_nobody_can_rebill_just_to_drop_a_late_charge(town, billed):
    town.daily("2026-10-07")
    assert "Only a manager" in town.desk("clerk").open("rebill", 1).submit(reason="A friend")
    town.desk("billing_manager").open("rebill", 1).submit(reason="Mailed to the wrong house")
    assert (town.balance(), Bill.objects.last().amount_due) == (D("129.49"), D("129.49"))


def test_a_cancelled_bills_days_go_back_to_the_run(town, billed):
    town.desk("billing_manager").open("bill_cancel", 1).submit(reason="Billed too soon")
    assert (town.balance(), town.why("2026-09")[0]) == (0, "draft")
    town.bill("2026-09")
    assert [bill.pk for bill in Bill.objects.live()] == [2]


def test_a_change_that_moves_no_bill_lists_none(town, billed):
    town.factors("2026-10", gcrf="0.9")
    town.load("taxes", "name,service,class,rate,effective\nSales tax,gas,commercial,2%,2026-01-01\n")
    assert (corrections.refresh(town.clock.today), StaleBill.objects.count()) == (0, 0)


def test_an_estimate_is_trued_up_by_the_next_real_read(town):
    town.house(water=None)
    town.load("taxes", "name,service,class,rate,effective\nSales tax,gas,,10%,2026-01-01\n")
    correct(town, "2026-09-14", "1100", estimated=True)
    town.month("2026-09", {})
    town.month("2026-10", {"G1": 1080}, gcrf="0.90")
    assert sum(billed.usage for bill in Bill.objects.all() for billed in bill.services.all()) == 80
    assert lines_of(Bill.objects.last()) == [
        ("Customer charge", "24.57"),
        ("Sales tax", "2.46"),
        ("Estimate corrected", "-23.31"),
        ("Sales tax", "-2.33"),
    ]
    town.month("2026-11", {"G1": 1100})
    assert Bill.objects.last().services.get().usage == 20
    town.verify()


def test_missing_reads_are_estimated_from_past_use(town, billed):
    town.month("2026-10", {"W1": 112000})
    run = town.desk("clerk").open("run", town.item("2026-10").run_id)
    assert "G1" in pdf_text(run.click("Re-read list").click("PDF").content)
    assert "Estimated 1 read." in run.click("Estimate missing").submit(date="2026-10-15", reason="Dog in the yard")
    town.bill("2026-10")
    assert (Bill.objects.last().services.first().usage, town.why("2026-10")[1]) == (
        40,
        "The read of meter G1 is estimated.",
    )


def move_out(town, account, on, **readings):
    town.clock.today = day(on)
    fields = {
        f"meter_{Meter.objects.get(number=number, removed_on=None).pk}": reading for number, reading in readings.items()
    }
    return town.desk("clerk").open("move_out", account.pk).submit(forwarding="9 Far Rd", **fields)


def test_moving_out_prorates_applies_the_deposit_and_leaves_the_next_occupant_clear(town, billed):
    clerk = town.desk("clerk")
    clerk.open("pay", billed.account_id).submit(amount="200", is_deposit=True)
    assert "is below its last" in move_out(town, billed.account, "2026-09-29", G1="1050", W1="105000")
    assert not Meter.objects.exclude(removed_on=None).exists()
    page = move_out(town, billed.account, "2026-09-29", G1="1050", W1="107000")
    final = Bill.objects.last()
    assert [amount for label, amount in lines_of(final) if label == "Customer charge"] == ["12.29", "16.10"]
    assert (final.final, final.charges, final.amount_due, final.mail_to) == (
        True,
        D("42.43"),
        D("-39.85"),
        "Pat Example 1\n9 Far Rd\nSampleton, TX 00000",
    )
    town.desk("finance_director").open("adjustment", Adjustment.objects.get(kind="refund").pk).submit("Approve")
    assert (town.balance(), ledger.deposit_held(billed.account_id)) == (0, 0)

    gas_request = page.click("Move someone in here").submit(name="Next Occupant", deposit="150")
    water_request = gas_request.submit("Send")
    water_request.submit("Send", attribute_water_use="domestic")
    town.desk("billing_manager").open("inbox").click("First assignment").submit("Approve")
    town.desk("city_manager").open("inbox").click("First assignment").submit("Approve")
    town.month("2026-10", {"G1": 1060, "W1": 108000})
    opening = Account.objects.get(number="0000002").bills.get()
    assert (opening.previous_balance, opening.amount_due, ledger.deposit_held(opening.account_id)) == (
        0,
        D("42.43"),
        150,
    )
    town.verify()


def test_premises_cannot_have_two_occupants(town, billed):
    form = town.desk("clerk").open("move_in", query=f"premises={billed.account.premises_id}")
    gas = f"t{billed.account.services.first().tariff_id}_"
    assert "Move it out first" in form.submit(
        name="Squatter",
        **{gas + "wanted": True, gas + "number": "G9", gas + "initial_reading": "0", gas + "dials": "4"},
    )
    assert Account.objects.count() == 1


def test_richmond_charges_the_gap_and_restoration_to_a_customer_who_resumes(richmond):
    account = richmond.house(gas=GAS | {"schedule": "RS", "heating_only": "yes"}, water=None)
    richmond.factors("2026-09", pgc="0.5", wna="0")
    page = move_out(richmond, account, "2026-09-01", G1="1010")
    page.click("Move someone in here").submit(returning=True, start="2026-09-21")
    assert [(str(entry.amount), entry.memo[-14:]) for entry in Entry.objects.filter(kind="fee")] == [
        ("9.50", "e (§28-191(5))"),
        ("35.00", " (§28-191(6)b)"),
    ]


def start_plan(town, **fields):
    service = town.account().services.get()
    town.desk("clerk").open("service", service.pk).click("Ask for a plan").submit(
        starts="2026-09-01", reason="Fixed income", **fields
    )
    assert "Waiting for you Nothing" in town.desk("finance_director").open("inbox")
    town.desk("utilities_director").open("inbox").click("Payment plan").submit("Approve")


def test_an_equal_plan_bills_its_amount_and_settles_when_it_ends(richmond):
    richmond.house(gas=GAS | {"schedule": "RS"}, water=None, tax_exempt="yes")
    start_plan(richmond, kind="equal", amount="60", months="2")
    for month, reading in (("2026-09", 1050), ("2026-10", 1150), ("2026-11", 1200)):
        richmond.month(month, {"G1": reading}, pgc="0.394", wna="0")
    assert [(str(bill.charges), str(bill.charges - bill.deferred)) for bill in Bill.objects.all()] == [
        ("64.25", "60.00"),
        ("114.25", "60.00"),
        ("64.25", "122.75"),
    ]
    text = " ".join(pdf_text(richmond.desk("clerk").open("bill_pdf", 2).content).split())
    assert all(
        part in text
        for part in ("Real charges $114.25", "Payment plan difference -$54.25", "Amount under the plan $60.00")
    )
    assert ledger.book_balance(ledger.DEFERRED) == 0
    richmond.verify()


def test_a_levelized_plan_is_settled_by_moving_out(richmond):
    account = richmond.house(gas=GAS | {"schedule": "RS"}, water=None, tax_exempt="yes")
    start_plan(richmond, kind=PaymentPlan.Kind.LEVELIZED)
    for month, reading in (("2026-09", 1050), ("2026-10", 1150)):
        richmond.month(month, {"G1": reading}, pgc="0.394", wna="0")
    assert Bill.objects.last().deferred == 25
    move_out(richmond, account, "2026-10-29", G1="1160")
    assert (Bill.objects.last().deferred, richmond.balance()) == (-25, sum(bill.charges for bill in Bill.objects.all()))
