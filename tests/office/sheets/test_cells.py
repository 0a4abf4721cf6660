from datetime import date
from decimal import Decimal as D

import pytest

from office.sheets import cells

AUGUST_14, SEPTEMBER = date(2026, 8, 14), date(2026, 9, 1)
READ = {
    cells.parse_date: {
        AUGUST_14: [
            "2026-08-14",
            "8/14/2026",
            "08-14-26",
            "14-Aug-26",
            "Aug 14, 2026",
            "August 14th, 2026",
            "46248",
            "46248.4375",
            "20260814",
            "8/14/2026 0:00",
            "2026-08-14T00:00:00",
        ],
        date(2026, 1, 1): ["01/01/26"],
        date(2026, 1, 2): ["1/2/2026"],
    },
    cells.parse_month: {
        SEPTEMBER: [
            "2026-09",
            "Sep 2026",
            "September 2026",
            "Sept. 2026",
            "Sep-26",
            "9/2026",
            "202609",
            "9/1/2026",
            "2026-09-01",
        ]
    },
    cells.parse_number: {
        D(1234): ["1234", "1,234", "1234.0", "+1234"],
        D("0.4442"): ["$0.4442", ".4442", "$ 0.4442"],
        D("-12.50"): ["(12.50)", "-12.50", "($12.50)", "-$12.50", "$-12.50", "12.50-", "−12.50"],
        D("0.0825"): ["8.25%", "8.25 %"],
    },
    cells.parse_yes_no: {True: ["Y", "TRUE", "yes", "1"], False: ["n", "False", "NO", "0"]},
    cells.parse_size: {
        "5/8": ["5/8", '5/8"', "5/8 inch", "5/8 x 3/4", '5/8"x3/4"', "⅝", "0.625", "8-May", "2026-05-08"],
        "3/4": ["¾ in", ".75"],
        "1 1/2": ['1.5"', "1-1/2", "1½", '1|1/2"', "1 1/2”"],
        "2": ["2.0", '2"'],
    },
    cells.parse_pressure: {D(4): ["4", "4oz.", "4 OZ", "0.25 psi"], D(32): ["2 PSI", "2 lb", "2lbs."]},
    cells.parse_unit: {"gal": ["Gallons", "GAL"], "ccf": ["CCF", "hcf"], "mcf": ["Mcf"]},
    cells.parse_code: {"12345": ["12345.0", "12345"], "G1.0": ["G1.0"]},
}


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [(parse, text, value) for parse, values in READ.items() for value, texts in values.items() for text in texts],
)
def test_what_clerks_type_is_read(parse, text, value):
    assert parse(text) == value


@pytest.mark.parametrize(
    ("parse", "text", "cause"),
    [
        (cells.parse_date, "14/8/2026", "month first"),
        (cells.parse_date, "2026-02-30", "not a date"),
        (cells.parse_month, "01/09/2026", "could be January"),
        (cells.parse_number, "0,015", "decimal comma"),
        (cells.parse_number, "1.234,50", "decimal comma"),
        (cells.parse_number, "1.2E+07", "scientific"),
        (cells.parse_number, "NaN", "not a number"),
        (cells.parse_quantity, "-1", "zero or more"),
        (cells.parse_money, "1.005", "whole cents"),
        (cells.parse_rate, "8.25", "percent sign"),
        (cells.parse_size, "11/2", "not a meter size"),
        (cells.parse_code, "1.23457E+11", "lost its digits"),
        (cells.parse_yes_no, "maybe", "neither"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(parse, text, cause):
    with pytest.raises(ValueError, match=cause):
        parse(text)
