import csv
import io

from django.contrib.auth.models import User

from billing.models import ClosedMonth
from office.models import Delegation
from tests.billing.controls.steps import dollars, listed, office, rebill_all, set_multiplier
from tests.town import D

__all__ = ["office"]
SEPTEMBER = "first=2026-09&last=2026-09"


def close(town, month="2026-09"):
    town.daily("2026-11-02")
    return town.desk("finance_director").open("close_month").submit(month=month)


def test_a_month_closes_once_someone_else_has_signed_off_each_row(office):
    set_multiplier(office, "0.5", "G1", role="billing_manager")
    assert "Nobody has signed off the exceptions report of September 2026" in close(office, "2026-10")
    assert "Another officer must sign off your own 1" in office.sign_off("2026-09", "billing_manager")
    assert "1 row that nobody else has signed off, by billing_manager" in close(office)
    assert "Every row is signed off" in office.sign_off("2026-09")
    assert "September 2026 is closed" in close(office)
    assert listed(office, "Changed meter")["Signed off by"] == "city_manager"


def test_a_sign_off_covers_only_what_was_shown(office):
    form = office.desk("city_manager").open("exceptions")
    set_multiplier(office, "0.5", "G1")
    assert "has grown while you had it open" in form.submit("Sign off")
    office.sign_off("2026-09")
    rebill_all(office)
    assert "1 row that nobody else has signed off, by clerk" in close(office)
    assert not ClosedMonth.objects.exists()


def test_an_only_officer_signs_off_their_own_and_the_report_says_so(town, billed):
    set_multiplier(town, "0.5", "G1", role="billing_manager")
    assert "Every row is signed off" in town.sign_off("2026-09", "billing_manager")
    assert listed(town, "Changed meter")["Signed off by"] == "Their own: no other officer"


def test_clerks_and_auditors_read_it_but_cannot_sign_it_off(office):
    for role in ("clerk", "auditor"):
        page = office.desk(role).open("exceptions")
        assert "Not yet signed off" in page
        assert office.desk(role).post(page.address, {"seen": 1}).status == 403


def test_it_goes_by_the_day_of_doing_and_not_the_date_given(office):
    office.house(3)
    office.load("balances", "account,date,balance,deposit\n0000003,2025-01-01,-30,100\n")
    row = listed(office, "Opening balance")
    assert (row["Date"], dollars(row, "Net posted")) == ("2026-09-21", -130)


def test_its_totals_agree_with_the_ledger_and_its_csv_has_every_row(office, monkeypatch):
    monkeypatch.setattr("meterbook.desk.reports.exceptions.MOST_ON_SCREEN", 1)
    clerk = office.desk("clerk")
    set_multiplier(office, "0.5", "G1")
    rebill_all(office)
    credit = clerk.open("adjustment_new", office.account().pk).submit(amount="20", reason="=1+1")
    office.desk("city_manager").visit(credit.address).submit("Approve")
    page = office.desk("auditor").open("exceptions", query=SEPTEMBER)
    net = f"-${D('117.72') - office.balance()}"
    assert ["clerk", "3", "2", net] in [row[:4] for row in page.rows()]
    assert ["0000001", "Pat Example 1", "3", "2", net] in [row[:5] for row in page.rows()]
    assert "Changed meter" in page.click("clerk")

    *rows, total = csv.DictReader(io.StringIO(page.click("CSV").content.decode("utf-8-sig")))
    assert rows == office.exceptions()
    assert dollars(total, "Net posted") == sum(dollars(row, "Net posted") for row in rows)
    row = listed(office, "Credit")
    assert (row["Details"], row["By"], row["Signed by"]) == ("'=1+1", "clerk", "city_manager")


def test_two_officers_can_close_a_month_in_which_one_stood_in_for_the_other(town, billed):
    lender, other = town.user("billing_manager"), town.user("finance_director")
    set_multiplier(town, "0.9", "G1", role="billing_manager")
    Delegation.objects.create(
        officer=lender, designee=other, role=lender.groups.get(), starts="2026-09-21", ends="2026-09-22"
    )
    assert "Every row is signed off" in town.sign_off("2026-09", "finance_director")


def test_two_logins_with_one_name_are_told_apart(office):
    User.objects.filter(username="clerk").update(first_name="Pat", last_name="Example")
    set_multiplier(office, "0.9", "G1")
    assert listed(office, "Changed meter")["By"] == "Pat Example (clerk)"
