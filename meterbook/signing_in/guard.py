"""No page opens to a session that lacks its second factor, or that began by an identity since disconnected."""

from collections.abc import Callable

from django.contrib import messages
from django.contrib.auth import logout
from django.contrib.auth.views import redirect_to_login
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from meterbook.signing_in import factors, identities
from meterbook.signing_in.forms import BY_PROVIDER
from office.turns import Busy, waiting_at_most

OPEN_BEFORE_SET_UP = ("admin:second_factor_set_up", "admin:logout")


def _signed_out(request: HttpRequest, why: str) -> HttpResponse:
    try:
        with waiting_at_most(0):
            logout(request)
    except Busy:  # only the log of sign-ins goes without its note
        request.session.flush()
    messages.info(request, why)
    return redirect_to_login(request.get_full_path() if request.method == "GET" else reverse("admin:index"))


def second_factor_guard(respond: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    def middleware(request: HttpRequest) -> HttpResponse:
        if not request.user.is_authenticated:
            return respond(request)
        if began_by := request.session.get(BY_PROVIDER):
            identity = identities.identity_of(request.user)
            if identity is None or identity.pk != began_by:
                return _signed_out(request, "Single sign-on was disconnected. Sign in with your password.")
        app = factors.app_of(request.user)
        if request.session.get(factors.PASSED) != (app.pk if app else None):
            return _signed_out(request, "Your second factor has changed. Sign in again.")
        if not app and factors.is_required() and request.path not in map(reverse, OPEN_BEFORE_SET_UP):
            if request.method == "POST" and request.path != reverse("admin:login"):
                messages.warning(request, "What you just sent was not saved. Send it again after this.")
            return redirect("admin:second_factor_set_up")
        return respond(request)

    return middleware
