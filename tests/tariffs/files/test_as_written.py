"""Numbers as an ordinance prints them, and the attributes that need no declaring."""

from datetime import date
from decimal import Decimal

import pytest

from office.errors import Refusal
from tariffs import engine
from tariffs.engine.cautions import cautions, class_cautions
from tariffs.engine.written import plain_formula
from tariffs.files import dump_tariff, parse_tariff

FILE = """\
format: 1
tariff: sampleton-water
name: Sampleton water
service: water
unit: gal
versions:
  - version: one
    effective: 2026-01-01
    prices:
      base: {by: meter_size, rows: {5/8: $18.50, 6: "$1,200.00"}}
    schedules:
      R:
        name: Water
        section: "4"
        charges:
          - {id: base, label: Base, kind: fixed, price: base}
          - id: use
            label: Water
            kind: blocks
            per: 1000 gallons
            blocks:
              - up_to: 2,000 gallons
                price: $0
              - price: $4.10
          - {id: outside, label: Outside, kind: percent, rate: 50%, when: not in_city}
          - {id: fire, label: Fire fee, kind: fixed, price: $5, when: class == 'commercial'}
"""


def total(tariff, **attributes):
    facts = engine.Facts(date(2026, 8, 14), date(2026, 9, 14), Decimal(6800))
    return str(engine.price(tariff, [engine.Placement(date.min, "R", attributes)], facts).total)


def test_a_file_is_priced_as_written_and_survives_export():
    tariff = parse_tariff(FILE)
    assert total(tariff, meter_size="5/8", in_city="no", customer_class="residential") == "57.27"  # 38.18 × 1.5
    assert total(tariff, meter_size="6", in_city="yes", customer_class="commercial") == "1224.68"  # 1,200 + 19.68 + 5
    assert parse_tariff(dump_tariff(tariff)).as_data() == tariff.as_data()


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ("$1,250.50", "1250.50"),
        ("-$5", "-5"),
        ("max($25, 15% * charges)", "max(25, 15% * charges)"),
        ("(usage - 2,000) / 1,000", "(usage - 2000) / 1000"),
        ("min(usage, 12,050)", "min(usage, 12050)"),
        ("min(usage,2,500 gallons)", "min(usage,2500)"),
        ("usage > 2.5 kgal and in_city", "usage > 2500 and in_city"),
        ("max(25,100)", "max(25,100)"),
        ("1 if usage else 2", "1 if usage else 2"),
        ("4,10", "4,10"),
        ("class == '$1,000 class'", "customer_class == '$1,000 class'"),
    ],
)
def test_formulas(written, plain):
    assert plain_formula(written, "gal") == plain


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("1000 gallons", "10 therms", "per: “10 therms” is in therms, but these rates count use in gallons"),
        ("2,000 gallons", "200 cubic feet", "up_to: “200 cubic feet” is in cubic feet"),
        ("price: $4.10", "price: $4 * min(usage, 2,500)", "could be one number or two"),
        ("price: $4.10", "price: $4,10", "stray comma"),
    ],
)
def test_what_is_unclear_is_refused(old, new, fault):
    with pytest.raises(Refusal, match=fault):
        parse_tariff(FILE.replace(old, new))


def test_a_charge_with_its_own_unit_counts_in_that():
    own = FILE.replace("kind: blocks", "kind: blocks\n            unit: kgal\n            quantity: usage / 1,000")
    assert total(parse_tariff(own), meter_size="5/8", in_city="yes", customer_class="residential") == "38.18"


def test_a_stored_formula_keeps_its_meaning():
    stored = engine.Version.model_validate({"version": "1", "effective": "2026-01-01", "usage": "max(metered, 2,500)"})
    assert stored.usage.text == "max(metered, 2,500)"


@pytest.mark.parametrize(
    ("formula", "price"),
    [
        ("min(usage, 2,500)", 2),
        ("min(usage,2,500)", 2),
        ("max(3, 12,000)", 12),
        ("7 if usage in [1, 6,800] else 9", 9),
    ],
)
def test_a_file_for_the_first_release_keeps_its_meaning_with_a_warning(formula, price):
    tariff = parse_tariff(FILE.replace("price: $5", f'price: "{formula}"'))
    assert total(tariff, meter_size="5/8", in_city="yes", customer_class="commercial") == f"{38 + price}.18"
    (caution,) = cautions(tariff.versions[0])
    assert caution.startswith(f"In {formula}, ") and "is not read as one number" in caution


def test_a_class_that_nobody_has_is_pointed_out():
    version = parse_tariff(FILE).versions[0]
    assert class_cautions(version, ["commercial"]) == []
    assert "“commercial”, so nobody matches it" in class_cautions(version, ["business"])[0]
