"""Which login belongs to someone whom the provider vouches for. The provider never makes a login."""

import hashlib

from allauth.socialaccount.models import SocialAccount
from django.conf import settings
from django.contrib.auth.models import User
from django.db.models import Q
from django.http import Http404

from meterbook.people import confirming
from meterbook.signing_in.environment import Provider
from meterbook.signing_in.models import Disconnection
from office import audit
from office.database import locked
from office.errors import Refusal


def provider() -> Provider:
    """The pages of single sign-on exist only where it is configured."""
    if not settings.SINGLE_SIGN_ON:
        raise Http404
    return settings.SINGLE_SIGN_ON


def provider_id() -> str:
    """It goes by the issuer, since another provider may give the same identifier to another person."""
    return hashlib.sha256(provider().issuer.encode()).hexdigest()[:20]


def identity_of(user: User) -> SocialAccount | None:
    return SocialAccount.objects.filter(user=user, provider=provider_id()).first() if settings.SINGLE_SIGN_ON else None


def name_of(identity: SocialAccount) -> str:
    claims = identity.extra_data.get("id_token", {}) | identity.extra_data.get("userinfo", {})
    return str(claims.get("email") or claims.get("preferred_username") or identity.uid)


def login_for(identity: SocialAccount, verified_addresses: list[str]) -> User:
    """A known identity has its login. A new one is connected to the only login that bears its verified address.

    A login that has once been disconnected is never connected that way again.
    """
    if identity.pk:
        found = [identity.user]
    else:
        named = Q(pk__in=[])
        for address in filter(str.isascii, verified_addresses):  # other letters can pass for these in another case
            named |= Q(username__iexact=address) | Q(email__iexact=address)
        found = list(User.objects.filter(named))
        if Disconnection.objects.filter(user__in=found).exists():
            found = []
    if len(found) == 1 and confirming.is_locked(found[0]):
        raise Refusal(confirming.WHAT_WAITS)
    if len(found) != 1 or not (found[0].is_active and found[0].is_staff):
        raise Refusal(
            f"No active login here is connected to {name_of(identity)}. Sign in with your password and connect it "
            "under Sign-in and security, or ask an administrator."
        )
    if not identity.pk:
        connect(found[0], identity, "Its verified e-mail address is this login's.")
    return found[0]


def connect(user: User, identity: SocialAccount, reason: str = "") -> None:
    with locked():
        if SocialAccount.objects.filter(provider=identity.provider, uid=identity.uid).exists():
            raise Refusal(f"{name_of(identity)} is already connected to a login.")
        if identity_of(user):
            raise Refusal("This login is already connected to another identity. An administrator can disconnect it.")
        identity.user = user
        identity.save()
        audit.record(user, "Connected single sign-on", user, after={"identity": name_of(identity)}, reason=reason)


def disconnect(user: User, by: User, reason: str = "") -> None:
    with locked():
        if not (identity := identity_of(user)):
            raise Refusal(f"{user.username} is not connected to single sign-on.")
        if user == by and not user.has_usable_password():
            raise Refusal("You have no password, so you could not sign in again. Ask an administrator for one first.")
        audit.record(by, "Disconnected single sign-on", user, before={"identity": name_of(identity)}, reason=reason)
        identity.delete()
        Disconnection.objects.get_or_create(user=user)
