"""The settings that are addresses. No message repeats one that may hold a password."""

import re
from email.utils import parseaddr
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, unquote, urlsplit

import environ

from office.errors import Refusal

SQLITE_FILE = "meterbook.sqlite3"
POSTGRESQL = ("postgres", "postgresql", "psql", "pgsql")
MAIL_PORTS = {"smtp": 25, "smtp+tls": 587, "smtps": 587, "smtp+ssl": 465}
PRETEND_MAIL = ("consolemail", "filemail", "memorymail", "dummymail")
CONNECT_SECONDS = 10
MAIL_SECONDS = 20
ESCAPES = "In a password, write # as %23, / as %2F, ? as %3F, @ as %40 and % as %25."


def site(env: environ.Env) -> SplitResult:
    text = env.str("METERBOOK_URL", "").strip() or "http://127.0.0.1"
    wrong = Refusal(f"METERBOOK_URL must be an address such as https://billing.example.gov, not “{text}”.")
    try:
        parts = urlsplit(text)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0 or " " in text:
            raise wrong
    except ValueError:
        raise wrong from None
    return parts


def database(env: environ.Env, home: Path) -> dict[str, Any]:
    if not (text := env.str("DATABASE_URL", "").strip()):
        return {"ENGINE": "django.db.backends.sqlite3", "NAME": str(home / SQLITE_FILE)}
    wrong = Refusal(f"DATABASE_URL must be like postgres://meterbook:PASSWORD@db.example.gov/meterbook. {ESCAPES}")
    scheme = text.partition("://")[0].lower()
    if scheme not in (*POSTGRESQL, "sqlite") or "#" in text:
        raise wrong
    try:
        given: dict[str, Any] = env.db_url_config(text)
    except ValueError:
        raise wrong from None
    if given.get("NAME", "") == ":memory:" or not (given.get("NAME") or "service" in given.get("OPTIONS", {})):
        raise wrong
    if scheme == "sqlite":
        return given
    if "@" in given["NAME"]:  # the password's “/” was taken for the end of the host
        raise wrong
    if not find_spec("psycopg"):
        raise Refusal("DATABASE_URL names PostgreSQL, but its driver is missing. Install Meterbook as '.[postgres]'.")
    # A socket's folder is percent-encoded in the address, and django-environ leaves it so.
    given["HOST"] = unquote(given["HOST"])
    given["OPTIONS"] = {"connect_timeout": CONNECT_SECONDS} | given.get("OPTIONS", {})
    return given


def mailer(env: environ.Env) -> dict[str, Any]:
    """An entry of Django's MAILERS. If mail is not set up it is empty, and Django then refuses to send."""
    if not (text := env.str("EMAIL_URL", "").strip()):
        return {}
    wrong = Refusal(f"EMAIL_URL must be like smtp+tls://USER:PASSWORD@mail.example.gov:587. {ESCAPES}")
    scheme = text.partition("://")[0].lower()
    if scheme not in (*MAIL_PORTS, *PRETEND_MAIL) or "#" in text:
        raise wrong
    try:
        given: dict[str, Any] = env.email_url_config(text)
    except ValueError:
        raise wrong from None
    options: dict[str, Any] = {}
    if scheme == "filemail":
        options = {"file_path": given["EMAIL_FILE_PATH"]}
    elif scheme in MAIL_PORTS:
        if not given["EMAIL_HOST"] or given["EMAIL_FILE_PATH"]:
            raise wrong
        options = {
            "host": given["EMAIL_HOST"],
            "port": given["EMAIL_PORT"] or MAIL_PORTS[scheme],
            "username": given["EMAIL_HOST_USER"],
            "password": given["EMAIL_HOST_PASSWORD"],
            "use_tls": bool(given.get("EMAIL_USE_TLS")),
            "use_ssl": bool(given.get("EMAIL_USE_SSL")),
            "timeout": MAIL_SECONDS,
        }
        if options["use_tls"] and options["use_ssl"]:
            raise wrong
    return {"BACKEND": given["EMAIL_BACKEND"], "OPTIONS": options}


def is_mailbox(text: str) -> bool:
    return bool(re.fullmatch(r"[^@\s]+@[^@\s]+", parseaddr(text)[1]))


def sender(env: environ.Env) -> str:
    text: str = env.str("METERBOOK_EMAIL_FROM", "").strip()
    if text and not is_mailbox(text):
        raise Refusal(f"METERBOOK_EMAIL_FROM must be like Utility Billing <billing@example.gov>, not “{text}”.")
    return text
