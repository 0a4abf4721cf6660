"""The pages on which people look after their own second factor and single sign-on."""

from base64 import b64encode
from collections.abc import Callable
from dataclasses import dataclass
from textwrap import wrap
from typing import Any

from allauth.mfa.adapter import get_adapter
from allauth.mfa.totp.internal.auth import generate_totp_secret
from allauth.socialaccount.providers.base import AuthProcess
from django.conf import settings
from django.http import HttpResponseBase

from meterbook.signing_in import encryption, factors, identities, single_sign_on, standing
from meterbook.signing_in.forms import ProofForm, SetUpForm
from office.errors import Refusal
from office.forms import Form
from office.pages import Button, Facts, Link, Notice, Request, Text, form_page, go, show
from office.pages.blocks import Block

UP = Link("Sign-in and security", "security")
# Notes in the session: the key being set up, and that its new recovery codes may be shown.
NEW_SECRET, NEW_CODES = "new_second_factor", "new_recovery_codes"


@dataclass
class KeyToScan(Block):
    template = "signing_in/key.html"
    picture: str
    key: str


@dataclass
class Codes(Block):
    template = "signing_in/recovery_codes.html"
    codes: list[str]


@dataclass
class Onward(Block):
    template = "signing_in/onward.html"
    address: str
    name: str


def overview(request: Request) -> HttpResponseBase:
    user, required = request.user, factors.is_required()
    buttons: list[Button | None] = [Button("Set up an app", "second_factor_set_up", primary=True)]
    if factors.app_of(user):
        buttons = [
            Button("New recovery codes", "recovery_codes_new"),
            Button("Move to another phone", "second_factor_set_up"),
            None if required else Button("Turn off", "second_factor_off"),
        ]
    about = "With a second factor, a stolen password is not enough: signing in also takes a code from your phone."
    blocks = [
        Text(about + " This office requires one." * required),
        Facts("Second factor", standing.second_factor_facts(user), buttons),
    ]
    if settings.SINGLE_SIGN_ON:
        change = (
            ("Disconnect", "provider_disconnect") if identities.identity_of(user) else ("Connect", "provider_connect")
        )
        blocks.append(Facts("Single sign-on", standing.provider_facts(user), [Button(*change)]))
    password = Button("Change password", "password_change") if user.has_usable_password() else None
    return show(request, str(UP.text), blocks, [password])


def set_up(request: Request) -> HttpResponseBase:
    if request.method == "POST" and NEW_SECRET not in request.session and NEW_CODES in request.session:
        return go(request, "recovery_codes")  # sent twice
    if NEW_SECRET not in request.session:  # kept, so that reloading the page does not spoil a scan
        request.session[NEW_SECRET] = encryption.encrypt(generate_totp_secret())
    secret = encryption.decrypt(request.session[NEW_SECRET])
    form = SetUpForm(request, request.user, secret)

    def act(_: dict[str, Any]) -> HttpResponseBase:
        request.session[factors.PASSED] = factors.set_up(request.user, secret, form.data["new_code"].strip()).pk
        del request.session[NEW_SECRET]
        request.session.cycle_key()
        request.session[NEW_CODES] = True
        return go(request, "recovery_codes", say="Your second factor is on.")

    adapter, must = get_adapter(), factors.is_required() and not form.app
    picture = b64encode(adapter.build_totp_svg(adapter.build_totp_url(request.user, secret)).encode()).decode()
    above = [
        Notice("This office requires a second factor. Set one up to go on.", "warn") if must else None,
        Notice("Your old phone's codes, and your recovery codes, will stop working.") if form.app else None,
        KeyToScan(picture, " ".join(wrap(secret, 4))),
    ]
    return form_page(request, "Set up an authenticator app", form, "Turn on", act, above=above, up=None if must else UP)


def recovery_codes(request: Request) -> HttpResponseBase:
    if NEW_CODES not in request.session:
        return go(request, "security")

    def act(_: dict[str, Any]) -> HttpResponseBase:
        del request.session[NEW_CODES]
        return go(request, "security")

    codes = Codes([" ".join(wrap(code, 4)) for code in factors.recovery_codes(request.user)])
    form = Form(request.POST if request.method == "POST" else None)
    return form_page(request, "Your recovery codes", form, "I have saved them", act, above=[codes])


def _with_proof(
    request: Request, title: str, about: str, submit: str, act: Callable[[], HttpResponseBase]
) -> HttpResponseBase:
    form = ProofForm(request, request.user)
    return form_page(request, title, form, submit, lambda _: act(), above=[Text(about)], up=UP)


def renew_recovery_codes(request: Request) -> HttpResponseBase:
    if not factors.app_of(request.user):
        return go(request, "security")

    def act() -> HttpResponseBase:
        factors.renew_recovery_codes(request.user)
        request.session[NEW_CODES] = True
        return go(request, "recovery_codes")

    return _with_proof(
        request, "New recovery codes", "Those that you have now will stop working.", "Make new codes", act
    )


def turn_off(request: Request) -> HttpResponseBase:
    title = "Turn off your second factor"
    if not factors.app_of(request.user):
        return go(request, "security")
    try:
        factors.check_may_turn_off()
    except Refusal as refusal:
        return show(request, title, [Notice(str(refusal), "bad")], up=UP, status=409)

    def act() -> HttpResponseBase:
        factors.turn_off(request.user)
        del request.session[factors.PASSED]
        request.session.pop(NEW_CODES, None)
        return go(request, "security", say="Your second factor is off.")

    return _with_proof(request, title, "Signing in will no longer take a code.", "Turn off", act)


def connect(request: Request) -> HttpResponseBase:
    name = identities.provider().name
    title = f"Connect to {name}"

    def act() -> HttpResponseBase:
        # A page and not a redirect, which `form-action 'self'` would stop.
        address = single_sign_on.address_at_provider(request, AuthProcess.CONNECT)
        page = show(request, title, [Onward(address, name)], up=UP)
        page["Refresh"] = f"0; url={address}"
        return page

    about = f"Next you sign in with {name}. From then on, doing so opens this login."
    return _with_proof(request, title, about, "Continue", act)


def disconnect(request: Request) -> HttpResponseBase:
    name = identities.provider().name

    def act() -> HttpResponseBase:
        identities.disconnect(request.user, request.user)
        return go(request, "security", say="Disconnected.")

    return _with_proof(request, f"Disconnect from {name}", "You will sign in with your password.", "Disconnect", act)
