"""Each kind of import is taken back to what was there before, and then loads as it did the first time."""

import pytest

from billing.imports import IMPORTERS, BalanceImport
from billing.models import ParallelRun
from billing.receivables import ledger
from billing.taking_back import tables
from office.errors import Refusal
from office.importing import ADDED, run_import
from office.models import AuditEvent, Load
from tests.billing.taking_back.steps import last_load, obstacles, records, take_back
from tests.loads import CannotBeTakenBack
from tests.remembering import remembered
from tests.town import GAS, account_row, csv_text, flat_tariff, house_rows

PLANT = GAS | {"dials": 7, "class": "industrial", "meter": "G9", "schedule": "CIS", "demand_method": "measured"}
# By kind: a file, and one that corrects it.
FILES = {
    "accounts": (
        csv_text(house_rows(2, water=None, gas=GAS | {"schedule": "RS"}, cycle="B", tax_exempt="yes")),
        csv_text(house_rows(2, water=None, gas=GAS | {"schedule": "RS"}, cycle="C", phone="555-0100")),
    ),
    "balances": ("account,date,balance,deposit\n9,2026-08-14,84.20,150\n", None),
    "addresses": (
        "account,address,city_line\n9,PO Box 1,Sampleton TX 00000\n",
        "account,address,city_line\n9,PO Box 2,Sampleton TX 00000\n",
    ),
    "cycles": ("cycle,months,first_month\nA,2,1\n", "cycle,months,first_month\nA,3,2\n"),
    "reads": ("meter,date,reading\nG9,2026-09-14,1040\n", "meter,date,reading\nG9,2026-09-14,1050\n"),
    "factors": ("name,month,value\npgc,2026-09,0.50\n", "name,month,value\npgc,2026-09,0.55\n"),
    "taxes": (
        "name,service,class,rate,effective\nCounty tax,gas,,2%,2026-01-01\n",
        "name,service,class,rate,effective\nCounty tax,gas,,3%,2026-01-01\n",
    ),
    "payments": ("account,date,amount,reference\n9,2026-09-20,17.72,A\n777,2026-09-20,5,B\n", None),
    "events": ("meter,date,name,value\nG9,2026-09-14,demand_ccf,900\n", None),
    "daily": (
        "meter,date,received,used,supply_short\nG9,2026-09-01,20,19,yes\n",
        "meter,date,received,used\nG9,2026-09-01,25,24\n",
    ),
    "history": ("meter,month,usage\nG9,2026-01,52\n", "meter,month,usage\nG9,2026-01,25\n"),
    "cpi": (
        "series_id,year,period,value\nCWUR0000SA0,2026,M06,315.9\n",
        "series_id,year,period,value\nCWUR0000SA0,2026,M06,316.9\n",
    ),
}


@pytest.fixture
def plant(richmond):
    remembered("a plant to load files for", richmond.clock, lambda: richmond.load("accounts", [account_row(9) | PLANT]))
    return richmond


def state(town):
    owed = {account: balance for account, balance in ledger.balances().items() if balance}
    return records(), owed, town.table("balances")


@pytest.mark.parametrize("kind", FILES)
def test_a_load_is_undone_and_then_loads_as_at_first(plant, kind):
    file, correction = FILES[kind]
    before = state(plant)
    first = plant.load(kind, file)
    loaded = state(plant)
    assert loaded != before
    if correction:
        assert plant.load(kind, correction, correct=True).counts == {"changed": 1}
        assert state(plant) != loaded
        take_back(plant)
        assert state(plant) == loaded

    take_back(plant, Load.objects.get(pk=first.load))
    assert state(plant) == before
    event = AuditEvent.objects.first()
    assert (event.action, event.subject, event.reason) == (
        "Took back a load",
        f"Load {first.load}: file.csv",
        "Wrong file",
    )
    assert plant.load(kind, file).counts == first.counts
    plant.verify()


def test_every_kind_of_import_is_tried():
    """A customer list needs a town of its own: see tests/customers/old_list/test_taking_back.py."""
    assert set(IMPORTERS) == {*FILES, "customers"}


def test_a_tariff_file_is_taken_back_until_a_service_is_on_it(town):
    before = records()
    town.tariff(flat_tariff())
    take_back(town)
    assert records() == before

    town.tariff(flat_tariff(price=61))  # under the same label, which an adopted version would refuse
    tariff = last_load()
    town.load("accounts", [account_row(1, service="garbage", schedule="CART")])
    with pytest.raises(Refusal, match=r"Later loads rest on it: load 3 \(file.csv\)"):
        take_back(town, tariff)
    take_back(town, tariff, with_later=[3])
    assert records() == before


class StrayingImport(BalanceImport):
    def take(self, row):
        ParallelRun.objects.create(name="register.csv", month="2026-08-01", sheets=[])
        return ADDED


def test_the_suite_fails_on_an_importer_that_writes_an_unknown_table(town):
    town.house()
    with pytest.raises(CannotBeTakenBack, match="ParallelRun"):
        run_import(StrayingImport, town.file("account,date,balance\n1,2026-08-14,5\n"), user=town.user("clerk"))


def test_such_a_load_is_never_half_taken_back(town, monkeypatch):
    town.house()
    with monkeypatch.context() as patch:
        patch.setattr(tables, "not_undone", lambda *_: [])
        run_import(StrayingImport, town.file("account,date,balance\n1,2026-08-14,5\n"), user=town.user("clerk"))
    assert "cannot be put back as they were: billing_parallelrun" in obstacles(last_load())
