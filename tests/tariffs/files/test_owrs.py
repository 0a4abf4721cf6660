import pytest

from meterbook import cli
from office.errors import Refusal
from tariffs.files import dump_tariff, parse_tariff
from tariffs.files.cases import answer
from tests.town import WATER, D, lines_of

INVENTED = """\
metadata: {effective_date: 07/01/2026, utility_name: Sampleton Water District, bill_frequency: Monthly, bill_unit: kgal}
rate_structure:
  TIERED:
    service_charge:
      depends_on: [meter_size, city_limits]
      values: {5/8"|inside: 10, 1|1/2"|inside: 30, 1|1/2"|outside: 45}
    tier_starts_commodity: [0, 15]
    tier_prices_commodity: [2, 3]
    commodity_charge: Tiered
    unused: this is (not a formula
    bill: 1.1*(service_charge+commodity_charge)
  BUDGET:
    indoor: hhsize*2.25
    outdoor: 3.5
    budget: indoor+outdoor
    tier_starts: [0, indoor, 125%]
    tier_prices: [1, 2, 5]
    commodity_charge: Budget
    bill: commodity_charge
  UNEVEN:
    tier_starts: {depends_on: meter_size, values: {5/8": [0, 5, 9], 2": 0}}
    tier_prices: {depends_on: meter_size, values: {5/8": [1, 2, 3], 2": 4}}
    commodity_charge: Tiered
    bill: commodity_charge
  SQUARED:
    tier_starts: [0, 3]
    tier_prices: [1, 2]
    commodity_charge: Tiered
    bill: commodity_charge*commodity_charge/usage_ccf
  BROKEN:
    bill: service_charge+1
  PATCHY:
    service_charge: {depends_on: senior, values: {"Yes": 10, "No": by contract, Unknown: N/A}}
    budget_rate: 2.45
    bill: service_charge+budget_rate*usage_ccf
  BY_UNITS:
    tier_starts: [0, 4*units+1]
    tier_prices: [1, 2]
    commodity_charge: Tiered
    bill: commodity_charge
  SUMS_WITH_A_SIZE:
    bill: 3*meter_size
"""


def total(text, schedule, usage, **attributes):
    case = {"tariff": "", "schedule": schedule, "usage": usage, "attributes": attributes}
    return answer(case, lambda _: parse_tariff(text, "sampleton.owrs" if text is INVENTED else "x.yaml"))["total"]


@pytest.mark.parametrize(
    ("schedule", "usage", "attributes", "bill"),
    [
        ("TIERED", "20", {"meter_size": '1|1/2"', "city_limits": "outside"}, "100.10"),  # 1.1 x (45 + 14 x 2 + 6 x 3)
        ("BUDGET", "12", {"hhsize": "2"}, "26.00"),  # indoor 4.5 is 4, outdoor 3.5 is 4: 4 x 1 + 6 x 2 + 2 x 5
        ("UNEVEN", "10", {"meter_size": '5/8"'}, "18.00"),
        ("UNEVEN", "10", {"meter_size": '2"'}, "40.00"),
        ("SQUARED", "4", {}, "9.00"),
        ("PATCHY", "10", {"senior": "TRUE"}, "34.50"),
        ("BY_UNITS", "12", {"units": "2"}, "16.00"),
    ],
)
def test_it_prices_the_same_as_owrs_and_as_exported_yaml(schedule, usage, attributes, bill):
    assert total(INVENTED, schedule, usage, **attributes) == bill
    assert total(dump_tariff(parse_tariff(INVENTED, "sampleton.owrs")), schedule, usage, **attributes) == bill


def test_an_unreadable_class_is_refused_alone():
    with pytest.raises(Refusal, match=r"line 30 .*service_charge"):
        total(INVENTED, "BROKEN", "1")
    with pytest.raises(Refusal, match="is a meter size, not a number"):
        total(INVENTED, "SUMS_WITH_A_SIZE", "1")


@pytest.mark.parametrize("senior", ["No", "Unknown"])
def test_an_unreadable_row_is_refused_alone(senior):
    with pytest.raises(Refusal, match="has no price for senior"):
        total(INVENTED, "PATCHY", "1", senior=senior)


def test_an_office_bills_with_it(open_town):
    town = open_town(None)
    assert "BROKEN cannot be billed" in town.run("import", "tariff", town.file(INVENTED, "sampleton.owrs"))
    account = town.house(gas=None, water=WATER | {"schedule": "tiered", "city_limits": "inside"})
    town.reads("2026-09-14", {"W1": 120000})
    town.bill("2026-09")
    assert account.bills.get().charges == D("61.60")
    assert lines_of(account.bills.get())[1] == ("Commodity charge, first 14 kgal", "30.80")
    town.verify()


@pytest.mark.parametrize("account_column", [False, True])
def test_study(tmp_path, capsys, account_column):
    (tariff := tmp_path / "a.owrs").write_text(INVENTED)
    (dearer := tmp_path / "b.owrs").write_text(INVENTED.replace("[1, 2, 3]", "[2, 2, 3]"))
    rows = ["date,schedule,meter_size,usage", *['2015-03-01,UNEVEN,"5/8""",10'] * 3, "", "3/1/2015,squared,,4"]
    (usage := tmp_path / "usage.csv").write_text(
        "\n".join(f"{row},n{place}" if account_column and row else row for place, row in enumerate(rows))
    )
    cli.main(["study", str(usage), "--tariff", str(tariff), "--against", str(dearer)])
    assert capsys.readouterr().out.splitlines() == [
        "schedule,bills,revenue,usage,against_revenue,difference",
        "SQUARED,1,9.00,4,9.00,0.00",
        "UNEVEN,3,54.00,30,66.00,12.00",
        "TOTAL,4,63.00,34,75.00,12.00",
    ]
    usage.write_text("\n".join([*rows, "2015-03-01,UNEVEN,6,10"]))
    with pytest.raises(SystemExit, match=r"Row 7: .*no price for meter_size 6"):
        cli.main(["study", str(usage), "--tariff", str(tariff)])


def test_a_fault_at_the_end_of_many_tables_is_found_once():
    tables = "".join(f"    t{n}: {{depends_on: z, values: {{a: t{n + 1}, b: t{n + 1}}}}}\n" for n in range(25))
    tariff = parse_tariff(f"rate_structure:\n  R:\n{tables}    t25: lost_charge\n    bill: t0\n", "chain.owrs")
    assert "lost_charge" in tariff.versions[0].schedules["R"].unavailable
