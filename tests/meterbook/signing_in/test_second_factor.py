import re

import pytest
from allauth.mfa.models import Authenticator
from axes.models import AccessAttempt
from django.contrib import admin
from django.contrib.auth.models import User
from django.contrib.sessions.models import Session
from django.urls import get_resolver

from meterbook import installing
from office.errors import Refusal
from office.models import AuditEvent
from office.pages.views import PAGES
from tests.desk import Desk, url
from tests.visitors import Visitor, key_in, totp


def gets_in(person, code):
    (visitor := Visitor()).sign_in("ann", person.password).submit(code=code)
    return visitor.is_in()


def last_event():
    event = AuditEvent.objects.latest("pk")
    return event.user and event.user.username, event.action, event.subject, event.reason


def test_a_password_is_enough_until_there_is_an_app(ann):
    visitor, details = Visitor(), {"username": "ann", "password": ann.password}
    assert visitor.client.post(url("login"), details | {"next": "https://elsewhere.example/"}).url == url("index")
    assert visitor.is_in()
    assert url("security").encode() in visitor.open("index").content
    assert visitor.open("login").address == url("index")


def test_the_admins_own_login_form_does_not_skip_the_second_factor(with_app, phones):
    visitor = Visitor()
    step = visitor.open("counter").submit(username="ann", password=with_app.password)
    assert "Enter your code" in step
    assert not visitor.is_in()
    assert "_auth_user_id" not in visitor.client.session
    assert "That code is wrong" in step.submit(code="12345")
    assert step.submit(code=phones.code(with_app.key)).address == url("counter")


def test_a_session_that_gave_no_code_ends_however_it_began(with_app):
    assert "Your second factor has changed" in Desk(with_app.user).open("counter")
    assert with_app.desk.is_in()


def test_one_persons_session_does_not_carry_another_past_the_code(with_app):
    (visitor := Visitor()).sign_in("bob", installing.add_user("bob", ["clerk"]))
    assert "Enter your code" in visitor.post(url("login"), {"username": "ann", "password": with_app.password})
    assert not visitor.is_in()


def test_nobody_signs_in_or_up_by_e_mail(ann, mailoutbox):
    User.objects.update(email="ann@example.gov")
    ann.town.set(require_second_factor=True)
    visitor, details = Visitor(), {"email": "ann@example.gov", "login": "ann@example.gov", "username": "ann"}
    for route in ("login/", "login/code/", "login/code/confirm/", "signup/", "email/", "password/reset/", "2fa/"):
        assert visitor.post(f"/accounts/{route}", details).status == 404
        assert visitor.post(f"/admin/{route}", details).address.startswith(url("login"))
    assert (mailoutbox, visitor.is_in(), User.objects.count()) == ([], False, 1)

    def views(resolver):
        for route in resolver.url_patterns:
            yield from views(route) if hasattr(route, "url_patterns") else [route.lookup_str]

    theirs = [*views(get_resolver()), *(model.__module__ for model in admin.site._registry)]
    assert [name for name in theirs if name.startswith("allauth")] == []


def test_no_secret_is_stored_in_clear(with_app):
    pending = key_in(with_app.desk.open("second_factor_set_up").text)
    Visitor().sign_in("ann", with_app.password).submit(code=with_app.codes[0] + "1")
    stored = str([list(model.objects.values()) for model in (Authenticator, AuditEvent, AccessAttempt)])
    stored += str([session.get_decoded() for session in Session.objects.all()])
    seed = Authenticator.objects.get(type="recovery_codes").data["seed"]
    assert not re.fullmatch("[0-9a-f]+", seed)
    for secret in (with_app.key, pending, with_app.password, *with_app.codes):
        assert secret.replace(" ", "") not in stored.replace(" ", "")


def test_each_code_works_once_and_only_near_its_time(with_app, phones):
    assert len(set(with_app.codes)) == 10
    assert [gets_in(with_app, code) for code in [phones.code(with_app.key)] * 2] == [True, False]
    assert [gets_in(with_app, totp(with_app.key, phones.now + off)) for off in (-30, 90)] == [True, False]
    assert "You have 9 left" in Visitor().sign_in("ann", with_app.password).submit(code=with_app.codes[0])
    assert last_event() == ("ann", "Used a recovery code", "ann", "")
    assert not gets_in(with_app, with_app.codes[0])
    assert not gets_in(with_app, "１２３４５６")


@pytest.mark.parametrize("change", [{"is_active": False}, {"is_staff": False}, {"password": "reset"}])
def test_a_half_finished_sign_in_lapses_when_the_login_changes(with_app, phones, change):
    step = Visitor().sign_in("ann", with_app.password)
    User.objects.update(**change)
    assert "has lapsed" in step.submit(code=phones.code(with_app.key))


def test_setting_up_takes_the_password_and_a_right_code_and_bears_a_reload(ann, phones):
    desk = Desk(ann.user)
    key = key_in((page := desk.open("second_factor_set_up")).text)
    assert key_in(desk.open("second_factor_set_up").text) == key
    assert "not the code for this key" in page.submit(new_code="1", password=ann.password)
    assert "not your password" in page.submit(new_code=phones.code(key), password="guess")
    assert not Authenticator.objects.exists()
    details = {"new_code": phones.code(key), "password": ann.password}
    first, second = page.submit(**details), page.submit(**details)
    assert re.findall(r"\d{4} \d{4}", first.text) == re.findall(r"\d{4} \d{4}", second.text) != []
    assert last_event() == ("ann", "Turned on a second factor", "ann", "")
    assert "Recovery codes left 10" in second.submit("I have saved them")
    assert desk.open("recovery_codes").address == url("security")


def test_new_recovery_codes_and_a_new_phone_each_take_a_code_and_end_the_old(with_app, phones):
    form = with_app.desk.open("security").click("New recovery codes")
    assert "That code is wrong" in form.submit(code="1")
    codes = re.findall(r"\d{4} \d{4}", form.submit(code=phones.code(with_app.key)).text)
    assert [gets_in(with_app, code) for code in (with_app.codes[0], codes[0])] == [False, True]
    (elsewhere := Visitor()).sign_in("ann", with_app.password).submit(code=codes[1])
    key = key_in((form := with_app.desk.open("security").click("Move to another phone")).text)
    assert "That code is wrong" in form.submit(new_code=phones.code(key), code="1")
    assert "not the code for this key" in form.submit(new_code="1", code=codes[2])
    assert "Your recovery codes" in form.submit(new_code=phones.code(key), code=codes[2]).content.decode()
    assert (with_app.desk.is_in(), elsewhere.is_in(), gets_in(with_app, codes[3])) == (True, False, False)
    assert [gets_in(with_app, phones.code(one)) for one in (with_app.key, key)] == [False, True]


def test_it_is_turned_off_with_a_code_unless_the_office_requires_it(with_app, phones):
    form = with_app.desk.open("security").click("Turn off")
    assert "That code is wrong" in form.submit(code="1")
    with_app.town.set(require_second_factor=True)
    assert "This office requires" in form.submit(code=phones.code(with_app.key))
    with_app.town.set(require_second_factor=False)
    assert "Not set up" in form.submit(code=phones.code(with_app.key))
    assert last_event() == ("ann", "Turned off a second factor", "ann", "")
    assert Visitor().sign_in("ann", with_app.password).address == url("index")


def test_requiring_it_closes_every_page_to_sessions_already_open(ann, phones):
    desk, boss = Desk(ann.user), ann.town.desk("billing_manager")
    assert "requires a second factor" in boss.open("office_utility_changelist").submit(require_second_factor=True)
    addresses = ["/admin/" + re.sub("<.+?>", "1", route) for route, *_ in PAGES.values()]
    addresses += map(url, ("index", "login", "search", "password_change", "customers_account_changelist", "security"))
    for send in (desk.client.get, desk.client.post):
        assert {send(address).get("Location") for address in addresses} == {url("second_factor_set_up")}
    page = desk.open("index")
    assert "was not saved" in page
    page.submit(new_code=phones.code(key_in(page.text)), password=ann.password)
    assert desk.open("counter").address == url("counter")
    boss.post(url("logout"), {})
    assert boss.open("index").address.startswith(url("login"))


def test_an_administrator_resets_a_lost_second_factor(with_app):
    page = with_app.town.desk("administrator").open("auth_user_change", with_app.user.pk).click("Second factor")
    assert "required" in page.submit("Reset", reason="")
    assert "now signs in without a code" in page.submit("Reset", reason="Phone stolen")
    assert "has no second factor" in page.submit("Reset", reason="Phone stolen")
    assert last_event() == ("administrator", "Reset a user's second factor", "ann", "Phone stolen")
    assert not with_app.desk.is_in()
    with_app.town.set(require_second_factor=True)
    assert Visitor().sign_in("ann", with_app.password).address == url("second_factor_set_up")


def test_the_last_administrators_is_reset_only_by_command(with_app):
    with_app.user.groups.set(with_app.town.user("administrator").groups.all())
    own = with_app.desk.post(url("sign_in_help", with_app.user.pk), {"action": "reset", "reason": "x"})
    assert "Nobody resets their own" in own
    with_app.town.run("adduser", "ann")
    assert Authenticator.objects.count() == 2
    assert "ann now signs in without a code" in with_app.town.run("reset2fa", "ann", "--reason", "Lost")
    assert last_event() == (None, "Reset a user's second factor", "ann", "Lost")
    for arguments, cause in ((["ann"], "no second factor"), (["nan"], "no login"), ([], "either a username")):
        with pytest.raises(Refusal, match=cause):
            with_app.town.run("reset2fa", *arguments)


def test_under_another_secret_key_nobody_gets_past_the_code_until_it_is_reset(with_app, phones, settings):
    assert "Nothing was changed" in with_app.town.run("reset2fa", "--unreadable")
    settings.SECRET_KEY = "another machine's"
    for code in (phones.code(with_app.key), with_app.codes[0]):
        assert "secret key has changed" in Visitor().sign_in("ann", with_app.password).submit(code=code)
    assert "Unusable" in with_app.town.desk("administrator").open("sign_in_help", with_app.user.pk)
    with_app.town.run("reset2fa", "--unreadable")
    assert Visitor().sign_in("ann", with_app.password).address == url("index")


def test_the_code_that_set_up_an_app_is_used_up_and_people_shows_the_app(with_app, phones):
    assert not gets_in(with_app, totp(with_app.key, phones.now))
    rows = with_app.town.desk("administrator").open("auth_user_changelist").rows()
    assert ["On" in row for row in rows] == [False, True]
