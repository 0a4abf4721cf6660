"""Sending a person on to a job's result, or to its progress."""

from django.contrib import messages
from django.http import HttpResponseRedirect

from office.models import Job
from office.pages import Request, go


def follow(request: Request, job: Job) -> HttpResponseRedirect:
    """Go to a job's result if it is ready, and otherwise to its progress."""
    if job.finished_at and job.next_url and not job.failed:
        if job.message:
            messages.success(request, job.message)
        return HttpResponseRedirect(job.next_url)
    return go(request, "job", job.pk)
