from decimal import Decimal as D

import pytest

from office.errors import Refusal
from office.numbers import cents
from tariffs.engine.formula import parse_formula
from tariffs.engine.functions import FormulaError
from tariffs.factors import evaluate


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.1 + 0.2", "0.3"),
        ("97.5% * a", "195"),
        ("-a / 8 + 2 * (3 - 1)", "-21"),
        ("max(1, a, 3) - min(a, 4)", "196"),
        ("ceil(39.01) + floor(1.9)", "41"),
        ("ceil(1 / 3 * 3)", "1"),
        ("ceil(1234, -2)", "1300"),
        ("round(2.5) + round_even(2.5) + round(0.125, 2)", "5.13"),
        ("1 if 100 < a <= 200 and not a in (1, 2) else 0", "1"),
        ("either(missing, 7) + either(a, 7)", "207"),
        ("inches('1 1/2')", "1.5"),
    ],
)
def test_formulas_are_exact(text, value):
    assert evaluate(parse_formula(text), {"a": D(200)}) == D(value)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "a.b",
        "a[0]",
        "9 ** 9",
        "lambda: 1",
        "[x for x in a]",
        "f'{a}'",
        "1e999",
        "0x10",
        "1,000",
        "$5",
        "(a := 1)",
        "max(*a)",
        "1 # 2",
        "",
        "-" * 500 + "1",
        "1+" * 1500 + "1",
    ],
)
def test_only_the_whitelist_parses(text):
    with pytest.raises(FormulaError):
        parse_formula(text)


@pytest.mark.parametrize("text", ["1 / 0", "'a' + 1", "1 if 2 else 3", "1 if 'a' == 1 else 3", "round(1, 99)"])
def test_a_formula_that_cannot_be_worked_out_is_a_refusal(text):
    with pytest.raises(Refusal, match="cannot be worked out"):
        evaluate(parse_formula(text), {})


def test_a_half_cent_reached_through_a_repeating_decimal_rounds_away_from_zero():
    assert cents(evaluate(parse_formula("1 / 3 * 0.045"), {})) == D("0.02")
    assert cents(D("-0.005")) == D("-0.01")
