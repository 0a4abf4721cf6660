"""An imported file is kept for 30 days. Who imported it, and how many rows went in, stays on record."""

import logging
import shutil
from collections.abc import Collection
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from django.conf import settings
from django.utils import timezone

from office.database import locked
from office.importing import Report
from office.jobs import KEEP_DAYS
from office.models import Job, Upload

GONE = f"The file is no longer here. Uploads are deleted after {KEEP_DAYS} days."
log = logging.getLogger(__name__)


def forget_old(awaited: Collection[int]) -> None:
    """`awaited` are the uploads that a signature may yet import."""
    cutoff = timezone.now() - timedelta(KEEP_DAYS)
    for pk in list(Upload.objects.filter(at__lt=cutoff).exclude(file="").values_list("pk", flat=True)):
        with locked():
            if pk not in awaited and not Job.objects.filter(finished_at=None, arguments__upload=pk).exists():
                _forget(Upload.objects.get(pk=pk))
    _remove_orphans(cutoff)


def _forget(upload: Upload) -> None:
    """The file goes first, so that if this is cut off the next day's job finds the record again."""
    path = Path(upload.file.path)
    try:
        path.unlink(missing_ok=True)
    except OSError as error:  # it must not keep the others, nor stop the daily job
        log.error("An old upload could not be deleted: %s", error)
        return
    with suppress(OSError):  # unless it is empty
        path.parent.rmdir()
    upload.file, upload.report = "", {"summary": summary(upload)}
    upload.save(update_fields=["file", "report"])


def summary(upload: Upload) -> str:
    """What went in, if anything did."""
    if not (upload.imported and upload.report):
        return ""
    return str(upload.report["summary"]) if "summary" in upload.report else Report(**upload.report).summary()


def _remove_orphans(cutoff: datetime) -> None:
    """Those of killed work. Other attachments are left: a later backup than the one now restored may name them."""
    named = {Path(name).parent.name for name in Upload.objects.exclude(file="").values_list("file", flat=True)}
    for folder in Path(settings.MEDIA_ROOT).glob(f"attachments/{Upload.folder_prefix}*"):
        if folder.name not in named and folder.stat().st_mtime < cutoff.timestamp():
            shutil.rmtree(folder, ignore_errors=True)
