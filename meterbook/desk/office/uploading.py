"""What the pages of an uploaded file share."""

from django.core.exceptions import PermissionDenied
from django.http import HttpResponseBase

from billing.controls.awaited import awaited_uploads
from billing.imports import IMPORTERS
from billing.work import ImportWork
from meterbook.desk.jobs import follow
from office import jobs, uploads
from office.errors import Refusal
from office.models import Upload
from office.pages import Link, Request, get

SMALL_BYTES = 100_000
ALL_IMPORTS = Link("Imports", "imports")


def start_work(request: Request, upload: Upload, *, preview: bool, skip_bad: bool = False) -> HttpResponseBase:
    title, small = f"{'Checking' if preview else 'Importing'} {upload.name}", upload.file.size < SMALL_BYTES
    job = jobs.start(
        ImportWork, title, [[]], request.user, small=small, upload=upload.pk, preview=preview, skip_bad=skip_bad
    )
    return follow(request, job)


def open_upload(request: Request, pk: int) -> Upload:
    upload = get(Upload, pk)
    if not request.user.has_perm(IMPORTERS[upload.kind].permission):
        raise PermissionDenied
    return upload


def open_to_read_anew(request: Request, pk: int) -> Upload:
    upload = open_upload(request, pk)
    if not upload.has_file:
        raise Refusal(f"{uploads.GONE} Upload it again.")
    if upload.imported:
        raise Refusal("This file has been imported. To read it another way, take it back and upload it again.")
    if pk in awaited_uploads():
        raise Refusal("This file waits for a signature as it was read. Withdraw that first.")
    return upload


def read_anew(request: Request, upload: Upload) -> HttpResponseBase:
    """The old preview goes at once, so that nobody imports on the strength of it."""
    Upload.objects.filter(pk=upload.pk, imported=False).update(
        layout=upload.layout, answers=upload.answers, report=None
    )
    return start_work(request, upload, preview=True)
