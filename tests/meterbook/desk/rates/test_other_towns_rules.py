"""Seasons of days, dates, carried figures and rounding, in the editor, the rate sheet and the calculator."""

import pytest

from office.forms import Form
from tariffs import store
from tariffs.attribute_forms import attribute_field
from tariffs.engine.spec_rates import Attribute
from tariffs.files import parse_tariff
from tariffs.models import TariffVersion
from tests.desk import upload
from tests.tariffs.examples import example


@pytest.fixture
def desk(open_town):
    return open_town(None).desk("finance_director")


def draft(desk, text):
    desk.open("tariff_import").submit(file=upload("tariff.yaml", text))
    return desk.open("version", TariffVersion.objects.get().pk)


def edit(desk, *path, **fields):
    query = "&".join(f"p{place}={piece}" for place, piece in enumerate(path))
    return desk.open("version_edit", TariffVersion.objects.get().pk, query=query).submit("Save", **fields)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("peak", "per ccf, when the day is in May 16 to Sep 15"),
        ("senior", "the whole months since “Senior discount approved on”, which is under 60"),
        ("daily", "$0.52 a day"),
        ("electric", "the previous bill's “Banked energy”"),
        ("strength", "Rounds the exact sum once of “COD over 450 mg/L”, “Solids over 200 mg/L”"),
    ],
)
def test_the_forms_keep_each_rule_and_the_rate_sheet_says_it(desk, code, words):
    page, (version,) = draft(desk, example(code)), parse_tariff(example(code)).versions
    paths = [["names"], *(["examples", place] for place in range(len(version.examples)))]
    for name, schedule in version.schedules.items():
        paths += [["schedules", name, "charges", place] for place in range(len(schedule.charges))]
    for path in paths:
        assert "/edit/" not in edit(desk, *path).address
    assert store.digest_of(store.version_spec(TariffVersion.objects.get())) == store.digest_of(version)
    assert words in page.click("Rate sheet")


def test_a_season_is_typed_as_its_days_and_tried_in_the_calculator(desk):
    page = draft(desk, example("peak"))
    bill = page.click("Calculator").submit(
        "Work out", month="2026-06", usage="40", start="2026-04-16", end="2026-06-15", months="2"
    )
    assert "May 16 to Jun 14: peak season" in bill
    assert "$302.76" in bill
    assert "both reads" in page.click("Calculator").submit("Work out", usage="40", start="2026-04-16")
    assert "is not a day of the year" in edit(desk, "names", **{"seasons.value": ["May 1 to Sep 31", "1; 2"]})
    assert "May 1 to Sep 30" in edit(desk, "names", **{"seasons.value": ["May 1 to September 30", "1; 2"]})


def test_the_calculator_takes_and_gives_a_carried_figure(desk):
    bill = draft(desk, example("electric")).click("Calculator").submit("Work out", usage="400", previous_bank="600")
    assert "Usage (kWh)" in bill
    assert "Carried to the next bill Banked energy 200" in bill


def test_a_charge_is_marked_as_not_taxed(desk):
    draft(desk, example("taxed"))
    assert "per kWh, not taxed" in edit(desk, "schedules", "RES", "charges", 2, taxable=False)


def test_a_date_is_entered_in_a_form():
    form = Form({"good": "2/1/2021", "bad": "soon"})
    form.fields = {name: attribute_field(Attribute(label="Approved", type="date")) for name in ("good", "bad")}
    assert "is not a date" in form.errors["bad"][0]
    assert form.cleaned_data["good"] == "2021-02-01"
