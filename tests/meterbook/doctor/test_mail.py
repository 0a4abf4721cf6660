import base64
import socketserver
import threading

import pytest

from meterbook.doctor.findings import Level
from meterbook.doctor.mail import mail


class Conversation(socketserver.StreamRequestHandler):
    """As much SMTP as a test message needs."""

    def handle(self):
        self.wfile.write(b"220 ready\r\n")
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


@pytest.fixture
def server(settings):
    with socketserver.TCPServer(("127.0.0.1", 0), Conversation) as server:
        server.received = []
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        settings.SENDS_MAIL, settings.EMAIL_BACKEND = True, "django.core.mail.backends.smtp.EmailBackend"
        settings.EMAIL_HOST, settings.EMAIL_PORT = server.server_address
        settings.EMAIL_HOST_USER, settings.EMAIL_HOST_PASSWORD = "ann", "right"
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
    ("name", "value", "cause"),
    [
        ("EMAIL_HOST_PASSWORD", "wrong", "refused the user or password"),
        ("EMAIL_USE_TLS", True, "STARTTLS"),
        ("DEFAULT_FROM_EMAIL", "", "Set METERBOOK_EMAIL_FROM"),
        ("DEFAULT_FROM_EMAIL", "stranger@sampleton.example", "refused the sender"),
        ("EMAIL_HOST_USER", "ann", "refused mail for stranger@"),
    ],
)
def test_each_refusal_is_named(server, settings, name, value, cause):
    setattr(settings, name, value)
    (finding,) = mail("stranger@sampleton.example")
    assert finding.level == Level.FAILED
    assert cause in finding.text


def test_a_server_that_has_stopped_fails(server):
    server.shutdown()
    server.server_close()
    assert "Connection refused" in next(mail(None)).text
