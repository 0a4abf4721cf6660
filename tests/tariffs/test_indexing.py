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


def bls_table(title, *figures):
    return f"{title}\n\nSeries Id:,CWUR0000SA0\n\nYear,Jan,Feb,Mar,Apr,May,Jun\n2026,{','.join(map(str, figures))}\n"


def cpi_w(**values):
    return "DATE,CWUR0000SA0\n" + "".join(f"2026-{month[1:]}-01,{value}\n" for month, value in values.items())


@pytest.mark.parametrize(
    "content",
    [
        bls_table("12-Month Percent Change", 2.2, 2.4, 2.5, 2.4, 2.6, 2.7),
        bls_table("Consumer Price Index\n1-Month Net Change", 302, 303, 304, 305, 306, 307),
        "Series Id:,CWUR0000SA0\n12-Month % Change\nYear,Period,Value\n2026,M06,2.7\n",
        "observation_date,CWUR0000SA0_PC1\n2026-06-01,2.7\n",
    ],
)
def test_a_table_of_changes_is_no_index(town, content):
    with pytest.raises(Refusal, match="percent or net changes"):
        town.load("cpi", content)


def test_of_two_tables_only_the_index_is_taken(town):
    index = bls_table("Original Data Value", 302, 303, 304, 305, 306, 307)
    changes = bls_table("12-Month Percent Change", 2.2, 2.4, 2.5, 2.4, 2.6, 2.7)
    for content in (index + changes, changes + index):
        assert "changes are passed over" in town.load("cpi", content).notes[0]
    assert sorted(IndexValue.objects.values_list("value", flat=True)) == list(range(302, 308))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (bls_table("No title", 2.5, 2.5, 2.5, 2.5, 2.5, 2.5), "June 2026, and may be a percent change"),
        (
            cpi_w(m04=306, m05=307, m06=380.054, m07=309),
            "380.054 for June 2026 is too far from 309 for July 2026",
        ),
        (cpi_w(m05=914, m06=917, m07=919), "917 for June 2026 is too far from 299.394 for June 2025"),
    ],
)
def test_a_value_far_from_its_neighbors_is_refused(town, content, cause):
    town.load("cpi", "DATE,CWUR0000SA0\n2025-06-01,299.394\n")
    assert cause in "\n".join(town.attempt("cpi", content).problem_lines())
    assert IndexValue.objects.count() == 1


def test_only_the_odd_value_is_left_out(town):
    town.load("cpi", cpi_w(m04=306, m05=307, m06=380.054, m07=309), skip_bad=True)
    assert sorted(IndexValue.objects.values_list("value", flat=True)) == [306, 307, 309]


def test_the_steepest_months_on_record_and_a_jump_in_fuel_are_taken(town):
    town.load("cpi", "DATE,CWUR0000SA0\n1946-05-01,18.6\n1946-06-01,18.8\n1946-07-01,19.9\n1946-08-01,20.3\n")
    town.load("cpi", "DATE,CUUR0000SETB01\n2008-10-01,266\n2008-11-01,185\n")
    assert IndexValue.objects.count() == 6


def test_a_typed_value_is_judged_too(town):
    town.load("cpi", cpi_w(m05=307))
    form = town.desk("finance_director").open("tariffs_indexvalue_add")
    assert "too far from 307 for May 2026" in form.submit(series="CWUR0000SA0", month="2026-06", value="3080.54")
    assert IndexValue.objects.count() == 1


@pytest.mark.parametrize(("later", "change"), [("345", "+14.25%"), ("280", "-6.33%")])
def test_an_automatic_change_past_its_bounds_waits_for_a_person(town, later, change):
    town.load("cpi", f"DATE,CWUR0000SA0\n2025-06-01,300\n2026-06-01,{later}\n")
    desk = town.desk("finance_director")
    assert "Waits for a person" in desk.open("indexing")
    assert f"change is {change}. A rise of over 10% or a fall of over 5% waits" in town.daily("2026-10-01")
    assert latest("boerne-water").version == "2025-15"
    water = Tariff.objects.get(service="water").pk
    asking = desk.open("index_draft", water, query="due=2026-10-01")
    assert f"change is {change}" in asking
    asking.submit().click("Adopt").submit(ordinance="Checked against BLS", adopted="2026-10-01")
    assert latest("boerne-water").version == "CPI 2026"


def test_percent_changes_that_are_on_record_move_no_price_and_can_be_corrected(town):
    for month, value in (("2025-06-01", "2.6"), ("2026-05-01", "2.6"), ("2026-06-01", "2.7")):
        IndexValue.objects.create(series="CWUR0000SA0", month=day(month), value=D(value))
    assert "cannot be right: 2.7 is too small" in town.daily("2026-10-01")
    with pytest.raises(Refusal, match="cannot be right"):
        indexing.draft_adjustment(Tariff.objects.get(service="water"), day("2026-10-01"), None)
    town.load("cpi", CPI_W, correct=True)
    assert "CPI 2026 is in force" in town.daily("2026-10-02")
