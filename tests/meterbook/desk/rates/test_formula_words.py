import pytest

from meterbook.desk.rates.tariffs.formula_words import condition_in_words, in_words
from tariffs.engine.formula import parse_formula
from tariffs.files import load_tariff

BOOK = load_tariff("richmond-gas").timeline[-1].books["FS"]


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("(pgc + wna) * 105%", "(“Purchased gas cost” + “Weather normalization adjustment”) × 105%"),
        ("1000 - (2 - 0.50) / (3 * 4)", "1,000 − (2 − 0.50) ÷ (3 × 4)"),
        ("max(0, usage - 500)", "the greater of 0 and (the billed usage − 500)"),
        ("-min(1, 2, 3)", "−(the least of 1, 2 and 3)"),
        ("1 if alt_fuel in ('oil2', 'oil6') else 2", "1 if “Alternative fuel” is No. 2 oil or No. 6 oil; otherwise 2"),
        ("ceil(metered, -3)", "the metered usage rounded up to a multiple of 1,000"),
        ("round(pgc, 4)", "“Purchased gas cost” rounded to 4 decimal places"),
        ("avg(last(usage, winter))", "the average of the billed usage in the latest November to April"),
    ],
)
def test_a_formula_keeps_its_meaning_in_words(formula, words):
    assert in_words(BOOK, parse_formula(formula)) == words


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("not heat_pump", "“Gas only supplements an electric heat pump” is no"),
        ("1 < usage <= 5", "1 is under the billed usage and the billed usage is at most 5"),
        ("1 < usage * 2 <= 5", "1 is under the billed usage × 2, which is at most 5"),
        ("not cooling", "the billing month is not in April to October"),
        (
            "usage < 1 and (usage > 2 or not given(lights))",
            "the billed usage is under 1 and "
            "(the billed usage is over 2 or it is not so that “Number of gaslights” is recorded)",
        ),
    ],
)
def test_a_condition_keeps_its_meaning_in_words(formula, words):
    assert condition_in_words(BOOK, parse_formula(formula)) == words


def test_a_rate_sheet_explains_its_terms_and_shows_no_codes(richmond):
    sheet = richmond.desk("clerk").open("tariffs").click("2021").click("Rate sheet")
    assert [
        "Billing demand",
        "The greater of “Demand as determined” and “Highest billing demand, November to April”",
        "",
    ] in sheet.rows()
    assert [row for row in sheet.rows() if "_" in " ".join(row)] == []
