import base64
import socketserver
import threading
from contextlib import suppress

import environ
import pytest
from django.core.mail import send_mail

from meterbook.doctor.findings import Level
from meterbook.doctor.mail import mail
from meterbook.hosting import addresses


class Conversation(socketserver.StreamRequestHandler):
    """As much SMTP as a test message needs."""

    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        with suppress(ConnectionError):  # a caller that expected TLS hangs up
            for line in self.rfile:
                self.wfile.write(self.answer(line) + b"\r\n")

    def answer(self, line):
        match line[:4].upper():
            case b"EHLO":
                return b"250-here\r\n250 AUTH PLAIN"
            case b"AUTH":
                return b"235 in" if base64.b64decode(line.split()[2]) == b"\0ann\0right" else b"535 no"
            case b"MAIL" | b"RCPT" if b"stranger" in line:
                return b"550 no"
            case b"DATA":
                self.wfile.write(b"354 go on\r\n")
                self.server.received.append(b"".join(iter(self.rfile.readline, b".\r\n")).decode())
            case b"QUIT":
                return b"221 bye"
        return b"250 ok"


def set_mail(settings, url):
    env = environ.Env()
    env.ENVIRON = {"EMAIL_URL": url}
    settings.SENDS_MAIL, settings.MAILERS = True, {"default": addresses.mailer(env)}


@pytest.fixture
def server(settings):
    with socketserver.TCPServer(("127.0.0.1", 0), Conversation) as server:
        server.received = []
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        set_mail(settings, f"smtp://ann:right@127.0.0.1:{server.server_address[1]}")
        settings.DEFAULT_FROM_EMAIL = "Billing <billing@sampleton.example>"
        yield server
        server.shutdown()


def test_unset_mail_fails_only_if_a_test_is_asked_for():
    assert [next(mail(to)).level for to in (None, "pat@sampleton.example")] == [Level.OK, Level.FAILED]


def test_it_signs_in_and_sends_only_when_asked(server):
    assert "took the password" in next(mail(None)).text
    assert server.received == []
    assert next(mail("pat@sampleton.example")).level == Level.OK
    (message,) = server.received
    assert "To: pat@sampleton.example" in message
    assert "From: Billing <billing@sampleton.example>" in message


@pytest.mark.parametrize(
    ("login", "sender", "cause"),
    [
        ("smtp://ann:wrong", "billing@sampleton.example", "refused the user or password"),
        ("smtp+tls://ann:right", "billing@sampleton.example", "STARTTLS"),
        ("smtp+ssl://ann:right", "billing@sampleton.example", "SSL"),
        ("smtp://ann:right", "", "Set METERBOOK_EMAIL_FROM"),
        ("smtp://ann:right", "stranger@sampleton.example", "refused the sender"),
        ("smtp://ann:right", "billing@sampleton.example", "refused mail for stranger@"),
    ],
)
def test_each_refusal_is_named(server, settings, login, sender, cause):
    set_mail(settings, f"{login}@127.0.0.1:{server.server_address[1]}")
    settings.DEFAULT_FROM_EMAIL = sender
    (finding,) = mail("stranger@sampleton.example")
    assert finding.level == Level.FAILED
    assert cause in finding.text


def test_mail_that_goes_to_a_folder_is_a_warning(server, settings, tmp_path):
    set_mail(settings, f"filemail:///{tmp_path / 'mail'}")
    assert next(mail(None)).level == Level.WARNING
    send_mail("A bill", "Enclosed.", None, ["pat@sampleton.example"])
    (file,) = (tmp_path / "mail").iterdir()
    assert "Subject: A bill" in file.read_text()


def test_a_server_that_has_stopped_fails(server):
    server.shutdown()
    server.server_close()
    assert "Connection refused" in next(mail(None)).text
