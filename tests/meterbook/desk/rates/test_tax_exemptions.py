from billing.models import WaitingChange
from customers.models import TaxExemption
from office.audit import ALWAYS
from office.models import AuditEvent
from tests.desk import upload
from tests.town import csv_text, day, house_rows


def new_form(town):
    return town.desk("clerk").open("account", town.account().pk).click("Tax exemption")


def test_an_exemption_needs_proof_that_has_been_given(town, billed):
    form, certificate = new_form(town), {"certificate": "Form 01-339, no. 7"}
    assert "needs its proof" in form.submit(**certificate, proof_given_on="2026-09-20")
    assert "has not come yet" in form.submit(**certificate, kept_at="Drawer 2", proof_given_on="2026-09-22")
    assert not TaxExemption.objects.exists()
    account = form.submit(**certificate, file=upload("proof.pdf", "x"), proof_given_on="2026-09-21")
    assert "Its proof" in account
    assert "Lacks proof" not in account
    assert "needs its proof" not in account.click("All services, from").submit(ends="2026-12-31")
    assert TaxExemption.objects.get().ends == day("2026-12-31")


def test_it_counts_from_its_proof_however_long_the_certificate_has_been_valid(town, billed):
    page = new_form(town).submit(certificate="7", kept_at="Drawer 2", proof_given_on="2026-09-15", starts="2026-01-01")
    assert "counts only from Sep 15, 2026" in page
    event = AuditEvent.objects.get(action="Added tax exemption")
    assert (event.account_id, event.affects_from, event.affects_to) == (billed.account_id, day("2026-09-15"), ALWAYS[1])
    assert "needs its proof" in page.click("All services, from").submit(kept_at="")


def test_an_imported_one_counts_and_can_be_ended_but_not_stretched_without_proof(town):
    town.house(water=None, tax_exempt="yes")
    town.month("2026-09", {"G1": 1040})
    assert town.account().bills.get().services.get().exempt
    clerk = town.desk("clerk")
    assert "Lacks proof" in clerk.open("account", town.account().pk)
    lacking = clerk.open("customers_taxexemption_changelist").click("Those lacking proof")
    assert "Lacks proof" in lacking
    form = lacking.click("Opening accounts")
    assert "needs its proof" in form.submit(proof_given_on="2026-01-01")
    assert "needs its proof" in form.submit(service="")
    form = form.submit(ends="2026-10-31").click("Gas, from")
    assert "needs its proof" in form.submit(ends="")
    assert "Lacks proof" not in form.submit(ends="", kept_at="Drawer 2")
    assert "Opening accounts" not in clerk.visit(lacking.address)


def import_exempt(town):
    town.user("city_manager")
    file = upload("accounts.csv", csv_text(house_rows(2, tax_exempt="yes")))
    return town.desk("billing_manager").open("import_accounts").submit(file=file).submit("Import")


def test_opening_accounts_bring_their_exemptions_unasked(town):
    assert "needs its proof" not in import_exempt(town)
    assert TaxExemption.objects.count() == 2


def test_once_the_office_is_billing_an_imported_one_is_signed_for_or_warned_of(town, billed):
    assert "needs its proof" in import_exempt(town)
    assert not TaxExemption.objects.exists()
    town.desk("city_manager").open("change", WaitingChange.objects.get().pk).submit("Approve")
    assert TaxExemption.objects.count() == 2
    said = town.run("import", "accounts", town.file(house_rows(3, water=None, tax_exempt="yes")))
    assert "Warning: A tax exemption needs its proof" in said
    assert TaxExemption.objects.count() == 3
