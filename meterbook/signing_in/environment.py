"""The single sign-on provider, as the settings name it."""

from dataclasses import dataclass, field
from urllib.parse import urlsplit

import environ

from office.errors import Refusal

NEEDED = ("METERBOOK_OIDC_ISSUER", "METERBOOK_OIDC_CLIENT_ID", "METERBOOK_OIDC_CLIENT_SECRET")
NAMES = (*NEEDED, "METERBOOK_OIDC_NAME")
THIS_MACHINE = ("localhost", "127.0.0.1", "::1")


@dataclass(frozen=True)
class Provider:
    issuer: str
    client_id: str
    client_secret: str = field(repr=False)
    name: str


def read_provider(env: environ.Env) -> Provider | None:
    # Not env.str, which takes a secret that starts with a dollar sign for the name of another setting.
    values = [env.ENVIRON.get(name, "").strip() for name in NEEDED]
    if not any(values):
        return None
    if missing := [name for name, value in zip(NEEDED, values, strict=True) if not value]:
        raise Refusal(f"Single sign-on also needs {' and '.join(missing)}.")
    issuer, client_id, client_secret = values
    issuer = issuer.removesuffix("/.well-known/openid-configuration").rstrip("/")
    if not _is_protected(issuer):
        raise Refusal(f"METERBOOK_OIDC_ISSUER must be an https:// address, not “{issuer}”.")
    return Provider(issuer, client_id, client_secret, env.str("METERBOOK_OIDC_NAME", "") or "single sign-on")


def _is_protected(address: str) -> bool:
    """The provider's word is trusted because of the connection that it comes by."""
    try:
        parts = urlsplit(address)
    except ValueError:
        return False
    return (
        bool(parts.hostname) if parts.scheme == "https" else parts.scheme == "http" and parts.hostname in THIS_MACHINE
    )
