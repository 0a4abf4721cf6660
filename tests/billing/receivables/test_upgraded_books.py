"""An upgrade re-judges nothing that release 0.1.0 judged, but new facts count. The books here are as it left them."""

from importlib import import_module

import pytest
from django.apps import apps

from billing.models import Bill, Bookmark, Entry, LateCheck, Payment
from billing.receivables import late_charges, ledger
from billing.receivables.ledger import NewEntry
from office import guards
from tests.billing.invoicing.test_credits import adjust
from tests.billing.invoicing.test_remedies import approve, ask
from tests.billing.steps import (
    OCTOBER,
    bounce,
    correct_the_factor,
    last_bill_says,
    late,
    move_away,
    on,
    pay,
)
from tests.town import D, day


@pytest.fixture
def release(town, billed, monkeypatch):
    """Until `upgrade`, nothing is judged but what `judge` is told."""

    class Release:
        def judge(self, number, charged_on=None):
            LateCheck.objects.get_or_create(bill_id=number)
            if charged_on:
                postings = ledger.transfer(D("11.77"), ledger.RECEIVABLE, ledger.LATE_CHARGES)
                ledger.post([NewEntry("late", billed.account_id, day(charged_on), postings, "x", bill_id=number)], None)

        def upgrade(self, when):
            patch.undo()
            guards.remove()
            Bill.objects.update(late_terms="", printed="")
            guards.install()
            Bookmark.objects.all().delete()
            apps.get_model("billing", "Snapshot").objects.create(name="daily", data=when)
            import_module("billing.migrations.0008_hand_over_what_was_judged").hand_over(apps, None)
            on(town, when).verify()

    with monkeypatch.context() as patch:
        patch.setattr(late_charges, "_post", lambda *arguments: None)
        yield Release()


def test_a_charge_that_the_rule_would_not_make_stands(town, release):
    move_away(town, "2026-10-12", pay(town, "2026-10-01", "400"))
    release.judge(1, charged_on="2026-10-12")
    release.upgrade("2026-10-13")
    correct_the_factor(town, "2026-10-14", "0.51")
    pay(town, "2026-10-20", "5")
    town.daily("2026-10-28")
    assert (late(town), Entry.objects.filter(kind="late").count()) == (["11.77"], 1)


def test_a_charge_that_the_release_missed_is_not_made(town, release):
    pay(town, "2026-10-08", "129.49")
    town.month("2026-10", OCTOBER)
    pay(town, "2026-11-05", "110")
    release.judge(1, charged_on="2026-11-06")
    release.judge(2)
    release.upgrade("2026-11-06")
    town.daily("2026-12-01")
    assert late(town) == ["11.77"]


def test_a_bill_that_it_had_not_come_to_is_judged(town, release):
    release.upgrade("2026-10-01")
    assert "Amount after the due date $129.49" in last_bill_says(town)
    town.daily("2026-10-07")
    assert late(town) == ["11.77"]


def test_a_payment_keyed_late_takes_its_charge_off_and_a_bounce_brings_it_back(town, release):
    release.judge(1, charged_on="2026-10-07")
    release.upgrade("2026-10-08")
    payment = pay(town, "2026-10-06", "117.72", keyed="2026-10-09")
    assert late(town) == []
    bounce(town, "2026-10-12", payment)
    assert late(town) == ["11.77"]


def test_a_payment_that_it_counted_can_bounce(town, release):
    pay(town, "2026-10-06", "117.72")
    release.judge(1)
    release.upgrade("2026-10-08")
    bounce(town, "2026-10-12", Payment.objects.get())
    assert late(town) == ["11.77"]


def test_its_charge_is_lowered_by_a_correction_and_can_be_waived(town, release):
    release.judge(1, charged_on="2026-10-07")
    release.upgrade("2026-10-08")
    correct_the_factor(town, "2026-10-12", "0.25")
    assert late(town) == ["10.77"]
    adjust(town, "waiver")
    town.daily("2026-12-01")
    assert late(town) == []


def test_ageing_up_to_the_upgrade_is_the_releases(town, release):
    postings = ledger.transfer(D(25), ledger.RECEIVABLE, ledger.FEES)
    ledger.post([NewEntry("fee", town.account().pk, day("2026-09-22"), postings, "x", due=day("2026-10-13"))], None)
    pay(town, "2026-10-01", "117.72")
    release.judge(1)
    release.upgrade("2026-10-20")
    assert town.table("ageing", "--date", "2026-10-20")[0]["1 to 30 days"] == "25.00"
    assert town.table("ageing", "--date", "2099-01-01")[0]["Not yet due"] == "25.00"  # no bill has asked for it


@pytest.mark.parametrize("fact", ["payment", "cancellation", "bankruptcy", "extension"])
def test_a_new_fact_takes_off_a_charge_that_the_rule_would_not_have_made(town, release, fact):
    move_away(town, "2026-10-12", pay(town, "2026-10-01", "400"))
    release.judge(1, charged_on="2026-10-12")
    release.upgrade("2026-10-13")
    manager = town.desk("billing_manager")
    if fact == "payment":
        pay(town, "2026-10-05", "117.72", keyed="2026-10-13")
    elif fact == "cancellation":
        manager.open("bill_cancel", 1).submit(reason="Not their house")
    elif fact == "bankruptcy":
        manager.open("billing_hold_add").submit(kind=fact, account=town.account().pk, starts="2026-09-30", note="x")
    else:
        ask(town, "Extend", new_due="2026-10-30")
        approve(town)
    assert late(town) == []
