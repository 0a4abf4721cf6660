import pytest

from billing.invoicing.setting_factors import confirm, enter_factor
from billing.rating.factor_dollars import dollars_a_month
from office import acts
from office.models import AuditEvent, Utility
from tests.town import GAS, D, day, house_rows

SEPTEMBER, OCTOBER = day("2026-09-01"), day("2026-10-01")


def needs_of(work, *arguments):
    with acts.noting(acts.Act()) as act:
        work(*arguments)
    limit = Utility.current().sign_first_above
    return [need.why for need in act.needs if need.at_stake is None or need.at_stake > limit]


def estimates():
    return [event.after.get("a month, about") for event in AuditEvent.objects.filter(action__endswith="a factor")]


def test_the_estimate_for_a_town_is_near_the_change_times_its_use(town):
    uses = {number: 5 + number * 7 % 60 + 3000 // number for number in range(1, 201)}
    town.load("accounts", [row for number in uses for row in house_rows(number, water=None)])
    town.month("2026-09", {f"G{number}": 1000 + use for number, use in uses.items()})
    billed = sum(uses[number] for number in uses if town.item("2026-09", number).status == "posted")
    assert billed > 15_000
    town.month("2026-10", {"G200": 1100})  # a month that has hardly begun is passed over
    assert dollars_a_month("gcrf", OCTOBER, D("0.50"), D("0.40")) == pytest.approx(billed * D("-0.10"), rel=D("0.03"))


def test_a_fraction_is_estimated_by_what_it_multiplies(open_town):
    town = open_town("st-francisville")
    town.house(gas=GAS | {"schedule": "RES-IN"}, water=None)
    town.month("2026-09", {"G1": 1100}, wacog="0.50", gas_loss="0.04", rsf="0")
    assert dollars_a_month("gas_loss", OCTOBER, D("0.04"), D("0.02")) == D("-1.00")


def test_only_lowering_a_figure_by_much_needs_a_signature(town, billed):
    town.set(sign_first_above=D(3))
    assert len(needs_of(enter_factor, "gcrf", OCTOBER, D("0.40"), None)) == 1
    assert needs_of(enter_factor, "gcrf", OCTOBER, D("0.55"), None) == []
    assert needs_of(enter_factor, "gcrf", OCTOBER, D("0.50"), None) == []
    assert needs_of(enter_factor, "gcrf", OCTOBER, D("0.30"), None) == [
        "Gas cost recovery factor for October 2026 goes from 0.50 to 0.30, which lowers bills by about $8.00 a month."
    ]
    assert sorted(filter(None, estimates())) == ["-2.00", "-4.00", "-8.00", "6.00"]
    assert len(needs_of(town.load, "factors", "name,month,value\ngcrf,2026-10,0.2\ngcrf,2026-10,0.2\n")) == 1


def test_a_figure_far_too_low_is_counted_and_signed_for_when_it_is_confirmed(town, billed):
    town.set(sign_first_above=D(3))
    entry = enter_factor("gcrf", OCTOBER, D("-0.50"), None)
    assert not any(estimates())
    assert "from 0.50 to -0.50" in needs_of(confirm, entry, None)[0]
    assert list(filter(None, estimates())) == ["-40.00"]


def test_a_slip_in_doubt_neither_hides_a_cut_nor_makes_its_mending_one(town, billed):
    town.set(sign_first_above=D(3))
    for month in (SEPTEMBER, OCTOBER):
        enter_factor("gcrf", month, D(50), None)
    assert needs_of(enter_factor, "gcrf", OCTOBER, D("0.48"), None) == []
    assert len(needs_of(enter_factor, "gcrf", SEPTEMBER, D("0.30"), None)) == 1
