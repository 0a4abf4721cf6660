import re
from types import SimpleNamespace

import pytest
from django.contrib.auth.models import User

from meterbook import installing
from tests.visitors import Phones, Visitor, key_in


@pytest.fixture
def phones(monkeypatch):
    return Phones(monkeypatch)


@pytest.fixture
def ann(open_town):
    """A clerk with a password, in an office with no tariffs."""
    town = open_town(None)
    password = installing.add_user("ann", ["clerk"])
    return SimpleNamespace(town=town, password=password, user=User.objects.get(username="ann"))


@pytest.fixture
def with_app(ann, phones):
    """Ann has set up an app, and is still signed in at `desk`."""
    ann.desk = Visitor()
    ann.desk.sign_in("ann", ann.password)
    page = ann.desk.open("security").click("Set up an app")
    ann.key = key_in(page.text)
    page = page.submit(new_code=phones.code(ann.key), password=ann.password)
    ann.codes = re.findall(r"\d{4} \d{4}", page.text)
    page.submit("I have saved them")
    return ann
