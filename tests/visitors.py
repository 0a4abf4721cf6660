"""Someone who signs in by the real pages, with a phone and a provider to help."""

import hmac
import re
import time
from base64 import b32decode
from contextlib import contextmanager
from operator import attrgetter
from types import SimpleNamespace

import pytest
from django.test import Client

from meterbook.signing_in.environment import Provider
from tests.desk import Desk, url


def totp(key, at):
    """RFC 6238, worked out apart from the product."""
    digest = hmac.digest(b32decode(key.replace(" ", "")), int(at // 30).to_bytes(8), "sha1")
    start = digest[-1] % 16
    return f"{int.from_bytes(digest[start : start + 4]) % 2**31 % 10**6:06}"


def key_in(text):
    return re.search(r"(?:[A-Z2-7]{4} ){7}[A-Z2-7]{4}", text)[0]


class Phones:
    """Each code is asked for a minute after the last, on the server's clock too."""

    def __init__(self, monkeypatch):
        self.now = time.time()
        monkeypatch.setattr("allauth.mfa.totp.internal.auth.time", SimpleNamespace(time=lambda: self.now))

    def code(self, key):
        self.now += 60
        return totp(key, self.now)


class Visitor(Desk):
    def __init__(self, **headers):
        self.client = Client(**headers)

    def sign_in(self, name, password):
        return self.open("login").submit(username=name, password=password)

    def is_in(self):
        return self.client.get(url("index")).status_code == 200


@contextmanager
def mock_provider():
    """It listens on this machine only."""
    from authlib.oauth2 import OAuth2Request
    from oidc_provider_mock import run_server_in_thread

    with pytest.MonkeyPatch.context() as patch, run_server_in_thread() as server:
        patch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")
        patch.setenv("no_proxy", "localhost")
        # Authlib 1.10 moved these to the payload, and the mock (0.4.8) still asks the request for them.
        for name in ("redirect_uri", "data"):
            patch.setattr(OAuth2Request, name, property(attrgetter(f"payload.{name}")), raising=False)
        yield Provider(f"http://localhost:{server.server_port}", "meterbook", "a secret", "City Hall")
