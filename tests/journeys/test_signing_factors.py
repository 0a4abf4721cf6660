"""Factors and exemptions, through the pages, to a signature or the exceptions report."""

from billing.models import WaitingChange
from billing.rating.factors import usable_factors
from customers.models import TaxExemption
from tariffs.models import Tax, Worksheet
from tests.desk import upload
from tests.town import GAS, D, day

SEPTEMBER, OCTOBER = day("2026-09-01"), day("2026-10-01")


def sign(desk):
    return desk.open("change", WaitingChange.objects.get(status="waiting").pk).submit("Approve")


def listed(town, what):
    rows = [row for row in town.table("exceptions", "--month", "2026-09") if row["What"] == what]
    return rows[-1]["A month, about"], rows[-1]["By"], rows[-1]["Signed by"]


def test_richmonds_gas_cost_waits_for_the_director_by_form_confirmation_and_file(richmond):
    manager, director = richmond.desk("billing_manager"), richmond.desk("utilities_director")
    waiting = manager.open("factor_new", "pgc").submit(value="0.5")
    assert "is set by the Utilities Director" in waiting
    assert "Approve" not in richmond.desk("finance_director").visit(waiting.address)
    assert usable_factors(SEPTEMBER) == {}
    sign(director)
    assert usable_factors(SEPTEMBER) == {"pgc": D("0.5")}
    assert "has not had notice" in manager.open("index")

    doubted = director.open("factor_new", "pgc").submit(month="2026-10", value="50")
    manager.visit(doubted.address).submit()
    assert usable_factors(OCTOBER) == {}
    sign(director)
    assert usable_factors(OCTOBER) == {"pgc": D(50)}

    manager.open("import_factors").submit(file=upload("fs.csv", "name,month,value\nfs_oil2,2026-09,0.7\n")).submit()
    assert "fs_oil2" not in usable_factors(SEPTEMBER)
    sign(director)
    assert usable_factors(SEPTEMBER)["fs_oil2"] == D("0.7")


def test_lowering_a_months_figure_waits_unless_the_office_signs_off_afterwards(town, billed):
    town.set(sign_first_above=D(4))
    manager, finance = town.desk("billing_manager"), town.desk("finance_director")
    form = manager.open("factor_new", "gcrf")
    form.submit(month="2026-10", value="0.40")
    assert listed(town, "Set a factor") == ("-4.00", "billing_manager", "Unsigned")
    assert "lowers bills by about $8.00 a month" in form.submit(month="2026-10", value="0.20")
    assert usable_factors(OCTOBER) == {"gcrf": D("0.40")}
    sign(finance)
    assert listed(town, "Set a factor") == ("-8.00", "billing_manager", "finance_director")
    town.set(sign_off_after=True)
    form.submit(month="2026-10", value="0.05")
    assert listed(town, "Set a factor") == ("-6.00", "billing_manager", "Unsigned")


def test_a_worksheets_figure_is_listed_under_both_names(town, billed):
    form = town.desk("clerk").open("factors", query="month=2026-10").click("Work it out")
    form.submit(input_a="45", input_b="0", input_c="100")
    town.desk("finance_director").open("worksheet", Worksheet.objects.get().pk).submit("Approve")
    assert listed(town, "Set a factor") == ("-2.00", "clerk", "finance_director")


def test_a_backdated_exemption_waits_with_its_proof(town):
    Tax.objects.create(name="Sales tax", rate=D("0.10"), effective=day("2026-01-01"))
    town.house()
    town.month("2026-09", {"G1": 1040, "W1": 106000})
    town.set(sign_first_above=D(3))
    manager, form = town.desk("billing_manager"), town.desk("clerk").open("account", town.account().pk)
    form.click("Tax exemption").submit(certificate="7", file=upload("proof.pdf", "x"), proof_given_on="2026-08-01")
    assert not TaxExemption.objects.exists()
    assert "proof.pdf" in sign(manager)
    assert TaxExemption.objects.get().file.read() == b"x"


def test_a_figure_for_a_billed_month_tells_its_signer_once_how_many_bills_it_reaches(richmond):
    for number in (1, 2):
        richmond.house(number, gas=GAS | {"schedule": "RS"}, water=None)
    richmond.month("2026-09", {"G1": 1040, "G2": 1040}, pgc="0.5", wna="0")
    richmond.set(sign_first_above=D(3))
    for desk in [richmond.desk("billing_manager"), richmond.desk("utilities_director")]:
        waiting = desk.open("factor_new", "pgc").submit(month="2026-09", value="0.4", reason="Mistyped")
        banner = waiting.text.partition("The change is made as soon")[0]
        assert banner.count("lowers bills by about $8.00 a month, and reaches 2 posted bills.") == 1
