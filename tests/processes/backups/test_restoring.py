"""A restore that fails, for whatever reason, leaves one whole installation."""

import json
import shutil
import sqlite3
import zipfile
from contextlib import closing

import pytest

from tests.processes.backups.conftest import AS_BACKED_UP, AS_LATER, NEW_STYLE, STYLE, changed, with_keys
from tests.processes.conftest import wait_for
from tests.processes.test_releases import RELEASES

pytestmark = pytest.mark.xdist_group("backups")  # on one worker, so that the office is made once

WAITING_PAYMENT = """
from datetime import date; from decimal import Decimal
from billing.receivables import payments, spool; from customers.models import Account
mark = payments.counter_mark("{token}", Account.objects.get(number="0000001"), Decimal("{amount}"))
day = date(2026, 9, 23)
spool.keep(spool.Spooled(mark, "{token}", "0000001", "pat", Decimal("{amount}"), "cash", "", False, day, day, {{}}))
"""


def test_a_bad_backup_or_a_full_disk_changes_nothing(office, first, tmp_path):
    def zeroed(data):
        return data[: len(data) // 2] + bytes(len(data) - len(data) // 2)

    with closing(sqlite3.connect(tmp_path / "other")) as other:
        other.execute("CREATE TABLE recipes (id INTEGER PRIMARY KEY AUTOINCREMENT)")
    rows = json.loads(zipfile.ZipFile(first.backup).read("manifest.json"))["rows"]
    faults = [
        ("it is empty", {"database": lambda data: b""}),
        ("is damaged", {"database": lambda data: data[: len(data) // 2]}),
        ("is damaged", {"database": zeroed}),
        ("is damaged", {"database": lambda data: (tmp_path / "other").read_bytes()}),
        ("not a whole Meterbook backup", {"database": lambda data: None}),
        ("0 of its 1 files in attachments", {"attachments": lambda data: None}),
        ("billing_bill has 2 rows, and should have 3", {"manifest": with_keys(rows=rows | {"billing_bill": 3})}),
        ("later release", {"manifest": with_keys(migrations=[["billing", "9999_later"]])}),
    ]
    for words, members in faults:
        assert words in office.run(
            "restore", changed(first.backup, tmp_path / "bad.zip", **members), "--replace", status=1
        )
    whole = first.backup.read_bytes()
    for torn in (b"", whole[:-2000], whole[:5000] + bytes(50) + whole[5050:]):
        (tmp_path / "bad.zip").write_bytes(torn)
        assert "not a whole Meterbook backup" in office.run("restore", tmp_path / "bad.zip", "--replace", status=1)
    assert "No such file" in office.run("restore", tmp_path / "absent.zip", "--replace", status=1)
    assert "Nothing was changed" in office.run("restore", first.backup, "--replace", status=1, most_bytes=100_000)
    assert "--replace" in office.run("restore", first.backup, status=1)
    assert (office.state(), office.leftovers()) == (AS_LATER, [])


def test_killed_at_any_step_one_whole_installation_remains(office, first):
    restore = "restore", first.backup, "--replace"
    switch = ['"billing_payment" SET SCHEMA', "DROP SCHEMA"] if office.cluster else ["sqlite3.restoring ->"]
    for step in ("auth_group", "before-restore", "plan.json", "letter.txt", *switch):
        said = office.killed(step, *restore)
        assert office.leftovers()
        office.run("export", "balances")
        assert (office.state(), office.leftovers()) == (AS_LATER, []), step
    safety = said.partition("is saved in ")[2].strip().removesuffix(".")

    office.killed("bill.extra.css", *restore)  # the database is switched, and the templates are not
    assert "ledger balances" in office.run("verify")
    assert (office.state(), office.leftovers()) == (AS_BACKED_UP, [])
    office.run("restore", safety, "--replace")
    assert office.count("billing_payment") == 2


def test_a_killed_restore_is_settled_only_by_its_own_database(office, first):
    office.killed("letter.txt", "restore", first.backup, "--replace")
    plan = office.home / "restoring/plan.json"
    # As if it had been a move to another database, given up by changing DATABASE_URL back.
    plan.write_text(with_keys(database="the PostgreSQL database “new” on this machine")(plan.read_text()))
    office.python("from meterbook.backups import switching; switching.stage().discard()")
    office.run("export", "balances")
    assert office.state() == AS_LATER
    assert "--replace" in office.run("restore", first.backup, status=1)
    assert (office.state(), office.leftovers()) == (AS_LATER, [])


def test_books_that_do_not_balance_are_neither_saved_nor_restored_unasked(office, tmp_path):
    office.python("from office import guards; guards.remove()")
    office.sql("UPDATE billing_posting SET amount = amount + 1 WHERE id = 1")
    (out := tmp_path / "out.zip").write_text("last night's")
    assert "ledger entry 1 does not balance" in office.run("backup", out, status=1)
    assert out.read_text() == "last night's"
    office.run("backup", out, "--despite-faults")
    assert "ledger entry 1 does not balance" in office.run("restore", out, "--replace", status=1)
    office.sql("UPDATE billing_posting SET amount = amount - 1 WHERE id = 1")
    office.sql("UPDATE billing_bill SET amount_due = 1 WHERE id = 2")
    assert "the amount due on bill 2" in office.run("backup", out, status=1)


def test_a_damaged_database_is_set_aside(office, first, tmp_path):
    if office.cluster:
        office.sql("DROP TABLE billing_posting")
    else:
        (live := office.home / "meterbook.sqlite3").write_bytes(spoiled := live.read_bytes()[:8192] + bytes(50_000))
        (office.home / "meterbook.sqlite3-wal").write_bytes(b"stale" * 2000)
    assert "is damaged" in office.run("backup", tmp_path / "out.zip", status=1)
    assert not (tmp_path / "out.zip").exists()
    assert "--replace" in office.run("restore", first.backup, status=1)
    aside = office.run("restore", first.backup, "--replace").partition("set aside as ")[2].splitlines()[0][:-1]
    assert (office.state(), office.leftovers()) == (AS_BACKED_UP, [])
    if office.cluster:
        assert office.count(f"{aside.removeprefix('the schema ')}.billing_payment") == 2
    else:
        assert (office.home / aside).read_bytes() == spoiled
    assert "ledger balances" in office.run("verify")


@pytest.mark.parametrize("place", [18, -4096], ids=["the header", "one page"])
def test_a_sqlite_file_that_still_opens_may_be_damaged(office, first, tmp_path, place):
    if office.cluster:
        pytest.skip("the server keeps its own files")
    spoiled = bytearray((live := office.home / "meterbook.sqlite3").read_bytes())
    spoiled[place] = 99
    live.write_bytes(spoiled)
    assert "is damaged" in office.run("backup", tmp_path / "out.zip", status=1)
    assert "set aside as" in office.run("restore", first.backup, "--replace")
    assert (office.state(), office.leftovers()) == (AS_BACKED_UP, [])


def test_a_lost_database_is_restored_and_its_later_templates_are_saved(office, first):
    office.start_again()
    office.write(STYLE, "later")
    (office.home / "templates/logo.png").symlink_to("/unmounted/logo.png")
    (office.home / "templates/print/again").symlink_to(".")
    office.write("files/jobs/9/bills.pdf", "of books that are gone")
    copy = office.run("restore", first.backup).partition("are saved in ")[2].splitlines()[0][:-1]
    assert (office.home / copy / "print/bill.extra.css").read_text() == "later"
    assert office.state() == AS_BACKED_UP
    assert not (office.home / "files/jobs").exists()


def test_a_link_among_the_templates_is_saved_once_and_nothing_behind_it_is_deleted(office, first, tmp_path):
    (shared := tmp_path / "city").mkdir()
    (shared / "colors.css").write_text("the city's")
    for name, target in {"city": shared, "print/again": ".", "home": office.home}.items():
        (office.home / "templates" / name).symlink_to(target)
    office.run("backup", out := tmp_path / "out.zip")
    saved = [name for name in zipfile.ZipFile(out).namelist() if name.startswith("templates/")]
    assert saved == ["templates/city/colors.css", NEW_STYLE, STYLE]
    office.run("restore", first.backup, "--replace")
    assert office.state() == AS_BACKED_UP
    assert (shared / "colors.css").read_text() == "the city's"


def test_a_backup_in_the_first_form_is_proved_and_leaves_the_templates(office, first, tmp_path):
    def first_keys(manifest):
        return json.dumps({key: json.loads(manifest)[key] for key in ("format", "engine", "made", "migrations")})

    form = {"manifest": first_keys, "templates": lambda data: None}
    bad = changed(first.backup, tmp_path / "bad.zip", database=lambda data: data[:-5000], **form)
    assert "is damaged" in office.run("restore", bad, "--replace", status=1)
    office.run("restore", changed(first.backup, tmp_path / "old.zip", **form), "--replace")
    assert office.state() == (1, AS_BACKED_UP[1] | {STYLE: "later", NEW_STYLE: "later"})


@pytest.mark.skipif(not shutil.which("pg_restore"), reason="PostgreSQL's client is not installed")
def test_a_releases_backup_moves_to_the_other_database(office):
    office.run("restore", RELEASES[0] / ("sqlite.zip" if office.cluster else "postgresql.zip"), "--replace")
    expected = (RELEASES[0] / "balances.csv").read_text().splitlines()
    assert [f"{row['account']},{row['balance']}" for row in office.table("balances")] == expected
    assert "ledger balances" in office.run("verify")


def test_a_worker_makes_the_nightly_backup_and_keeps_a_restore_out(office, first):
    worker = office.start("worker", "--processes=1")
    try:
        nightly = wait_for(lambda: list(office.home.glob("backups/*-nightly.zip")))
        assert "Meterbook is running" in office.run("restore", first.backup, "--replace", status=1)
    finally:
        office.kill(worker)
    office.run("restore", nightly[0], "--replace")
    assert office.state() == AS_LATER


def test_waiting_counter_payments_stay_with_their_own_books(office, tmp_path):
    office.python(WAITING_PAYMENT.format(token="a", amount="3.00"))
    office.run("backup", tmp_path / "with.zip")
    office.python(WAITING_PAYMENT.format(token="b", amount="4.00"))
    said = office.run("restore", tmp_path / "with.zip", "--replace")
    assert "$4.00 by cash on 2026-09-23, account 0000001, taken by pat" in said
    assert "$3.00" not in said
    office.run("init")
    assert office.counts("billing_payment WHERE amount = 300", "billing_payment WHERE amount = 400") == (1, 0)
    assert len(list(office.home.glob("files/counter.before-restore-*/*.json"))) == 2
