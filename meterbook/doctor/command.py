"""Not one of Django's commands, since those cannot start when the settings are broken."""

import argparse
import os
import secrets
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

import django
from django.conf import settings
from django.db import DatabaseError, InterfaceError

from meterbook.doctor import machine
from meterbook.doctor.findings import Finding, Level, failed, ok, warning
from meterbook.doctor.mail import mail
from meterbook.home import KEY_FILE, check_home, home, was_used
from meterbook.hosting import addresses, database
from meterbook.hosting.environment import Environment
from meterbook.version import version
from office.errors import Refusal


class Report:
    def __init__(self) -> None:
        self.failed: list[str] = []  # a subject for each failure

    def check(self, subject: str, look: Callable[[], Iterable[Finding]], all_well: str = "") -> bool:
        """Prints what `look` finds, or `all_well` if it finds nothing. False if anything failed."""
        findings: list[Finding] = []
        try:
            findings.extend(look())
        except Refusal as refusal:
            findings.append(failed(str(refusal)))
        except (DatabaseError, InterfaceError) as error:
            findings.append(failed(str(database.explain(error))))
        except Exception as error:  # one broken thing must not hide the others
            findings.append(failed(f"This could not be checked: {error}. Mend the other failures, and try again."))
        if not findings and all_well:
            findings.append(ok(all_well))
        for finding in findings:
            print(f"{finding.level:8} {subject:12} {finding.text}", flush=True)
        failures = [subject for finding in findings if finding.level == Level.FAILED]
        self.failed += failures
        return not failures


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser("meterbook doctor", description="Check this installation, and say what to mend.")
    parser.add_argument("--mail-to", metavar="ADDRESS", help="send a test message here")
    send_to = parser.parse_args(arguments).mail_to
    if send_to is not None and not addresses.is_mailbox(send_to):
        raise Refusal(f"“{send_to}” is not an e-mail address.")
    os.umask(0o077)
    folder, report = home(), Report()
    print(f"meterbook {version()} in {folder}")
    report.check("fonts", machine.fonts, "All that bills need are installed.")
    report.check("settings", lambda: _load_settings(folder), "They can be read.")
    if settings.configured:
        _check_files(report, folder, settings.MEDIA_ROOT, database.sqlite_file(), settings.BACKUPS)
        report.check("mail", lambda: mail(send_to))
        _check_books(report)
    else:
        if os.path.isdir(folder):
            _check_files(report, folder, folder / "files", None, folder / "backups")
        print("Mail, the database, backups, the worker and the daily job are checked once the settings are mended.")
    if report.failed:
        sys.stdout.flush()
        # Cron's mail has only this line.
        raise Refusal(f"“meterbook doctor” found failures to mend in: {', '.join(dict.fromkeys(report.failed))}.")
    print("Nothing failed.")


def _load_settings(folder: Path) -> Iterable[Finding]:
    check_home(folder)
    if not folder.exists():
        raise Refusal(f"There is no installation in {folder}. Run “meterbook init”, or set METERBOOK_HOME.")
    if not Environment(folder).str("METERBOOK_SECRET_KEY", "") and not os.path.lexists(folder / KEY_FILE):
        os.environ["METERBOOK_SECRET_KEY"] = secrets.token_urlsafe(50)  # or the settings would make the file
        if was_used(folder):
            yield warning(f"{folder / KEY_FILE} is gone. Put back your copy, or the next command makes a new one.")
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "meterbook.settings")
    django.setup()


def _check_files(report: Report, folder: Path, files: Path, sqlite_file: Path | None, backups: Path) -> None:
    report.check("permissions", lambda: machine.permissions(folder, files, sqlite_file), "No other user can read it.")
    folders = [folder, files, backups, *([sqlite_file.parent] if sqlite_file else [])]
    report.check("disk", lambda: machine.disk(folders, sqlite_file))


def _check_books(report: Report) -> None:
    from meterbook.doctor import backups, books  # their models need the settings

    if is_whole := report.check("database", books.connects):
        is_whole = report.check("database", books.is_sound)
        report.check("secret key", books.key, "It opens all that is encrypted.")
        report.check("time zone", books.time_zone)
        report.check("worker", books.worker, "One is running.")
        report.check("daily job", books.daily_job)
    else:
        print("The key, the time zone, the worker and the daily job are checked once the database is mended.")
    report.check("backups", lambda: backups.folder(settings.BACKUPS))
    report.check("backups", lambda: backups.latest(has_bills=is_whole and books.has_bills()))
