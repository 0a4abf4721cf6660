"""What the shipped ordinances ask of factors: who sets them, who is told, when they are due, and their recovery."""

from django.contrib.auth.models import User

from billing.invoicing import setting_factors
from billing.invoicing.worksheet_approval import to_approve
from office import acts
from office.models import AuditEvent, Delegation
from tariffs.factors import factors_for
from tariffs.models import Factor, Purchase, Tariff, Worksheet
from tests.town import GAS, D, day, pdf_text

SEPTEMBER = day("2026-09-01")
PGC = {"input_balance": 0, "input_forecast_cost": 50, "input_forecast_sales": 100, "input_present_rate": "0.45"}
OWED = "The Chief Administrative Officer has not had notice"


def prepare(desk):
    desk.open("factors").click("Work it out").submit(**PGC)
    return Worksheet.objects.first()


def lend(officer, designee, today):
    Delegation.objects.create(role=officer.groups.get(), officer=officer, designee=designee, starts=today, ends=today)


def test_only_richmonds_director_approves_anothers_worksheet(richmond):
    director, finance = richmond.desk("utilities_director"), richmond.desk("finance_director")
    sheet, today = prepare(richmond.desk("clerk")), richmond.clock.today
    assert (to_approve(director.user, today), to_approve(finance.user, today)) == ([sheet], [])
    assert "is set by the Utilities Director" in finance.open("worksheet", sheet.pk)
    finance.post(finance.open("worksheet", sheet.pk).address, {"action": "approve"})
    assert factors_for(SEPTEMBER) == {}
    assert OWED in director.open("worksheet", sheet.pk).submit("Approve")
    assert factors_for(SEPTEMBER) == {"pgc": D("0.5")}


def test_the_directors_own_worksheet_takes_any_second_person(richmond):
    sheet = prepare(richmond.desk("utilities_director"))
    richmond.desk("finance_director").open("worksheet", sheet.pk).submit("Approve")
    assert factors_for(SEPTEMBER) == {"pgc": D("0.5")}


def test_an_office_whose_director_has_left_is_not_stuck(richmond):
    User.objects.filter(pk=richmond.user("utilities_director").pk).update(is_active=False)
    sheet = prepare(richmond.desk("clerk"))
    richmond.desk("finance_director").open("worksheet", sheet.pk).submit("Approve")
    assert factors_for(SEPTEMBER) == {"pgc": D("0.5")}


def test_a_designee_and_their_principal_do_not_approve_each_others(town):
    principal, designee = town.desk("finance_director"), town.desk("billing_manager")
    lend(principal.user, designee.user, town.clock.today)
    for preparer, other in ((principal, designee), (designee, principal)):
        page = preparer.open("factors").click("Work it out").submit(input_a="50", input_b="0", input_c="100")
        assert to_approve(other.user, town.clock.today) == []
        assert "the other's designee" in other.post(page.address, {"action": "approve"})
        assert "is rejected" in other.visit(page.address).submit("Reject", comment="For the clerk to prepare")
    assert not Factor.objects.exists()


def test_every_way_of_setting_the_directors_figures_asks_for_the_director(richmond):
    with acts.noting(acts.Act()) as act:
        richmond.factors("2026-08", wna="0", waccog="0.4")
        assert act.needs == []
        richmond.factors("2026-08", pgc="0.5", fs_oil2="0.7")
        setting_factors.confirm(setting_factors.enter_factor("pgc", SEPTEMBER, D(50), None), None)
    assert [(need.by, need.own_counts) for need in act.needs] == [("utilities_director", True)] * 4


def test_a_command_prompts_the_notice_until_it_is_recorded_as_sent(richmond):
    file = richmond.file("name,month,value\npgc,2026-07,0.5\npgc,2026-08,0.50\npgc,2026-09,0.55\nwna,2026-09,0\n")
    assert "Chief Administrative Officer must have notice" in richmond.run("import", "factors", file)
    clerk = richmond.desk("clerk")
    assert OWED in clerk.open("factors")
    page = clerk.open("index").click("Send the notice")
    assert [row[:3] for row in page.rows()] == [["July 2026", "None", "0.5"], ["September 2026", "0.50", "0.55"]]
    letter = pdf_text(page.click("Print the notice").content)
    assert all(text in letter for text in ("Chief Administrative Officer", "0.55", "§28-191(2)b"))
    assert "has not come yet" in page.submit(sent_on="2026-09-22")

    richmond.factors("2026-10", pgc="0.6")
    assert "Someone else changed this" in page.submit()
    page = clerk.visit(page.address)
    assert "recorded as sent" in page.submit(how="By e-mail")
    assert "already recorded" in page.submit()
    assert OWED not in clerk.open("index")
    assert AuditEvent.objects.filter(action="Sent a notice of a factor", user=clerk.user).count() == 3
    assert "October 2026" in pdf_text(clerk.visit(page.address).click("Sep 21, 2026").content)


def test_a_figure_in_doubt_owes_no_notice_until_it_is_confirmed(richmond):
    director = richmond.desk("utilities_director")
    doubted = director.open("factor_new", "pgc").submit(value="50")
    assert OWED not in director.open("index")
    assert OWED in doubted.submit()
    auditor = richmond.desk("auditor")
    page = auditor.open("factor_notice", "pgc")
    assert "Record it as sent" not in page
    auditor.post(page.address, {"sent_on": "2026-09-21"})
    assert OWED in director.open("index")


def test_the_rsf_is_due_each_month_and_bills_go_on_without_it(open_town):
    town = open_town("st-francisville")
    town.house(gas=GAS | {"schedule": "RES-IN"}, water=None)
    town.factors("2026-08", rsf="0.001", gas_loss="0.02")
    town.month("2026-09", {"G1": 1040}, wacog="0.5")
    assert town.why("2026-09")[0] == "posted"
    clerk = town.desk("clerk")
    assert "Revenue stabilization factor (due monthly; bills use August's meanwhile)" in clerk.open("index")
    assert "Missing: bills use August's 0.001" in clerk.open("factors")
    town.set(sign_first_above=D(0))
    with acts.noting(acts.Act()) as act:
        town.load("factors", "name,month,value\nrsf,2026-09,0\n", correct=True)
    assert act.needs == []
    assert "Revenue stabilization" not in clerk.open("index")


def test_cps_recovers_its_gas_cost_partly_inside_its_rates(open_town):
    town = open_town("cps-energy")
    town.house(gas=GAS | {"schedule": "B"}, water=None, **{"class": "commercial"})
    town.month("2026-09", {"G1": 1500}, unit_gas_cost="0.42", regulatory_asset="0.01")
    clerk = town.desk("clerk")
    assert "Enter the wholesale purchases" in clerk.open("factors")
    Purchase.objects.create(tariff=Tariff.objects.get(), month=SEPTEMBER, volume=500, cost=D(200))
    (row,) = town.table("recovery", "--month", "2026-09")
    assert list(row.values()) == ["September 2026", "200.00", "210.00", "-10.00"]  # 500 ccf at 0.42
    form = clerk.open("factors", query="month=2026-10").click("Work it out")
    assert "Over-recovered by $10.00 through September 2026" in form
