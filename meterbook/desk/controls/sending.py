"""Passing each form that is sent through the gate, and sending it again once it is signed."""

import copy
from collections.abc import Callable
from typing import Any

from django.contrib import messages
from django.contrib.auth.models import User
from django.contrib.messages.storage.base import BaseStorage
from django.contrib.sessions.backends.signed_cookies import SessionStore
from django.core.exceptions import PermissionDenied
from django.core.files.uploadedfile import SimpleUploadedFile
from django.http import Http404, HttpRequest, HttpResponseBase, QueryDict
from django.urls import resolve
from django.utils.datastructures import MultiValueDict

from billing.controls import gate
from billing.models import WaitingChange
from meterbook.desk.busy import busy_page
from meterbook.desk.controls.routes import is_measured
from office import acts
from office.calendar import today
from office.errors import Refusal
from office.pages import Notice, Request, go, show
from office.turns import Busy


class _HeldMessages(BaseStorage):
    """What a page says is shown only if what it did stands."""

    def _get(self, *args: Any, **options: Any) -> tuple[list[Any], bool]:
        return [], True


def _as_sent(request: HttpRequest) -> gate.Sent:
    fields = {name: values for name, values in request.POST.lists() if name != "csrfmiddlewaretoken"}
    files = [(field, file.name or "", file.read()) for field, own in request.FILES.lists() for file in own]
    return gate.Sent({"path": request.path_info, "query": request.GET.urlencode(), "fields": fields}, files)


def _afresh(request: HttpRequest, sent: gate.Sent) -> Any:
    """A copy of the request, with its files unread and its messages held."""
    again: Any = copy.copy(request)
    again._files = MultiValueDict()
    for field, name, content in sent.files:
        again._files.appendlist(field, SimpleUploadedFile(name, content))
    again._messages = _HeldMessages(again)
    return again


class Gate:
    """Middleware. It must come last, so that every other check of a request has been made."""

    def __init__(self, respond: Callable[[HttpRequest], HttpResponseBase]) -> None:
        self.respond = respond

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        return self.respond(request)

    def process_view(self, request: Request, view: Any, arguments: Any, options: Any) -> HttpResponseBase | None:
        route = request.resolver_match
        if request.method != "POST" or not (request.user.is_authenticated and route and is_measured(route)):
            return None
        sent = _as_sent(request)

        def send() -> tuple[HttpResponseBase, Any]:
            again = _afresh(request, sent)
            return view(again, *arguments, **options), again

        try:
            outcome = gate.attempt(send, request.user, today(), sent)
        except Busy:
            if route.url_name == "pay":  # it goes through the gate when it is posted
                return view(request, *arguments, **options, to_spool=sent.form)
            return busy_page(request)
        except Refusal as refusal:
            return show(request, "This cannot be done", [Notice(str(refusal), "bad")], status=409)
        if isinstance(outcome, WaitingChange):
            return go(request, "change", outcome.pk)
        response, again = outcome.finish()
        if not again._messages.used:
            for message in again._messages:
                messages.add_message(request, message.level, message.message, message.extra_tags)
        return response


def sender_of(change: WaitingChange, request: HttpRequest) -> Callable[[], None]:
    """Sends its form as its author did, and with their permissions as they now are."""
    sent = gate.Sent(change.sent, gate.files_of(change))

    def send() -> None:
        again, route = _afresh(request, sent), resolve(sent.form["path"])
        again.path = again.path_info = sent.form["path"]
        again.GET, again.POST = QueryDict(sent.form["query"]), QueryDict(mutable=True)
        for name, values in sent.form["fields"].items():
            again.POST.setlist(name, values)
        again.user, again.session = User.objects.get(pk=change.requested_by_id), SessionStore()
        again.resolver_match, again.csrf_processing_done = route, True  # the signer's own form was checked
        try:
            if not (again.user.is_active and again.user.is_staff):
                raise PermissionDenied
            response = route.func(again, *route.args, **route.kwargs)
        except PermissionDenied:
            acts.refused("The person who asked may no longer do this.")
        except Http404:
            acts.refused("What it would change is gone.")
        else:  # a model's own form does not go through `submitted`
            for errors in (getattr(response, "context_data", None) or {}).get("errors", ()):
                acts.refused(" ".join(errors))

    return send
