"""The uploads that wait for a signature to be imported."""

from django.urls import Resolver404, resolve

from billing.models import WaitingChange


def sent_to(change: WaitingChange, page_name: str) -> int | None:
    """The record whose page the form was sent to, if it was that page."""
    try:
        route = resolve(change.sent["path"])
    except Resolver404:
        return None
    return route.kwargs["pk"] if route.url_name == page_name else None


def awaited_uploads() -> set[int]:
    waiting = WaitingChange.objects.filter(status=WaitingChange.Status.WAITING).only("sent")
    return {pk for change in waiting if (pk := sent_to(change, "upload"))}
