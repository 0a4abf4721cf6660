import pytest

from billing.models import Bill
from billing.rating.factors import usable_factors, waiting_doubts
from office.errors import Refusal
from office.models import AuditEvent
from tariffs.models import TariffVersion, Worksheet
from tests.billing.steps import OCTOBER
from tests.town import D, account_row, day

NO_EXAMPLES = """
format: 1
tariff: sampleton-water
name: Sampleton water
service: water
unit: gal
versions:
  - version: "1"
    effective: 2024-01-01
    ordinance: Ordinance 1
    factors: {supply: {label: Supply}, fund: {label: Fund}}
    schedules:
      RES:
        name: Residential
        section: §4
        charges:
          - {id: base, label: Base, kind: fixed, price: 20}
          - {id: water, label: Water, kind: per_unit, per: 1000, price: supply + fund}
"""


def waiting():
    return [f"{doubt.factor.month:%Y-%m}" for doubt in waiting_doubts()]


def factors_file(*values, name="gcrf"):
    return "name,month,value\n" + "".join(f"{name},2026-{month:02},{value}\n" for month, value in enumerate(values, 7))


def test_a_hundredfold_factor_holds_bills_until_it_is_confirmed(town, billed):
    boss = town.desk("billing_manager")
    page = boss.open("factor_new", "gcrf").submit(month="2026-10", value="50")
    assert "It was 0.50 in September 2026. At 50, a typical bill goes from $71.19 to $" in page
    town.reads("2026-10-14", OCTOBER)
    town.bill("2026-10")
    status, why = town.why("2026-10")
    assert status == "held"
    assert "prices nothing until it is confirmed" in why
    assert "prices nothing until it is confirmed" in boss.open("index")
    assert "50, not confirmed" in boss.open("factors")

    assert "is confirmed as 50" in boss.open("factors").click("Check it").submit(reason="Winter storm")
    assert AuditEvent.objects.get(action="Confirmed a factor").reason == "Winter storm"
    assert "prices nothing" not in boss.open("index")
    town.bill("2026-10")
    assert town.why("2026-10")[0] == "posted"
    town.verify()


def test_the_right_figure_replaces_one_in_doubt_and_a_repeated_slip_does_not(town, billed):
    boss = town.desk("billing_manager")
    first = boss.open("factor_new", "gcrf").submit(month="2026-10", value="50")
    first.click("Enter another figure").submit(value="50")
    assert waiting() == ["2026-10"]
    boss.open("factor_new", "gcrf").submit(month="2026-10", value="0.55")
    assert "is not waiting" in first.submit()
    assert usable_factors(day("2026-10-01")) == {"gcrf": D("0.55")}


def test_a_correction_in_doubt_never_falls_back_and_confirming_it_lists_the_bills(town, billed):
    report = town.load("factors", "name,month,value\ngcrf,2026-09,50\n", correct=True)
    assert "prices nothing" in report.notes[0]
    assert usable_factors(day("2026-09-01")) == {}
    boss = town.desk("billing_manager")
    assert "until it is confirmed" in boss.open("stale_bills")
    boss.open("factors").click("Check it").submit().submit("Cancel and rebill", reason="Storm")
    assert Bill.objects.live().get().charges > 2000


@pytest.mark.parametrize(
    ("values", "doubted"),
    [
        (("0.4442", "0.6898", "0.45"), []),
        (("0.4442", "44.42", "0.45"), ["2026-08"]),
        (("44.42", "0.4442", "0.45"), ["2026-07"]),
        (("0.4442", "44.42", "44.42"), ["2026-08", "2026-09"]),
        (("0.9", "-0.9", "0.9"), ["2026-08"]),
        (("0.0001", "0.01", "0.001"), []),
    ],
)
def test_a_file_of_several_months_is_judged_before_any_billing(town, values, doubted):
    town.load("factors", factors_file(*values))
    assert waiting() == doubted


def test_a_tariff_with_no_examples_goes_by_an_ordinary_house(open_town):
    town = open_town("")
    town.tariff(NO_EXAMPLES)
    town.load("factors", factors_file("0.001", "0.1", "0.002", name="fund"))
    assert waiting() == []
    town.load("factors", factors_file("500", "5", "0.05", name="supply"))
    assert waiting() == ["2026-07", "2026-09"]


@pytest.mark.parametrize(("value", "doubted"), [("0.4429", []), ("44.29", ["2026-07"])])
def test_a_first_figure_that_is_nearly_the_whole_price_goes_by_the_amount(open_town, value, doubted):
    open_town("richmond").load("factors", factors_file(value, name="waccog"))
    assert waiting() == doubted


def test_the_command_confirms_only_the_figures_in_its_file(town):
    file = town.file(factors_file("0.5", "50"))
    assert "--confirm" in town.run("import", "factors", file)
    town.run("import", "factors", file, "--confirm", "--preview")
    town.run("import", "factors", town.file(factors_file("0.5"), "other.csv"), "--confirm")
    assert waiting() == ["2026-08"]
    assert "Confirmed gcrf for August 2026" in town.run("import", "factors", file, "--confirm")
    assert usable_factors(day("2026-08-01")) == {"gcrf": D(50)}
    with pytest.raises(Refusal, match="only for factors"):
        town.run("import", "accounts", town.file([account_row(1)]), "--confirm")


def test_a_worksheets_approver_sees_the_effect_and_confirms_by_approving(town, billed):
    gas = TariffVersion.objects.get(label="2026-03")
    town.desk("clerk").open("worksheet_new", gas.pk, "gcrf").submit(input_a="100", input_b="0", input_c="2")
    page = town.desk("finance_director").open("worksheet", Worksheet.objects.get().pk)
    assert "approving it confirms it. It was 0.50 in September 2026" in page
    page.submit("Approve")
    assert usable_factors(day("2026-10-01")) == {"gcrf": Worksheet.objects.get().result}


def test_the_calculator_does_not_offer_a_figure_in_doubt(town):
    town.load("factors", factors_file("0.5", "0.5", "44.42"))
    page = town.desk("clerk").open("calculator", TariffVersion.objects.get(label="2026-03").pk, query="schedule=RES-S")
    assert b"factor_gcrf" in page.content
    assert b"44.42" not in page.content
