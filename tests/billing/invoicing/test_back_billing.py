"""The limit on raising old bills, and installments for what is back-billed."""

import pytest

from billing.invoicing import corrections
from billing.models import Arrangement, Bill, StaleBill
from billing.printing.loading import printables
from billing.rating import service
from billing.receivables.collecting import delinquents
from billing.receivables.histories import reckoning_of
from customers.models import Meter
from customers.reads import record_read
from office import audit, guards
from office.models import AuditEvent
from tariffs import engine
from tests.billing.steps import NOVEMBER, OCTOBER, correct_the_factor, late, on, pay, rebill_all
from tests.town import D, day, pdf_text


def set_factor(town, month, value):
    town.load("factors", f"name,month,value\ngcrf,{month},{value}\n", correct=True)


def corrected_months():
    return [f"{bill.month:%b}" for bill in Bill.objects.exclude(replaces=None)]


@pytest.fixture
def a_year_on(town, billed):
    """September's days are past the limit, and October's are within it. Gas cost less in October."""
    town.month("2026-10", OCTOBER, gcrf="0.40")
    return on(town, "2027-10-01")


def test_only_a_manager_raises_an_old_bill_and_only_singly(a_year_on, billed):
    town = a_year_on
    set_factor(town, "2026-09", "0.70")
    set_factor(town, "2026-10", "0.30")  # a smaller decrease, but not from the same read
    clerk = town.desk("clerk")
    assert "Past the back-billing limit" in clerk.open("stale_bills")
    rebill_all(town)
    assert corrected_months() == ["Oct"]
    assert "Nothing here is within the limit" in clerk.open("stale_bills").submit("Cancel and rebill", reason="x")
    page = clerk.open("rebill", billed.pk)
    assert "only a manager can raise it" in page
    clerk.post(page.address, {"reason": "x", "past_the_limit": "on", "seen": StaleBill.objects.get().new_charges})
    assert corrections.rebill([billed], "As a move-out does", None, town.clock.today) == []
    page = town.desk("billing_manager").open("rebill", billed.pk)
    assert "Tick this" in page.submit(reason="Tampering")
    assert corrected_months() == ["Oct"]
    page.submit(reason="Tampering", past_the_limit=True)
    assert corrected_months() == ["Oct", "Sep"]
    assert AuditEvent.objects.get(action="Billed back past the limit").reason == "Tampering"
    town.verify()


@pytest.mark.parametrize(("limit", "gcrf"), [(12, "0.30"), (None, "0.70"), (13, "0.70")])
def test_decreases_and_rises_within_the_limit_are_posted(a_year_on, limit, gcrf):
    a_year_on.set(back_billing_months=limit)
    set_factor(a_year_on, "2026-09", gcrf)
    rebill_all(a_year_on)
    assert corrected_months() == ["Sep"]


def test_a_pair_that_comes_to_a_rise_waits_together(a_year_on, billed):
    record_read(Meter.objects.get(number="G1"), day("2026-09-14"), D(1060), None, reason="Misread")
    page = a_year_on.desk("clerk").open("stale_bills")
    assert f"Waits with {billed}" in page
    page.submit("Cancel and rebill", reason="Misread")
    assert corrected_months() == []


def test_a_pair_that_comes_to_a_decrease_is_posted_together(town, billed):
    town.month("2026-10", OCTOBER, gcrf="0.60")
    owed = on(town, "2027-10-01").balance()
    record_read(Meter.objects.get(number="G1"), day("2026-09-14"), D(1060), None, reason="Misread")
    rebill_all(town)
    assert corrected_months() == ["Sep", "Oct"]
    assert sum(bill.charges for bill in Bill.objects.live()) < owed


@pytest.mark.parametrize(("billing_month", "action"), [("2026-10", "Set a factor"), ("2026-08", "Changed tax")])
def test_a_change_finds_a_bill_whose_month_is_not_that_of_its_closing_read(town, billed, billing_month, action):
    """The days close on September 14. A factor goes by the billing month, and a tax by those days."""
    guards.remove()
    Bill.objects.update(month=f"{billing_month}-01")
    guards.install()
    first_day = "2026-10-01" if action == "Set a factor" else "2026-09-10"
    audit.record(None, action, "x", affects=audit.since(day(first_day)))
    assert corrections.collect() == [billed.pk]


def offer(town, bill):
    return town.desk("clerk").open("bill", bill.pk).click("Offer installments")


def raise_three_bills(town):
    """Each was paid in time, and on December 1 the three are corrected together."""
    pay(town, "2026-10-01", town.balance())
    for month, readings in (("2026-10", OCTOBER), ("2026-11", NOVEMBER)):
        town.month(month, readings)
        pay(town, f"{month}-25", town.balance())
    on(town, "2026-12-01")
    Meter.objects.filter(number="G1").update(multiplier=2)
    audit.record(None, "Changed meter", "G1", account_id=town.account().pk, affects=audit.ALWAYS)
    return rebill_all(town)


def test_corrections_are_offered_over_their_months_and_bring_no_late_charge_or_notice(town, billed):
    last = raise_three_bills(town)
    added = town.balance()
    assert printables([last.pk])[0].bill.back_billed == added
    assert "is for earlier months" in pdf_text(town.desk("clerk").open("bill_pdf", last.pk).content)
    assert printables([last.pk - 1])[0].bill.back_billed is None
    offer(town, Bill.objects.get(pk=last.pk - 2)).submit()
    made = Arrangement.objects.get()
    assert (made.amount, made.installments, made.first_due) == (added, 3, day("2027-01-16"))
    assert "Offer installments" not in town.desk("clerk").open("bill", last.pk)
    assert reckoning_of(town.account().pk, town.clock.today).to_pay == made.installment

    town.daily("2026-12-20")
    assert late(town) == []
    assert [one.needs_notice for one in delinquents(town.clock.today)] == [False]
    town.month("2026-12", {"G1": 1160, "W1": 124000})
    pay(town, "2027-01-04", Bill.objects.last().charges)
    town.daily("2027-01-16")
    assert late(town) == []
    town.daily("2027-01-20")  # the first installment has been missed
    assert [one.needs_notice for one in delinquents(town.clock.today)] == [True]


def test_a_modest_or_paid_increase_has_no_offer(town, billed):
    small = correct_the_factor(town, "2026-09-25", "0.60")
    assert "Offer installments" not in town.desk("clerk").open("bill", small.pk)
    assert printables([small.pk])[0].bill.back_billed is None
    record_read(Meter.objects.get(number="G1"), day("2026-09-14"), D(1140), None, reason="Misread")
    large = rebill_all(town)
    assert "Only $" in offer(town, large).submit(amount=town.balance())
    pay(town, "2026-09-25", town.balance())
    assert "Offer installments" not in town.desk("clerk").open("bill", large.pk)


def test_an_unpaid_first_bill_brings_no_late_charge_on_what_a_correction_added(town, billed):
    record_read(Meter.objects.get(number="G1"), day("2026-09-14"), D(1140), None, reason="Misread")
    offer(town, rebill_all(on(town, "2026-10-12"))).submit()
    town.daily("2026-11-01")
    assert late(town) == [str(billed.late_charge)]


@pytest.fixture
def caught_up(town, monkeypatch):
    """Three estimated months of water, and then a bill with $200 more of catch-up."""
    town.house(gas=None)
    for month, reading in (("09", 106000), ("10", 112000), ("11", 118000)):
        town.load("reads", f"meter,date,reading,estimated\nW1,2026-{month}-14,{reading},yes\n")
        town.bill(f"2026-{month}")
        pay(town, f"2026-{month}-25", town.balance())
    price_piece = service.price_piece

    def with_a_catch_up(office, gathered):
        piece = price_piece(office, gathered)
        piece.priced.lines.append(engine.Line("catch_up", "catch_up", "Earlier use", D(1), "", D(200), D(200), ""))
        piece.priced.charges += 200
        share = piece.late_share
        piece.late_share = share._replace(total=share.total + 20000, at_rate=share.at_rate + 2000)
        return piece

    monkeypatch.setattr(service, "price_piece", with_a_catch_up)
    town.month("2026-12", {"W1": 124000})
    monkeypatch.setattr(service, "price_piece", price_piece)
    return Bill.objects.last()


@pytest.mark.parametrize(("paid", "charges"), [("46.53", []), ("1", [D("4.65")])])
def test_a_catch_up_in_installments_bears_no_part_of_the_late_charge(town, caught_up, paid, charges):
    offer(town, caught_up).submit()
    made = Arrangement.objects.get()
    assert (made.amount, made.installment) == (200, D("66.67"))
    pay(town, "2026-12-28", paid)
    town.daily("2027-01-15")
    assert [entry.amount for entry in town.account().entries.filter(kind="late")] == charges
