"""No request waits long for the books. One that cannot have them is told so, and keeps what was typed."""

from collections.abc import Callable
from typing import Any

from django.db import connection
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render

from office.database import settle_first_in_line
from office.models import Job
from office.pages import Notice
from office.turns import Busy, set_patience, wait_for_a_turn, waiting_at_most

FORM_SECONDS, PAYMENT_SECONDS, PAGE_SECONDS = 0.8, 1.0, 0.4
SETTLING_SECONDS = 0.2
AGAIN_SECONDS = 3
SIGNING_IN = {"login", "mfa_authenticate", "single_sign_on_return"}
SECRET_FIELDS = ("code", "new_code")


def busy_page(request: HttpRequest) -> HttpResponse:
    """A password, a code or a file is not sent back to the browser, so it is asked for again."""
    kept, secrets = [], []
    is_about_signing_in = _route(request) in SIGNING_IN or "security/" in request.path
    for name, values in request.POST.lists():
        is_password = "password" in name and name != "usable_password"
        if is_password or (is_about_signing_in and name in SECRET_FIELDS):
            secrets.append((name, name.replace("_", " ").replace("2", " again").strip("1").capitalize()))
        elif name != "csrfmiddlewaretoken":
            kept += [(name, value) for value in values]
    running = Job.objects.filter(finished_at=None).values_list("title", flat=True)[:3]
    context = {
        "running": running if request.user.is_authenticated else [],
        "kept": kept,
        "secrets": secrets,
        "files": [(field, file.name) for field, files in request.FILES.lists() for file in files],
        "seconds": AGAIN_SECONDS,
    }
    response = render(request, "busy.html", context, status=423)
    response["Retry-After"], response["Cache-Control"] = AGAIN_SECONDS, "no-store"
    return response


def not_now(part: str) -> Notice:
    """In place of a part of a page that is worked out by writing."""
    return Notice(f"{part} cannot be worked out while other work has the books. Open this page again soon.", "warn")


def _route(request: HttpRequest) -> str | None:
    return request.resolver_match.url_name if request.resolver_match else None


class Patience:
    """Middleware. It comes just before the gate."""

    def __init__(self, respond: Callable[[HttpRequest], HttpResponseBase]) -> None:
        self.respond = respond

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        settle_first_in_line(SETTLING_SECONDS)  # what a kill left behind
        with waiting_at_most(FORM_SECONDS if request.method == "POST" else PAGE_SECONDS):
            return self.respond(request)

    def process_view(self, request: HttpRequest, *_: Any) -> HttpResponse | None:
        if request.method == "POST" and _route(request) == "pay":
            set_patience(PAYMENT_SECONDS)
        is_signing_in = _route(request) == "single_sign_on_return" or (
            request.method == "POST" and _route(request) in SIGNING_IN
        )
        if is_signing_in and connection.vendor == "postgresql":
            set_patience(None)  # it needs no lock there
        elif is_signing_in or (request.FILES and request.user.is_authenticated):
            # A password that was tried must be counted, and an upload is stored before its row is.
            try:
                wait_for_a_turn()
            except Busy:
                return busy_page(request)
        return None

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if not isinstance(error, Busy):
            return None
        if _route(request) == "logout":
            request.session.flush()
            return redirect("admin:login")
        return busy_page(request)
