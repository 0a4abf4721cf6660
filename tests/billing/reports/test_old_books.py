"""Old years change no figure, and add no work to a month's reports and lists."""

from contextlib import contextmanager
from datetime import timedelta
from itertools import count

import pytest
from django.db import connection

from billing import verifying
from billing.invoicing import corrections
from billing.models import Bill, Entry, Payment, Snapshot
from billing.receivables import histories, ledger, monthly_totals
from billing.receivables.due.reckoning import reckon
from billing.receivables.ledger import Kind, NewEntry
from billing.reports import billed, billed_totals, books
from meterbook.desk import lists
from office import admin_base
from tests.billing.steps import pay
from tests.town import D, account_row, day, flat_tariff

only_sqlite = pytest.mark.skipif(connection.vendor != "sqlite", reason="it counts SQLite's own steps")


def add_old_entries(town, pairs):
    """Bills and payments of long ago, which leave the balance as it was."""
    pk, entries = town.account().pk, []
    for ahead in range(pairs):
        when = day("2020-01-01") + timedelta(ahead)
        entries.append(NewEntry(Kind.OPENING, pk, when, ledger.transfer(D(5), ledger.RECEIVABLE, ledger.FEES), ""))
        entries.append(NewEntry(Kind.PAYMENT, pk, when, ledger.transfer(D(5), ledger.CASH, ledger.RECEIVABLE), ""))
    ledger.post(entries, None)


@pytest.fixture
def garbage(town):
    town.tariff(flat_tariff("due_days: 15, late_rate: 10%"))
    town.load("accounts", [account_row(number, service="garbage", schedule="CART") for number in (1, 2, 3)])
    return town


def live(town, *months):
    """Only the first account pays."""
    for month in months:
        town.bill(month)
        pay(town, f"{month}-25", town.balance())
        town.daily(f"{month}-28")


@contextmanager
def counting_steps():
    steps = count()
    connection.connection.set_progress_handler(lambda: next(steps) < 0, 10)
    try:
        yield steps
    finally:
        connection.connection.set_progress_handler(None, 0)


def steps_of(work):
    with counting_steps() as steps:
        work()
    return next(steps) * 10


def test_balances_and_their_total_are_the_ledgers_on_every_day(garbage):
    live(garbage, "2026-09", "2026-10", "2026-11", "2026-12")
    pay(garbage, "2026-10-03", "7", keyed="2026-12-29")  # after the totals were kept, and dated before
    accounts = [garbage.account(number).pk for number in (1, 2, 3)]
    for when in [day("2026-09-01") + timedelta(ahead) for ahead in range(0, 130, 2)] + [day("9999-12-31")]:
        owed = ledger.balances(when)
        assert [owed.get(pk, 0) for pk in accounts] == [ledger.balance(pk, when) for pk in accounts]
        assert ledger.receivable(when) == ledger.book_balance(ledger.RECEIVABLE, when) == sum(owed.values())


def test_ageing_passes_over_a_new_bill_only_where_the_rule_agrees(garbage):
    live(garbage, "2026-09", "2026-10")
    garbage.bill("2026-11")
    passed_over = set()
    for when in (day("2026-10-20") + timedelta(ahead) for ahead in range(60)):
        passed_over |= histories.with_only_a_new_bill(when, when)
        aged = dict(books.aged_accounts(when))
        whole = histories.load(aged, as_of=when, whole=True)
        assert aged == {pk: reckon(history, when).ages for pk, history in whole.items()}
    assert passed_over == {garbage.account().pk}


def test_the_balances_report_goes_on_past_its_first_screenful(garbage, monkeypatch):
    live(garbage, "2026-09", "2026-10")
    monkeypatch.setattr(books.Table, "most", 1)
    when = day("2026-10-24")
    assert list(books.balances(when)[0].rows) == list(books.balance_rows(when))


def test_verify_and_the_roll_forward_find_a_wrong_monthly_total(garbage):
    live(garbage, "2026-09", "2026-10")
    garbage.verify()
    totals = monthly_totals.kept()
    totals.cents["2026-09-01"] += 1
    Snapshot.objects.filter(name=monthly_totals.NAME).update(data=totals._asdict())
    [fault] = verifying.faults()
    assert fault.startswith("The monthly totals of accounts receivable are not those of the ledger.")
    assert [ours == theirs for _, ours, theirs in books.reconcile(day("2026-10-01"))[1]] == [True, True, False]
    garbage.run("daily", "--recount")
    assert monthly_totals.kept().last_entry
    garbage.verify()


def revenue():
    return [list(table.values()) for table in billed.revenue(day("2026-09-01"), day("2026-11-01"))]


def test_kept_totals_give_way_to_a_later_bill_or_cancellation(garbage):
    live(garbage, "2026-09", "2026-10")
    assert [table[-1][5] for table in revenue()] == [360, 360]
    corrections.cancel(Bill.objects.last(), "Not theirs", garbage.user("billing_manager"), day("2026-10-29"))
    assert [table[-1][5] for table in revenue()] == [300, 300]
    garbage.bill("2026-11")
    afresh = revenue()
    assert billed_totals.keep() == {day("2026-10-01"), day("2026-11-01")}
    assert (revenue(), billed_totals.keep()) == (afresh, set())
    garbage.verify()


def test_reports_read_the_kept_totals_and_verify_proves_them(garbage):
    live(garbage, "2026-09", "2026-10")
    Snapshot.objects.filter(name="totals of 2026-09-01").update(data={"schedules": [], "charges": []})
    assert [table[-1][5] for table in revenue()] == [180, 180]
    [fault] = verifying.faults()
    assert fault.startswith("The totals kept for the reports of September 2026 are not those of its bills.")
    Snapshot.objects.create(name="totals of 2026-11-01", data=Snapshot.objects.get(name="totals of 2026-10-01").data)
    assert billed_totals.wrong_months() == [day("2026-09-01"), day("2026-11-01")]  # November has no bills
    garbage.run("daily", "--recount")
    assert [table[-1][5] for table in revenue()] == [360, 360]
    garbage.verify()


def test_totals_that_a_later_daily_job_kept_are_not_overwritten(garbage, monkeypatch):
    garbage.bill("2026-09")
    lock = billed_totals.locked

    def overtaken():
        monkeypatch.setattr(billed_totals, "locked", lock)
        corrections.cancel(Bill.objects.last(), "Not theirs", garbage.user("billing_manager"), day("2026-09-29"))
        billed_totals.keep()
        return lock()

    monkeypatch.setattr(billed_totals, "locked", overtaken)
    billed_totals.keep()
    assert billed_totals.keep() == set()
    assert [table[-1][5] for table in revenue()] == [120, 120]


@only_sqlite
def test_a_recent_months_reports_read_no_old_entries(garbage):
    add_old_entries(garbage, 1000)
    live(garbage, "2026-09", "2026-10", "2026-11")
    assert steps_of(lambda: ledger.balance(garbage.account().pk)) > 10_000  # what reading them all takes
    assert steps_of(lambda: books.roll_forward(day("2026-10-01"))) < 5000
    assert steps_of(lambda: list(books.balance_rows(day("2026-10-31")))) < 5000
    assert steps_of(monthly_totals.keep) < 5000


@only_sqlite
@pytest.mark.parametrize(
    "model, which, index",
    [
        (Entry, {"kind": "write_off"}, "rarer_entries"),
        (Payment, {"state": "returned"}, "undone_payments"),
        (Payment, {"method": "cash"}, "paid_in_person"),
    ],
)
def test_a_filter_for_what_is_rare_has_an_index(db, model, which, index):
    assert index in model.objects.filter(**which).order_by("-pk").explain()


def test_a_long_list_is_counted_only_so_far_and_leads_on(garbage, monkeypatch):
    add_old_entries(garbage, 130)
    monkeypatch.setattr(admin_base, "MOST_COUNTED", 100)
    desk = garbage.desk("auditor")
    assert "100+ ledger entries" in desk.open("billing_entry_changelist")
    assert "150+ ledger entries" in desk.open("billing_entry_changelist").click("2")
    assert "260 ledger entries" in desk.visit("/admin/billing/entry/?p=6")


@pytest.mark.parametrize("page", ["billing_bill", "billing_entry", "billing_payment", "customers_service"])
def test_a_search_that_finds_many_accounts_lists_the_same_rows(garbage, monkeypatch, page):
    live(garbage, "2026-09")
    address = f"/admin/{page.replace('_', '/')}/?q={garbage.account().number}"
    desk = garbage.desk("auditor")
    by_account = desk.visit(address).rows()
    monkeypatch.setattr(lists, "FEW_ACCOUNTS", 0)
    assert desk.visit(address).rows() == by_account != []
