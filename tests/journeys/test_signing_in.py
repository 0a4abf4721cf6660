from datetime import timedelta

from django.contrib.sessions.models import Session
from django.test import Client
from django.utils import timezone

from meterbook import installing
from tests.desk import upload, url
from tests.town import csv_text, house_rows


def test_five_wrong_passwords_lock_that_login_alone(town):
    passwords = {name: installing.add_user(name, ["clerk"]) for name in ("ann", "bob")}

    def sign_in(name, password):
        return Client().post(url("login"), {"username": name, "password": password}).status_code

    assert [sign_in("ann", "guess") for _ in range(5)] == [200, 200, 200, 200, 429]
    assert [sign_in(name, password) for name, password in passwords.items()] == [429, 302]


def test_an_idle_session_ends_and_a_progress_bar_does_not_keep_it_alive(town):
    desk = town.desk("clerk")
    assert "default-src 'self'" in desk.open("index").response["Content-Security-Policy"]
    assert Session.objects.get().expire_date < timezone.now() + timedelta(minutes=31)
    session = desk.client.session
    session["active_at"] = 0
    session.save()
    Session.objects.update(expire_date=(soon := timezone.now() + timedelta(minutes=1)))
    desk.client.get(url("index"), headers={"HX-Request": "true"})
    assert Session.objects.get().expire_date == soon
    desk.open("index")
    assert Session.objects.get().expire_date > soon
    Session.objects.update(expire_date=timezone.now())
    assert desk.open("index").address.startswith(url("login"))


def test_an_empty_installation_leads_to_a_first_bill(open_town):
    desk = open_town(None).desk(*installing.FIRST_ROLES)

    def step(text):
        return desk.open("index").click(text)

    step("Choose your rates").submit(utility="boerne")
    step("Fill in the office").submit(address="PO Box 1")
    step("Load the accounts").submit(file=upload("a.csv", csv_text(house_rows()))).submit("Import")
    step("Load a month").submit(file=upload("r.csv", "meter,date,reading\nG1,9/14/26,1040\nW1,9/14/26,106000")).submit(
        "Import"
    )
    step("Set the month").click("Enter it").submit(value="0.50")
    assert [row[0] for row in desk.open("index").rows()[:4]] == ["Done"] * 4
    assert "Printed 1 bill" in step("Make the first bills").submit().submit("Post 1 bill")
    assert "From nothing" not in desk.open("index")
