"""The backups that have been tried, and asking for one now."""

from datetime import timedelta

from django.conf import settings
from django.contrib.auth.models import User
from django.core.exceptions import PermissionDenied
from django.http import HttpResponseBase
from django.template.defaultfilters import filesizeformat

from customers.models import Account
from meterbook.backups import history, nightly
from meterbook.backups.errors import cause_of
from meterbook.backups.history import Attempt, Kind
from office.errors import Refusal
from office.forms import Form
from office.models import Utility
from office.pages import Badge, Link, Notice, Request, Table, Text, go, page, show
from office.pages.blocks import Block
from office.pages.views import FormBlock, may_open

KINDS: dict[str, str] = {Kind.NIGHTLY: "Nightly", Kind.REQUESTED: "Back up now", Kind.COMMAND: "Command or cron"}
MAY_ASK = "auth.change_user"  # administrators
PATIENCE = timedelta(minutes=3)
REFRESH_SECONDS = 5


def backup_warning(user: User) -> Notice | None:
    """For Home. An office with no accounts has little to lose, so it hears only of a failure."""
    if not (may_open(user, "backups") or user.has_perm("billing.view_billrun")):
        return None
    state = history.status()
    if state.ok or not (state.last_failure or Account.objects.exists()):
        return None
    link = Link("Backups", "backups") if may_open(user, "backups") else None
    return Notice(state.text(Utility.setting("time_zone")), "warn", link)


def _row(attempt: Attempt) -> list[object]:
    start = [attempt.started, KINDS.get(attempt.kind, attempt.kind)]
    if attempt.is_running:
        return [*start, Badge("Running", "info"), "", attempt.file]
    if not attempt.good:
        return [*start, Badge("Failed", "bad"), "", attempt.fault]
    where = attempt.file
    if not attempt.is_here:
        where += f", on {attempt.host}"
    elif not attempt.is_on_disk:
        where += " (since moved or deleted)"
    if attempt.warning:
        return [*start, Badge("Files missing", "warn"), filesizeformat(attempt.size), f"{where}. {attempt.warning}"]
    return [*start, Badge("Good", "good"), filesizeformat(attempt.size), where]


def _plan() -> Text:
    return Text(
        f"Meterbook makes and checks a backup each night at {nightly.NIGHT:%-I %p}, and keeps the last "
        f"{settings.BACKUPS_KEPT:,} in {settings.BACKUPS}. Copy them off this machine too."
    )


def _ask(request: Request) -> HttpResponseBase:
    if not request.user.has_perm(MAY_ASK):
        raise PermissionDenied
    try:
        nightly.request()
    except OSError as error:
        raise Refusal(f"The backup could not be asked for: {cause_of(error)}.") from None
    return go(request, "backups")


@page("backups/", "backups", "office.view_auditevent")
def backups_page(request: Request) -> HttpResponseBase:
    if request.method == "POST":
        return _ask(request)
    state, attempts, asked = history.status(), history.attempts(), nightly.requested_at()
    tone = "good" if state.ok and not state.last_failure else "warn"
    blocks: list[Block] = [Notice(state.text(Utility.setting("time_zone")), tone)]
    is_busy = any(attempt.is_running for attempt in attempts)
    if asked and not is_busy and history.now() - asked > PATIENCE:
        blocks.append(Notice("No worker has taken up the backup. Check that “meterbook serve” is running.", "bad"))
    elif asked or is_busy:
        is_busy = True
        doing = "starts within a minute" if asked else "is being made"
        blocks.append(Notice(f"A backup {doing}. The office can go on working."))
    if state.last_good and state.last_good.warning:
        blocks.append(Notice(state.last_good.warning, "warn"))
    blocks.append(_plan())
    if state.last_good and state.last_good.key:
        key = f"the secret key with the fingerprint {state.last_good.key}"
        blocks.append(Text(f"On another machine, the last good backup needs {key}. Keep a copy of that key elsewhere."))
    if request.user.has_perm(MAY_ASK) and not (asked or is_busy):
        blocks.append(FormBlock(Form(), "Back up now", compact=True))
    columns = ["Started", "How", "Result", "Size", "File, or what went wrong"]
    blocks.append(Table("Backups", columns, [_row(attempt) for attempt in attempts], empty="None has been tried yet."))
    response = show(request, "Backups", blocks)
    if is_busy:
        response["Refresh"] = str(REFRESH_SECONDS)
    return response
