import os
from datetime import timedelta
from pathlib import Path

import pytest
from django.utils import timezone

from billing.models import PaymentFile
from office.models import Job, Upload
from tests.billing.controls.steps import import_reads, office, waiting  # noqa: F401
from tests.desk import upload

GONE = "The file is no longer here"
READS = "meter,date,reading\nG1,2026-09-14,1040\nSECRET,2026-09-14,1\n"


@pytest.fixture
def files(town, settings):
    return Path(settings.MEDIA_ROOT)


def after(town, days):
    Upload.objects.update(at=timezone.now() - timedelta(days, hours=1))
    town.daily("2026-09-22")


def test_a_file_and_its_rows_go_after_30_days_and_the_record_stays(town, files):
    town.house()
    clerk = town.desk("clerk")
    page = clerk.open("import_reads").submit(file=upload("r.csv", READS)).submit("Import")
    after(town, 29)
    assert "SECRET" in clerk.visit(page.address)
    assert len(list(files.glob("attachments/*"))) == 1
    for _ in range(2):
        after(town, 30)
    assert list(files.glob("attachments/*")) == []
    assert Upload.objects.get().report == {"summary": "1 added, 1 left out"}
    for query in ("", "?bad_rows=1"):
        later = clerk.visit(page.address + query)
        assert all(text in later for text in ("Imported: 1 added, 1 left out", GONE, "clerk"))
    assert "r.csv" in clerk.open("imports")


def test_a_file_that_cannot_be_deleted_keeps_no_other(town, caplog):
    for name in ("a.csv", "b.csv"):
        town.desk("clerk").open("import_reads").submit(file=upload(name, READS))
    stubborn = Path(Upload.objects.get(name="a.csv").file.path)
    stubborn.unlink()
    stubborn.mkdir()
    after(town, 30)
    assert [one.name for one in Upload.objects.exclude(file="")] == ["a.csv"]
    assert "could not be deleted" in caplog.text


def test_a_payment_files_batch_still_opens(town):
    town.house()
    cashier, file = town.desk("cashier"), upload("b.csv", "account,date,amount,reference\n1,2026-09-21,5,A\n")
    page = cashier.open("import_payments").submit(file=file).submit("Import")
    after(town, 30)
    assert not PaymentFile.objects.get().upload.has_file
    assert "5.00" in cashier.visit(page.address).click("Enter the deposit")


def test_a_file_is_kept_while_a_job_or_a_signature_needs_it(office):  # noqa: F811
    import_reads(office, "G2,2026-09-14,1100", correct=True)
    change, clerk = waiting(), office.desk("clerk")
    after(office, 30)
    assert b"G2" in clerk.open("change", change.pk, query="upload=1").content
    clerk.open("change", change.pk).submit("Withdraw")
    job = Job.objects.create(kind="import", arguments={"upload": Upload.objects.get().pk})
    after(office, 30)
    assert Upload.objects.get().has_file
    job.delete()
    after(office, 30)
    assert GONE in clerk.open("change", change.pk, query="upload=1")


def test_a_lost_file_fails_no_page_and_no_signature(office):  # noqa: F811
    import_reads(office, "G2,2026-09-14,1100", correct=True)
    change, lost, clerk = waiting(), Upload.objects.get(), office.desk("clerk")
    Path(lost.file.path).unlink()
    page = clerk.open("upload", lost.pk)
    assert all(GONE in one for one in (page, clerk.post(page.address, {}), clerk.open("upload_map", lost.pk)))
    signed = office.desk("billing_manager").open("change", change.pk).submit("Approve")
    assert "could not be made" in signed
    assert GONE in signed


def test_only_old_orphans_of_uploads_and_jobs_go(town, files):
    days_old = {"attachments/upload-a": 31, "jobs/999": 31, "attachments/upload-b": 0, "attachments/c": 31}
    for name, days in days_old.items():
        (files / name).mkdir(parents=True)
        (files / name / "file").touch()
        os.utime(files / name, ((timezone.now() - timedelta(days)).timestamp(),) * 2)
    after(town, 0)
    assert {path.parent.name for path in files.rglob("file")} == {"upload-b", "c"}
