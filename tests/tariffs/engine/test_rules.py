"""Seasons of days, dates, carried figures and charges by the day, at their edges."""

from datetime import date

import pytest

from office.errors import Refusal
from tariffs.engine import Facts, Placement, TaxRule, price, price_parts
from tariffs.files import dump_tariff, parse_tariff
from tariffs.files.study import study
from tests.tariffs.examples import example
from tests.town import D, day

PEAK = "seasons: {peak: {from: May 16, to: Sep 15}}"
FILE = """
format: 1
tariff: sampleton
name: Sampleton
service: water
unit: gal
{top}
versions:
  - version: one
    effective: 2020-01-01
    schedules:
      R: {{name: Residential, section: §1, charges: [{{id: one, label: One, {charge}}}]}}
"""


def tariff_of(charge, top=""):
    return parse_tariff(FILE.format(charge=charge, top=top))


def priced(charge, top="", start="2026-05-01", end="2026-05-31", attributes=None, **facts):
    facts = Facts(day(start), day(end), **({"metered": D(0)} | facts))
    return price(tariff_of(charge, top), [Placement(date.min, "R", attributes or {})], facts)


def value(formula, top="", **options):
    return priced(f'kind: per_unit, quantity: 1 / periods, price: "{formula}"', top, **options).total


@pytest.mark.parametrize(
    ("season", "start", "end", "days_in"),
    [
        ("{from: May 16, to: Sep 15}", "2026-04-16", "2026-05-16", 0),
        ("{from: May 16, to: Sep 15}", "2026-09-15", "2026-10-15", 1),
        ("{from: May 16, to: Sep 15}", "2026-01-01", "2027-01-01", 123),
        ("{from: December 20, to: jan 5}", "2026-12-10", "2027-01-10", 17),
        ("{from: Dec 1, to: Feb 28}", "2028-02-15", "2028-03-15", 15),
        ("{from: Dec 1, to: Feb 29}", "2027-02-15", "2027-03-15", 14),
    ],
)
def test_a_season_has_both_of_its_days(season, start, end, days_in):
    result = priced("kind: fixed, when: high, price: period_days", f"seasons: {{high: {season}}}", start, end)
    assert result.total == days_in
    assert price_parts(result.parts, Facts(day(start), day(end), D(0)), "gal").lines == result.lines


def test_only_a_schedule_that_uses_the_season_is_cut():
    assert len(priced("kind: fixed, price: 1", PEAK).parts) == 1
    assert len(priced("kind: fixed, price: 1, when: not peak", PEAK).parts) == 2


def test_a_table_goes_by_a_season_of_days_and_names_a_day_that_has_none():
    top = "\nprices: {by_season: {by: season, rows: {peak: 30}}}"
    with pytest.raises(Refusal, match="no season for May 15"):
        value("by_season", PEAK + top)
    both = PEAK.replace("}}", "}, rest: {from: Sep 16, to: May 15}}") + top.replace("30", "30, rest: 10")
    assert value("by_season", both) == 20


def test_history_has_the_months_whose_middle_is_in_the_season():
    history = {date(2025, month, 1): {"usage": D(month)} for month in range(1, 13)}
    assert value("sum(last(usage, peak))", PEAK, history=history) == 6 + 7 + 8 + 9
    assert value("sum(past(usage, 10, peak))", PEAK, history=history) == 7 + 8 + 9


def test_a_study_shares_each_row_by_its_own_days(tmp_path):
    (table := tmp_path / "usage.csv").write_text("date,schedule,usage\n2026-05-31,R,0\n2026-05-19,R,0\n")
    tariff = tariff_of("kind: fixed, when: peak, price: 30", PEAK)
    assert study(table, [tariff], {})["R"].amounts[0] == 15 + 3


@pytest.mark.parametrize(
    ("top", "formula", "fault"),
    [
        ("seasons: {peak: {from: May 32, to: Sep 15}}", "1", "line 7, seasons.peak.from: “May 32” is not a day of the"),
        ("seasons: {peak: {from: May 16}}", "1", "seasons.peak.to: this is required"),
        ("seasons: {peak: {from: Feb 29, to: Sep 15}}", "1", "cannot start on Feb 29"),
        ("seasons: {peak: [5, 13]}", "1", r"seasons.peak\[2\]"),
        ("seasons: {peak: {from: May 16, to: May 30}}", "sum(last(usage, peak))", "no billing months to look back on"),
        ("", "period_end - period_start", "is a date, not a number; months_since"),
        ("", "1 if period_end < 2027-10-10 else 0", r"write a date as date\("),
        ("", "1 if period_end < '2027-10-10' else 0", r"write a date as date\("),
        ("", "months_since(usage)", "is a number, not a date"),
        ("", "months_since(date('soon'))", "“soon” is not a date"),
        ("values: {bank: 1}", "previous(bnak)", "did you mean “bank”"),
        ("", "previous(usage + 1)", "wrong arguments"),
        ("values: {large: usage > 1}", "previous(large)", "is a yes or no, not a number"),
    ],
)
def test_a_fault_is_found_on_loading(top, formula, fault):
    with pytest.raises(Refusal, match=fault):
        value(formula, top)


@pytest.mark.parametrize(
    ("formula", "result"),
    [
        ("months_since(since)", 1),
        ("days_between(since, period_end)", 90),
        ("1 if since < period_start <= date('2026-05-01') else 0", 1),
        ("1 if since == date('2026-03-02') else 0", 1),
    ],
)
def test_dates_are_counted_and_compared(formula, result):
    top = "attributes: {since: {label: Since, type: date}}"
    assert value(formula, top, start="2026-05-01", attributes={"since": "3/2/2026"}) == result


def test_a_files_own_names_win():
    top = "attributes: {previous: {label: A, default: 1}, date: {label: B, default: 2}}\nvalues: {period_end: 4}"
    assert value("previous + date + period_end + previous(date)", top, previous={"date": D(8)}) == 15


@pytest.mark.parametrize("count", ["months_on_schedule", "back"])
def test_months_on_schedule_looks_back_a_year_at_most(count):
    history = {date(year, month, 1): {"usage": D(1)} for year in (2024, 2025, 2026) for month in range(1, 13)}
    formula = f"months_on_schedule + count(past(usage, {count}))"
    assert value(formula, "values: {back: months_on_schedule}", history=history, months_on_schedule=60) == 60 + 12


def test_a_carried_balance_is_exact_over_three_months_and_a_change_of_season():
    top = f"{PEAK}\nvalues: {{all: metered + previous(rest), billed: 'floor(all, -3)', rest: all - billed}}"
    charge = "kind: per_unit, quantity: billed, per: 1000, price: 2 if peak else 1"
    result = priced(charge, top, metered=D(3300), months=3, previous={"rest": D(800)})
    assert (result.total, result.carried) == (6, {"rest": 100})


def test_a_figure_that_cannot_be_carried_refuses_the_bill():
    with pytest.raises(Refusal, match="needs given_back"):
        value("previous(bank)", "attributes: {given_back: {label: Given back}}\nvalues: {bank: given_back}")


@pytest.mark.parametrize(
    ("charge", "total"),
    [
        ("kind: fixed, quantity: period_days, price: 0.52", "5.20"),
        ("kind: fixed, price: by_the_day", "5.20"),
        ("kind: minimum, amount: period_days * 0.52", "5.20"),
        ("kind: fixed, quantity: period_days / proration, price: 0.52", "5.20"),
        ("kind: fixed, price: 30 if usage / period_days < 5 else 60", "10.00"),
        ("kind: fixed, price: 30 + usage / period_days", "10.00"),
    ],
)
def test_only_a_charge_that_counts_its_days_escapes_proration(charge, total):
    top = "prices: {by_the_day: 0.52 * period_days}"
    assert priced(charge, top, end="2026-05-11", proration=D(1) / 3).total == D(total)


def test_a_bill_that_prorated_its_days_can_be_priced_as_it_was():
    charge = "kind: fixed, quantity: period_days, price: 0.52"
    assert priced(charge, end="2026-05-11", proration=D(1) / 3, prorates_per_day=True).total == D("1.73")


def test_a_tax_on_one_that_does_not_apply_falls_on_the_charges_alone():
    taxes = [TaxRule("City", D("0.1"), on_taxes=("State",))]
    assert priced("kind: fixed, price: 100", taxes=taxes).tax == 10
    circle = [*taxes, TaxRule("State", D("0.1"), on_taxes=("city",))]
    with pytest.raises(Refusal, match="circle"):
        priced("kind: fixed, price: 100", taxes=circle)


@pytest.mark.parametrize("code", ["peak", "senior", "thousands", "electric", "strength"])
def test_each_rule_survives_export(code):
    tariff = parse_tariff(example(code))
    assert parse_tariff(dump_tariff(tariff)).as_data() == tariff.as_data()
