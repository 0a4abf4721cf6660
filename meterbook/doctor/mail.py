import smtplib
from collections.abc import Iterator

from django.conf import settings
from django.core.mail import EmailMessage, mailers
from django.core.mail.backends import smtp

from meterbook.doctor.findings import Finding, failed, ok, warning


def mail(send_to: str | None) -> Iterator[Finding]:
    if not settings.SENDS_MAIL:
        yield failed("No test can be sent. Set EMAIL_URL.") if send_to else ok("Not set up, and not needed.")
    elif not settings.DEFAULT_FROM_EMAIL:
        yield failed("Mail has no sender. Set METERBOOK_EMAIL_FROM.")
    elif isinstance(mailer := mailers.default, smtp.EmailBackend):
        yield _try_server(mailer, send_to)
    else:
        yield warning("EMAIL_URL names no mail server, so nothing is delivered. Give it an smtp address.")


def _try_server(mailer: smtp.EmailBackend, send_to: str | None) -> Finding:
    server = f"{mailer.host}:{mailer.port}"
    try:
        with mailer:
            if send_to:
                text = "“meterbook doctor” sent this. Meterbook can send mail."
                mailer.send_messages([EmailMessage("A test from Meterbook", text, to=[send_to])])
    except smtplib.SMTPAuthenticationError:
        return failed(f"{server} refused the user or password. Mend them in EMAIL_URL.")
    except smtplib.SMTPSenderRefused as error:
        return failed(f"{server} refused the sender ({error.smtp_code}). Check METERBOOK_EMAIL_FROM and EMAIL_URL.")
    except smtplib.SMTPRecipientsRefused:
        return failed(f"{server} refused mail for {send_to}. Check the address, and that it relays for this machine.")
    except (OSError, ValueError) as error:
        return failed(
            f"{server} cannot be used: {str(error).rstrip('.')}. Check the host and port in EMAIL_URL, and whether "
            "it should start with smtp, smtp+tls or smtp+ssl."
        )
    if send_to:
        return ok(f"{server} took a test for {send_to}. See that it arrives.")
    signed_in = " and took the password" if mailer.password else ""
    return ok(f"{server} answered{signed_in}. --mail-to ADDRESS sends a test.")
