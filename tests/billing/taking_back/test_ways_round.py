"""Taking a load back is no way round a signature, a guard or the audit trail."""

import pytest
from django.core.management.sql import emit_post_migrate_signal
from django.db import IntegrityError, connection, transaction

from customers.models import Meter, Read
from office import guards
from office.models import AuditEvent, Load
from tariffs.factors import factors_for
from tariffs.models import IndexValue, Tax
from tests.billing.controls.steps import WAITS, dollars, listed, office  # noqa: F401
from tests.billing.taking_back.steps import last_load, take_back
from tests.town import GAS, D, account_row, day, house_rows


def ask(town, role="billing_manager"):
    return town.desk(role).open("load", last_load().pk).submit(reason="Wrong file")


@pytest.mark.parametrize("replaces", [False, True], ids=["the month's first", "a correction"])
def test_a_factor_that_no_read_has_reached_yet_is_priced(office, replaces):  # noqa: F811
    if replaces:
        office.factors("2026-10", gcrf="0.50")
    office.load("factors", "name,month,value\ngcrf,2026-10,0.70\n", correct=True)
    waiting = ask(office)
    assert factors_for(day("2026-10-01"))["gcrf"] == D("0.70")
    office.sign(waiting)
    assert factors_for(day("2026-10-01")).get("gcrf") == (D("0.50") if replaces else None)
    assert dollars(listed(office, "Took back a factor"), "A month, about") == D("-408.00")  # 2,040 ccf at 20 cents


def test_a_large_tax_to_come_is_not_hidden_by_a_small_one_in_force(office):  # noqa: F811
    office.load("taxes", "name,service,class,rate,effective\nA,water,,0.01%,2026-09-20\nB,gas,,20%,2026-12-01\n")
    assert WAITS in ask(office)
    assert Tax.objects.filter(name="B").exists()


def test_an_index_value_that_will_move_every_price_waits_and_another_does_not(office):  # noqa: F811
    IndexValue.objects.all().delete()
    office.load("cpi", "series_id,year,period,value\nCWUR0000SA0,2025,M06,315.9\nCWUR0000SA0,2026,M06,325\n")
    assert "which was to move every price of Boerne water" in ask(office)
    office.load("cpi", "series_id,year,period,value\nCWUR0000SA0,2026,M08,326\n")
    assert "Took back load" in ask(office)
    assert IndexValue.objects.count() == 2


def test_a_second_meter_on_a_service_that_stays_waits(office):  # noqa: F811
    office.house(3, water=None)
    office.load("accounts", [account_row(3) | GAS | {"meter": "G3B", "deduct_from": "G3"}])
    assert "It removes 1 meter" in ask(office)
    assert Meter.objects.filter(number="G3B").exists()


def test_an_auditor_reads_the_loads_and_which_accounts_went(town):
    town.load("accounts", [*house_rows(1), *house_rows(2)])
    auditor = town.desk("auditor")
    page = auditor.open("loads").click("Load 1")
    assert "Remove 2 accounts" in page
    assert auditor.post(page.address, {"reason": "Not mine"}).status == 403
    take_back(town)
    assert "Wrong file" in auditor.visit(page.address)
    assert AuditEvent.objects.get(action="Took back a load").after["accounts"] == "0000001, 0000002"


@pytest.mark.parametrize("later", ["1" * 40, "1" * 60 + "x"])
def test_a_spoiled_list_of_later_loads_is_refused(town, later):
    town.house()
    desk = town.desk("billing_manager")
    assert desk.post(desk.open("load", 1).address, {"reason": "Wrong", "later": later}).status == 200
    assert last_load().taken_back_at is None


def test_the_record_of_a_take_back_cannot_be_rewritten(town):
    town.house()
    take_back(town)
    for change in ({"taken_back_at": None}, {"reason": "Another"}, {"audit_mark": 10**6}):
        with pytest.raises(IntegrityError, match="load"), transaction.atomic():
            Load.objects.update(**change)


@pytest.mark.skipif(connection.vendor != "sqlite", reason="Only SQLite rebuilds a table")
def test_an_upgrade_gives_no_id_of_a_removed_row_again(town):
    town.house()
    town.reads("2026-09-14", {"G1": 1040})
    removed = Read.objects.get().pk
    take_back(town)

    guards.remove()
    editor = connection.schema_editor()
    editor.deferred_sql = []
    editor._remake_table(Read)  # as most changes to a column do
    emit_post_migrate_signal(verbosity=0, interactive=False, db=connection.alias)

    town.reads("2026-09-14", {"G1": 1050})
    assert Read.objects.get().pk > removed
