import pytest

from billing.models import StaleBill
from office.errors import Refusal
from tariffs import indexing
from tariffs.models import IndexValue, Tariff
from tariffs.store import Catalog
from tests.office.sheets.test_files import xlsx
from tests.town import D, day

CPI_W = "DATE,CWUR0000SA0\n2025-05-01,.\n2025-06-01,299.394\n2026-06-01,308.054\n2027-06-01,300\n"


def latest(code):
    return Catalog()[Tariff.objects.get(code=code).pk].timeline[-1]


@pytest.mark.parametrize(
    ("earlier", "later", "share", "change"),
    [
        ("181.0", "185.4", "0.95", "0.0231"),
        ("299.394", "308.054", "0.95", "0.0275"),
        ("181.0", "180.0", "0.95", "-0.0052"),
        ("305.109", "314.175", "1", "0.0297"),
    ],
)
def test_the_change(earlier, later, share, change):
    assert indexing.index_change(D(earlier), D(later), D(share)) == D(change)


def test_only_unadjusted_monthly_values_are_taken(town):
    flat = (
        "series_id \tyear\tperiod\t value\tfootnote_codes\nCUSR0000SA0\t2020\tM01\t1\t\n"
        "CUUR0000SA0 \t2020\tM01\t 257.971\t\nCUUR0000SA0\t2020\tM13\t2\t\nCUUS0000SA0\t2020\tS01\t3\t\n"
    )
    table = xlsx(
        [["CPI"], ["Series Id:", "CUUR0000SA0"], [], ["Year", "Jan", "Feb", "HALF1"], [2021.0, 261.582, None, 4]]
    )
    for content in (flat, table, "CPIAUCNS,observation_date\n281.148,2022-01-01\n"):
        town.load("cpi", content)
    assert [(one.series, str(one.month), str(one.value)) for one in IndexValue.objects.reverse()] == [
        ("CUUR0000SA0", "2020-01-01", "257.971"),
        ("CUUR0000SA0", "2021-01-01", "261.582"),
        ("CUUR0000SA0", "2022-01-01", "281.148"),
    ]
    for content, cause in (
        ("DATE,CPIAUCSL\n2022-01-01,1\n", "unadjusted"),
        ("DATE,CPIAUCNS\n2022-01-01,1\n2023-01-01,2\n", "averages"),
    ):
        with pytest.raises(Refusal, match=cause):
            town.load("cpi", content)


def test_water_waits_for_its_index_then_moves_and_offers_the_bills_for_rebilling(town, billed):
    assert "missing for June 2025 and June 2026" in town.daily("2026-10-01")
    assert "was due on Oct 1, 2026" in town.month("2026-10", {"G1": 1080, "W1": 112000})
    town.load("cpi", CPI_W)
    assert "CPI 2026 is in force from Oct 1, 2026" in town.daily("2026-10-22")
    assert "in force" not in town.daily("2026-10-22")
    version = latest("boerne-water")
    blocks = version.schedules["RES"].charges[1].blocks
    assert (str(version.prices["house_meter_charge"].rows["5/8"]), str(version.prices["unit_charge"].formula)) == (
        "33.08",
        "9.191",
    )
    assert (str(blocks[0].up_to), str(blocks[0].price), str(version.schedules["RES"].charges[-1].price)) == (
        "6000",
        "0.246",
        "20%",
    )
    assert [str(one.bill.month) for one in StaleBill.objects.all()] == ["2026-10-01"]
    town.daily("2027-10-01")
    assert (latest("boerne-water").version, latest("boerne-gas").version) == ("CPI 2027", "2026-03")


def test_the_council_can_pass_over_water_and_must_adopt_gas(town):
    town.load("cpi", CPI_W)
    desk = town.desk("finance_director")
    water, gas = (Tariff.objects.get(service=name).pk for name in ("water", "gas"))
    desk.open("index_decline", water, query="due=2026-10-01").submit(reason="Resolution 12 of September 8")
    assert "due" not in town.daily("2026-10-02")
    assert latest("boerne-water").version == "2025-15"
    draft = desk.open("indexing").click("Make the version").submit()
    assert "change is -2.48%" in draft
    draft.click("Adopt").submit(ordinance="Ordinance 2027-09", adopted="2027-07-20")
    assert (Catalog()[gas].timeline[-1].effective, str(latest("boerne-gas").prices["general_small_price"].formula)) == (
        day("2027-08-01"),
        "0.7525",
    )


def test_st_francisville_moves_availability_and_margins_by_the_whole_change(open_town):
    town = open_town("st-francisville")
    town.load("cpi", "DATE,CUUR0000SA0\n2025-11-01,305.109\n2026-11-01,314.175\n")
    town.daily("2027-01-13")
    prices = latest("st-francisville-gas").schedules["HOSP"].prices
    assert (str(prices["availability"].formula), {key: str(row) for key, row in prices["margin"].rows.items()}) == (
        "40.16",
        {"0": "0.880", "5000": "0.72"},
    )
