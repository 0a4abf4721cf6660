import re
from pathlib import Path

import pytest

from office.errors import Refusal
from tariffs.engine.quotes import run_examples
from tariffs.files import LIBRARY, dump_tariff, parse_tariff

DOCS = Path(__file__).parents[3] / "docs"
WHOLE_FILES = [
    text
    for page in sorted(DOCS.glob("tariff-*.md"))
    for text in re.findall(r"```yaml\n(format: .*?)```", page.read_text(), re.DOTALL)
]
GOOD = """\
format: 1
tariff: sampleton-water
name: Sampleton water
service: water
unit: gal
attributes:
  zone: {label: Zone, type: choice, choices: [hill, flat]}
versions:
  - version: one
    effective: 2026-01-01
    values:
      base: {by: zone, rows: {hill: 12.00, flat: 10.00}}
      doubled: base * 2
    schedules:
      R:
        name: Residential
        section: "4"
        charges:
          - {id: base, label: Base, kind: fixed, price: doubled}
          - id: volume
            label: Water
            kind: blocks
            blocks:
              - {up_to: 5000, price: 0.0010}
              - {over: 5000, price: 0.0009697}
"""


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("over: 5000", "over: 6000", r"line 25, versions\[1\].schedules.R.charges\[2\].blocks\[2\].over: a gap"),
        ("over: 5000", "over: 4000", "line 25, .*an overlap"),
        ("over: 5000", "up_to: 9000", "line 25, .*nothing prices use over 9000"),
        ("price: doubled", "price: dubled", r"line 19, .*price: unknown name “dubled”; did you mean “doubled”"),
        ("hill: 12.00", "hill: doubled", "line 1[23], .*a cycle: (base|doubled) needs"),
        ("flat: 10.00", "hill: 10.00", "line 12: duplicate key “hill”"),
        ("flat: 10.00", "valley: 10.00", "line 12, .*not one of hill, flat"),
        ("price: doubled", "prise: doubled", "line 19, .*prise: there is no such field"),
        ("price: doubled}", "price: doubled, when: zone == 'hil'}", "line 19, .*when: “hil” is not one of"),
        ("kind: fixed, price: doubled", "kind: percent, rate: 20", "line 19, .*percent sign"),
        ("price: doubled}", "price: doubled, when: zone > 1}", "line 19, .*when: “zone” is text, not a number"),
        (
            "price: doubled}",
            "price: doubled, when: doubled}",
            "line 19, .*when: “doubled” is a number, not a yes or no",
        ),
        ("base * 2", "past(usage, 3)", "line 19, .*price: “doubled” is a list of values"),
        ("up_to: 5000", "up_to: 5,000", "line 24, .*a number takes no comma"),
        ("type: choice", "type: choice, choice_labels: [Up]", "line 7, .*one label for each choice"),
        ("type: choice", "type: colour", "line 7, attributes.zone.type"),
        ("2026-01-01", "2026-13-01", "line 10, .*effective"),
        ("format: 1", "format: 2", "line 1, format"),
        ("    values:", "\tvalues:", "line 11: this is not valid YAML"),
        ("name: Residential", "name: " + "[" * 40 + "]" * 40, "line 16: nested deeper"),
        (
            "unit: gal",
            "unit: gal\na: &a [1,1,1,1,1,1,1,1,1]\n"
            + "".join(f"{b}: &{b} [{f'*{a},' * 9}]\n" for a, b in zip("abcdef", "bcdefg", strict=True)),
            "limit of 200,000 values",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_reported_with_its_field_and_line(old, new, fault):
    with pytest.raises(Refusal, match=fault):
        parse_tariff(GOOD.replace(old, new))


def test_prices_keep_every_decimal_through_export():
    exported = dump_tariff(parse_tariff(GOOD))
    assert all(price in exported for price in ("0.0010", "0.0009697", "12.00"))


def test_the_docs_have_whole_examples():
    assert len(WHOLE_FILES) >= 8


@pytest.mark.parametrize("text", WHOLE_FILES, ids=lambda text: text.splitlines()[1])
def test_each_example_in_the_docs_gives_its_worked_total(text):
    tariff = parse_tariff(text)
    results = [result for version in tariff.versions for result in run_examples(tariff, version)]
    assert results
    assert [result.problem for result in results if result.problem] == []


@pytest.mark.parametrize("winter", ["12, 1, 2", "1, 2, 12"])
def test_a_season_across_new_year_may_be_listed_in_either_order(winter):
    text = next(text for text in WHOLE_FILES if "sampleton-sewer" in text).replace("[12, 1, 2]", f"[{winter}]")
    tariff = parse_tariff(text)
    assert {result.problem for result in run_examples(tariff, tariff.versions[0])} == {""}


@pytest.mark.parametrize(
    ("formula", "fault"),
    [
        ("presure_oz", "did you mean “pressure_oz”"),
        ("standby_or_resale", "they do not use"),
        ("usage > 1", "not a number"),
    ],
)
def test_a_figure_to_print_must_be_a_number_that_the_bill_keeps(formula, fault):
    text = (LIBRARY / "cps-gas.yaml").read_text().replace("formula: peak_use, unit", f"formula: {formula}, unit")
    with pytest.raises(Refusal, match=rf"show\[2\].formula: .*{fault}"):
        parse_tariff(text)


def test_a_file_that_differs_only_in_its_figures_to_print_is_already_there(open_town):
    town = open_town(None)
    released = Path(__file__).parents[2] / "releases/0.1.0/richmond-gas.yaml"
    town.run("import", "tariff", released)
    assert town.run("import", "tariff", "richmond-gas").count("already there") == 2


@pytest.mark.parametrize(
    ("name", "old", "new", "fault"),
    [
        ("richmond-gas", "b, set_by: utilities_director", "b, set_by: The Director", "set_by: .* should read like"),
        ("richmond-gas", "fixed: max_daily_ccf", "fixed: max_daily", "fixed: unknown name “max_daily”"),
        ("richmond-gas", "rule: telemetering_in_place or", "rule: lights or", "prerequisites.*not a yes or no"),
        ("richmond-gas", "set_by_when: demand_method", "set_by_when: method", "set_by_when: unknown name"),
        ("cps-gas", "least_months: 12", "least_months: 24", "cannot be less than “least_months”"),
        ("cps-gas", "in_rates: basic_gas_cost", "in_rates: peak_use", "a price that is a plain number"),
        ("boerne-water", "{when: testing_gallons > free_testing", "{when: second_meter", "a label can use only"),
        ("boerne-water", "\napprovals:", "\nspecial_determinations: false\napprovals:", "no special determinations"),
    ],
)
def test_a_fault_in_a_rule_for_the_office_is_named(name, old, new, fault):
    with pytest.raises(Refusal, match=fault):
        parse_tariff((LIBRARY / f"{name}.yaml").read_text().replace(old, new))
