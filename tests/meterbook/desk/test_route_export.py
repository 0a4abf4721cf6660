import csv
import io

import pytest

from billing.models import RouteLayout
from billing.reports.route_stops import meters_to_read, stops
from customers.models import Customer, Meter, Read
from meterbook.desk.the_month.meter_reading import judge_reading
from office.errors import Refusal
from tests.billing.reading import move_out, read, water_row
from tests.town import GAS, D, account_row, csv_text, day

ON = "2026-09-13"  # 30 days after the last reads, which were 30 days after the start


@pytest.fixture
def route(town):
    gas = account_row(2, start_date="2026-07-15", meter="G2", route="N", stop=1) | GAS
    rows = [
        water_row(1, "2026-07-15", route="N", stop=2),
        gas | {"multiplier": 10, "start_read": 9800},
        water_row(3, "2026-08-14", route="N", stop=3),
        water_row(4, "2026-07-15", route="S"),
    ]
    town.load("accounts", rows)
    town.reads("2026-08-14", {"W1": 106000, "G2": 9900, "W4": 103000})
    town.clock.today = day(ON)
    return town


def limits(rows):
    return [(row["meter"], row["previous_reading"], row["low_limit"], row["high_limit"]) for row in rows]


def save_layout(town, *fields, **settings):
    names = ("order", "source", "width", "padding", "heading", "text")
    grid = {f"grid.{name}": [field.get(name, "") for field in fields] for name in names}
    return town.desk("clerk").open("route_layout_new").submit(**{"name": "Handheld"} | settings | grid)


def test_the_plain_file_has_limits_and_loads_back_when_filled_in(route):
    page = route.desk("clerk").open("routes").click("File for a device").submit()
    rows = list(csv.DictReader(io.StringIO(page.content.decode())))
    assert limits(rows) == [
        ("G2", "9900", "9925", "100"),
        ("W1", "106000", "107500", "118000"),
        ("W3", "100000", "", ""),
    ]

    rows[0]["reading"], rows[1]["reading"] = "0004", "111000"
    route.load("reads", csv_text(rows))
    loaded = Read.objects.filter(date=ON).values_list("meter__number", "reading")
    assert dict(loaded) == {"G2": 4, "W1": 111000}


def test_the_limits_are_where_the_keying_page_begins_to_warn(route):
    route.set(high_ratio=D("1.7"), low_ratio=D("0.33"))
    (row,) = route.table("route", "S", "--date", "2026-09-17")
    low, high, meter = int(row["low_limit"]), int(row["high_limit"]), Meter.objects.get(number="W4")
    assert (low, high) == (104122, 108780)
    warns = [judge_reading(meter, day("2026-09-17"), D(reading))[1] for reading in (low - 1, low, high, high + 1)]
    assert warns == [True, False, False, True]


def test_an_estimate_is_the_previous_read_and_a_vacant_meter_should_not_move(route):
    read(route, "2026-09-01", 150000, estimated=True)
    move_out(route, "2026-09-03", 104000, "W4")
    rows = route.table("route", "--date", "2026-09-11")
    assert limits(rows)[1::2] == [("W1", "150000", "150500", "154000"), ("W4", "104000", "104000", "104000")]
    assert rows[3]["name"] == "Vacant"


def test_an_old_meter_goes_by_last_years_season_or_by_what_reads_it_has(town, django_assert_max_num_queries):
    town.load("accounts", [water_row(number, "2023-01-01") for number in (1, 2)])
    town.reads("2023-01-11", {"W1": 101000, "W2": 101000})
    for on, reading in {"2025-08-14": 200000, "2025-09-13": 230000, "2026-07-15": 300000, "2026-08-14": 303000}.items():
        town.reads(on, {"W1": reading})
    with django_assert_max_num_queries(6):
        first, second = stops(meters_to_read(), day(ON))
    assert (first.most_turn, second.previous.reading, second.most_turn) == (60000, 101000, 268200)


def test_a_meter_with_no_reads_yet_goes_by_imported_history(town):
    town.load("accounts", [water_row(number, "2026-08-14") for number in (1, 2, 3)])
    months = {1: {"2025-09": 14600, "2026-07": 3000}, 2: {"2026-04": 900, "2026-05": 3000, "2026-06": 3650}}
    months[2]["2026-07"] = 4300
    rows = [
        {"account": f"000000{number}", "service": "water", "month": month, "usage": usage}
        for number, used in months.items()
        for month, usage in used.items()
    ]
    town.load("history", rows)
    assert limits(town.table("route", "--date", ON)) == [
        ("W1", "100000", "103600", "128800"),  # last September: 480 a day, for 30 days
        ("W2", "100000", "100900", "107200"),  # the last three months: 120 a day
        ("W3", "100000", "", ""),
    ]
    meter = Meter.objects.get(number="W2")
    assert judge_reading(meter, day(ON), D(110800)) == ("10,800 gal: 3.0 times the usual", True)


def test_a_fixed_width_layout(route):
    Customer.objects.filter(name="Pat Example 2").update(name="Zoë Peña-Example")
    page = save_layout(
        route,
        {"order": "1", "source": "Meter", "width": "4"},
        {"order": "2", "source": "Name", "width": "8"},
        {"source": "Previous read's date", "width": "6"},
        {"source": "High limit", "width": "7", "padding": "zeros before"},
        {"source": "High limit as use", "width": "6", "padding": "spaces before", "text": "none"},
        {"order": "0.5", "source": "Fixed text, or a gap", "width": "3", "text": "RD"},
        separator="none",
        date_form="MMDDYY",
        ending=".imp",
        has_header=False,
    )
    assert ["High limit", "22", "28"] in page.rows()
    lines = [
        "RD G2  Zoe Pena0814260000100  2000",
        "RD W1  Pat Exam0814260118000 12000",
        "RD W3  Pat Exam081426         none",
    ]
    assert route.run("export", "route", "N", "--layout", "handheld").split("\r\n") == [*lines, ""]
    file = route.desk("auditor").open("route_export").submit(route="route:N")
    assert file.content.decode().splitlines() == lines
    assert "route-n-2026-09-13.imp" in file.response["Content-Disposition"]

    stored = RouteLayout.objects.get().fields
    assert "The layout is saved." in page.submit("Save the layout")
    assert RouteLayout.objects.get().fields == stored
    assert "The layout is deleted." in page.submit("Delete it")
    assert not RouteLayout.objects.exists()


def test_a_delimited_layout_keeps_text_as_text(route):
    Customer.objects.update(name="=1+1|x")
    fields = [{"source": "Name", "heading": "Who"}, {"source": "Dials", "width": "2", "padding": "zeros before"}]
    save_layout(route, *fields, separator="bar")
    assert route.run("export", "route", "S", "--layout", "Handheld") == 'Who|dials\r\n"\'=1+1|x"|07\r\n'


def test_a_value_that_is_too_wide_is_refused_by_name(route):
    save_layout(route, {"source": "Previous read", "width": "5"}, separator="none")
    page = route.desk("clerk").open("route_export").submit()
    assert "No file was made: 3 values would not fit the layout “Handheld”." in page
    assert "Meter W1: “Previous read” is 106000, which needs a width of 6, not 5." in page


def test_what_is_wrong_with_a_layout_or_a_command_is_said(route):
    fields = [{"source": "Meter"}, {"width": "3"}, {"source": "Route", "width": "2", "text": "NONE"}]
    page = save_layout(route, *fields, separator="none")
    assert "Row 1: “Meter” needs a width. Row 2: choose what the field holds. Row 3: “NONE” does not fit" in page
    assert "already a layout called" in save_layout(route, {"source": "Meter"}, name="plain csv")
    assert not RouteLayout.objects.exists()
    with pytest.raises(Refusal, match="Choose from: Plain CSV"):
        route.run("export", "route", "--layout", "Nope")
    with pytest.raises(Refusal, match="no meters to read"):
        route.run("export", "route", "N", "--cycle", "Z")
