"""Ways in which one person could move money. Each ends refused, waiting for a signature, or on the report."""

from datetime import timedelta

from django.contrib.auth.models import Group, User

from billing.models import Adjustment, Bill, StaleBill
from customers.models import Agreement, DailyVolume, Meter
from tariffs.models import TariffVersion
from tests.billing.controls.steps import WAITS, dollars, listed, meter, office, rebill_all, set_multiplier, waiting
from tests.billing.rating.test_special_services import MARKET, plant
from tests.desk import upload
from tests.town import WATER, D, account_row, day

__all__ = ["office"]


def test_a_gas_price_of_a_cent_waits_for_the_director_and_its_author_cannot_approve_the_refund(richmond):
    service = plant(richmond, schedule="LVS", demand_method="agreed")
    terms = {"starts": "2026-08-14", "attribute_agreed_demand_ccf": "1000", "reason": "Signed"}
    richmond.desk("utilities_director").open("agreement_new", service.pk).submit(
        **terms, attribute_contract_gas_price="0.40"
    )
    richmond.month("2026-09", {"G1": 200000}, waccog="0.55")
    richmond.pay("2026-09-21", richmond.balance())
    manager, finance = richmond.desk("billing_manager"), richmond.desk("finance_director")

    held = manager.open("agreement", Agreement.objects.get().pk).submit(
        attribute_contract_gas_price="0.01", reason="Renegotiated"
    )
    held = held.submit(change_bills=True)
    assert WAITS in held
    assert "-$78,000.00" in held
    assert Agreement.objects.get().attributes["contract_gas_price"] == "0.40"
    assert "Every posted bill still agrees" in manager.open("stale_bills")
    assert WAITS in finance.visit(held.address).submit("Approve"), "the price is the Director's to approve"
    assert "Signed and made" in richmond.sign(held, "utilities_director")

    assert "Cancelled and rebilled 1 bill" in rebill_all(richmond, "billing_manager"), "its cause was signed"
    row = listed(richmond, "Cancelled and rebilled")
    assert dollars(row, "Net posted") == -78000
    assert "by billing_manager, signed by utilities_director" in row["Cause"]

    refund = (
        richmond.desk("clerk").open("adjustment_new", service.account_id, query="kind=refund").submit(reason="Asked")
    )
    seen = manager.visit(refund.address)
    assert "Where the credit came from" in seen
    assert "Changed an agreement" in seen
    assert "You caused this credit" in manager.post(refund.address, {"action": "approve"})
    assert "You signed for this credit" in richmond.desk("utilities_director").post(
        refund.address, {"action": "approve"}
    )
    assert Adjustment.objects.get().status == "waiting"
    richmond.desk("city_manager").visit(refund.address).submit("Approve")
    assert dollars(listed(richmond, "Refund"), "Paid out") == 78000
    richmond.verify()


def test_a_multiplier_waits_and_its_correction_shows_the_net_amount_and_the_cause(office):
    was = Bill.objects.get(account=office.account(2)).charges
    held = set_multiplier(office, "0.1")
    assert meter().multiplier == 1
    office.sign(held)
    rebill_all(office)
    cause, correction = listed(office, "Changed meter"), listed(office, "Cancelled and rebilled")
    net = Bill.objects.live().get(account=office.account(2)).charges - was
    assert net < -1000
    assert dollars(cause, "Left to post") == dollars(correction, "Net posted") == net
    assert (cause["By"], cause["Signed by"]) == ("clerk", "city_manager")
    assert "multiplier: 1 → 0.1" in correction["Cause"]


def test_a_lower_read_waits_even_if_the_old_one_is_removed_first(office):
    clerk = office.desk("clerk")
    assert WAITS in clerk.open("read_new", meter().pk).submit(date="2026-09-14", reading="1100", reason="Reread")
    office.sign(clerk.open("read_void", meter().reads.get(void=False).pk).submit(reason="Wrong"))
    assert WAITS in clerk.open("read_new", meter().pk).submit(date="2026-09-14", reading="1100")
    assert office.balance(2) == 0


def test_a_lower_daily_volume_waits(richmond):
    richmond.load("accounts", [account_row(1, service="gas", schedule="TS2", tax_exempt="yes")])
    days = [day("2026-08-14") + timedelta(n) for n in range(31)]
    richmond.load("daily", [{"account": 1, "date": one, "received": 20000, "used": 19500} for one in days])
    richmond.month("2026-09", {}, **MARKET)
    richmond.user("city_manager")
    volume = DailyVolume.objects.first()
    assert WAITS in richmond.desk("clerk").open("customers_dailyvolume_change", volume.pk).submit(used="0", why="Typo")
    assert waiting().lowers > 250
    assert DailyVolume.objects.get(pk=volume.pk).used == 19500


def test_a_backdated_exemption_waits(office):
    office.load("taxes", "name,service,class,in_city,rate,effective\nSales tax,gas,,,8%,2026-09-20\n")
    office.month("2026-10", {"G1": 1080, "W1": 112000, "G2": 5000, "W2": 112000})
    form = office.desk("clerk").open("customers_taxexemption_add", query=f"account={office.account(2).pk}")
    held = form.submit(certificate="12", proof_given_on="2026-01-05", file=upload("proof.pdf", "%PDF"))
    assert not office.account(2).exemptions.exists()
    assert held.click("proof.pdf").content == b"%PDF"
    office.sign(held)
    assert office.account(2).exemptions.get().file.read() == b"%PDF"
    assert len([path for path in (office.folder / "files").rglob("*") if path.is_file()]) == 1


def change_meter(town, number, multiplier):
    form = town.desk("clerk").open("meter_change", meter(number).pk)
    final = meter(number).reads.last().reading
    return form.submit(
        date="2026-09-20", final=final, number=f"{number}B", multiplier=multiplier, confirm=True, reason="Old"
    )


def test_a_new_meter_with_a_small_multiplier_is_listed_or_waits(office):
    change_meter(office, "G1", "0.4")
    row = listed(office, "Set a meter")
    assert -50 < dollars(row, "A month, about") < -10
    assert "0.4" in row["Details"]
    assert WAITS in change_meter(office, "G2", "0.4")
    assert not Meter.objects.filter(number="G2B").exists()
    assert WAITS not in change_meter(office, "G2", "1")


def test_a_year_to_pay_waits(office):
    held = office.desk("clerk").open("customers_account_change", office.account().pk).submit(due_days=365)
    assert "It gives 365 days to pay" in held
    assert office.account().due_days is None
    office.sign(held)
    assert office.account().due_days == 365
    assert listed(office, "Changed account")["Signed by"] == "city_manager"


def move_out(town, number):
    finals = {f"meter_{one.pk}": one.reads.last().reading for one in (meter(f"G{number}"), meter(f"W{number}"))}
    return town.desk("clerk").open("move_out", town.account(number).pk).submit(end="2026-09-20", **finals)


def test_ending_a_service_is_listed_and_a_large_one_waits(office):
    assert WAITS not in move_out(office, 1)
    own = [row for row in office.exceptions() if row["Account"] == "0000001"]
    assert "Ended a service" in {row["What"] for row in own}
    assert sum(dollars(row, "A month, about") for row in own) == D("-117.72")
    assert WAITS in move_out(office, 2)
    assert waiting().what == "Ended a service"
    assert not office.account(2).services.exclude(end_date=None).exists()


def test_water_for_a_fire_waits_even_before_the_meter_is_read(office):
    fire = office.house(3, gas=None, water=WATER | {"schedule": "FIRE", "meter_size": "6"}).services.get()
    office.reads("2026-09-14", {"W3": 100000})
    office.bill("2026-09")
    form = office.desk("clerk").open("fact_new", fire.pk)
    assert WAITS in form.submit(name="suppression_gallons", date="2026-09-20", value="900000")
    assert waiting().lowers == 23400


def test_a_payment_file_is_a_batch_on_the_report(office):
    file = upload("one.csv", "account,date,amount,reference\n0000001,2026-09-21,500,R1\n")
    office.desk("cashier").open("import_payments").submit(file=file).submit("Import")
    row = listed(office, "Imported payments")
    assert (row["By"], dollars(row, "Paid in")) == ("cashier", 500)


def test_a_backdated_cut_in_a_schedule_waits_for_someone_who_sees_the_redline(office):
    manager = office.desk("billing_manager")
    current = TariffVersion.objects.get(label="2025-15")
    draft = manager.open("version", current.pk).click("Copy to a draft").submit(version="cut", effective="2026-08-01")
    blocks = {"blocks.up_to": ["6000", "10000", ""], "blocks.price": ["0.024", "0.398", "0.547"]}
    draft.click("RES").click("Water, first 6,000 gal").submit("Save", **blocks)
    draft.click("Just into the second block").submit("Save", total="33.83")
    held = draft.click("Adopt").submit(ordinance="Ordinance 1", adopted="2026-07-01")
    assert WAITS in held
    assert not TariffVersion.objects.get(label="cut").is_adopted
    assert "You asked for it" in manager.post(held.address, {"action": "approve"})
    seen = office.desk("city_manager").visit(held.address)
    assert ["RES › volume › blocks › 1 › price", "0.239", "0.024", "-90.0%"] in seen.rows()
    assert "-$25.80" in seen
    seen.submit("Approve")
    assert TariffVersion.objects.get(label="cut").adopted_by == manager.user


def test_an_imported_credit_balance_waits_on_a_page_and_is_listed_from_a_command(office):
    office.house(3)
    rows = "account,date,balance\n0000003,2026-08-01,-3000\n"
    held = office.desk("billing_manager").open("import_balances").submit(file=upload("b.csv", rows)).submit("Import")
    assert (WAITS in held, waiting().lowers, office.balance(3)) == (True, 3000, 0)
    office.run("import", "balances", office.file(rows))
    row = listed(office, "Opening balance")
    assert (row["By"], dollars(row, "Net posted")) == ("Command line or daily job", -3000)
    assert "There was nothing left to change" in office.sign(held)
    assert office.balance(3) == -3000


def test_leaving_a_rise_unbilled_waits(office):
    set_multiplier(office, "1.5")
    form = office.desk("billing_manager").open("stale_bills")
    rise = StaleBill.objects.get().new_charges - StaleBill.objects.get().bill.charges
    held = form.submit("Leave them", reason="Goodwill")
    assert (waiting().lowers, StaleBill.objects.count()) == (rise, 1)
    office.sign(held)
    assert dollars(listed(office, "Left a stale bill as billed"), "Left to post") == -rise


def test_an_administrator_can_neither_take_an_officers_role_nor_give_one_alone(office):
    desk, role = office.desk("administrator"), Group.objects.get(name="Finance Director")
    desk.post(desk.open("auth_user_change", desk.user.pk).address, {"username": "administrator", "groups": role.pk})
    assert [group.name for group in desk.user.groups.all()] == ["Administrator"]
    clerk = User.objects.get(username="clerk")
    held = desk.open("auth_user_change", clerk.pk).submit(groups=[clerk.groups.get().pk, role.pk])
    assert WAITS in held
    assert role not in clerk.groups.all()
