"""Odd keys and numbers, wherever they can be typed, get an answer and never a server error."""

import re
from urllib.parse import quote

import pytest
from django.contrib import admin
from django.contrib.auth.models import Group
from django.test import Client

from billing.imports import IMPORTERS
from customers.models import Account
from office.errors import Refusal
from office.importing import run_import
from office.pages.views import PAGES
from tests.desk import url
from tests.town import csv_text

HUGE = "9" * 30


@pytest.fixture
def client(town, billed):
    desk = town.desk("billing_manager", name="everyone")
    desk.user.groups.set(Group.objects.all())
    return desk.client


def test_an_odd_key_in_an_address_finds_nothing(client):
    addresses = ["/admin/" + re.sub(r"<int:\w+>", HUGE, route) for route, *_ in PAGES.values() if "<int:" in route]
    for model in admin.site._registry:
        listing = url(f"{model._meta.app_label}_{model._meta.model_name}_changelist")
        addresses += [f"{listing}{quote(key)}/change/" for key in ("²", HUGE, "1\0")]
    answers = {address: client.get(address).status_code for address in addresses}
    assert {address: status for address, status in answers.items() if status not in (302, 403, 404)} == {}


@pytest.mark.parametrize(
    "name, query",
    [
        ("billing_bill_changelist", "q=B²"),
        ("billing_bill_changelist", "q=a%00b"),
        ("billing_bill_changelist", f"p={HUGE}"),
        ("billing_bill_changelist", f"id__in={HUGE}"),
        ("billing_bill_changelist", "status__exact=%00"),
        ("find", f"q={HUGE}"),
        ("counter", "q=²%00"),
    ],
)
def test_an_odd_search_or_filter_is_answered(client, name, query):
    assert client.get(f"{url(name)}?{query}").status_code in (200, 302, 404)


def test_a_form_with_a_null_character_is_refused(client):
    for sender, address in ((Client(), url("login")), (client, url("account", Account.objects.get().pk))):
        answer = sender.post(address, {"username": "a\0", "password": "x", "text": "a\0b"})
        assert (answer.status_code, b"null character" in answer.content) == (400, True)


@pytest.mark.parametrize("kind", IMPORTERS)
def test_an_odd_cell_is_a_bad_row_or_is_read(town, billed, tmp_path, kind):
    usual = {column.name: column.example for column in IMPORTERS[kind]().columns}
    usual |= {name: value for name, value in {"account": "0000001", "meter": "G1"}.items() if name in usual}
    if kind == "customers":  # it has no columns of its own
        usual = {
            "Account": "2",
            "Name": "Pat Example",
            "Address": "2 Sample St",
            "Meter": "W2",
            "Read date": "9/1/2026",
        }
        usual |= {"Previous read": "100", "Current read": "200", "Balance": "5.00", "Seq": "1", "Multiplier": "1"}
    if kind == "accounts":
        usual |= {"account": "2", "meter": "G2"}
    odd_cells = ("²", "٣", "²²²²", HUGE, "9" * 15, "-1", "", "1900-01-01", "2199-12-31")
    path, read = tmp_path / "odd.csv", 0
    for odd in odd_cells:
        path.write_text(csv_text([usual | {name: odd} for name in usual]))
        try:
            report = run_import(IMPORTERS[kind], path, preview=True)
        except Refusal:
            continue
        read += len(report.problems) + sum(report.counts.values())
    assert read
