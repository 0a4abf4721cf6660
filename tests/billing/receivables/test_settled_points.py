"""The rule starts from an account's last settled point, and `verify` proves that against the whole history."""

import pytest

from billing import verifying
from billing.models import Bookmark, Entry, Payment
from billing.receivables import histories, ledger
from tests.billing.steps import bounce, late, pay
from tests.town import D, account_row, day, flat_tariff


@pytest.fixture
def aged(town):
    """Six months at $60, each overpaid by a dollar. October's was paid late, with its $6."""
    town.tariff(flat_tariff("due_days: 15, late_rate: 10%"))
    town.load("accounts", [account_row(1, service="garbage", schedule="CART")])
    for month in ("2026-09", "2026-10", "2026-11", "2026-12", "2027-01", "2027-02"):
        town.bill(month)
        pay(town, *(("2026-11-10", "67") if month == "2026-10" else (f"{month}-25", "61")))
    return town


def entries_read(town):
    pk = town.account().pk
    return len(histories.load([pk])[pk].items)


def test_only_the_entries_since_the_last_settled_point_are_read(aged):
    assert (entries_read(aged), Entry.objects.count(), late(aged)) == (2, 13, ["6.00"])
    for when in ("2026-10-30", "2027-02-22", "2027-03-01"):
        assert ledger.balances(day(when)) == {aged.account().pk: ledger.balance(aged.account().pk, day(when))}


def test_a_payment_dated_before_the_point_reaches_back(aged):
    pay(aged, "2026-11-01", "60", keyed="2027-03-01")
    assert (late(aged), aged.balance()) == ([], -72)


def test_a_bounce_reaches_back_and_a_new_point_follows(aged):
    bounce(aged, "2027-03-01", Payment.objects.last())
    assert (late(aged)[1], entries_read(aged)) == ("6.00", Entry.objects.count())
    pay(aged, "2027-03-02", aged.balance())
    aged.bill("2027-03")
    assert entries_read(aged) == 1
    aged.verify()


def test_a_point_that_moves_while_it_is_read_is_not_used(aged, monkeypatch):
    pk = aged.account().pk
    as_first_read = histories._settled_points([pk], day("2027-12-31"))
    aged.bill("2027-03")
    monkeypatch.setattr(histories, "_settled_points", lambda *arguments: as_first_read)
    assert histories.reckoning_of(pk, aged.clock.today).balance == aged.balance() == 54


def test_verify_finds_a_wrong_point(aged):
    Bookmark.objects.update(settled_credit=D(50))
    assert list(verifying.faults()) == [
        "Account 0000001: starting from its settled point differs from its whole history."
    ]


def test_verify_finds_an_entry_after_which_no_difference_was_posted(town, billed):
    town.daily("2026-10-07")
    postings = ledger.transfer(D(200), ledger.ALLOWANCES, ledger.RECEIVABLE)
    ledger.post([ledger.NewEntry("credit", billed.account_id, day("2026-10-01"), postings, "x")], None)
    assert list(verifying.faults()) == [
        "Account 0000001: its late charges are not those that its bills and payments give."
    ]


def test_verify_finds_an_account_that_the_daily_job_would_miss(town, billed):
    Bookmark.objects.update(next_look=None)
    assert len(list(verifying.faults())) == 1
