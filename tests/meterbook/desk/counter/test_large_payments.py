import pytest

from billing.models import Payment
from office.models import AuditEvent


def counter(town):
    return town.desk("cashier").open("pay", town.account().pk)


@pytest.mark.parametrize("is_deposit", [False, True])
def test_a_huge_amount_needs_a_tick_and_is_taken_once(town, billed, is_deposit):
    town.pay("2026-09-21", "117.72")
    asked = counter(town).submit(amount="26177", is_deposit=is_deposit)
    assert "Take $26,177.00, though the account owes nothing" in asked
    assert "usually billed $117.72" in asked
    assert "Nothing was taken" in asked.submit()
    assert "Take $36,177.00" in asked.submit(amount="36177", confirm=True)
    assert Payment.objects.count() == 1
    for _click in range(2):
        assert "$26,177.00 from" in asked.submit(confirm=True)
    assert Payment.objects.get(amount=26177).is_deposit == is_deposit
    assert AuditEvent.objects.filter(action="Took a very large payment").count() == 1


@pytest.mark.parametrize("amount", ["120", "500", "1500"])
def test_rounding_up_and_paying_ahead_are_not_asked_about(town, billed, amount):
    counter(town).submit(amount=amount)
    assert Payment.objects.count() == 1


def test_a_double_click_on_a_large_debt_is_not_asked_about(town):
    town.house()
    town.load("balances", "account,date,balance\n1,2026-08-01,9000\n")
    page = counter(town)
    for _click in range(2):
        assert "$9,000.00 from" in page.submit()
    assert town.balance() == 0


def test_an_import_takes_a_huge_payment_and_names_it(town, billed):
    report = town.load("payments", "account,date,amount,reference\n1,2026-09-21,20,A\n1,2026-09-21,26177,B\n")
    assert len(report.notes) == 1
    assert report.notes[0].startswith("Row 3, account 0000001: $26,177.00 is far more than expected")
    assert Payment.objects.count() == 2
