from dataclasses import dataclass

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpResponse, HttpResponseBase, HttpResponseRedirect
from django.shortcuts import render
from django.utils import timezone

from office import jobs
from office.models import Job
from office.pages import Button, Notice, Request, download, get, go, page, show
from office.pages.blocks import Block
from office.pages.views import SIGNED_IN

PATIENCE_SECONDS = 20


@dataclass
class Progress(Block):
    template = "pages/progress.html"
    done: int
    total: int
    said: str
    stalled: bool


def _open(request: Request, pk: int) -> Job:
    job = get(Job, pk)
    if job.user != request.user and not request.user.has_perm(jobs.KINDS[job.kind].permission):
        raise PermissionDenied
    return job


def follow(request: Request, job: Job) -> HttpResponseRedirect:
    """Go to a job's result if it is ready, and otherwise to its progress."""
    if job.finished_at and job.next_url and not job.failed:
        if job.message:
            messages.success(request, job.message)
        return HttpResponseRedirect(job.next_url)
    return go(request, "job", job.pk)


@page("jobs/<int:pk>/", "job", SIGNED_IN)
def job_page(request: Request, pk: int) -> HttpResponseBase:
    job = _open(request, pk)
    polling = "HX-Request" in request.headers
    if job.finished_at is None:
        waited = (timezone.now() - job.started_at).total_seconds()
        stalled = waited > PATIENCE_SECONDS and not job.batches.exclude(claimed_at=None).exists()
        bar = Progress(*jobs.progress(job), stalled)
        return render(request, bar.template, {"block": bar}) if polling else show(request, job.title, [bar])
    if polling:
        return HttpResponse(headers={"HX-Refresh": "true"})
    if job.next_url and not job.failed:
        return follow(request, job)
    file = Button("Download the PDF", "job_file", (pk,), primary=True) if job.file else None
    return show(request, job.title, [Notice(job.message, "bad" if job.failed else "good")], [file])


@page("jobs/<int:pk>/file/", "job_file", SIGNED_IN)
def job_file(request: Request, pk: int) -> HttpResponseBase:
    job = _open(request, pk)
    try:
        return download(job.file.open("rb"), f"{job.title}.pdf")
    except (OSError, ValueError):
        raise Http404 from None
