"""The progress and the results of imports, runs and printing."""

from dataclasses import dataclass
from pathlib import Path

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import render
from django.utils import timezone

from billing.work import PrintWork
from meterbook.desk.jobs import follow
from office import audit, jobs
from office.admin_base import Listing, column
from office.models import Job
from office.pages import Badge, Button, Notice, Request, download, get, page, show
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
    outcome, *cautions = job.message.splitlines() or [""]
    blocks = [Notice(outcome, "bad" if job.failed else "good"), *(Notice(text, "warn") for text in cautions)]
    buttons = [
        Button("Manifest for a mail house", "job_manifest", (pk,)) if _manifest(job).exists() else None,
        Button("Download the PDF", "job_file", (pk,), primary=True) if job.file else None,
    ]
    return show(request, job.title, blocks, buttons)


def _manifest(job: Job) -> Path:
    return PrintWork(job).folder / PrintWork.MANIFEST


@page("jobs/<int:pk>/manifest/", "job_manifest", SIGNED_IN)
def job_manifest(request: Request, pk: int) -> HttpResponseBase:
    job = _open(request, pk)
    try:
        return download(_manifest(job).open("rb"), f"{job.title} manifest.csv")
    except OSError:
        raise Http404 from None


@page("jobs/<int:pk>/file/", "job_file", SIGNED_IN)
def job_file(request: Request, pk: int) -> HttpResponseBase:
    job = _open(request, pk)
    try:
        return download(job.file.open("rb"), f"{job.title}.pdf")
    except OSError, ValueError:
        raise Http404 from None


def job_badge(job: Job) -> Badge:
    return (
        Badge("Failed", "bad") if job.failed else Badge("Done", "good") if job.finished_at else Badge("Running", "info")
    )


@admin.register(Job)
class JobAdmin(Listing):
    about = "Imports, runs and printing go on after their page is closed. Their files are kept for 30 days."
    list_display = [
        "title",
        column("Started", lambda job: job.started_at, "id"),
        column("By", lambda job: audit.name_of(job.user)),
        column("State", job_badge),
        "message",
    ]
    list_select_related = ["user"]
