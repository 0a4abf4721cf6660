import json

import pytest

from tariffs.files.cases import answer_lines
from tests.tariffs.examples import example


@pytest.fixture
def ask(tmp_path):
    def answer(text, **case):
        (path := tmp_path / "tariff.yaml").write_text(text)
        return next(answer_lines([json.dumps({"id": 7, "tariff": str(path), "schedule": "RES", "usage": 25} | case)]))

    return answer


def test_the_month_picks_the_season(ask):
    assert ask(example("seasonal"), month="2026-07")["total"] == "125.00"
    assert ask(example("seasonal"), month="2026-01")["total"] == "85.00"
    assert ask(example("seasonal"), month="2026-09", start="2026-09-01", end="2026-10-01")["total"] == "125.00"
    assert "No version" in ask(example("seasonal"), month="2025-07")["error"]


@pytest.mark.parametrize("when", [{}, {"month": "2026-02"}])
def test_what_is_not_taxable_is_not_taxed(ask, when):
    taxable = example("seasonal")
    assert ask(taxable, tax_rate="0.06", **when)["total"] == "90.10"
    assert ask(taxable, tax_rate="0.06", taxable=False, **when)["total"] == "85.00"
    answer = ask(taxable.replace("section: §12-5", "section: §12-5\n        taxable: false"), tax_rate="0.06", **when)
    assert (answer["total"], answer["warnings"]) == ("85.00", ["tax_rate was ignored: schedule RES is not taxable."])


@pytest.mark.parametrize(
    ("case", "warning"),
    [
        ({"mnth": "2026-07"}, "The key “mnth” was ignored: quote has no such key; did you mean “month”?"),
        ({"attributes": {"exproted": 5}}, "has no such attribute; did you mean “exported”?"),
        ({"factors": {"gcrf": 1}}, "The factor “gcrf” was ignored: sampleton-electric has no such factor."),
        ({"previous": {"bnk": 5}}, "schedule NET does not carry it; did you mean “bank”?"),
        ({"history": [{"month": "2025-01", "usge": "5"}]}, "did you mean “usage”?"),
        ({"days": [{"date": "2026-01-05", "received": 1, "used": 1}]}, "The days were ignored"),
        ({"tax_rate": 1}, "tax_rate is taken as 100%"),
    ],
)
def test_what_was_ignored_is_named(ask, case, warning):
    (given,) = ask(example("electric"), schedule="NET", **case)["warnings"]
    assert warning in given


def test_a_refusal_names_the_misspelling_behind_it(ask):
    answer = ask(example("taxed"), factors={"fuel_cots": "0.078"})
    assert "fuel_cost (Fuel adjustment) is missing" in answer["error"]
    assert "did you mean “fuel_cost”?" in answer["warnings"][0]


def test_a_bank_goes_in_and_comes_out(ask):
    answer = ask(example("electric"), schedule="NET", usage=300, attributes={"exported": 450}, previous={"bank": 50})
    assert (answer["total"], answer["carried"], answer["warnings"]) == ("8.00", {"bank": "200"}, [])


def test_demand_is_priced_in_kilowatts(ask):
    lines = ask(example("electric"), schedule="DEMAND", attributes={"demand": 42})["lines"]
    assert [(line["unit"], line["amount"]) for line in lines] == [("kW", "399.00"), ("kWh", "1.75")]


def test_a_late_rate_of_one_prices_as_written_with_a_warning(ask, open_town):
    text = example("seasonal") + "terms: {late_rate: 1}\n"
    warning = "In version 2026, late_rate is taken as 100%. If you mean 1%, write the percent sign"
    answer = ask(text)
    assert (answer["late_charge"], answer["warnings"]) == ("85.00", [f"{warning}."])
    town = open_town(None)
    assert warning in town.run("import", "tariff", town.file(text, "late.yaml"))
    assert warning in town.desk("finance_director").open("tariffs").click("2026")
