from datetime import UTC, datetime, timedelta

import pytest

from office.models import AuditEvent
from tests.desk import url
from tests.visitors import Visitor


@pytest.fixture
def wait(monkeypatch):
    """Stops the clock at 2:00:20 in the afternoon in Texas, and moves it on when called."""

    class Stopped(datetime):
        at = datetime(2026, 9, 21, 19, 0, 20, tzinfo=UTC)

        @classmethod
        def now(cls, tz=None):
            return cls.at

    def wait(**span):
        Stopped.at += timedelta(**span)

    monkeypatch.setattr("django.utils.timezone.datetime", Stopped)
    return wait


def guess(times, name="ann", **headers):
    return [Visitor(**headers).sign_in(name, "guess") for _ in range(times)][-1]


def test_a_lockout_is_audited_once_and_ends_when_the_page_says(ann, wait):
    ann.town.set(time_zone="America/Chicago")
    guess(3, HTTP_USER_AGENT="one browser")
    wait(minutes=10)
    assert "locked until 2:26 PM CDT, which is in 15 minutes." in guess(2, HTTP_USER_AGENT="another")
    wait(minutes=14, seconds=59)
    for page in (guess(6), Visitor().sign_in("ann", ann.password)):
        assert (page.status, page.response["Retry-After"]) == (429, "1")
        assert "locked until 2:26 PM CDT, which is in 1 minute." in page
    event = AuditEvent.objects.get(action="Was locked out")
    assert (event.subject, event.after) == ("ann", {"address": "127.0.0.1", "until": "2:26 PM CDT"})
    wait(seconds=2)
    assert guess(4).status == 200
    assert Visitor().sign_in("ann", ann.password).address == url("index")


def test_wrong_codes_count_and_the_right_password_does_not_clear_them(with_app, phones):
    waiting = Visitor().sign_in("ann", with_app.password)
    statuses = [Visitor().sign_in("ann", with_app.password).submit(code="1").status for _ in range(5)]
    assert statuses == [200, 200, 200, 200, 429]
    assert waiting.submit(code=phones.code(with_app.key)).status == 429
    assert not waiting.desk.is_in()
    assert with_app.desk.open("second_factor_off").submit(code=with_app.codes[0]).status == 429
    assert AuditEvent.objects.filter(action="Was locked out").count() == 1
    with_app.town.run("reset2fa", "ann")
    assert Visitor().sign_in("ann", with_app.password).address == url("index")


@pytest.mark.parametrize("way", ["page", "command"])
def test_a_new_password_lifts_it_and_another_change_does_not(ann, way):
    assert guess(5).status == guess(5, REMOTE_ADDR="127.0.0.2").status == 429
    desk = ann.town.desk("administrator")
    desk.open("auth_user_change", ann.user.pk).submit(first_name="Ann")
    page = desk.open("sign_in_help", ann.user.pk)
    assert "Locked out from 127.0.0.2 until" in page
    if way == "page":
        password = "a long and odd phrase"
        page.click("Set a new password").submit(password1=password, password2=password)
    else:
        password = ann.town.run("adduser", "ann").split()[-1]
    assert "Locked out" not in desk.open("sign_in_help", ann.user.pk)
    assert Visitor().sign_in("ann", password).address == url("index")


def test_a_name_that_is_no_login_is_locked_alike_but_stays_out_of_the_trail(ann):
    assert "This login is locked" in guess(5, ann.password)
    assert not AuditEvent.objects.filter(action="Was locked out").exists()
    assert "at most 150 characters" in guess(1, "a" * 300)
