"""PostgreSQL's text cannot hold the character NUL, so none is let through to a page."""

from collections.abc import Callable
from itertools import chain

from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import render


def without_nul(respond: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    """In a search or a filter it counts as a space. A form is refused, since what is saved must be what was sent."""

    def middleware(request: HttpRequest) -> HttpResponse:
        if "\0" in request.path_info:
            return render(request, "404.html", status=404)
        query = request.META.get("QUERY_STRING", "")
        if (spaced := query.replace("%00", "%20").replace("\0", "%20")) != query:
            request.META["QUERY_STRING"], request.GET = spaced, QueryDict(spaced)
        if any("\0" in text for name, values in request.POST.lists() for text in chain([name], values)):
            return render(request, "null_character.html", status=400)
        return respond(request)

    return middleware
