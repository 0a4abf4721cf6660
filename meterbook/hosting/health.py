"""The addresses that a monitor asks. They come before every other rule: no login, no redirect, and any Host."""

import logging
from collections.abc import Callable

from django.http import HttpRequest, HttpResponse

from meterbook.hosting import database, pulse

log = logging.getLogger(__name__)


def can_serve() -> bool:
    return not database.is_missing() and database.is_current()


def has_worker() -> bool:
    return can_serve() and pulse.is_alive()


# Apart, since a balancer that asks the first must not shut the counter because a worker has stopped.
QUESTIONS = {"/health": can_serve, "/health/worker": has_worker}


def health_addresses(respond: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    def middleware(request: HttpRequest) -> HttpResponse:
        if not (question := QUESTIONS.get(request.path_info.removesuffix("/"))):
            return respond(request)
        try:
            well = question()
        except Exception as error:  # whatever the cause, the monitor is told no more than this
            log.error("%s", database.explain(error))
            well = False
        return HttpResponse(
            "ok\n" if well else "unavailable\n",
            status=200 if well else 503,
            content_type="text/plain",
            headers={"Cache-Control": "no-store"},
        )

    return middleware
