from django.db import connection
from django.test.utils import CaptureQueriesContext

from billing.invoicing import moving
from billing.reports.meters import meters_to_check
from customers.models import Account, Meter, Read
from tests.town import D, day, house_rows


def findings(town, *columns):
    return [tuple(row[name] for name in ("finding", "meter", *columns)) for row in town.table("meters")]


def bill_months(town, readings):
    """`readings` has each meter's three readings, with a star on an estimate."""
    for place, month in enumerate(("2026-09", "2026-10", "2026-11")):
        rows = []
        for meter, its in readings.items():
            reading = its.split()[place]
            estimated = "yes" if reading.endswith("*") else "no"
            rows.append({"meter": meter, "date": f"{month}-14", "reading": reading.rstrip("*"), "estimated": estimated})
        town.load("reads", rows)
        town.bill(month)


def test_repeated_estimates_and_stuck_meters_are_listed(town):
    town.load("accounts", [row for number in range(1, 7) for row in house_rows(number, gas=None, route="R1")])
    town.load("history", "meter,month,usage\nW4,2026-05,0\nW4,2026-06,900\nW4,2026-07,0\nW3,2026-07,0\n")
    readings = {
        "W1": "103000 106000* 109000*",
        "W2": "103000* 106000* 109000",
        "W3": "103000 103000 103000",
        "W4": "100000 100000 100000",
        "W5": "103000 106000 106000",
        "W6": "103000* 106000 109000*",
    }
    bill_months(town, readings)
    assert findings(town, "bills", "since") == [
        ("Estimated", "W1", "2", "2026-09-14"),
        ("No use", "W3", "2", "2026-09-14"),
        ("No use", "W4", "4", "2026-07-01"),
    ]
    first = town.desk("clerk").open("reports").click("Meters to check").rows()[0]
    assert first[:5] == ["Estimated", "0000001", "1 Sample St", "R1", "W1"]


def test_imported_history_alone_shows_a_stuck_meter_in_few_queries(town):
    numbers = range(1, 41)
    town.load("accounts", [row for number in numbers for row in house_rows(number, gas=None)])
    town.load("history", [{"meter": f"W{n}", "month": f"2026-0{m}", "usage": 0} for n in numbers for m in (6, 7)])
    with CaptureQueriesContext(connection) as queries:
        (table,) = meters_to_check(town.clock.today)
    assert len(table.rows) == 40
    assert len(queries) < 12


def test_use_at_vacant_premises_and_between_occupants(town):
    old, meter, clerk = town.house(gas=None), Meter.objects.get(), town.user("clerk")
    moving.move_out(old, list(old.services.all()), day("2026-09-10"), {meter.pk: D(105000)}, clerk, town.clock.today)
    Read.objects.create(meter=meter, date="2026-09-14", reading=105000)
    assert findings(town) == []
    Read.objects.create(meter=meter, date="2026-09-18", reading=107000)
    assert findings(town, "use", "until") == [("Use while vacant", "W1", "2000", "2026-09-18")]
    Meter.objects.update(off_route=True)
    assert findings(town) == []
    Meter.objects.update(off_route=False)

    new = Account(number="2", customer=old.customer, premises=old.premises, customer_class=old.customer_class)
    details = {"number": "W1", "unit": "gal", "dials": 7, "initial_reading": D(107500)}
    moving.open_account(
        new, [moving.NewService(meter.service.tariff, details)], day("2026-09-20"), clerk, town.clock.today
    )
    assert findings(town, "use", "since") == [("Use between occupants", "W1", "2500", "2026-09-10")]
    town.clock.today = day("2027-10-01")
    assert findings(town) == []
