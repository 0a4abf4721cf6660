"""Checks of the database, and of what is in it."""

import re
import shutil
import subprocess
from collections.abc import Iterator
from datetime import UTC, datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from django.db import connection

from billing import daily
from billing.models import Bill
from meterbook import installing
from meterbook.doctor.findings import Finding, failed, ok, warning
from meterbook.hosting import database, pulse
from meterbook.signing_in import factors
from office.calendar import today
from office.models import Utility
from office.wording import date_text

START_IT = "Start “meterbook serve” or a worker, and read its log."


def connects() -> Iterator[Finding]:
    database.check_not_fallen_back()
    installing.check_ready()
    version = ".".join(map(str, connection.get_database_version()))
    yield ok(f"{connection.display_name} {version}: {database.described()}.")


def is_sound() -> Iterator[Finding]:
    if connection.vendor == "postgresql":
        yield from postgresql_tools(connection.get_database_version()[0])
        return
    with connection.cursor() as cursor:
        cursor.execute("PRAGMA quick_check(1)")
        if (verdict := cursor.fetchone()[0]) != "ok":
            cause = verdict.splitlines()[-1]
            yield failed(f"The database is damaged: {cause}. Load a backup with “meterbook restore”.")


def postgresql_tools(server: int) -> Iterator[Finding]:
    advice = f"Run: apt-get install postgresql-client-{server}"
    for tool in ("pg_dump", "pg_restore"):
        said = ""
        if shutil.which(tool):
            said = subprocess.run([tool, "--version"], capture_output=True, text=True, check=False).stdout
        if not (version := re.search(r"\d+", said)):
            yield failed(f"Backups need {tool}, which is not installed. {advice}")
        elif int(version[0]) < server:
            yield failed(f"{tool} {version[0]} is too old for backups of PostgreSQL {server}. {advice}")


def key() -> Iterator[Finding]:
    if people := factors.people_with_unreadable_apps():
        yield failed(
            f"It does not open the second factors of {', '.join(person.username for person in people)}. Put back the "
            "earlier secret-key file or METERBOOK_SECRET_KEY. If it is lost, run “meterbook reset2fa --unreadable”."
        )


def time_zone() -> Iterator[Finding]:
    name = Utility.current().time_zone
    try:
        now = datetime.now(UTC).astimezone(ZoneInfo(name))
    except ZoneInfoNotFoundError, ValueError:
        yield failed(f"This machine knows no zone “{name}”. Install tzdata, or run “meterbook set time_zone=…”.")
    else:
        yield ok(f"{name}, where it is {now:%H:%M} on {date_text(now.date())}.")


def worker() -> Iterator[Finding]:
    silent = pulse.seconds_silent()
    if silent is None:
        yield warning(f"None has run yet, so large imports, runs and printing will wait. {START_IT}")
    elif silent >= pulse.SILENT_SECONDS:
        yield failed(f"None has been heard for {silent // 60:,.0f} minutes. {START_IT}")


def has_bills() -> bool:
    """Until it has, an installation is new, and what has never run is only a warning."""
    return Bill.objects.exists()


def daily_job() -> Iterator[Finding]:
    last, day = daily.last_done(), today()
    if last is None:
        finding = failed if has_bills() else warning
        yield finding(f"It has never run. {START_IT}")
    elif last > day:
        yield failed(f"It has been run for {date_text(last)}, and will not run again until then. Check the clock.")
    elif (day - last).days > 1:
        yield failed(f"It last ran for {date_text(last)}, so late charges may be missing. {START_IT}")
    else:
        yield ok(f"It last ran for {date_text(last)}.")
