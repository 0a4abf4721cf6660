"""At these depths, work that doubled with each level would never end."""

from datetime import date
from decimal import Decimal as D

import pytest

from meterbook.desk.rates.tariffs.formula_words import in_words
from tariffs.engine import Facts, Placement, price
from tariffs.engine.formula import FormulaError, parse_formula
from tariffs.files import load_tariff

TARIFF = """
format: 1
tariff: deep
name: Deep
service: water
unit: gal
versions:
  - version: "1"
    effective: 2024-01-01
    schedules:
      RES: {name: Homes, section: §1, charges: [{id: base, label: Base, kind: fixed, price: "%s"}]}
"""


@pytest.mark.parametrize(
    ("level", "depth"),
    [
        ("(1 if 0 < X < 2 else 0)", 29),
        ("(1 if 1 == X != 2 else 0)", 29),
        ("(1 if X in (3, 2, 1) else 0)", 29),
        ("(1 if 0 < X in (3, 2, 1) else 0)", 29),
        ("max(X)", 59),
        ("sum(smallest(X, 1))", 29),
        ("round(X)", 59),
    ],
)
def test_the_deepest_formula_is_checked_priced_and_put_in_words(tmp_path, level, depth):
    formula = "1"
    for _ in range(depth):
        formula = level.replace("X", formula)
    (path := tmp_path / "deep.yaml").write_text(TARIFF % formula)
    tariff = load_tariff(path)
    priced = price(tariff, [Placement(date.min, "RES", {})], Facts(date(2026, 8, 14), date(2026, 9, 14), D(1), {}))
    assert [line.amount for line in priced.lines] == [1]
    book = tariff.timeline[0].books["RES"]
    assert len(formula) < len(in_words(book, book.schedule.charges[0].price)) < 10 * len(formula)


@pytest.mark.parametrize("formula", ["0 < (1,500) < usage", "usage in (1,500) < 2"])
def test_a_comma_in_the_middle_of_a_chain_is_named(formula):
    with pytest.raises(FormulaError, match="stray comma"):
        parse_formula(formula)
