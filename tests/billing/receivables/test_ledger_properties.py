"""Whatever the office does, in whatever order, the books stay whole."""

from contextlib import suppress
from datetime import timedelta

import pytest
from django.db import transaction
from hypothesis import seed, settings
from hypothesis import strategies as st
from hypothesis.internal.conjecture import providers
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test

from billing.invoicing import corrections, leaks, moving, runs
from billing.models import Bill, BilledService, Entry, Payment
from billing.rating.estimates import last_point
from billing.receivables import adjustments, late_charges, ledger, payments
from billing.receivables.histories import reckoning_of
from billing.reports.books import reconcile
from customers import reads
from customers.models import Meter, Read
from office.errors import Refusal
from office.months import add_months, month_of
from tests.town import D, day

picks, amounts = st.integers(0, 50), st.decimals("0.01", "300", places=2)


def pick(rows, number):
    rows = list(rows)
    return rows[number % len(rows)] if rows else None


@pytest.fixture
def same_draws(monkeypatch):
    """Hypothesis also draws the literals of whatever source is loaded, so any edit or earlier test would alter them."""
    monkeypatch.setattr(providers, "_get_local_constants", providers.Constants)
    providers.CONSTANTS_CACHE.cache.clear()
    yield
    providers.CONSTANTS_CACHE.cache.clear()


def test_no_order_of_events_unbalances_the_ledger(town, same_draws):
    accounts, clerk, manager = [town.house(1), town.house(2)], town.user("clerk"), town.user("city_manager")
    town.set(returned_fee=D(25))
    town.load("taxes", "name,service,class,rate,effective\nSales tax,gas,,8.25%,2026-01-01\n")
    town.load(
        "factors",
        [{"name": "gcrf", "month": add_months(day("2026-09-01"), n), "value": f"0.{41 + n}"} for n in range(40)],
    )
    kinds_seen = set()

    @seed(1)  # one whose walks reach every kind of entry named below
    class Office(RuleBasedStateMachine):
        def __init__(self):
            super().__init__()
            self.undo, self.today, self.tokens = transaction.savepoint_create(), day("2026-08-21"), iter(range(10**6))
            self.bill_next_month(40, False)

        def teardown(self):
            kinds_seen.update(Entry.objects.values_list("kind", flat=True))
            transaction.savepoint_rollback(self.undo)

        @rule(used=st.integers(20, 60), estimated=st.booleans())
        def bill_next_month(self, used, estimated):
            self.today = add_months(self.today, 1).replace(day=21)
            for meter in Meter.objects.filter(removed_on=None):
                real = meter.reads.filter(void=False, estimated=False).last()
                reading = (
                    last_point(meter, self.today)[1] + 3 * used
                    if estimated
                    else (real.reading if real else meter.initial_reading) + used
                )
                reads.record_read(meter, self.today.replace(day=14), reading, clerk, estimated=estimated)
            run = runs.open_run(month_of(self.today), self.today)
            runs.run_batch(run, [account.pk for account in accounts], runs.DRAFT_AND_POST, self.today, clerk)

        @rule(days=st.integers(1, 20))
        def let_days_pass(self, days):
            self.today += timedelta(days)
            late_charges.assess(self.today)

        @rule(who=picks, amount=amounts, ago=st.integers(0, 20), deposit=st.booleans())
        def pay(self, who, amount, ago, deposit):
            payments.take_payment(
                pick(accounts, who),
                amount,
                "check",
                str(next(self.tokens)),
                clerk,
                self.today,
                paid_on=self.today - timedelta(ago),
                is_deposit=deposit,
            )

        @rule(which=picks, who=picks, move=st.booleans())
        def return_or_move(self, which, who, move):
            with suppress(Refusal):
                if (payment := pick(Payment.objects.all(), which)) and move:
                    payments.move_payment(payment, pick(accounts, who), "x", clerk, self.today)
                elif payment:
                    payments.reverse_payment(payment, "returned", "x", clerk, self.today)

        @rule(which=picks, change=st.integers(-9, 9))
        def correct_and_rebill(self, which, change):
            read = pick(Read.objects.filter(void=False), which)
            with suppress(Refusal):
                reads.record_read(read.meter, read.date, read.reading + change, clerk, reason="x")
                corrections.refresh(self.today)
                corrections.rebill(list(Bill.objects.exclude(stale=None)), "x", clerk, self.today)

        @rule(which=picks)
        def cancel(self, which):
            if bill := pick(Bill.objects.live(), which):
                corrections.cancel(bill, "x", manager, self.today)

        @rule(
            who=picks, kind=st.sampled_from(["fee", "credit", "write_off", "refund", "waiver", "leak"]), amount=amounts
        )
        def adjust(self, who, kind, amount):
            account = pick(accounts, who)
            with suppress(Refusal):
                late = account.entries.filter(kind="late").last()
                billed = BilledService.objects.live().filter(service__account=account).last()
                asking = "x", str(next(self.tokens)), clerk, self.today
                if kind == "leak" and billed:
                    asked = leaks.request_leak_adjustment(account, billed, D(5), *asking)
                else:
                    asked = adjustments.request_adjustment(account, kind, *asking, amount=amount, late_charge=late)
                adjustments.decide_adjustment(asked, True, "", manager, self.today)

        @rule()
        def move_out(self):
            meters = Meter.objects.filter(service__account=accounts[1], removed_on=None)
            with suppress(Refusal):
                finals = {meter.pk: last_point(meter, self.today)[1] + 5 for meter in meters}
                moving.move_out(accounts[1], list(accounts[1].services.all()), self.today, finals, clerk, self.today)

        @precondition(lambda self: accounts[1].services.exclude(end_date=None).exists())
        @rule()
        def undo_the_move_out(self):
            moving.undo_move_out(accounts[1], "x", manager, self.today)

        @invariant()
        def the_books_are_whole(self):
            town.verify()
            assert all(ours == theirs for _, ours, theirs in reconcile(month_of(self.today))[1])
            for account in accounts:
                assert sum(reckoning_of(account.pk, self.today).ages) == ledger.balance(account.pk)
                assert ledger.deposit_held(account.pk) >= 0

    run_state_machine_as_test(Office, settings=settings(max_examples=15, stateful_step_count=20))
    assert kinds_seen >= {
        "bill",
        "cancellation",
        "payment",
        "payment_reversal",
        "late",
        "late_reversal",
        "deposit_applied",
    }
