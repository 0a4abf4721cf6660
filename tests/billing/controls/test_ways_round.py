"""Lowering a bill in several steps, from a later day, or by a route that is priced in its own way."""

from datetime import timedelta

import pytest

from billing.models import WaitingChange
from customers.models import DailyVolume, TaxExemption
from tariffs.models import IndexValue, Tariff, Tax
from tests.billing.controls.steps import (
    OCTOBER,
    WAITS,
    dollars,
    import_reads,
    listed,
    meter,
    office,
    rebill_all,
    set_multiplier,
    waiting,
)
from tests.billing.rating.test_special_services import MARKET, plant
from tests.desk import upload
from tests.town import GAS, D, account_row, csv_text, day, house_rows

__all__ = ["office"]
TAX = "name,service,class,in_city,rate,effective\nSales tax,gas,,,20%,2026-09-20\n"


def ask_to_remove_last_read(town, number="G2"):
    return town.desk("clerk").open("read_void", meter(number).reads.filter(void=False).last().pk).submit(reason="Wrong")


def remove_last_read(town, number="G2"):
    return town.sign(ask_to_remove_last_read(town, number))


def key(town, on, reading, **more):
    return town.desk("clerk").open("read_new", meter().pk).submit(date=on, reading=reading, **more)


def test_a_signed_cause_covers_only_its_own_dollars(office):
    office.sign(set_multiplier(office, "0.9"))
    office.load("reads", [{"meter": "G2", "date": "2026-09-14", "reading": 1100}], correct=True)
    held = rebill_all(office)
    assert "Corrected a read" in held
    signed, whole = dollars(listed(office, "Changed meter"), "Left to post"), D(waiting().findings["rows"][0]["posted"])
    assert waiting().lowers == signed - whole > 1900


def test_a_signed_change_for_everyone_covers_its_corrections_and_no_others(office):
    office.load("taxes", TAX)
    office.month("2026-10", OCTOBER)
    office.sign(office.desk("finance_director").open("tariffs_tax_change", Tax.objects.get().pk).submit(rate="5%"))
    office.load("reads", [{"meter": "G2", "date": "2026-10-14", "reading": 3100}], correct=True)
    rebill_all(office).submit("Withdraw")
    house = office.desk("clerk").open("stale_bills", query=f"account={office.account().pk}")
    house.submit("Cancel and rebill", reason="Council")
    assert listed(office, "Cancelled and rebilled")["Signed by"] == "Its cause was signed"


@pytest.mark.parametrize("how", ["keyed", "keyed a day early", "imported"])
def test_an_unbilled_read_removed_and_entered_lower_waits(office, how):
    office.month("2026-10", OCTOBER, post=False)
    assert WAITS not in remove_last_read(office)
    on = "2026-10-13" if "early" in how else "2026-10-14"
    page = import_reads(office, f"G2,{on},3100") if how == "imported" else key(office, on, "3100")
    assert "reading: 5000 → 3100" in page
    assert waiting().lowers > 2000


def test_a_read_turned_backwards_and_then_low_waits(office):
    office.month("2026-10", OCTOBER, post=False)
    assert WAITS not in key(office, "2026-10-14", "2000", reason="Reread")
    assert WAITS in key(office, "2026-10-14", "3100", reason="Reread")


def test_a_mistyped_read_that_holds_its_account_is_put_right_at_once(office):
    office.month("2026-10", OCTOBER | {"G2": 95000}, post=False)
    assert office.why("2026-10", 2)[0] == "held"
    assert WAITS not in key(office, "2026-10-14", "5000", reason="Mistyped")


@pytest.mark.parametrize("how", ["keyed", "imported"])
def test_a_daily_volume_deleted_and_entered_lower_waits(richmond, how):
    richmond.load("accounts", [account_row(1, service="gas", schedule="TS2", tax_exempt="yes")])
    days = [day("2026-08-14") + timedelta(n) for n in range(31)]
    richmond.load("daily", [{"account": 1, "date": one, "received": 20000, "used": 19500} for one in days])
    richmond.month("2026-09", {}, **MARKET)
    richmond.user("city_manager")
    clerk, volume = richmond.desk("clerk"), DailyVolume.objects.get(date="2026-08-20")
    clerk.open("customers_dailyvolume_delete", volume.pk).submit()
    if how == "keyed":
        form = clerk.open("customers_dailyvolume_add")
        assert WAITS in form.submit(service=volume.service_id, date="2026-08-20", received="0", used="0")
    else:
        file = upload("days.csv", "account,date,received,used\n1,2026-08-20,0,0\n")
        assert WAITS in clerk.open("import_daily").submit(file=file).submit("Import")


def test_a_tax_that_ends_later_is_priced(office):
    office.load("taxes", TAX)
    form = office.desk("finance_director").open("tariffs_tax_change", Tax.objects.get().pk)
    assert "later bills by about $485.31 a month" in form.submit(ends="2027-03-01")


def test_an_exemption_that_is_made_permanent_is_priced(office):
    office.load("taxes", TAX)
    clerk = office.desk("clerk")
    form = clerk.open("customers_taxexemption_add", query=f"account={office.account(2).pk}")
    office.sign(form.submit(certificate="12", kept_at="The safe", proof_given_on="2026-09-20", ends="2026-09-25"))
    assert WAITS in clerk.open("customers_taxexemption_change", TaxExemption.objects.get().pk).submit(ends="")


def test_an_agreement_that_starts_later_is_priced(richmond):
    service = plant(richmond, schedule="LVS", demand_method="agreed")
    director, terms = richmond.desk("utilities_director"), {"attribute_agreed_demand_ccf": "1000", "reason": "Signed"}
    director.open("agreement_new", service.pk).submit(starts="2026-08-14", attribute_contract_gas_price="0.40", **terms)
    richmond.month("2026-09", {"G1": 200000}, waccog="0.55")
    richmond.user("city_manager")
    form = director.open("agreement_new", service.pk)
    held = form.submit(starts="2026-11-01", attribute_contract_gas_price="0.01", **terms)
    assert "about $78,000.00 a month" in held
    assert "contract_gas_price 0.01" in held


def test_small_steps_add_up_after_a_rise_and_for_everyone(office):
    set_multiplier(office, "10")
    office.sign(set_multiplier(office, "1"))
    assert [WAITS in set_multiplier(office, step) for step in ("0.96", "0.92")] == [False, True]
    office.load("taxes", TAX)
    desk, tax = office.desk("finance_director"), Tax.objects.get().pk
    assert [WAITS in desk.open("tariffs_tax_change", tax).submit(rate=rate) for rate in ("10%", "0%")] == [False, True]


def import_factor(town, value):
    file = upload("factors.csv", f"name,month,value\ngcrf,2026-10,{value}\n")
    return town.desk("billing_manager").open("import_factors").submit(file=file, correct=True).submit("Import")


def test_a_factor_waits_whether_it_falls_at_once_or_in_steps(office):
    office.clock.today = day("2026-10-21")
    import_factor(office, "0.30").submit("Withdraw")
    assert [WAITS in import_factor(office, value) for value in ("0.42", "0.34")] == [False, True]


def test_a_sample_never_misses_the_largest_account(office, monkeypatch):
    monkeypatch.setattr("billing.controls.scope.MOST_SAMPLED", 2)
    office.house(3)
    office.reads("2026-09-14", {"G3": 1040, "W3": 106000})
    office.bill("2026-09")
    office.load("taxes", TAX)
    assert WAITS in office.desk("finance_director").open("tariffs_tax_change", Tax.objects.get().pk).submit(rate="0%")
    assert waiting().lowers == D("471.07") + 2 * D("14.24")


def test_an_interruption_is_priced_on_its_own_services(richmond):
    richmond.set(sign_first_above=D(100))
    service = plant(richmond, schedule="FS", alt_fuel="oil2", phone_line="no")
    richmond.user("city_manager")
    prices = {"pgc": "0.5", "fs_gas_cost": "0.4", "fs_oil2": "0.6", "fs_oil6": "0.1", "phone_surcharge": "25"}
    richmond.month("2026-09", {"G1": 400}, post=False, **prices)
    form = richmond.desk("clerk").open("customers_interruption_add")
    form.submit(kind="interruption", starts="2026-08-20", ends="2026-09-10", services=service.pk)
    assert waiting().account_id == service.account_id


@pytest.mark.parametrize("number,waits", [(1, False), (2, True)])
def test_what_cannot_be_priced_waits_if_the_last_bill_is_above_the_limit(office, number, waits):
    clerk, account = office.desk("clerk"), office.account(number)
    form = clerk.open("meter_new", meter(f"G{number}").service_id)
    assert (WAITS in form.submit(date="2026-09-14", number="X1", initial_reading="0", counts="deduct")) == waits
    form = clerk.open("billing_hold_add")
    assert (WAITS in form.submit(account=account.pk, kind="exempt", starts="2026-09-21", note="A school")) == waits
    office.load("cycles", "code,months,first_month\nYEAR,12,9\n")
    cycle = clerk.open("customers_account_change", account.pk).main.xpath("//option[.='YEAR']/@value")[0]
    assert (WAITS in clerk.open("customers_account_change", account.pk).submit(cycle=cycle)) == waits


def test_years_to_pay_wait_and_fewer_days_than_the_tariffs_do_not(office):
    office.month("2026-10", OCTOBER)
    clerk, account = office.desk("clerk"), office.account(2)
    terms = {"amount": office.balance(2), "installment": "70", "first_due": "2026-12-15"}
    assert "It puts off $2,401.90" in clerk.open("billing_arrangement_add").submit(account=account.pk, **terms)
    assert WAITS not in clerk.open("customers_account_change", account.pk).submit(due_days=10)


def test_bills_dated_far_ahead_are_listed(office):
    office.month("2026-10", OCTOBER, post=False)
    clerk = office.desk("clerk")
    clerk.open("run_new").submit(month="2026-10", issue_date="2026-11-20")
    clerk.open("run_post", office.run_id("2026-10")).submit()
    assert "2026-11-20" in listed(office, "Dated bills ahead, which puts off their due date")["Details"]


def import_payments(town, rows):
    file = upload("bank.csv", f"account,date,amount,reference\n{rows}\n")
    return town.desk("cashier").open("import_payments").submit(file=file).submit("Import")


def test_a_bank_file_waits_only_for_one_accounts_large_late_charge(office):
    office.month("2026-10", OCTOBER)
    office.daily("2026-11-10")
    office.set(sign_first_above=D(240))
    rows = "1,2026-10-01,300,A\n2,2026-11-01,2401.90,B"
    import_payments(office, rows).submit("Withdraw")
    office.set(sign_first_above=D(241))
    assert "Imported: 2 added" in import_payments(office, rows)
    assert WaitingChange.objects.get().lowers > 241


def test_a_refund_warns_of_a_file_that_no_deposit_backs(office):
    import_payments(office, "1,2026-09-21,5000,R1")
    assert "$5,000.00 to 1" in listed(office, "Imported payments")["Details"]
    refund = (
        office.desk("clerk").open("adjustment_new", office.account().pk, query="kind=refund").submit(reason="Asked")
    )
    assert "not tied to a deposit" in office.desk("city_manager").visit(refund.address)


def test_a_meter_that_becomes_a_deduct_meter_is_swapped_or_returns_further_on_waits(office):
    clerk = office.desk("clerk")
    assert WAITS in clerk.open("meter_swap", meter().pk, query="other=G1&since=2026-09-14").submit(reason="Crossed")
    form = clerk.open("meter_change", meter().pk)
    held = form.submit(date="2026-09-15", final="3000", reason="Tested", number="G2", initial_reading="4900")
    assert "ended at 3,000, counting 1 × ccf, and starts again at 4,900" in held
    clerk.open("meter_new", meter().service_id).submit(date="2026-09-14", number="X1", initial_reading="0")
    form = clerk.open("customers_meter_change", meter("X1").pk)
    assert "Whatever a deduct meter reads" in form.submit(counts="deduct", confirm=True)


@pytest.mark.parametrize("kind", ["accounts", "cycles"])
def test_a_longer_cycle_waits_by_either_import(office, kind):
    office.load("cycles", "code,months,first_month\nYEAR,12,9\n")
    office.load("accounts", house_rows(2, gas=GAS | {"dials": 6}, cycle="A"))
    moved = csv_text(house_rows(2, gas=GAS | {"dials": 6}, cycle="YEAR"))
    file = upload("a.csv", moved if kind == "accounts" else "code,months,first_month\nA,12,9\n")
    form = office.desk("billing_manager").open(f"import_{kind}")
    assert "only every 12 months" in form.submit(file=file, correct=True).submit("Import")


def test_an_index_value_that_will_move_every_price_waits_and_another_does_not(office):
    IndexValue.objects.all().delete()
    finance = office.desk("finance_director")

    def load(rows):
        file = upload("cpi.csv", f"series_id,year,period,value\n{rows}")
        return finance.open("import_cpi").submit(file=file).submit("Import")

    assert "is 305, against 315.9 a year before" in load("CWUR0000SA0,2025,M06,315.9\nCWUR0000SA0,2026,M06,305\n")
    assert "Imported: 1 added" in load("CWUR0000SA0,2026,M08,326\n")
    water = Tariff.objects.get(service="water").pk
    assert WAITS in finance.open("index_decline", water, query="due=2026-10-01").submit(reason="Council")


def test_a_plan_that_one_person_asks_for_and_approves_waits(richmond):
    service = richmond.house(gas=GAS | {"schedule": "RS"}, water=None).services.get()
    richmond.user("city_manager")
    form = richmond.desk("utilities_director").open("plan_new", service.pk)
    assert WAITS in form.submit(kind="equal", amount="1", starts="2026-09-21", reason="Asked").submit("Approve")


@pytest.mark.parametrize("state", ["billed", "read", "drafted"])
def test_removing_a_read_waits_if_much_rests_on_it(office, state):
    if state != "billed":
        office.clock.today = day("2026-10-21")
        office.reads("2026-10-14", OCTOBER)
    if state == "drafted":
        office.factors("2026-10", gcrf="0.50")
    assert "rest on the figure that it removes" in ask_to_remove_last_read(office)
    assert WAITS not in ask_to_remove_last_read(office, "G1")


def test_removing_a_slip_does_not_wait(office):
    office.month("2026-10", OCTOBER | {"G2": 95000}, post=False)
    assert WAITS not in ask_to_remove_last_read(office)
