import http.cookiejar
import os
import random
import re
import resource
import time
import urllib.parse
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import pytest

from billing.invoicing.runs import BATCH_ACCOUNTS
from tests.processes.conftest import ACCOUNTS, BILL, TAKEOVER_SECONDS, free_port, wait_for
from tests.town import pdf_text

pytestmark = pytest.mark.xdist_group("installations")  # on one worker, so that their templates are made once


def kill_at_random(office, arguments, check, growth):
    """Kill it later and later, at seeded writes, until it finishes first. Returns how often it was killed."""
    dice, write, killed = random.Random(1), 2, 0
    while office.run_until_killed(write, *arguments):
        check()
        write, killed = write + dice.randint(1, max(1, int(write * growth))), killed + 1
    return killed


def test_an_import_killed_at_any_point_is_all_or_nothing(install, files):
    office = install("empty")

    def nothing_is_saved():
        assert office.counts("customers_customer", "customers_account", "customers_meter") == (0, 0, 0)

    importing = "import", "accounts", files / "accounts"
    assert office.run_until_killed(1, *importing, of="office_auditevent")
    nothing_is_saved()
    assert kill_at_random(office, importing, nothing_is_saved, growth=5) >= 2
    for kind in ("accounts", "reads", "factors"):
        office.run("import", kind, files / kind)
    assert office.counts("customers_account", "customers_meter") == (ACCOUNTS, 2 * ACCOUNTS)
    office.run(*BILL)
    office.assert_billed_once()


def test_a_run_and_its_posting_killed_at_any_point_go_on(install):
    office = install("loaded")

    def books_agree():
        bills, entries, posted = office.counts(
            "billing_bill", "billing_entry", "billing_runitem WHERE status = 'posted'"
        )
        assert bills == entries == posted

    assert kill_at_random(office, BILL[:-1], books_agree, growth=1) >= 1
    assert kill_at_random(office, BILL, books_agree, growth=0.6) >= 3
    office.assert_billed_once()


def test_a_run_killed_in_its_second_batch_keeps_the_first(install):
    office = install("loaded")
    one_core = {min(os.sched_getaffinity(0))}  # so that the batches take turns
    assert office.run_until_killed(
        2, *BILL, of='FROM "billing_bookmark"', preexec_fn=lambda: os.sched_setaffinity(0, one_core)
    )
    assert office.counts("billing_bill", "billing_entry") == (BATCH_ACCOUNTS, BATCH_ACCOUNTS)
    office.run(*BILL)
    office.assert_billed_once()


def test_several_runs_payments_and_a_backup_at_once(install, files, tmp_path):
    office = install("loaded")
    (attachment := office.home / "files/attachments/ab/letter.txt").parent.mkdir(parents=True)
    attachment.write_text("Dear City")
    (template := office.home / "templates/print/bill.extra.css").parent.mkdir(parents=True)
    template.write_text("h1 { color: red }")
    at_once = [office.start(*BILL) for _ in range(3)] + [
        office.start("import", "payments", files / "payments") for _ in range(2)
    ]
    wait_for(lambda: office.count("billing_bill"))
    office.run("backup", tmp_path / "backup.zip")
    for process in at_once:
        office.finish(process)
    office.assert_billed_once()
    assert {row["balance"] for row in office.table("balances")} == {"100.00"}

    restored = install()
    restored.run("restore", tmp_path / "backup.zip")
    assert (restored.home / "files/attachments/ab/letter.txt").read_text() == "Dear City"
    assert (restored.home / "templates/print/bill.extra.css").read_text() == "h1 { color: red }"
    restored.run(*BILL)
    restored.assert_billed_once()


def test_postgresql_restarted_mid_run(install, cluster):
    if cluster is None:
        pytest.skip("SQLite has no server to restart")
    office = install("loaded")
    posting = office.start(*BILL)
    wait_for(lambda: office.count("billing_bill"))
    cluster.stop()
    cluster.start()
    said = posting.communicate()[0]
    assert posting.returncode == 0 or "run it again" in said
    assert "Traceback" not in said
    office.run(*BILL)
    office.assert_billed_once()


def test_a_full_disk_while_printing_leaves_the_old_file_and_the_bills(install, tmp_path):
    office = install("loaded")
    office.run(*BILL)
    (folder := tmp_path / "out").mkdir()
    (folder / "bills.pdf").write_text("last month's")
    printing = "print", "--month", "2026-09", "--out", folder / "bills.pdf"
    # A limit on file size makes a write fail partway, as a full disk does, and needs no privileges.
    said = office.run(
        *printing, status=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))
    )
    assert "could not be written" in said
    assert [(path.name, path.read_text()) for path in folder.iterdir()] == [("bills.pdf", "last month's")]
    office.assert_billed_once()


class Visitor:
    def __init__(self, site):
        self.site = site
        self.opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor(http.cookiejar.CookieJar())
        )

    def get(self, path):
        with self.opener.open(self.site + path, timeout=120) as response:
            return response.read()

    def post(self, path, **fields):
        token = re.search(rb'name="csrfmiddlewaretoken" value="(\w+)"', self.get(path))[1]
        with self.opener.open(
            self.site + path, urllib.parse.urlencode(fields | {"csrfmiddlewaretoken": token}).encode(), 120
        ) as response:
            return response.url.removeprefix(self.site)


def serve(office, *options):
    port = free_port()
    server = office.start("serve", "--port", port, *options)
    password = re.search(r"password (\S+)\.", server.stdout.readline())[1]
    server.stdout.readline()
    visitor = Visitor(f"http://127.0.0.1:{port}")
    assert visitor.post("/admin/login/", username="manager", password=password, next="/admin/") == "/admin/"
    return visitor


def test_workers_share_a_run_and_take_over_from_one_that_is_killed(install):
    office = install("loaded")
    manager = serve(office, "--no-worker")

    def all_done():
        return office.count("office_job", "finished_at IS NULL") == 0

    worker = "worker", "--processes", 1, "--no-daily"

    manager.post("/admin/runs/new/", month="2026-09", issue_date="2026-09-21")
    assert office.run_until_killed(1, *worker, of="billing_runitem")
    assert office.count("office_batch", "claimed_at IS NOT NULL AND NOT done") == 1
    time.sleep(TAKEOVER_SECONDS)
    office.start(*worker), office.start(*worker)
    wait_for(all_done)
    assert office.count("billing_runitem", "status = 'draft'") == ACCOUNTS

    with ThreadPoolExecutor() as clicks:  # a double-clicked button
        list(clicks.map(lambda _: manager.post("/admin/runs/1/post/", overdue="on"), range(2)))
    wait_for(all_done)
    job = manager.post("/admin/runs/1/print/")
    wait_for(all_done)
    assert office.count("office_job", "failed") == 0
    assert pdf_text(manager.get(f"{job}file/")).count("\f") == ACCOUNTS
    office.assert_billed_once()


def test_the_queue_outlives_a_restart_of_postgresql(install, cluster):
    if cluster is None:
        pytest.skip("SQLite has no server to restart")
    office = install("loaded")
    manager = serve(office)
    for done in (1, 2):
        job = manager.post("/admin/runs/new/", month="2026-09", issue_date="2026-09-21")
        manager.get(job)
        # Sooner than the worker's look for unfinished jobs, which would hide a wake that was lost.
        wait_for(lambda done=done: office.count("office_job", "finished_at IS NOT NULL AND NOT failed") == done, 55)
        if done == 1:
            cluster.stop()
            cluster.start()


def test_serve_alone_is_a_whole_installation(install):
    office = install()
    assert "meterbook init" in office.run("verify", status=1)
    assert b"From nothing to your first bill" in serve(office).get("/admin/")
    wait_for(lambda: office.count("billing_snapshot", "name = 'daily'"))
    assert (office.home / "secret-key").stat().st_mode & 0o077 == 0
    office.environment["METERBOOK_URL"] = "https://billing.sampleton.example"
    assert "no issues" in office.run("check", "--deploy", "--fail-level", "WARNING")
    assert "No changes" in office.run("makemigrations", "--check", "--dry-run")
