"""How one login signs in, as its owner and an administrator both see it."""

from django.conf import settings
from django.contrib.auth.models import User

from meterbook.signing_in import factors, identities
from office.pages import Badge


def second_factor_facts(user: User) -> list[tuple[str, object]]:
    if not (app := factors.app_of(user)):
        return [("Authenticator app", Badge("Not set up", "warn" if factors.is_required() else "plain"))]
    if not factors.is_readable(app):
        return [("Authenticator app", Badge("Unusable: it was set up under another secret key", "bad"))]
    return [
        ("Authenticator app", Badge("On", "good")),
        ("Set up", app.created_at),
        ("Last used", app.last_used_at),
        ("Recovery codes left", str(len(factors.recovery_codes(user)))),
    ]


def provider_facts(user: User) -> list[tuple[str, object]]:
    if not settings.SINGLE_SIGN_ON:
        return []
    identity = identities.identity_of(user)
    return [("Connected to", identities.name_of(identity)) if identity else ("Connection", Badge("Not connected"))]
