"""Jobs that a release left queued still run. Their kinds and arguments are written out as release 0.1.0 stored them."""

import pickle

from huey.registry import Message

from billing import work
from billing.invoicing import corrections, runs
from billing.models import Bill, StaleBill
from customers.models import Request, RequestBatch, Service
from office import jobs
from office.models import Batch, Job, Upload
from office.queue import queue
from tariffs.models import TariffVersion
from tests.billing.invoicing.test_corrections import correct
from tests.desk import upload
from tests.meterbook.desk.rates.test_tariffs import water_draft
from tests.town import GAS, D, day, pdf_text


def finish(user, kind, items, **arguments):
    job = Job.objects.create(kind=kind, title="Left queued", arguments=arguments, user=user)
    Batch.objects.bulk_create([Batch(job=job, items=items), Batch(job=job, items=None)])
    jobs.task()
    waiting = pickle.dumps(Message(id="1", name="office.jobs.work_on", args=(job.pk,), kwargs={}))
    queue().execute(queue().deserialize_task(waiting))
    job.refresh_from_db()
    assert job.finished_at
    assert not job.failed, job.message
    return job


def test_an_import_a_run_and_its_printing(town):
    account, clerk = town.house(), town.user("clerk")
    town.factors("2026-09", gcrf="0.50")
    reads = upload("reads.csv", "meter,date,reading\nG1,2026-09-14,1040\nW1,2026-09-14,106000\n")
    file = Upload.objects.create(kind="reads", name="reads.csv", file=reads, user=clerk)
    finish(clerk, "import", [], upload=file.pk, preview=False, skip_bad=False)
    run = runs.open_run(day("2026-09-01"), day("2026-09-21"))
    for mode in ("draft", "post_reviewed"):
        finish(clerk, "run", [account.pk], run=run.pk, mode=mode, today="2026-09-21")
    assert Bill.objects.get().charges == D("117.72")
    assert "$117.72" in pdf_text(finish(clerk, "print", [1]).file.read())


def test_printing_that_was_half_done(town, billed):
    job = Job.objects.create(kind="print", title="Left queued", user=town.user("clerk"))
    done = Batch.objects.create(job=job, items=[billed.pk], done=True, result=[1, 1])
    Batch.objects.create(job=job, items=None)
    (folder := work.PrintWork(job).folder).mkdir(parents=True)
    (folder / f"piece-{done.pk}.pdf").write_text("in the earlier design")
    jobs.work_on(job.pk)
    assert sorted(path.name for path in folder.iterdir()) == ["bills.pdf", "manifest.csv"]
    assert "$117.72" in pdf_text((folder / "bills.pdf").read_bytes())


def test_checking_and_rebilling(town, billed):
    correct(town, "2026-09-14", "1030")
    clerk = town.user("clerk")
    finish(clerk, "stale", corrections.collect(), today="2026-09-21")
    now = StaleBill.objects.get().new_charges
    finish(clerk, "rebill", [[billed.pk, str(now)]], today="2026-09-21", reason="Read again")
    assert Bill.objects.live().get().charges == now < billed.charges


def test_a_study(town, billed):
    water_draft(town.desk("finance_director"))
    now, draft = TariffVersion.objects.get(label="2025-15"), TariffVersion.objects.get(digest="")
    job = finish(town.user("clerk"), "study", [billed.account_id], now=now.pk, draft=draft.pk, today="2026-09-01")
    assert job.arguments["summary"]["schedules"] == [["RES", 1, 1, 4653, 4653]]


def test_opening_and_signing_requests(town):
    town.house(gas=GAS | {"schedule": "RES"}, water=None, start_date="2026-07-14")
    batch, service = RequestBatch.objects.create(title="New schedules"), Service.objects.get()
    finish(town.user("clerk"), "open_requests", [service.pk], batch=batch.pk, reason="Ordinance", today="2026-09-21")
    for role in ("billing_manager", "finance_director"):
        waiting = [list(row) for row in Request.objects.values_list("pk", "revision")]
        finish(town.user(role), "sign", waiting, batch=batch.pk, decision="approve", comment="", today="2026-09-21")
    assert service.assignment().schedule == "RES-S"
