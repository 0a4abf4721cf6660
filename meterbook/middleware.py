import time
from collections.abc import Callable

from django.http import HttpRequest, HttpResponse
from django.middleware.csp import ContentSecurityPolicyMiddleware
from django.utils import timezone

from office.models import Utility

RENEW_AFTER_SECONDS = 60


class PolicyExceptOnPdfs(ContentSecurityPolicyMiddleware):
    """A browser's PDF viewer counts as an object, which the content security policy forbids."""

    def process_response(self, request: HttpRequest, response: HttpResponse) -> HttpResponse:
        if response.get("Content-Type") == "application/pdf":
            return response
        return super().process_response(request, response)


def office_rules(respond: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    """The office's time zone, and the idle sign-out."""

    def middleware(request: HttpRequest) -> HttpResponse:
        if request.user.is_authenticated:
            timezone.activate(Utility.setting("time_zone"))
            # A progress bar that polls is not a person at the desk.
            idle = time.time() - request.session.get("active_at", 0)
            if idle > RENEW_AFTER_SECONDS and "HX-Request" not in request.headers:
                request.session["active_at"] = time.time()
        response = respond(request)
        timezone.deactivate()
        return response

    return middleware
