"""Other towns' terms of payment. Each service is a flat $60 a month, first billed on September 21."""

import pytest

from billing.models import Bill, Entry
from office.errors import Refusal
from office.models import AuditEvent, Utility
from tariffs.engine.formula import parse_formula
from tariffs.engine.functions import FormulaError
from tariffs.engine.late import check_late_formula
from tests.billing.steps import correct_the_factor, last_bill_says, late, on, pay
from tests.town import WATER, D, account_row, day, flat_tariff, house_rows

TIERS = "10% * min(charges, 3) + 3% * max(charges - 3, 0)"


def open_with(town, *terms, start="2026-08-14"):
    """An account with a service under each of these terms."""
    services = ("garbage", "sewer", "drainage")[: len(terms)]
    for service, own in zip(services, terms, strict=True):
        town.tariff(flat_tariff(own, service))
    town.load("accounts", [account_row(1, service=service, schedule="CART", start_date=start) for service in services])
    return town


def bill_with(town, *terms):
    open_with(town, *terms).bill("2026-09")
    return Bill.objects.get()


@pytest.mark.parametrize("set_in", ["tariff", "office"])
@pytest.mark.parametrize(
    ("formula", "paid", "charge"),
    [
        ("15", None, "15.00"),
        ("max(25, 15% * charges)", None, "25.00"),
        ("max(5, 15% * charges)", "59", "9.00"),
        (TIERS, None, "2.01"),
        ("10% * unpaid", None, "6.00"),
        ("10% * unpaid", "50", "1.00"),
        ("5 if unpaid < 20 else 10", "50", "5.00"),
    ],
)
def test_late_fees(town, set_in, formula, paid, charge):
    if set_in == "office":
        town.desk("billing_manager").open("office_utility_change", 1).submit(late_charge=formula)
    bill = bill_with(town, f'late_charge: "{formula}"' if set_in == "tariff" else "")
    if paid:
        pay(town, "2026-10-01", paid)
    town.set(late_charge="99")  # a bill keeps its terms
    town.daily("2026-12-01")
    assert late(town) == [charge]
    if not paid:
        assert f"Amount after the due date ${60 + D(charge)}" in last_bill_says(town)
        assert bill.late_charge == D(charge)


@pytest.mark.parametrize(
    ("terms", "charge"),
    [
        (["late_charge: 15"] * 3, "15.00"),
        (["late_charge: 15", "late_charge: 10"], "15.00"),
        (['late_charge: "max(25, 15% * charges)"'] * 3, "27.00"),
        (["late_charge: 15", "late_rate: 10%"], "21.00"),
        (["late_charge: 10% * unpaid", "late_charge: 5% * unpaid"], "9.00"),
    ],
)
def test_a_flat_fee_is_charged_once_however_many_services_there_are(town, terms, charge):
    bill_with(town, *terms)
    town.daily("2026-12-01")
    assert late(town) == [charge]


def test_each_further_month_is_simple_interest_and_waits_for_a_bill(town):
    bill_with(town, "due_days: 15, late_rate: 5%, late_monthly: 1% * unpaid")
    assert "More is added for each further month" in last_bill_says(town)
    pay(town, "2026-11-20", "20")
    town.daily("2027-01-06")
    assert late(town) == ["3.00", "0.60", "0.40"]
    assert Entry.objects.last().memo == "On B0000001, month 3: $40.00 was unpaid after Dec 6, 2026 (§9)"
    assert town.table("ageing", "--date", "2027-01-06")[0]["Not yet due"] == "1.00"
    pay(town, "2027-01-06", "40")
    town.daily("2027-06-01")
    assert town.balance() == 4


@pytest.mark.parametrize(
    ("terms", "issued", "due"),
    [
        ("due_day: 15", "2026-10-02", "2026-10-15"),
        ("due_day: 15", "2026-10-15", "2026-11-16"),  # the 15th is a Sunday
        ("due_day: 31", "2026-09-21", "2026-09-30"),
        ("", "2026-09-21", "2026-10-20"),
        ("due_days: 10", "2026-09-21", "2026-10-01"),
    ],
)
def test_due_on_a_day_of_the_month(town, terms, issued, due):
    town.set(due_day=20)
    open_with(town, terms).run("bill", "--month", "2026-09", "--issue-date", issued, "--post")
    assert str(Bill.objects.get().due_date) == due


@pytest.mark.parametrize(("paid_on", "charges"), [("2026-10-13", []), ("2026-10-14", ["6.00"])])
def test_grace_runs_to_a_workday_and_is_printed(town, paid_on, charges):
    bill_with(town, "due_days: 15, grace_days: 5, late_rate: 10%")
    assert "Due date Oct 6, 2026 Amount after Oct 13 $66.00" in last_bill_says(town)  # the 12th is a holiday
    town.daily(paid_on)
    pay(town, paid_on, "60")
    assert late(town) == charges


def test_an_exemption_counts_from_its_day_and_stops_no_notice(town, billed):
    town.daily("2026-10-07")
    form = town.desk("clerk").open("account", billed.account_id).click("No late charges")
    assert "starts today or later" in form.submit(starts="2026-10-01", note="Over 65")
    form.submit(note="Over 65")
    town.month("2026-10", {"G1": 1080, "W1": 112000})
    assert "Amount after the due date $247.21" in last_bill_says(town)
    town.daily("2026-11-09")
    assert (late(town), Bill.objects.last().late_charge) == (["11.77"], 0)
    assert "Needs a notice" in town.desk("clerk").open("collections")
    form = town.desk("clerk").open("account", billed.account_id).click("Change")
    assert "ends today or later" in form.submit(ends="2026-10-31")
    assert "its first day stays" in form.submit(starts="2026-11-09")


def test_ending_an_exemption_brings_no_charge_that_a_bill_ruled_out(town):
    open_with(town, "due_days: 15, late_rate: 10%, late_monthly: 1% * unpaid")
    town.desk("clerk").open("account", town.account().pk).click("No late charges").submit(note="Over 65")
    town.bill("2026-09")
    on(town, "2026-09-25").desk("clerk").open("account", town.account().pk).click("Change").submit(ends="2026-09-25")
    town.bill("2026-10")
    town.daily("2026-11-20")
    assert (late(town), Entry.objects.get(kind="late").bill_id) == (["6.00"], 2)


def test_a_bill_corrected_under_an_exemption_has_no_late_charge(town, billed):
    on(town, "2026-09-22").desk("clerk").open("account", billed.account_id).click("No late charges").submit(note="x")
    correct_the_factor(town, "2026-09-25", "0.51")
    town.desk("clerk").open("account", billed.account_id).click("Change").submit(ends="2026-09-28")
    town.daily("2026-11-01")
    assert late(town) == []


def periods():
    return [(str(one.start), str(one.end)) for bill in Bill.objects.live() for one in bill.services.all()]


@pytest.mark.parametrize("set_in", ["tariff", "office"])
def test_a_flat_fee_in_advance_covers_the_month_to_come(town, set_in):
    town.set(in_advance=set_in == "office")
    open_with(town, "in_advance: true" if set_in == "tariff" else "", start="2026-09-01")
    for month in ("2026-09", "2026-10", "2026-10"):
        town.bill(month)
    assert (periods(), town.balance()) == ([("2026-09-01", "2026-10-01"), ("2026-10-01", "2026-11-01")], 120)
    town.desk("billing_manager").open("bill_cancel", 1).submit(reason="Wrong address")
    town.bill("2026-11")
    town.run("bill", "--month", "2026-09", "--issue-date", "2026-11-21", "--post")
    assert periods()[1:] == [("2026-11-01", "2026-12-01"), ("2026-09-01", "2026-10-01")]
    town.verify()


def test_moving_out_gives_back_the_days_billed_in_advance(town):
    town.tariff(flat_tariff("in_advance: true"))
    town.load("accounts", [*house_rows(gas=None, water=WATER), account_row(1, service="garbage", schedule="CART")])
    town.bill("2026-08")
    town.month("2026-09", {"W1": 106000})
    assert periods()[1:] == [("2026-08-14", "2026-09-14"), ("2026-09-14", "2026-10-14")]
    meter = town.account().services.first().meters.get()
    on(town, "2026-09-29").desk("clerk").open("move_out", town.account().pk).submit(**{f"meter_{meter.pk}": "106000"})
    corrected, final = Bill.objects.live()[1:]
    assert (corrected.charges, corrected.final, final.final) == (D("76.53"), False, True)  # 15 days of garbage: $30
    town.desk("billing_manager").open("move_out_undo", town.account().pk).submit(reason="Wrong house")
    assert town.balance() == D("166.53")
    town.verify()


def test_a_new_price_makes_a_bill_in_advance_stale(town):
    open_with(town, "in_advance: true", start="2026-09-14").bill("2026-09")
    later = flat_tariff("in_advance: true", price=90).replace("2024-01-01", "2026-10-04").replace('"1"', '"2"')
    town.tariff(later)
    assert town.desk("clerk").open("stale_bills").rows()[0][4:6] == ["$60.00", "$70.00"]


@pytest.mark.parametrize(
    ("formula", "fault"),
    [
        ("10%", "say what the percentage is of"),
        ("max(25, 15%)", "say what the percentage is of"),
        ("10 * charges", "more than the bill itself"),
        ("10% * balance", "not “balance”"),
        ("charges / unpaid", "division by a number"),
        ("5 if charges < 900 else 'ten'", "an amount of money"),
        ("past(charges, 3)", "can use"),
        ("charges > 5", "can use"),
    ],
)
def test_a_formula_that_could_fail_or_mislead_is_refused(formula, fault):
    with pytest.raises(FormulaError, match=fault):
        check_late_formula(parse_formula(formula))


def test_terms_say_each_thing_once(town):
    for terms in ("due_days: 15, due_day: 10", "late_rate: 5%, late_charge: 15"):
        with pytest.raises(Refusal, match="not both"):
            town.tariff(flat_tariff(terms))
    town.tariff(flat_tariff("due_day: 10").replace("versions:", "terms: {due_days: 15, late_rate: 5%}\nversions:"))
    town.load("accounts", [account_row(1, service="garbage", schedule="CART")])
    town.bill("2026-09")
    assert (Bill.objects.get().due_date, Bill.objects.get().late_charge) == (day("2026-10-13"), 3)


def test_set_changes_all_or_none_and_is_in_the_audit_trail(town):
    town.run("set", "late_rate=5%", "grace_days=3", "prorate=no")
    for setting, fault in (("late_charge=15", "not both"), ("due_day=32", "due_day"), ("colour=red", "not NAME=VALUE")):
        with pytest.raises(Refusal, match=fault):
            town.run("set", "grace_days=9", setting)
    town.run("set", "late_rate=0%", "late_charge=$15")
    utility = Utility.current()
    assert (utility.late_charge, utility.grace_days, utility.prorate) == ("15", 3, False)
    assert set(AuditEvent.objects.first().after) == {"late charge", "or late fee"}
    assert "late_charge=15\n" in town.run("set")


def test_saving_the_settings_records_only_what_changed(town):
    town.desk("billing_manager").open("office_utility_change", 1).submit(name="Sampleton")
    assert list(AuditEvent.objects.latest("pk").after.values()) == ["Sampleton"]
