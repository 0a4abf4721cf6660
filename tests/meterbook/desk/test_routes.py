"""Every way of writing is classed, so that a new feature cannot go round the exceptions report unnoticed."""

import pytest
from django.contrib import admin
from django.core.management import get_commands
from django.urls import get_resolver, resolve

from billing.models import Entry, ListedChange
from billing.receivables import ledger
from meterbook.desk.controls import routes
from office import audit
from office.admin_base import Listing
from office.jobs import KINDS
from office.pages.views import PAGES
from tests.billing.controls.steps import set_multiplier
from tests.desk import url
from tests.harmless import NotHarmless
from tests.town import D

CLASSES = [routes.MEASURED, routes.SIGNED, routes.LISTED, routes.HARMLESS, routes.PREVIEWS, routes.ONLY_READS]
MODEL_ACTIONS = ("add", "change", "delete", "changelist", "history")
# A command never waits for a signature. What it does is listed by the audit trail and the ledger.
COMMANDS = {
    "is listed": "adduser changepassword createsuperuser reset2fa set import take-back init daily",
    "bills as the records say": "bill",
    "keeps only a file to compare with": "parallel",
    "makes an installation": "demo restore",
    "runs pages and jobs": "serve worker",
    "only reads": "backup export print verify",
}
JOBS = {
    "goes through the gate itself": "import take_back",
    "is declared to the gate by its page": "rebill",
    "carries out what two people signed": "remedy sign",
    "lowers nothing": "run print stale study open_requests",
}


def names_in(table):
    return sorted(" ".join(table.values()).split())


def all_routes(patterns):
    for one in patterns:
        yield from all_routes(one.url_patterns) if hasattr(one, "url_patterns") else filter(None, [one.name])


def test_every_route_has_exactly_one_class():
    models = {f"{model._meta.app_label}_{model._meta.model_name}": own for model, own in admin.site._registry.items()}
    of_models = {f"{model}_{action}" for model in models for action in MODEL_ACTIONS}
    names = set(all_routes(get_resolver().url_patterns)) - of_models
    assert set(PAGES) <= names
    assert sorted(name for group in CLASSES for name in group) == sorted(names)
    editable = [name for name, own in models.items() if not isinstance(own, Listing)]
    assert sorted([*routes.MEASURED_MODELS, *routes.HARMLESS_MODELS]) == sorted(editable)


def test_no_list_has_an_action_that_writes():
    actions = {action for own in admin.site._registry.values() for action in own.actions or ()}
    assert actions == {"print_selected"}
    assert not [own for own in admin.site._registry.values() if own.list_editable]
    assert all(own.actions is None or own.actions == ["print_selected"] for own in admin.site._registry.values())


def test_every_command_and_job_is_classed():
    assert names_in(COMMANDS) == sorted(name for name, app in get_commands().items() if app == "meterbook")
    assert names_in(JOBS) == sorted(KINDS)


def test_a_route_that_is_not_classed_is_measured():
    route = resolve(url("find"))
    assert not routes.is_measured(route)
    route.url_name = "something_new"
    assert routes.is_measured(route)


def test_a_new_kind_of_audit_event_is_listed(town):
    audit.record(None, "Did something new", "x")
    assert ListedChange.objects.last().what == "Did something new"


@pytest.mark.parametrize("kind", sorted(set(Entry.Kind) - {"bill", "payment", "deposit", "cancellation", "statement"}))
def test_every_other_kind_of_entry_that_can_lower_a_balance_is_listed(town, kind):
    entry = ledger.NewEntry(kind, town.house().pk, town.clock.today, ledger.transfer(D(5), "cash", "receivable"), "x")
    ledger.post([entry], None)
    assert ListedChange.objects.exclude(entry=None).exists() == (kind not in ("late", "fee"))


def test_the_suite_fails_if_a_harmless_route_changes_a_bill(town, billed, monkeypatch):
    monkeypatch.setattr(routes, "HARMLESS", routes.HARMLESS | {"customers_meter_change"})
    with pytest.raises(NotHarmless, match="Changed meter"):
        set_multiplier(town, "0.5", "G1")
    town.desk("clerk").open("index")
