"""Long work in repeatable batches. Any worker may take any batch, and takes over one whose worker has gone quiet."""

import logging
import os
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

from django.conf import settings
from django.db import InterfaceError, OperationalError, close_old_connections, transaction
from django.db.models import F
from django.utils import timezone

from office import acts
from office.audit import Actor
from office.errors import Refusal
from office.models import Batch, Job
from office.queue import drop_note, put_note, queue, read_note, with_queue

QUIET_SECONDS = int(os.environ.get("METERBOOK_TAKEOVER_SECONDS", "60"))
MOST_ATTEMPTS = 5
MOST_HELPERS = 32
KEEP_DAYS = 30
KINDS: dict[str, type[Work]] = {}
log = logging.getLogger(__name__)


class Work:
    """One kind of job. `run` and `finish` must be safe to repeat."""

    kind: ClassVar[str]
    permission: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            KINDS[cls.kind] = cls

    def __init__(self, job: Job) -> None:
        self.job = job
        self.arguments: dict[str, Any] = job.arguments

    @property
    def folder(self) -> Path:
        return Path(settings.MEDIA_ROOT) / "jobs" / str(self.job.pk)

    def run(self, items: Any, number: int) -> Any:
        raise NotImplementedError

    def finish(self, results: list[Any]) -> None:
        """Set the job's message, and its file or next page."""

    def tell(self, text: str) -> None:
        """Progress within a batch. It goes by the queue, since the batch's own transaction is not yet visible."""
        put_note(f"said:{self.job.pk}", text)


def start(work: type[Work], title: str, batches: list[Any], user: Actor, *, small: bool, **arguments: Any) -> Job:
    """Small work is done before this returns."""
    act = acts.current()
    if act and not small:
        arguments["act"] = act.for_a_job()
    with transaction.atomic():
        job = Job.objects.create(kind=work.kind, title=title[:200], arguments=arguments, user=user)
        Batch.objects.bulk_create([*(Batch(job=job, items=items) for items in batches), Batch(job=job, items=None)])
    if small:
        work_on(job.pk)
    elif act and act.token:  # a worker cannot see the job until the act is saved, and it may yet be taken back
        act.afterwards.append(lambda: _wake(job.pk, len(batches)))
    else:
        _wake(job.pk, len(batches))
    job.refresh_from_db()
    return job


@cache
def task() -> Any:
    @queue().task(name="work_on")
    def work(job_id: int) -> None:
        if not settings.RUN_JOBS_AT_ONCE:
            close_old_connections()
        work_on(job_id)

    return work


def _wake(job_id: int, batches: int) -> None:
    helpers = max(1, min(batches, MOST_HELPERS))
    with_queue(lambda _: [task()(job_id) for _ in range(helpers)])


def resume_unfinished() -> None:
    for job in Job.objects.filter(finished_at=None):
        _wake(job.pk, job.batches.filter(done=False).count())


def progress(job: Job) -> tuple[int, int, str]:
    states = list(job.batches.values_list("done", flat=True))
    return sum(states), len(states), read_note(f"said:{job.pk}") or ""


def work_on(job_id: int) -> None:
    while (job := Job.objects.filter(pk=job_id, finished_at=None).first()) and (batch := _claim(job)):
        work = KINDS[job.kind](job)
        try:
            if batch.attempts >= MOST_ATTEMPTS:
                raise Refusal(f"A batch was cut off {MOST_ATTEMPTS} times. Start the work again.")
            with _heartbeat(batch), acts.noting(acts.current() or acts.Act(**job.arguments.get("act", {}))):
                if batch.items is not None:
                    batch.result = work.run(batch.items, batch.pk)
                else:
                    work.finish(list(job.batches.exclude(pk=batch.pk).order_by("pk").values_list("result", flat=True)))
                    job.finished_at = timezone.now()
        except OperationalError, InterfaceError:
            log.exception("The database went away during job %s; its batch will be taken up again.", job_id)
            return
        except Exception as error:
            _fail(work, error)
            return
        with transaction.atomic():
            batch.done = True
            batch.save(update_fields=["done", "result"])
            if job.finished_at:
                job.save()


def _fail(work: Work, error: Exception) -> None:
    if isinstance(error, Refusal):
        message = str(error)
    elif isinstance(error, OSError):
        message = f"A file could not be written or read: {error.strerror or error}."
    else:
        log.exception("Job %s failed.", work.job.pk)
        message = "Something unexpected went wrong; the server's log has the details."
    if not Job.objects.filter(pk=work.job.pk, finished_at__isnull=False).exists():
        shutil.rmtree(work.folder, ignore_errors=True)
    Job.objects.filter(pk=work.job.pk, finished_at=None).update(
        failed=True, message=message, finished_at=timezone.now()
    )


def _claim(job: Job) -> Batch | None:
    waiting = list(job.batches.filter(done=False).order_by("pk").values_list("pk", "claimed_at"))
    for pk, claimed_at in waiting[:-1] or waiting:
        if claimed_at:
            heard = max(claimed_at.timestamp(), read_note(f"beat:{pk}") or 0)
            if time.time() - heard < QUIET_SECONDS:
                continue
        batch = Batch.objects.get(pk=pk)
        unclaimed = Batch.objects.filter(pk=pk, claimed_at=claimed_at, done=False)
        if unclaimed.update(claimed_at=timezone.now(), attempts=F("attempts") + 1):
            return batch
    return None


@contextmanager
def _heartbeat(batch: Batch) -> Iterator[None]:
    stop = threading.Event()

    def beat() -> None:
        beaten = False
        while not stop.wait(QUIET_SECONDS / 4):
            put_note(f"beat:{batch.pk}", time.time())  # a missed beat at worst has the batch done twice, which is safe
            beaten = True
        if beaten:
            drop_note(f"beat:{batch.pk}")

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        stop.set()


def forget_old() -> None:
    """Printed files can be made again from the posted bills, so they are not kept for ever."""
    cutoff = timezone.now() - timedelta(KEEP_DAYS)
    for job in Job.objects.filter(finished_at__lt=cutoff):
        shutil.rmtree(Work(job).folder, ignore_errors=True)
        drop_note(f"said:{job.pk}")
        job.delete()
    known = {str(pk) for pk in Job.objects.values_list("pk", flat=True)}
    for folder in Path(settings.MEDIA_ROOT).glob("jobs/*"):
        if folder.name not in known and folder.stat().st_mtime < cutoff.timestamp():
            shutil.rmtree(folder, ignore_errors=True)
