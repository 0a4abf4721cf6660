"""The office while another connection has the lock, as a long import would."""

import errno
import os
import sqlite3
import stat
import threading
from contextlib import closing, contextmanager, nullcontext

import psycopg
import pytest
from django.contrib import admin
from django.contrib.auth.models import User
from django.contrib.sessions.backends.base import UpdateError
from django.contrib.sessions.models import Session
from django.db import connection
from django.test import Client
from django.utils import timezone

from billing.controls import spooled
from billing.imports import IMPORTERS
from billing.models import CashBatch, ClosedMonth, Entry, Hold, Payment, WaitingChange
from billing.receivables import collecting, ledger, payments, spool
from customers.models import Account, Note
from meterbook.desk import busy
from meterbook.sessions import SessionStore
from office import turns
from office.database import locked
from office.importing import run_import
from office.models import Job, Upload
from tests.desk import Page, upload, url
from tests.meterbook.desk.test_roles import make_one_of_everything, model_pages
from tests.processes.conftest import wait_for
from tests.town import D, day, house_rows

pytestmark = pytest.mark.django_db(transaction=True)
ON_SQLITE = connection.vendor == "sqlite"


@pytest.fixture(autouse=True)
def little_patience(monkeypatch):
    for name in ("FORM_SECONDS", "PAYMENT_SECONDS", "PAGE_SECONDS"):
        monkeypatch.setattr(busy, name, 0.02)


@contextmanager
def long_work():
    """It ends as a killed import does, with nobody to post the spool."""
    if ON_SQLITE:
        other = sqlite3.connect(connection.settings_dict["NAME"], isolation_level=None, timeout=0)
        other.execute("BEGIN IMMEDIATE")
    else:
        parameters = connection.get_connection_params()
        other = psycopg.connect(**{name: parameters[name] for name in parameters.keys() - {"context"}})
        other.execute("SELECT pg_advisory_xact_lock(%s)", [turns.LOCK_NUMBER])
    with closing(other):
        yield
        other.rollback()


def test_every_page_opens(town, billed):
    addresses = list(make_one_of_everything(town, billed).values())
    addresses += [url("index"), *(model_pages(model)["view"] for model in admin.site._registry)]
    addresses += [page for model in (Account, Hold, User) for page in model_pages(model).values()]
    desk = town.desk("billing_manager", "finance_director", "administrator")
    with long_work():
        statuses = {address.split("?")[0]: desk.visit(address).status for address in addresses}
    assert [address for address, status in statuses.items() if status not in (200, 403, 409)] == []


def test_the_counter_takes_a_payment_and_it_is_posted_once(town, billed):
    cashier, pk = town.desk("cashier"), billed.account_id
    cashier.open("pay", pk).submit(amount="10")
    batch = CashBatch.objects.get()
    with long_work():
        form = cashier.open("pay", pk)
        for _ in range(2):
            said = form.submit(amount="100", tendered="120")
            assert "Taken: $100.00" in said
            assert "Change: $20.00. Balance: $7.72." in said
        assert [row[-2:] for row in said.rows() if "Waiting" in row] == [["Waiting", "$100.00"]]
        assert "Taken, and not yet posted" in cashier.open("cash_batch", batch.pk)
        assert "$100.00 was taken at the counter" in cashier.open("account", pk)
        assert cashier.open("pay", pk).main.xpath("//input[@name='amount']/@value") == ["7.72"]
        assert "after today" in cashier.open("pay", pk).submit(paid_on="2026-09-22")
        asked = cashier.open("pay", pk).submit(amount="9000")
        assert "the account owes $7.72" in asked
        assert len(spool.unposted()) == 1
        assert "Taken: $9,000.00" in asked.submit(confirm=True)
        assert Payment.objects.count() == 1
    left_by_a_kill = {path: path.read_bytes() for path in spool.files(spool.WAITING)}

    # Work that is taken back does not take the payments with it.
    with pytest.raises(ZeroDivisionError), locked():
        assert Payment.objects.count() == 3
        raise ZeroDivisionError
    assert spool.files(spool.WAITING) == []
    for path, content in left_by_a_kill.items():
        path.write_bytes(content)
    assert spool.unposted() == []
    assert "Receipt" in form.submit(amount="100")
    assert sorted(batch.payments.values_list("amount", flat=True)) == [10, 100, 9000]
    assert list(spool.folder().iterdir()) == []
    assert "very large" in str(town.exceptions())
    town.verify()


def test_nobody_is_charged_late_or_cut_off_past_a_waiting_payment(town, billed):
    cashier, pk = town.desk("cashier"), billed.account_id
    town.clock.today = day("2026-10-06")
    with long_work():
        cashier.open("pay", pk).submit()
        assert [one.spared for one in collecting.delinquents(day("2026-11-20"))] == ["A payment is not yet posted"]
    town.daily("2026-10-08")
    assert list(Entry.objects.order_by("pk").values_list("kind", flat=True)) == ["bill", "payment"]
    assert Payment.objects.get().paid_on == day("2026-10-06")


def test_a_waiting_payment_still_needs_its_signature(town, billed):
    town.set(sign_first_above=D(1))
    town.user("city_manager")
    town.daily("2026-10-08")
    town.clock.today = day("2026-10-08")
    cashier = town.desk("cashier")
    with long_work():
        said = cashier.open("pay", billed.account_id).submit(amount="117.72", paid_on="2026-10-05")
        assert "may then wait for a signature" in said
    spooled.try_all_again()
    assert (Payment.objects.count(), spool.unposted()) == (0, [])
    town.desk("city_manager").open("change", WaitingChange.objects.get().pk).submit("Approve")
    assert town.balance() == 0


def test_a_payment_that_cannot_be_posted_is_kept_and_home_says_so(town, billed):
    cashier, manager = town.desk("cashier"), town.desk("billing_manager")
    with long_work():
        cashier.open("pay", billed.account_id).submit(amount="5")
    Account.objects.update(number="77")
    (spool.folder() / "torn.json").write_text("{")
    assert "2 payments taken at the counter could not be posted" in manager.open("index")
    assert "There is no account 0000001." in manager.open("waiting_payments")
    Account.objects.update(number="0000001")
    spooled.try_all_again()
    assert Payment.objects.get().amount == 5
    assert not cashier.open("waiting_payments").main.xpath(".//form[@method='post']")
    assert "Every payment taken" in manager.open("waiting_payments").submit(payment="torn", reason="Keyed again")
    assert "Keyed again" in str(town.exceptions())


def set_one_aside(cashier, pk, amount):
    with long_work():
        cashier.open("pay", pk).submit(amount=amount)
    spool.set_aside(*spool.files(spool.WAITING), "For a while.")


def test_one_whose_money_was_seen_to_meanwhile_is_not_booked_twice(town, billed):
    cashier, pk = town.desk("cashier"), billed.account_id
    set_one_aside(cashier, pk, "5")
    cashier.open("pay", pk).submit(amount="5")
    set_one_aside(cashier, pk, "7")
    payments.close_batch(
        CashBatch.objects.get(), D(12), "In the drawer", town.user("billing_manager"), town.clock.today
    )
    spooled.try_all_again()
    keyed, over = (one.problem for one in spool.unposted())
    assert ("keyed again" in keyed, "was over by" in over) == (True, True)
    assert ledger.book_balance(ledger.CASH) == 12


def test_one_that_is_posted_weeks_later_counts_from_its_own_day(town, billed):
    set_one_aside(town.desk("cashier"), billed.account_id, "117.72")
    town.daily("2026-10-08")
    assert town.balance() > D("117.72")
    ClosedMonth.objects.create(month=day("2026-09-01"), last_day=day("2026-09-30"), closed_on=day("2026-10-08"))
    town.clock.today = day("2026-10-09")
    spooled.try_all_again()
    payment = Payment.objects.get()
    assert (payment.paid_on, payment.batch.opened_on, town.balance()) == (day("2026-09-21"), day("2026-10-09"), 0)
    town.verify()


def test_a_folder_that_hosts_share_takes_a_payment(town, billed, settings, monkeypatch):
    def fsync(handle):
        if stat.S_ISDIR(os.fstat(handle).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")

    settings.FILE_UPLOAD_DIRECTORY_PERMISSIONS = 0o2770
    monkeypatch.setattr(os, "fsync", fsync)
    cashier, umask = town.desk("cashier"), os.umask(0o007)
    try:
        with long_work():
            assert "Taken: $5.00" in cashier.open("pay", billed.account_id).submit(amount="5")
    finally:
        os.umask(umask)
    assert spool.folder().stat().st_mode & 0o777 == 0o770


def test_another_form_says_what_is_running_and_keeps_what_was_typed(town, billed):
    clerk, pk = town.desk("clerk"), billed.account_id
    Job.objects.create(kind="import", title="Importing reads.csv", arguments={})
    with long_work():
        note = clerk.open("account", pk).submit(text='Dog <b>"Rex"</b>')
        edit = clerk.open("customers_account_change", pk).submit(due_days=14)
        file = clerk.open("import_reads").submit(file=upload("r.csv", "meter,date,reading\nG1,2026-09-20,1050\n"))
    for page in (note, edit, file):
        assert page.status == 423
        assert "Importing reads.csv" in page
    assert not (Note.objects.exists() or Upload.objects.exists() or list(town.folder.glob("files/**/r*.csv")))
    assert file.main.xpath("//input[@type='file']/@name") == ["file"]
    note.submit()
    edit.submit()
    assert (Note.objects.get().text, town.account().due_days) == ('Dog <b>"Rex"</b>', 14)


def test_working_keeps_a_session_alive_and_signing_out_ends_it(town):
    desk, user = town.desk("clerk"), town.user("cashier")
    user.set_password("a long and odd phrase")
    user.save()
    visitor, session = Client(), desk.client.session.session_key
    with long_work():
        assert desk.open("index").status == 200
        answer = visitor.post(url("login"), {"username": "cashier", "password": "a long and odd phrase"})
    assert answer.status_code == (423 if ON_SQLITE else 302)
    if ON_SQLITE:
        assert b"odd phrase" not in answer.content
        again = Page(desk, answer, url("login"))
        assert again.main.xpath("//input[@type='password']/@name") == ["password"]
        Session.objects.update(expire_date=timezone.now())  # as the row stood, it would have run out
    assert desk.open("index").address == url("index")
    with long_work():
        desk.client.post(url("logout"))
    desk.client.cookies["sessionid"] = session
    assert desk.open("index").address.startswith(url("login"))


@pytest.mark.parametrize("signing_out", [nullcontext, long_work])
def test_a_request_under_way_does_not_undo_a_sign_out(town, signing_out):
    desk = town.desk("clerk")
    key = desk.client.session.session_key
    under_way = SessionStore(key)
    under_way["active_at"] = 1
    with signing_out():
        desk.client.post(url("logout"))
    with long_work(), pytest.raises(UpdateError):
        under_way.save()
    assert SessionStore(key).load() == {}


def test_a_person_goes_before_work_that_has_waited_longer(town):
    order = []

    def write(who, patience):
        with closing(connection), patience, locked():
            order.append(who)

    def is_in_line():
        if ON_SQLITE:
            return turns._is_ringing(f"{connection.settings_dict['NAME']}-waiting")
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1 FROM pg_locks WHERE locktype = 'advisory' AND NOT granted")
            return cursor.fetchone()

    threads = [threading.Thread(target=write, args=("run", nullcontext())) for _ in range(3)]
    threads.append(threading.Thread(target=write, args=("person", turns.waiting_at_most(60))))
    with long_work():
        for thread in threads:
            thread.start()
        wait_for(is_in_line)
    for thread in threads:
        thread.join()
    assert order == ["person", "run", "run", "run"]


@pytest.mark.skipif(not ON_SQLITE, reason="PostgreSQL has no cheap copy")
def test_a_preview_needs_no_lock_and_leaves_the_spool_alone(town, billed):
    file, cashier = town.file([row for number in range(2, 60) for row in house_rows(number)]), town.desk("cashier")
    with long_work(), turns.waiting_at_most(0):
        cashier.open("pay", billed.account_id).submit()
        report = run_import(IMPORTERS["accounts"], file, preview=True)
    assert (report.summary(), Account.objects.count(), len(spool.unposted())) == ("116 added", 1, 1)
