import ipaddress
import logging
import os
import signal
import subprocess
import sys
import threading
from datetime import date
from typing import Any

from django.conf import settings
from django.contrib.auth.models import User
from django.core.management import CommandParser
from django.core.wsgi import get_wsgi_application
from waitress.server import create_server

from meterbook import installing
from meterbook.hosting import database
from meterbook.management import base
from meterbook.version import version
from office.errors import Refusal
from office.sheets.reader import MOST_BYTES

RESTART_SECONDS = 5
THIS_MACHINE = {"127.0.0.1", "localhost"}
log = logging.getLogger("meterbook.serve")


class Command(base.Command):
    help = "Run the admin, a worker and the daily job: a whole small installation."
    needs_installation = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--host", default="127.0.0.1", help="this machine's address to listen on")
        parser.add_argument("--port", type=int, default=8000)
        parser.add_argument("--proxy", default="127.0.0.1", help="with an https METERBOOK_URL: the proxy's address")
        parser.add_argument("--no-worker", action="store_true", help="workers run elsewhere")

    def handle(self, *, host: str, port: int, proxy: str, no_worker: bool, **_: Any) -> None:
        _check_proxy(proxy)
        if is_new := installing.is_new():
            installing.install(None, date.today())
        installing.check_ready()
        database.note_use()
        behind: dict[str, Any] = {"trusted_proxy": proxy, "trusted_proxy_headers": "x-forwarded-for x-forwarded-proto"}
        try:
            server = create_server(
                get_wsgi_application(),
                host=host,
                port=port,
                threads=8,
                max_request_body_size=MOST_BYTES * 11 // 10,
                **(behind if settings.BEHIND_HTTPS else {}),
            )
        except (OSError, ValueError, OverflowError) as error:
            raise Refusal(f"{host}:{port} cannot be served ({error}). Check --host and --port.") from None
        if not User.objects.exists():
            password = installing.add_user("manager", installing.FIRST_ROLES)
            self.say(f"The first login is “manager”, with the password {password}. It is not shown again.")
        self.say(f"Meterbook is at http://{host}:{getattr(server, 'effective_port', port)}/ (Ctrl-C stops it)")
        self.stdout.flush()
        if is_new:
            log.warning("There was no installation in %s, so a new, empty one was made.", settings.HOME)
        log.info("Meterbook %s is serving %s, with %s.", version(), settings.HOME, database.described())
        if host not in THIS_MACHINE and set(settings.ALLOWED_HOSTS) <= THIS_MACHINE:
            log.warning("Other machines get “Bad Request (400)” until METERBOOK_URL is the address that they type.")
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        stopping = threading.Event()
        if not no_worker:
            threading.Thread(target=keep_a_worker, args=[stopping], daemon=True).start()
        try:
            server.run()
        finally:
            stopping.set()
            log.info("Stopped.")


def _check_proxy(proxy: str) -> None:
    """Waitress compares it with each caller's address as text. A name would never match, and pages would redirect
    for ever."""
    try:
        if proxy != "*":
            ipaddress.ip_address(proxy)
    except ValueError:
        raise Refusal(f"--proxy takes the proxy's IP address, such as 10.0.0.5, not “{proxy}”.") from None


def keep_a_worker(stopping: threading.Event) -> None:
    while True:
        worker = subprocess.run(
            [sys.executable, "-m", "meterbook", "worker", f"--parent={os.getpid()}"],
            check=False,
            start_new_session=True,
        )
        if stopping.wait(RESTART_SECONDS):
            return
        log.error("The worker ended with status %s, and is started again.", worker.returncode)
