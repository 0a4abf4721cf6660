"""A town with a large customer and two officers, and ways to read what waits and what is listed."""

import pytest

from billing.models import WaitingChange
from customers.models import Meter
from tests.desk import upload
from tests.remembering import remembered
from tests.town import GAS, WATER, D

WAITS = "Nothing has been changed yet"
OCTOBER = {"G1": 1080, "W1": 112000, "G2": 5000, "W2": 112000}


@pytest.fixture
def office(town):
    """Account 1 is a house. Account 2 uses 2,000 ccf of gas a month, and has paid September's bill."""

    def open_it():
        town.house()
        town.house(2, gas=GAS | {"dials": 6}, water=WATER)
        town.month("2026-09", {"G1": 1040, "W1": 106000, "G2": 3000, "W2": 106000})
        town.pay("2026-09-21", town.balance(2), 2)
        for role in ("clerk", "billing_manager", "city_manager", "finance_director"):
            town.user(role)

    remembered("office with a large customer", town.clock, open_it)
    return town


def meter(number="G2"):
    return Meter.objects.get(number=number)


def set_multiplier(town, multiplier, number="G2", role="clerk"):
    form = town.desk(role).open("customers_meter_change", meter(number).pk)
    return form.submit(multiplier=multiplier, confirm=True, why="Tested")


def rebill_all(town, role="clerk"):
    return town.desk(role).open("stale_bills").submit("Cancel and rebill", reason="As tested")


def import_reads(town, rows, **options):
    file = upload("reads.csv", f"meter,date,reading\n{rows}\n")
    return town.desk("clerk").open("import_reads").submit(file=file, **options).submit("Import")


def waiting():
    return WaitingChange.objects.get(status="waiting")


def listed(town, what):
    """The exceptions report's last row of a kind, as its CSV has it."""
    return [row for row in town.exceptions() if row["What"] == what][-1]


def dollars(row, column):
    return D(row[column] or 0)
