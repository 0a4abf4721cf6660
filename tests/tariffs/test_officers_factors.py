"""What the shipped ordinances ask of factors: who sets them, who is told, when they are due, and their recovery."""

import re
from datetime import UTC, datetime
from pathlib import Path

from django.contrib.auth.models import User

import tariffs
from billing.invoicing import setting_factors
from billing.invoicing.worksheet_approval import to_approve
from customers.signers import Signer
from office import acts
from office.models import AuditEvent, Delegation
from tariffs.factors import factors_for
from tariffs.models import Factor, FactorNotice, Purchase, Tariff, Worksheet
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
    assert (to_approve(Signer(director.user, today)), to_approve(Signer(finance.user, today))) == ([sheet], [])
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
        assert to_approve(Signer(other.user, town.clock.today)) == []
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


def test_a_notice_covers_only_the_changes_made_by_its_day(richmond, monkeypatch):
    for month, value, on in (("2026-09", "0.5", 10), ("2026-10", "0.6", 15)):
        with monkeypatch.context() as patch:
            patch.setattr("django.utils.timezone.now", lambda on=on: datetime(2026, 9, on + 1, 1, tzinfo=UTC))
            richmond.factors(month, pgc=value)  # in the evening, by the office's clock
    page = richmond.desk("clerk").open("factor_notice", "pgc")
    assert "The change was made on Sep 10, 2026" in page.submit(sent_on="2026-09-09")
    assert "Another is owed for 1 change" in page.submit(sent_on="2026-09-10")
    assert [notice.sent_on for notice in FactorNotice.objects.all()] == [day("2026-09-10"), None]


def test_a_worksheet_prints_the_letter_that_is_owed_and_leads_to_recording_it(richmond):
    richmond.factors("2026-08", pgc="0.47")
    clerk = richmond.desk("clerk")
    sheet = prepare(clerk)
    page = richmond.desk("utilities_director").open("worksheet", sheet.pk).submit("Approve")
    letter = pdf_text(page.click("Notice to the").content)
    assert all(text in letter for text in ("August 2026", "0.5000", "Forecast cost"))
    form = clerk.visit(page.address).click("Record it as sent")
    assert pdf_text(form.click("Print the notice").content) == letter
    form.submit()
    page = clerk.visit(page.address)
    assert ("Notice sent Sep 21, 2026" in page, "Record it as sent" in page) == (True, False)
    assert pdf_text(page.click("Notice to the").content) == letter

    unchanged = richmond.desk("utilities_director").open("worksheet", prepare(clerk).pk).submit("Approve")
    assert "Record it as sent" not in unchanged
    assert "0.5000" in pdf_text(unchanged.click("Notice to the").content)


def test_a_factor_that_a_correcting_version_drops_breaks_no_page(richmond):
    richmond.factors("2026-08", pgc="0.5")
    clerk, director = richmond.desk("clerk"), richmond.desk("utilities_director")
    stale_form = clerk.open("factors", query="month=2026-10").click("Work it out")
    sheet = prepare(clerk)
    text = (Path(tariffs.__file__).parent / "library/richmond-gas.yaml").read_text()
    richmond.tariff(re.sub(r"- version: (\S+)", r"- version: \1a", text.replace("pgc", "gas_cost")))

    assert {desk.open(name).status for desk in (clerk, director) for name in ("index", "inbox", "factors")} == {200}
    assert "No adopted tariff has a factor “pgc”" in stale_form.submit(**PGC)
    assert "can only be rejected" in clerk.open("worksheet", sheet.pk)
    page = director.open("worksheet", sheet.pk)
    assert "can only be rejected" in director.post(page.address, {"action": "approve"})
    assert "is rejected" in page.submit("Reject", comment="The factor is renamed")
    assert "recorded as sent" in clerk.open("index").click("Send the notice").submit()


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
    town.load("factors", "name,month,value\nrsf,2026-09,0\n", correct=True)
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


def test_a_month_whose_cost_is_not_entered_is_not_called_over_recovery(town):
    town.house(water=None)
    for month, reading in (("2026-09", 1040), ("2026-10", 1080), ("2026-11", 1120)):
        town.month(month, {"G1": reading}, gcrf="0.50")
    gas, clerk = Tariff.objects.get(service="gas"), town.desk("clerk")
    Purchase.objects.create(tariff=gas, month=SEPTEMBER, volume=40, cost=D(26))
    form = clerk.open("factors", query="month=2026-12").click("Work it out")
    assert "Under-recovered by $6.00 through September 2026. No purchase is entered for October 2026, Nov" in form
    assert "From the books: 6" in form
    assert "too low" not in form
    assert [row["Under-recovered to date"] for row in town.table("recovery", "--month", "2026-10")] == [""]
    Purchase.objects.create(tariff=gas, month=day("2026-11-01"), volume=40, cost=D(20))
    assert "through November 2026. No purchase is entered for October 2026. The balance counts" in clerk.open("factors")


def test_a_worksheet_that_nobody_can_approve_says_so_and_is_withdrawn(richmond):
    alone, nobody = richmond.desk("utilities_director"), "Nobody else in this office can approve this worksheet"
    assert nobody in alone.open("factors").click("Work it out")
    page = alone.open("worksheet", prepare(alone).pk)
    assert (nobody in page, page.main.xpath("//button[@name='action']/@value")) == (True, ["withdraw"])
    assert "Only the person who prepared" in richmond.desk("clerk").post(page.address, {"action": "withdraw"})
    assert "The worksheet is withdrawn" in page.submit("Withdraw")
    assert "already withdrawn" in page.submit("Withdraw")
    page.click("Enter it").submit(value="0.5")
    assert factors_for(SEPTEMBER) == {"pgc": D("0.5")}
    richmond.user("finance_director")
    assert nobody not in alone.open("worksheet", prepare(alone).pk)


def test_the_rate_in_force_is_offered_and_the_notice_is_the_directors_to_sign(richmond):
    richmond.factors("2026-08", pgc="0.48")
    clerk, director = richmond.desk("clerk"), richmond.desk("utilities_director")
    assert "From the books: 0.48" in clerk.open("factors").click("Work it out")
    approved = director.open("worksheet", prepare(clerk).pk).submit("Approve")
    assert (OWED in approved, "has not had" in pdf_text(approved.click("PDF").content)) == (True, False)
    letter = " ".join(pdf_text(approved.click("Notice to the").content).split())
    assert "____ Utilities Director City of Richmond" in letter
