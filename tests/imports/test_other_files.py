"""Columns of accounts, balances and history that were once dropped."""

import pytest

from customers.models import Account, PriorUsage, TaxExemption
from office.errors import Refusal
from tests.imports.conftest import command, owed
from tests.town import D, house_rows


def test_a_meters_multiplier_an_exemption_and_a_mailing_address_are_used(town):
    town.load(
        "accounts",
        "account,name,address,class,in_city,service,schedule,meter,unit,dials,Meter Multiplier,meter_size,start_date,"
        "start_read,Tax Exempt?,Mailing Addr\n"
        "0000007,Pat Example,1 Elm St,residential,yes,water,RES,W0000011,gal,5,100,5/8,2026-07-15,43562,Y,PO Box 1\n",
    )
    town.load("reads", "meter,date,reading\nW0000011,2026-08-14,43832\n")
    town.bill("2026-08")
    assert town.balance(7) == D("171.42")
    assert (Account.objects.get().mailing_address, TaxExemption.objects.count()) == ("PO Box 1", 1)


@pytest.mark.parametrize(
    ("heading", "idle", "telling"),
    [("Status", "Active", "Inactive"), ("Billing Factor", "1", "10"), ("Balance", "0.00", "5"), ("Inactive", "N", "Y")],
)
def test_a_column_that_looks_as_if_it_matters_is_asked_about_unless_it_says_nothing(town, heading, idle, telling):
    with pytest.raises(Refusal, match=heading):
        command(town, "accounts", house_rows(**{heading: telling}))
    assert not Account.objects.exists()
    assert f"Column {heading}: " in command(town, "accounts", house_rows(**{heading: idle}))


def test_history_is_turned_into_the_tariffs_unit(houses):
    file = "Account,Service,Month,Usage,Unit\n0000007,water,202601,12,kgal\n0000007,water,202602,9,{}\n"
    assert "therm cannot be turned into" in houses.attempt("history", file.format("therms")).problem_lines()[0]
    houses.load("history", file.format("kgal"))
    assert [one.figures for one in PriorUsage.objects.order_by("month")] == [{"usage": "12000"}, {"usage": "9000"}]


def test_a_balance_marked_cr_is_a_credit(town):
    town.house(1)
    town.house(2)
    report = town.load("balances", "account,date,balance\n1,8/14/26,15.00CR\n2,8/14/26,20.00 DR\nTotal,,5.00\n")
    assert owed() == ["-15.00", "20.00"]
    assert ("Balance, added", "$5.00") in report.figures


def test_an_index_file_names_the_series_that_it_passes_over(town):
    file = "series_id,year,period,value\nCWUR0000SA0,2024,M06,308.054\nCWSR0000SA0,2024,M06,307.1\n"
    assert [listed for _, listed in town.load("cpi", file).figures[:2]] == ["CWUR0000SA0", "CWSR0000SA0"]
