"""The shipped tariffs against bills worked from the ordinances."""

from datetime import date, timedelta
from decimal import Decimal as D
from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tariffs import engine
from tariffs.engine.quotes import run_examples
from tariffs.files import dump_tariff, load_tariff, parse_tariff, shipped_tariffs
from tariffs.files.cases import answer, answer_lines

shipped = cache(load_tariff)
COMMODITY = {"pgc": "0.50", "wna": "0"}
FS = {"pgc": "0.50", "fs_gas_cost": "0.40"}


def quote(tariff, schedule, usage, factors=None, **rest):
    case = {key: rest.pop(key) for key in ("start", "end", "history", "tax_rate") if key in rest}
    return answer(
        {"tariff": tariff, "schedule": schedule, "usage": usage, "factors": factors, "attributes": rest} | case, shipped
    )


@pytest.mark.parametrize("name", shipped_tariffs())
def test_its_examples_pass_and_it_survives_export(name):
    tariff = shipped(name)
    for version in tariff.versions:
        assert version.examples
        assert [result.problem for result in run_examples(tariff, version) if result.problem] == []
    assert dump_tariff(parse_tariff(dump_tariff(tariff))) == dump_tariff(tariff)
    assert parse_tariff(dump_tariff(tariff)).as_data() == tariff.as_data()


@pytest.mark.parametrize(
    ("tariff", "schedule", "usage", "factors", "facts", "amounts"),
    [
        ("boerne-gas", "RES-L", "10.1", {"gcrf": "0.5"}, {}, "30.35 8.45 5.50"),
        ("boerne-gas", "GS-S", "0", {"gcrf": "0.5"}, {"tax_rate": "0.0825"}, "43.69 3.60"),
        (
            "boerne-gas",
            "RES-S",
            "30",
            {"gcrf": "0.5"},
            {"pressure_oz": "4", "start": "2026-07-22", "end": "2026-08-21"},
            "5.18 6.65 5.00 16.38 13.31 10.00",
        ),
        (
            "boerne-water",
            "RES",
            "120000",
            {},
            {"meter_size": "3/4", "in_city": True},
            "67.07 14.34 15.92 27.35 59.90 271.50 667.50 433.20",
        ),
        ("boerne-water", "RMU", "0", {}, {"meter_size": "1", "in_city": False, "units": "3"}, "72.42 26.84 19.85"),
        (
            "boerne-water",
            "FIRE",
            "9400",
            {},
            {
                "meter_size": "6",
                "in_city": True,
                "testing_gallons": "400",
                "suppression_gallons": "9000",
                "start": "2026-05-10",
                "end": "2026-06-10",
                "history": [
                    {"month": "2025-06", "testing_gallons": "500"},
                    {"month": "2025-07", "testing_gallons": "300"},
                ],
            },
            "74.56 5.20",
        ),
        ("richmond-gas", "GS", "600", COMMODITY, {}, "16.83 274.00 54.80 300.00"),
        ("richmond-gas", "GL", None, COMMODITY, {"lights": "2", "light_cf": "1000"}, "9.74 10.00 9.96"),
        ("richmond-gas", "FS", "1000", FS | {"fs_oil2": "0.10"}, {"alt_fuel": "oil2"}, "410.00 79.29"),
        (
            "richmond-gas",
            "FS",
            "3650",
            FS | {"fs_oil6": "9"},
            {"alt_fuel": "oil6", "unauthorized_ccf": "10"},
            "3180.40 28.30",
        ),
        ("richmond-gas", "FS", "100", FS | {"fs_oil2": "0.6"}, {"alt_fuel": "oil2", "interrupted": True}, "60.00"),
        (
            "richmond-gas",
            "LVS-2",
            "30000",
            {},
            {"demand_method": "none", "contract_gas_price": "0.4"},
            "708.18 2070.00 12000.00",
        ),
        (
            "st-francisville-gas",
            "HOSP",
            "4999",
            {"wacog": "0.5", "gas_loss": "0.02", "rsf": "0"},
            {},
            "39.00 2549.49 4274.15",
        ),
        (
            "cps-gas",
            "B",
            "1465",
            {"unit_gas_cost": "0.22", "regulatory_asset": "0", "government_payments": "0.01"},
            {"pressure_oz": "32"},
            "43.81 849.41 8.93",
        ),
    ],
)
def test_lines(tariff, schedule, usage, factors, facts, amounts):
    lines = quote(tariff, schedule, usage, factors, **facts)["lines"]
    assert " ".join(line["amount"] for line in lines) == amounts
    assert all(line["section"] for line in lines)


@pytest.mark.parametrize(
    ("case", "named"),
    [
        ('"tariff": "boerne-gas", "schedule": "RES-S", "usage": 0', "gcrf"),
        ('"tariff": "boerne-gas", "schedule": "RMU", "usage": 1, "attributes": {"pressure_oz": 6}', "pressure_oz 6"),
        ('"tariff": "boerne-gas", "schedule": "RES", "usage": 1', "replaced by RES-S"),
        (
            '"tariff": "boerne-water", "schedule": "RES", "usage": 1, "start": "2025-09-20", "end": "2025-10-20"',
            "2025-09-20",
        ),
        ('"tariff": "boerne-water", "schedule": "RES", "usage": -1', "negative"),
        ('"tariff": "boerne-water", "schedule": "RES", "usage": "lots"', "usage"),
        ('"tariff": "richmond-gas", "schedule": "GL", "attributes": {"lights": 1, "light_cf": 1500}', "1400"),
        ('"tariff": "nowhere", "schedule": "RES"', "nowhere"),
    ],
)
def test_a_refusal_names_its_cause_and_the_next_line_is_still_answered(case, named):
    refused, garbled = answer_lines(['{"id": 7, ' + case + "}", "", "[1"])
    assert refused["id"] == 7
    assert named in refused["error"]
    assert "Line 3" in garbled["error"]


def test_cps_late_charge_leaves_out_the_cost_of_gas():
    factors = {"unit_gas_cost": "0.42", "regulatory_asset": "0.01"}
    assert quote("cps-gas", "B", "1000", factors, pressure_oz="4", tax_rate="0.05")["late_charge"] == "11.23"


SERVICES = [
    ("boerne-gas", "RES-M", {"pressure_oz": "8"}, "30.35"),
    ("boerne-water", "RMU", {"meter_size": "2", "in_city": "no", "units": "7"}, "234.30"),
    ("richmond-gas", "RS", {}, "14.25"),
    ("richmond-gas", "FS", {"alt_fuel": "oil6"}, "1060.51"),
    ("cps-gas", "B", {"pressure_oz": "32", "contract_minimum": "250"}, "250"),
]
START = date(2027, 3, 1)
periods = given(
    st.sampled_from(SERVICES), st.decimals(0, 300_000, places=2), st.decimals(-2, 2, places=4), st.integers(1, 29)
)


def priced(tariff, service, usage, factor):
    facts = engine.Facts(START, START + timedelta(30), usage, dict.fromkeys(tariff.timeline[-1].factors, factor))
    facts.factors.pop("government_payments", None)
    return engine.price(tariff, [engine.Placement(date.min, service[1], service[2])], facts)


@periods
def test_lines_sum_to_the_total_and_no_bill_is_under_its_minimum(service, usage, factor, _):
    bill = priced(shipped(service[0]), service, usage, factor)
    assert sum(line.amount for line in bill.lines) == bill.total >= D(service[3])
    assert all(abs(line.quantity * line.price - line.amount) <= D("0.005") for line in bill.lines)


@periods
def test_a_new_version_with_the_same_prices_moves_a_bill_only_by_rounding(service, usage, factor, days):
    tariff = shipped(service[0])
    again = tariff.timeline[-1].as_data() | {"version": "again", "effective": START + timedelta(days)}
    split = priced(
        engine.Tariff.model_validate(tariff.as_data() | {"versions": [*tariff.as_data()["versions"], again]}),
        service,
        usage,
        factor,
    )
    whole = priced(tariff, service, usage, factor)
    assert len(split.parts) == 2
    assert abs(split.total - whole.total) <= D("0.006") * (len(split.lines) + len(whole.lines))
