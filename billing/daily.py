"""What falls due by a day. Safe to repeat, and to catch up with after days off."""

import time
from datetime import date

from django.contrib.sessions.backends.db import SessionStore

from billing.controls.awaited import awaited_uploads
from billing.invoicing import corrections
from billing.models import Snapshot
from billing.receivables import late_charges, monthly_totals
from billing.reports import billed_totals, trends
from customers import on_record
from customers.appeals import last_day_to_appeal
from customers.models import Appeal, Request
from office import jobs, uploads
from office.calendar import add_federal_holidays
from office.database import locked
from office.wording import date_text
from tariffs import indexing

HOLIDAY_YEARS_AHEAD = 5
RETRY_SECONDS = 3600


def last_done() -> date | None:
    day = Snapshot.objects.filter(name="daily").values_list("data", flat=True).first()
    return date.fromisoformat(day) if day else None


def claim(today: date) -> bool:
    """Whether this worker should do today's job: it is not done, and nobody has tried within the hour."""
    if (last_done() or date.min) >= today:
        return False
    with locked():
        tried = Snapshot.objects.filter(name="daily tried").values_list("data", flat=True).first() or 0
        if free := time.time() - tried > RETRY_SECONDS:
            Snapshot.objects.update_or_create(name="daily tried", defaults={"data": time.time()})
    return free


def forget_totals() -> None:
    """They only save time: the next daily job adds them up again from the bills and the ledger."""
    with locked():
        monthly_totals.forget()
        billed_totals.forget()


def run_daily(today: date) -> list[str]:
    """Returns what there is to tell the office."""
    add_federal_holidays(range(today.year, today.year + HOLIDAY_YEARS_AHEAD + 1))
    on_record.take_effect(last_done() or date.min, today)
    said = [f"Late charges added: {late_charges.assess(today):,}."]
    said += [
        f"{version} is in force from {date_text(version.effective)}." for version in indexing.apply_automatic(today)
    ]
    said += indexing.warnings(today)
    if stale := corrections.refresh(today):
        said.append(f"Posted bills that would now be priced differently: {stale:,}.")
    closing = Request.objects.filter(appeal_by=today, appeal=None)
    said += [f"Today is the last day to appeal {request}." for request in closing if last_day_to_appeal(request)]
    if waiting := Appeal.objects.filter(outcome="").count():
        said.append(f"Appeals waiting to be heard: {waiting:,}.")
    monthly_totals.keep()
    trends.refresh_all(today)
    jobs.forget_old()
    uploads.forget_old(awaited_uploads())
    SessionStore.clear_expired()
    Snapshot.objects.update_or_create(name="daily", defaults={"data": max(today, last_done() or today)})
    return said
