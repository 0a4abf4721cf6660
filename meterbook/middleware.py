import time
from collections.abc import Callable

from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from office.models import Utility

# The admin theme's scripts evaluate their own attributes, and it sets its colours inline.
POLICY = (
    "default-src 'self'; script-src 'self' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "object-src 'none'; base-uri 'self'; form-action 'self'; frame-ancestors 'none'"
)
RENEW_AFTER_SECONDS = 60


def office_rules(respond: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    """The office's time zone, the idle sign-out and the content security policy."""

    def middleware(request: HttpRequest) -> HttpResponse:
        if request.user.is_authenticated:
            timezone.activate(Utility.setting("time_zone"))
            # A progress bar that polls is not a person at the desk.
            idle = time.time() - request.session.get("active_at", 0)
            if idle > RENEW_AFTER_SECONDS and "HX-Request" not in request.headers:
                request.session["active_at"] = time.time()
        response = respond(request)
        timezone.deactivate()
        if response.get("Content-Type") != "application/pdf":  # a browser's PDF viewer counts as an object
            response.headers.setdefault("Content-Security-Policy", POLICY)
        return response

    return middleware
