import socket
from dataclasses import replace
from types import SimpleNamespace

import pytest
import requests
from allauth.socialaccount.models import SocialAccount, SocialToken
from django.contrib.auth.models import User

from meterbook.signing_in.environment import NEEDED, read_provider
from office.errors import Refusal
from office.models import AuditEvent
from tests.desk import Desk, url
from tests.visitors import Visitor, mock_provider

ADDRESS, SITE = "ann@example.gov", "http://testserver"


@pytest.fixture(scope="module")
def running():
    with mock_provider() as provider:
        yield provider


@pytest.fixture
def provider(running, settings):
    settings.SINGLE_SIGN_ON = running

    def vouch(address, subject="a1", **claims):
        """Signs in at the provider, and returns where that sends the browser."""
        issuer = settings.SINGLE_SIGN_ON.issuer
        assert address.startswith(issuer)
        requests.put(f"{issuer}/users/{subject}", json=claims).raise_for_status()
        return requests.post(address, {"sub": subject}, allow_redirects=False).headers["Location"].removeprefix(SITE)

    def sign_in(subject="a1", **claims):
        visitor = Visitor()
        link = dict(visitor.open("counter").links())["Log in with City Hall"]
        return visitor.visit(vouch(visitor.client.get(link).url, subject, **claims))

    def connect(desk, subject="a1", **proof):
        onward = desk.open("provider_connect").submit(**proof)
        return desk.visit(vouch(dict(onward.links())["Continue to City Hall"], subject, email="a.b@example.gov"))

    return SimpleNamespace(vouch=vouch, sign_in=sign_in, connect=connect)


def test_it_is_off_unless_it_is_configured(ann):
    assert "Log in with" not in Visitor().open("login")
    assert {Visitor().open(name).status for name in ("single_sign_on", "single_sign_on_return")} == {404}
    assert Desk(ann.user).open("provider_connect").status == 404


@pytest.mark.parametrize(
    "claims",
    [
        {"email": "stranger@example.gov", "email_verified": True},
        {"email": ADDRESS},
        {"email": ADDRESS, "email_verified": "false"},
        {"email": "ann@elsewhere.example", "email_verified": True, "preferred_username": "ann"},
        {"email": "", "email_verified": True},
    ],
)
def test_the_provider_makes_no_login_and_opens_none_on_a_likeness(ann, provider, claims):
    User.objects.update(email=ADDRESS)
    ann.town.user("cashier")
    page = provider.sign_in("ann", **claims)
    assert "No active login here" in page
    assert (page.desk.is_in(), User.objects.count(), SocialAccount.objects.count()) == (False, 2, 0)


@pytest.mark.parametrize("field", ["username", "email"])
def test_a_verified_address_connects_once_and_then_only_that_identity_counts(ann, provider, field):
    User.objects.update(**{field: ADDRESS})
    assert provider.sign_in(email="Ann@Example.gov", email_verified=True).address == url("counter")
    assert AuditEvent.objects.get(action="Connected single sign-on").user == ann.user
    assert provider.sign_in(email="married.name@example.gov").desk.is_in()
    assert "already connected to another" in provider.sign_in("successor", email=ADDRESS, email_verified=True)
    assert User.objects.get().check_password(ann.password)
    assert not SocialToken.objects.exists()
    User.objects.update(is_active=False)
    assert "No active login here" in provider.sign_in(email=ADDRESS, email_verified=True)


def test_an_address_that_two_logins_bear_opens_neither(ann, provider):
    ann.town.user("cashier")
    User.objects.update(email=ADDRESS)
    assert "No active login here" in provider.sign_in(email=ADDRESS, email_verified=True)


def test_someone_connects_their_own_login_and_an_administrator_can_undo_it(ann, provider):
    desk = Desk(ann.user)
    assert "not your password" in desk.open("security").click("Connect").submit(password="guess")
    assert "Connected to a.b@example.gov" in provider.connect(desk, password=ann.password)
    assert provider.sign_in().desk.is_in()
    password = ann.town.run("adduser", "bob", "--role", "clerk").split()[-1]
    assert "already connected to a login" in provider.connect(ann.town.desk(name="bob"), password=password)
    ann.town.desk("administrator").open("sign_in_help", ann.user.pk).submit("Disconnect", reason="Wrong person")
    assert AuditEvent.objects.get(action="Disconnected single sign-on").before == {"identity": "a.b@example.gov"}
    assert not provider.sign_in().desk.is_in()


def test_nobody_disconnects_their_only_way_in(ann, provider):
    provider.connect(Desk(ann.user), password=ann.password)
    User.objects.update(password="!")
    assert "You have no password" in provider.sign_in().desk.open("provider_disconnect").submit()
    ann.town.run("adduser", "ann")
    page = provider.sign_in().desk.open("provider_disconnect").submit()
    assert ("Sign in with your password" in page, page.desk.is_in()) == (True, False)
    assert not SocialAccount.objects.exists()


def test_a_disconnection_ends_its_sessions_and_holds_until_the_owner_connects_again(ann, provider):
    User.objects.update(email=ADDRESS)
    claims, by_password = {"email": ADDRESS, "email_verified": True}, Desk(ann.user)
    first, idle = provider.sign_in(**claims).desk, provider.sign_in(**claims).desk
    assert first.is_in()
    ann.town.desk("administrator").open("sign_in_help", ann.user.pk).submit("Disconnect", reason="Wrong person")
    assert not first.is_in()
    for subject in ("a1", "another"):
        assert "No active login here" in provider.sign_in(subject, **claims)
    provider.connect(by_password, password=ann.password)
    assert (provider.sign_in().desk.is_in(), idle.is_in()) == (True, False)


def test_the_same_identifier_at_another_provider_is_another_person(ann, provider, settings):
    provider.connect(Desk(ann.user), password=ann.password)
    with mock_provider() as settings.SINGLE_SIGN_ON:
        assert "No active login here" in provider.sign_in()


def test_it_does_not_skip_a_second_factor(with_app, provider, phones):
    provider.connect(with_app.desk, code=phones.code(with_app.key))
    step = provider.sign_in()
    assert not step.desk.is_in()
    assert step.submit(code=phones.code(with_app.key)).address == url("counter")
    with_app.town.run("reset2fa", "ann")
    with_app.town.set(require_second_factor=True)
    page = provider.sign_in()
    assert page.address == url("second_factor_set_up")
    assert "Your password" not in page


def test_it_does_not_end_a_lockout(ann, provider):
    provider.connect(Desk(ann.user), password=ann.password)
    for _ in range(5):
        Visitor().sign_in("ann", "guess")
    page = provider.sign_in()
    assert (page.status, page.desk.is_in()) == (429, False)


def test_a_trip_that_goes_wrong_ends_on_the_login_page_with_the_cause(ann, provider, settings):
    User.objects.update(email=ADDRESS)
    visitor = Visitor()

    def leave():
        return visitor.client.get(url("single_sign_on")).url

    assert "code_challenge=" in leave()
    back = provider.vouch(leave(), email=ADDRESS, email_verified=True)
    assert "has lapsed" in Visitor().visit(back)
    assert "no usable answer" in visitor.visit(back.replace("code=", "code=x"))
    denied = requests.post(leave(), {"action": "deny"}, allow_redirects=False).headers["Location"].removeprefix(SITE)
    assert "was cancelled" in visitor.visit(denied)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        settings.SINGLE_SIGN_ON = replace(settings.SINGLE_SIGN_ON, issuer=f"http://localhost:{closed.getsockname()[1]}")
        assert "no usable answer" in visitor.open("single_sign_on")
    assert not visitor.is_in()


def test_the_settings_are_whole_and_protected_or_refused():
    def read(*values):
        return read_provider(SimpleNamespace(ENVIRON=dict(zip(NEEDED, values, strict=False)), str=lambda *_: ""))

    assert read() is None
    given = read("https://id.example.gov/v2/.well-known/openid-configuration", "id", "$ecret")
    assert (given.issuer, given.client_secret) == ("https://id.example.gov/v2", "$ecret")
    with pytest.raises(Refusal, match="also needs METERBOOK_OIDC_CLIENT_SECRET"):
        read("https://id.example.gov", "id")
    for issuer in ("http://id.example.gov", "id.example.gov", "https://[", "https://"):
        with pytest.raises(Refusal, match="must be an https"):
            read(issuer, "id", "secret")
