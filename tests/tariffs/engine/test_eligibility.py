"""Why a service does not fit, in sentences."""

from datetime import date
from decimal import Decimal

import pytest

from tariffs.engine import Facts
from tariffs.engine.eligibility import fit, why_not
from tariffs.files import load_tariff

FACTS = Facts(date(2026, 8, 14), date(2026, 9, 14))
OWN = """
format: 1
tariff: sampleton-water
name: Sampleton water
service: water
unit: gal
attributes:
  born: {label: Date of birth, type: date}
  rooms: {label: How many rooms?, type: whole}
versions:
  - version: "1"
    effective: 2024-01-01
    ordinance: Ordinance 1
    schedules:
      S:
        name: Special
        section: §4
        eligibility: [{text: "The customer is one of a few.", rule: "RULE"}]
        charges: [{id: base, label: Base charge, kind: fixed, price: 1}]
"""


def reasons(tariff, code, facts=FACTS, **attributes):
    book = load_tariff(tariff).timeline[-1].books[code]
    found = fit(book, facts, attributes)
    return why_not(book, facts, attributes, found.failed or found.unknown)


@pytest.mark.parametrize(
    ("tariff", "code", "attributes", "sentence"),
    [
        (
            "boerne-gas",
            "GS-S",
            {"customer_class": "residential", "pressure_oz": "4"},
            "Schedule GS-S requires “Nonresidential” (§8(f)), but the account's class is residential.",
        ),
        (
            "boerne-water",
            "RES",
            {"customer_class": "residential", "meter_size": "2", "water_use": "domestic"},
            "Schedule RES requires “A 5/8 or 3/4 inch meter” (§4(b)), but the meter's size is 2.",
        ),
        (
            "boerne-water",
            "RES",
            {"customer_class": "residential", "meter_size": "5/8"},
            "Schedule RES requires “Domestic use” (§4(b)), but “What the meter serves” has not been recorded.",
        ),
        (
            "st-francisville-gas",
            "SC-IN",
            {"customer_class": "commercial", "in_city": "no", "expected_monthly_ccf": "10"},
            "Schedule SC-IN requires “In town”, but the premises are outside the city limits.",
        ),
        (
            "richmond-gas",
            "LVS",
            {"customer_class": "commercial", "expected_annual_ccf": "96000"},
            "Schedule LVS requires “More than 120,000 ccf in twelve months” (§28-202(b)), "
            "but “Use over twelve months” is 96,000.",
        ),
    ],
)
def test_a_reason_says_what_is_required_and_what_is_so(tariff, code, attributes, sentence):
    assert reasons(tariff, code, **attributes) == [sentence]


@pytest.mark.parametrize(
    ("rule", "attributes", "ending"),
    [
        ("born < date('1960-01-01')", {"born": "1970-02-03"}, "but “Date of birth” is Feb 3, 1970."),
        ("given(rooms) and rooms < 3", {}, "but “How many rooms?” has not been recorded."),
        ("sum(past(usage, 12)) > 50", {}, "which this service does not meet."),
        ("10 / rooms > 1", {"rooms": "0"}, "which cannot be checked. Schedule S (version 1) cannot work out"),
    ],
)
def test_any_tariffs_own_wording_makes_a_sentence(tmp_path, rule, attributes, ending):
    (path := tmp_path / "own.yaml").write_text(OWN.replace("RULE", rule))
    facts = Facts(FACTS.start, FACTS.end, history={date(2026, 8, 1): {"usage": Decimal(5)}})
    [sentence] = reasons(path, "S", facts, **attributes)
    assert sentence.startswith(f"Schedule S requires “The customer is one of a few”, {ending}")
