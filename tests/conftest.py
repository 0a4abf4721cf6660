import gc
from datetime import date
from functools import partial
from types import SimpleNamespace

import pytest
from django.core.management.commands import flush, migrate
from django.template import Template
from hypothesis import HealthCheck, settings

from meterbook.hosting import new_database
from office import guards
from tests.harmless import watch_harmless_routes
from tests.loads import watch_what_loads_write
from tests.remembering import remembered
from tests.town import Town

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

LONG = (
    "tests/processes/",
    "tests/journeys/test_money_stories.py",
    "tests/meterbook/desk/test_roles.py",
    "tests/billing/receivables/test_ledger_properties.py",
    "tests/meterbook/desk/rates/test_tariffs.py",
    "tests/journeys/test_fourteen_months.py",
    "tests/browser/",
)
# How pages and bills look does not depend on the database.
ABOUT_LOOKS = ("tests/browser/", "tests/billing/printing/", "tests/billing/mailing/")
DATABASE_FIXTURES = {"db", "transactional_db", "cluster"}


def with_room(run):
    """Python keeps its call stack in blocks of 16 KB, and maps and unmaps one each time that calls cross an edge.

    Deep templates cross edges all the time. This function claims a frame so large that it gets a block of a megabyte,
    and all that it calls fits in the other half.
    """
    return run()


with_room.__code__ = with_room.__code__.replace(co_stacksize=2**16)


def pytest_itemcollected(item):
    uses_one = DATABASE_FIXTURES.intersection(item.fixturenames) or item.get_closest_marker("django_db")
    if not uses_one or item.nodeid.startswith(ABOUT_LOOKS):
        item.add_marker("any_database")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Long tests go first, so that no worker is left with one at the end while the others are idle."""

    def place(item):
        return next((place for place, path in enumerate(LONG) if item.nodeid.startswith(path)), len(LONG))

    items.sort(key=place)
    for item in items:
        item.runtest = partial(with_room, item.runtest)
    gc.freeze()  # all that is loaded by now stays to the end, so no later sweep need look at it


@pytest.fixture(scope="session", autouse=True)
def build_the_database_as_init_does():
    finish = migrate.Command.handle

    def handle(self, *arguments, **options):
        new_database.build_if_empty()
        return finish(self, *arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(migrate.Command, "handle", handle)
        yield


@pytest.fixture(scope="session", autouse=True)
def flush_past_the_guards():
    """Emptying the database between tests is just what the guards refuse. Django puts them back after each flush."""
    empty = flush.Command.handle

    def handle(self, **options):
        guards.remove()
        return empty(self, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(flush.Command, "handle", handle)
        yield


@pytest.fixture(scope="session", autouse=True)
def render_as_in_production(django_test_environment):
    """Tests read pages, not `response.context`, for which Django would copy the context of every template."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Template, "_render", lambda template, context: template.nodelist.render(context))
        yield


@pytest.fixture(scope="session", autouse=True)
def hold_routes_to_their_class():
    with pytest.MonkeyPatch.context() as patch:
        watch_harmless_routes(patch)
        yield


@pytest.fixture(scope="session", autouse=True)
def hold_imports_to_what_can_be_taken_back():
    with pytest.MonkeyPatch.context() as patch:
        watch_what_loads_write(patch)
        yield


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(today=date(2026, 9, 21))
    monkeypatch.setattr("office.calendar.timezone", SimpleNamespace(localdate=lambda timezone: clock.today))
    return clock


@pytest.fixture
def open_town(db, tmp_path, clock, settings):
    settings.MEDIA_ROOT = tmp_path / "files"
    return lambda utility: Town(utility, tmp_path, clock)


@pytest.fixture
def town(open_town):
    return open_town("boerne")


@pytest.fixture
def richmond(open_town):
    return open_town("richmond")


@pytest.fixture
def billed(town):
    """One house with September's bill posted: $71.19 of gas and $46.53 of water, due on October 6."""

    def bill():
        town.house()
        town.month("2026-09", {"G1": 1040, "W1": 106000})

    remembered("billed", town.clock, bill)
    return town.account().bills.get()
