"""A record's state, as lists and pages show it."""

from billing.models import Adjustment, WaitingChange
from customers.models import Appeal, Read
from customers.models import Request as RateRequest
from office.pages import (
    Badge,
)

REQUEST_TONES = {"waiting": "warn", "sent_back": "warn", "approved": "good", "rejected": "bad", "withdrawn": "plain"}
CHANGE_TONES = {"waiting": "warn", "done": "good", "rejected": "bad", "lapsed": "bad", "withdrawn": "plain"}


def request_badge(request: RateRequest) -> Badge:
    appeal = getattr(request, "appeal", None) if request.appeal_by else None
    if appeal and appeal.outcome in (Appeal.Outcome.MODIFIED, Appeal.Outcome.OVERTURNED):
        return Badge(f"{request.get_status_display()}, then appeal {appeal.outcome_text}")
    return Badge(request.get_status_display(), REQUEST_TONES[request.status])


def appeal_badge(appeal: Appeal) -> Badge:
    return (
        Badge(appeal.get_outcome_display())
        if appeal.outcome
        else Badge("Late" if appeal.is_late else "Waiting", "warn")
    )


def read_badge(read: Read) -> Badge | str:
    return Badge("Replaced") if read.void else Badge("Estimated", "warn") if read.estimated else ""


def adjustment_badge(adjustment: Adjustment) -> Badge:
    return Badge(
        adjustment.get_status_display(),
        "warn" if adjustment.status in Adjustment.OPEN else "bad" if adjustment.status == "rejected" else "good",
    )


def change_badge(change: WaitingChange) -> Badge:
    return Badge(change.get_status_display(), CHANGE_TONES[change.status])
