"""One town's life: each month read, billed, paid, chased, reconciled and closed."""

from datetime import timedelta

from billing.controls import sign_off
from billing.models import Adjustment, Bill, Entry, Payment
from billing.receivables import collecting, ledger
from customers.models import Meter
from office.months import add_months
from tests.billing.invoicing.test_corrections import move_out
from tests.town import D, day

PROMPT, SLOW, BOUNCER, DEBTOR, MISREAD, MOVER = range(1, 7)


def test_fourteen_months(town):
    town.set(returned_fee=D(30), disconnect_fee=D(20), reconnect_fee=D(25))
    town.load("taxes", "name,service,class,rate,effective\nSales tax,gas,,2%,2026-01-01\n")
    accounts = {number: town.house(number) for number in range(PROMPT, MOVER + 1)}
    clerk, finance, cashier = town.desk("clerk"), town.desk("finance_director"), town.desk("cashier")
    finance.open("index_decline", accounts[1].services.last().tariff_id, query="due=2026-10-01").submit(
        reason="Council vote"
    )
    finance.open("ledger_codes").submit(book_0="1200", book_1="1000")
    cashier.open("pay", accounts[MOVER].pk).submit(amount="300", is_deposit=True)
    cashier.open("counter").click("Count and close").submit(counted="300")
    closing = D(0)

    for count in range(1, 15):
        first = add_months(day("2026-08-01"), count)
        month, living = f"{first:%Y-%m}", [number for number in accounts if number != MOVER or count <= 8]
        readings = {
            f"{kind}{number}": start + count * step
            for number in living
            for kind, start, step in (("G", 1000, 40), ("W", 100000, 6000))
        }
        readings["G5"] += 20 * (count == 4)
        if count == 6:
            del readings["G5"]
        town.month(month, readings)
        if count == 4:
            clerk.open("read_new", Meter.objects.get(number="G5").pk).submit(
                date=f"{month}-14", reading="1160", reason="Misread"
            )
            clerk.open("stale_bills").submit("Cancel and rebill", reason="Misread")
        if count == 6:
            clerk.open("read_new", Meter.objects.get(number="G5").pk).submit(
                date=f"{month}-14", reading="1300", estimated=True, reason="Locked gate"
            )
            town.bill(month)

        due = Bill.objects.last().due_date
        for number in living:
            if (owed := town.balance(number)) > 0 and not (number == DEBTOR and count in (2, 3)):
                late = number == SLOW and count % 7 == 0
                town.pay(str(add_months(first, 1).replace(day=15) if late else first.replace(day=25)), owed, number)
        if count == 8:
            move_out(town, accounts[MOVER], f"{month}-29", G6=1340, W6=151000)
            finance.open("adjustment", Adjustment.objects.get(kind="refund").pk).submit("Approve")
        town.daily(str(due.replace(day=12)))
        if count == 2:
            collecting.issue_notices(town.clock.today, clerk.user)
        if count == 3:
            town.clock.today = day("2026-12-14")
            clerk.open("cutoffs").click("Record the cut-off").submit()
            town.pay("2026-12-14", town.balance(DEBTOR), DEBTOR)
            clerk.open("reconnect", accounts[DEBTOR].pk).submit()
        if count == 5:
            clerk.open("payment", Payment.objects.filter(account=accounts[BOUNCER]).first().pk).submit(
                "Returned", reason="No funds"
            )
        if count == 7:
            clerk.open("adjustment_new", accounts[SLOW].pk, query="kind=waiver").submit(reason="First time")
            finance.open("adjustment", Adjustment.objects.get(kind="waiver").pk).submit("Approve")

        forward = {row["Accounts receivable"]: D(row["Amount"]) for row in town.table("roll-forward", "--month", month)}
        assert forward.pop("Opening balance") == closing
        closing += sum(forward.values()) - (end := forward["Closing balance"])
        last_day = str(add_months(first, 1) - timedelta(1))
        assert closing == end == sum(D(row["balance"]) for row in town.table("balances", "--date", last_day))
        assert D(town.table("ageing", "--date", last_day)[-1]["Balance"]) == closing
        journal = town.table("journal", "--month", month)
        assert (journal[0]["Code"], journal[-1]["Debit"]) == ("1200", journal[-1]["Credit"])
        if sign_off.months_left(first, first):
            town.sign_off(month)
        assert "is closed" in finance.open("close_month").submit(month=month)

    town.verify()
    month_of_service = D("119.14")  # 117.72 and 2% of the gas

    def total(number, *kinds):
        return sum(entry.amount for entry in Entry.objects.filter(account=accounts[number], kind__in=kinds))

    assert [total(number, "bill", "cancellation") for number in (PROMPT, SLOW, BOUNCER, DEBTOR)] == [
        14 * month_of_service
    ] * 4
    assert abs(total(MISREAD, "bill", "cancellation") - 14 * month_of_service) <= D("0.03")
    assert [str(total(number, "late", "waiver", "late_reversal", "fee")) for number in accounts] == [
        "0",
        "11.77",
        "41.77",
        "68.54",
        "0",
        "0",
    ]
    assert [town.balance(number) for number in accounts] == [0, D("11.77"), 0, 0, 0, 0]
    span = "--month", "2026-09", "--through", "2027-10"
    assert D(town.table("revenue", *span)[-1]["Revenue"]) == -sum(
        ledger.book_balance(f"revenue:{name}") for name in ("gas", "water")
    )
    assert D(town.table("tax", *span)[-1]["Tax billed"]) == -ledger.book_balance("tax:Sales tax")
    assert [town.table("deposits", "--date", on)[-1]["Deposit"] for on in ("2027-04-28", "2027-04-29")] == [
        "300.00",
        "0.00",
    ]
