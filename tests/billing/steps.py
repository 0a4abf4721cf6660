"""Steps that the tests of what is due and what is late share."""

from billing.models import Bill, Entry, Payment
from billing.receivables import payments
from billing.receivables.histories import reckoning_of
from tests.paper import summary_of
from tests.town import day

OCTOBER, NOVEMBER = {"G1": 1080, "W1": 112000}, {"G1": 1120, "W1": 118000}


def on(town, when):
    town.clock.today = day(when)
    return town


def pay(town, when, amount, keyed=None):
    on(town, keyed or when).pay(when, str(amount))
    return Payment.objects.first()


def late(town):
    town.verify()
    return [str(entry.amount) for entry in Entry.objects.filter(account=town.account(), kind="late", reversal=None)]


def past_due(town, when):
    return reckoning_of(town.account().pk, day(when)).past_due()


def last_bill_says(town, bill=None):
    return summary_of(town.desk("clerk").open("bill_pdf", (bill or town.account().bills.last()).pk).content)


def rebill_all(town):
    town.desk("clerk").open("stale_bills").submit("Cancel and rebill", reason="Misread")
    return Bill.objects.last()


def correct_the_factor(town, when, gcrf):
    file = town.file(f"name,month,value\ngcrf,2026-09,{gcrf}\n")
    on(town, when).run("import", "factors", file, "--correct", "--confirm")
    return rebill_all(town)


def bounce(town, when, payment):
    on(town, when).desk("clerk").open("payment", payment.pk).submit("Returned", reason="No funds")


def move_away(town, when, payment):
    payments.move_payment(payment, town.house(2), "Wrong account", town.user("clerk"), on(town, when).clock.today)


def arrange(town, **terms):
    return town.desk("clerk").open("account", town.account().pk).click("Payment arrangement").submit(**terms)
