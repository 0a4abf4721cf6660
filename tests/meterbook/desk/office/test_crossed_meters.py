from urllib.parse import urlencode

import pytest

from customers.meters import remove_meter
from customers.models import Meter, Read
from tests.billing.reading import bill, live_usage, read, water
from tests.town import D, day


@pytest.fixture
def neighbors(town):
    town.house(1)
    town.house(2)
    town.month("2026-09", {"G1": 1040, "G2": 1040, "W1": 106000, "W2": 103000})
    town.month("2026-10", {"G1": 1080, "G2": 1080, "W1": 114000, "W2": 105000})
    return town


def swap_page(town, number="W1", **chosen):
    meter = Meter.objects.filter(number=number).last()
    return town.desk("clerk").open("meter_swap", meter.pk, query=urlencode(chosen))


def water_billed(town, number):
    bills = town.account(number).bills.live().order_by("month")
    return [bill.services.get(service__tariff__service="water").usage for bill in bills]


@pytest.mark.parametrize(
    ("since", "first", "second"), [("", [3000, 2000], [6000, 8000]), ("2026-09-12", [6000, 2000], [3000, 8000])]
)
def test_a_swap_lists_both_neighbors_bills_and_billing_goes_on(neighbors, since, first, second):
    town = neighbors
    page = swap_page(town, other="w2", since=since)
    assert "1 Sample St" in page
    assert "2 Sample St" in page
    listed = page.submit(reason="Traced the lines")
    assert {row[1][:7] for row in listed.rows()} == {"0000001", "0000002"}
    assert "was removed" in page.submit(reason="A double click")
    listed.submit("Cancel and rebill", reason="Crossed")
    town.month("2026-11", {"G1": 1120, "G2": 1120, "W1": 121000, "W2": 109000})
    assert water_billed(town, 1) == [*first, 4000]
    assert water_billed(town, 2) == [*second, 7000]
    town.verify()


def test_each_service_changes_meters_on_its_own_read_day(town):
    town.house(1, gas=None)
    town.house(2, gas=None)
    town.reads("2026-09-14", {"W1": 106000})
    town.reads("2026-09-17", {"W2": 103000})
    town.bill("2026-09")
    assert "still agrees" in swap_page(town, other="W2", since="2026-09-14").submit(reason="Traced")
    town.month("2026-10", {"W1": 114000, "W2": 105000})
    assert (water_billed(town, 1), water_billed(town, 2)) == ([6000, 2000], [3000, 8000])


def test_a_meters_registers_move_together_with_their_details(neighbors):
    main = Meter.objects.get(number="W1")
    main.number, main.register = "W1/high", "high"
    main.save()
    details = {"unit": "gal", "dials": 5, "multiplier": D(10), "counts": "deduct", "register": "low"}
    main.service.meters.create(number="W1/low", installed_on=main.installed_on, initial_reading=7, **details)
    swap_page(neighbors, "W2", other="W1").submit(reason="Traced")
    moved = Meter.objects.filter(service__account=neighbors.account(2), removed_on=None, number__startswith="W")
    assert [meter.number for meter in moved] == ["W1/high", "W1/low"]
    assert moved.filter(initial_reading=7, **details).exists()


@pytest.mark.parametrize(
    ("chosen", "cause"),
    [
        ({"other": "G1"}, "measures water and meter G1 measures gas"),
        ({"other": "W1"}, "Both are on Water at 0000001"),
        ({"other": "W9"}, "There is no meter"),
        ({"other": "G2"}, "was removed on"),
        ({"other": "W2", "since": "2026-09-29"}, "no real reading within 7 days"),
        ({"other": "W2", "since": "2026-08-01"}, "only since Aug 14, 2026"),
        ({"other": "W2", "since": "2027-01-01"}, "still to come"),
    ],
)
def test_what_cannot_be_swapped_is_refused(neighbors, chosen, cause):
    remove_meter(Meter.objects.get(number="G2"), day("2026-10-20"), D(1090), None)
    page = swap_page(neighbors, **chosen)
    assert cause in page.desk.post(page.address, {"reason": "x"})
    assert not Read.objects.filter(void=True).exists()


def test_neighbors_who_are_read_weeks_apart_are_both_corrected(town):
    water(town)
    water(town, 2)
    for count, month in enumerate(("2026-02", "2026-03"), 1):
        read(town, f"{month}-08", 100000 + 3000 * count)
        read(town, f"{month}-20", 100000 + 24000 * count, "W2")
        bill(town, month)
    swap_page(town, other="W2").submit(reason="Traced the lines").submit("Cancel and rebill", reason="Crossed")
    assert (live_usage(1), live_usage(2)) == ([24000, 24000], [3000, 3000])
    town.verify()
