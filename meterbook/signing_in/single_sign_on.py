"""The trip to an OpenID Connect provider and back."""

import logging
from typing import Any

from allauth.account.utils import get_next_redirect_url
from allauth.core.exceptions import ImmediateHttpResponse
from allauth.socialaccount.adapter import DefaultSocialAccountAdapter
from allauth.socialaccount.models import SocialApp, SocialLogin
from allauth.socialaccount.providers import registry
from allauth.socialaccount.providers.base import AuthProcess
from allauth.socialaccount.providers.oauth2.views import OAuth2CallbackView
from allauth.socialaccount.providers.openid_connect.provider import OpenIDConnectProvider
from allauth.socialaccount.providers.openid_connect.views import OpenIDConnectOAuth2Adapter
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.views.decorators.cache import never_cache
from requests import RequestException

from meterbook.signing_in import identities, lockouts
from meterbook.signing_in.forms import BY_PROVIDER, LAPSED, LOCKED
from office.errors import Refusal

logger = logging.getLogger(__name__)
NO_ANSWER = "Single sign-on did not work: the provider gave no usable answer. Try again, or use your password."
# A provider that is down raises the first, and an address that is some other site the others.
PROVIDER_FAULTS = (RequestException, KeyError, AttributeError)


class Protocol(OpenIDConnectOAuth2Adapter):
    def get_callback_url(self, request: HttpRequest, app: SocialApp) -> str:
        return request.build_absolute_uri(reverse("admin:single_sign_on_return"))


class Provider(OpenIDConnectProvider):
    oauth2_adapter_class = Protocol


# Here and not as an installed app, or every command would import an HTTP client as it starts.
registry.register(Provider)


class Adapter(DefaultSocialAccountAdapter):
    def list_apps(self, request: HttpRequest, provider: str | None = None, client_id: str | None = None) -> list[Any]:
        given = identities.provider()
        options = {"server_url": given.issuer, "oauth_pkce_enabled": True}
        keys = {"client_id": given.client_id, "secret": given.client_secret}
        return [SocialApp(provider=Provider.id, provider_id=identities.provider_id(), settings=options, **keys)]

    def is_open_for_signup(self, request: HttpRequest, sociallogin: SocialLogin) -> bool:
        return False

    def pre_social_login(self, request: Any, sociallogin: SocialLogin) -> None:
        if sociallogin.state["process"] == AuthProcess.CONNECT:
            if not request.user.is_authenticated:
                raise Refusal(LAPSED)
            identities.connect(request.user, sociallogin.account)
            messages.success(request, f"You can now sign in with {identities.provider().name}.")
            raise ImmediateHttpResponse(redirect("admin:security"))
        if request.user.is_authenticated:
            raise ImmediateHttpResponse(redirect("admin:index"))
        verified = [address.email for address in sociallogin.email_addresses if address.verified]
        sociallogin.user = identities.login_for(sociallogin.account, verified)
        if lockouts.turns_away(request, sociallogin.user):
            raise Refusal(LOCKED)
        request.session[BY_PROVIDER] = sociallogin.account.pk

    def on_authentication_error(
        self, request: HttpRequest, provider: Provider, exception: Exception | None, **_: Any
    ) -> None:
        if request.GET.get("error") == "access_denied":
            raise Refusal("Single sign-on was cancelled, or the provider did not allow it.")
        if exception or "error" in request.GET:
            logger.error("Single sign-on failed: %r", exception or request.GET["error"][:100])
            raise Refusal(NO_ANSWER)
        raise Refusal(LAPSED)


def _provider(request: HttpRequest) -> Provider:
    return Adapter().get_provider(request, identities.provider_id())


def _turned_back(request: HttpRequest, refusal: Refusal) -> HttpResponse:
    if not getattr(request, "axes_locked_out", False):
        messages.error(request, str(refusal))
    return redirect("admin:security" if request.user.is_authenticated else "admin:login")


def _no_answer(fault: Exception) -> Refusal:
    logger.error("Single sign-on failed at %s: %r", identities.provider().issuer, fault)
    return Refusal(NO_ANSWER)


def address_at_provider(request: HttpRequest, process: str) -> str:
    provider = _provider(request)
    try:
        return provider.redirect(request, process, get_next_redirect_url(request)).url
    except PROVIDER_FAULTS as fault:
        raise _no_answer(fault) from None


@never_cache
def leave(request: HttpRequest) -> HttpResponse:
    """Reached by a link: under `form-action 'self'`, a browser will not follow a form to another site."""
    if request.user.is_authenticated:
        return redirect("admin:index")
    try:
        return redirect(address_at_provider(request, AuthProcess.LOGIN))
    except Refusal as refusal:
        return _turned_back(request, refusal)


@never_cache
def come_back(request: HttpRequest) -> HttpResponse:
    finish = OAuth2CallbackView.adapter_view(_provider(request).get_oauth2_adapter(request))
    try:
        return finish(request)
    except PROVIDER_FAULTS as fault:
        return _turned_back(request, _no_answer(fault))
    except Refusal as refusal:
        return _turned_back(request, refusal)
