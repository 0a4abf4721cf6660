"""What taking a load back writes in the audit trail. The gate prices it, and stale bills are found, by these events."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.controls.gate import TOOK_BACK_FIGURES
from billing.controls.scope import MOST_ACCOUNTS
from billing.models import Bill, FactorDoubt
from billing.rating.factor_dollars import dollars_a_month
from billing.rating.factors import figure_before, trusted_entries
from billing.taking_back import pricing
from billing.taking_back.plans import Plan, title_of
from billing.taking_back.pricing import ForEveryone
from billing.taking_back.reach import Reach
from customers.models import Account, DailyVolume, PeriodFact, Read, Service
from office import acts, audit
from office.numbers import plain
from office.wording import date_text
from tariffs import factors
from tariffs.models import Factor

TOOK_BACK, PUT_BACK_FIGURES = "Took back a load", "Put back an account's figures"
TOOK_BACK_FACTOR, TOOK_BACK_AHEAD = "Took back a factor", "Took back figures for a day to come"
MOST_NAMED = 20


class FactorChange(NamedTuple):
    gone: Factor
    left: Factor  # the figure that stands in its place, or that the next entry will be compared with
    a_month: Decimal


@dataclass
class Reached:
    """What a take-back changes, read while the rows are still there."""

    steps: list[str]
    first_days: dict[int, date]  # by account, for those that stay
    for_everyone: list[ForEveryone]
    factor_changes: list[FactorChange]
    accounts_named: str  # those that go, or that lose a service

    @classmethod
    def by(cls, plan: Plan) -> Reached:
        reach = plan.reach
        going = set(reach.going(Account).values_list("pk", flat=True))
        return cls(
            steps=plan.steps(),
            first_days={pk: day for pk, day in pricing.first_days(reach).items() if pk not in going},
            for_everyone=list(pricing.for_everyone(reach)),
            factor_changes=_largest_falls(reach),
            accounts_named=_accounts_named(reach),
        )


def _accounts_named(reach: Reach) -> str:
    """A deleted account leaves no other trace of its number."""
    losing_a_service = Account.objects.filter(pk__in=reach.going(Service).values("account"))
    either = Account.objects.filter(reach.goes(Account)) | losing_a_service
    named = ", ".join(either.order_by("number").values_list("number", flat=True)[:MOST_NAMED])
    more = either.count() - MOST_NAMED
    return f"{named} and {more:,} more" if more > 0 else named


def _factor_changes(reach: Reach) -> Iterator[FactorChange]:
    confirmed = Factor.objects.filter(pk__in=reach.changes(FactorDoubt).values("row_id"))
    undone = [*reach.going(Factor), *confirmed]
    staying = trusted_entries().exclude(pk__in=[entry.pk for entry in undone])
    for entry in undone:
        left = staying.filter(name=entry.name, month__lte=entry.month).last()
        if left and figure_before(entry.name, entry.month) == entry:
            yield FactorChange(entry, left, dollars_a_month(entry.name, entry.month, entry.value, left.value))


def _largest_falls(reach: Reach) -> list[FactorChange]:
    """One month for each factor. The gate cannot estimate these: it goes by the last bill's factors."""
    by_name: dict[str, FactorChange] = {}
    for change in sorted(_factor_changes(reach), key=lambda change: change.a_month):
        by_name.setdefault(change.gone.name, change)
    return [change for change in by_name.values() if change.a_month]


def record(plan: Plan, reached: Reached, reason: str, user: audit.Actor, today: date) -> None:
    subject = f"{plan.load}: {plan.load.name}"
    spans = [(figure.first_day, figure.last_day) for figure in reached.for_everyone]
    if Bill.objects.exists():
        if len(reached.first_days) > MOST_ACCOUNTS:
            acts.needs_signature(f"It changes {len(reached.first_days):,} accounts, which is too many to price first.")
            spans.append(audit.since(min(reached.first_days.values())))
        else:
            _record_accounts(plan, reached, subject, user)
        _record_what_is_to_come(reached, subject, user, today)

    for load in plan.later_loads:
        audit.record(user, TOOK_BACK, f"{load}: {load.name}", after={"with": str(plan.load)}, reason=reason)
    after = {"kind": title_of(plan.load.kind), "steps": " ".join(reached.steps)}
    if reached.accounts_named:
        after["accounts"] = reached.accounts_named
    whole = (min(first for first, _last in spans), max(last for _first, last in spans)) if spans else None
    audit.record(user, TOOK_BACK, subject, after=after, reason=reason, affects=whole)


def _record_accounts(plan: Plan, reached: Reached, subject: str, user: audit.Actor) -> None:
    action = TOOK_BACK_FIGURES if _removes_figures(plan.reach) else PUT_BACK_FIGURES
    for account_id, day in sorted(reached.first_days.items()):
        affects = audit.since(pricing.first_day_reached(day))
        audit.record(user, action, subject, account_id=account_id, affects=affects)


def _removes_figures(reach: Reach) -> bool:
    """Others may be keyed in their place. A read that gives way to the one that it replaced can be priced instead."""
    new_reads = sum(rows.count for load in reach.loads for rows in load.added.filter(table_name=Read._meta.db_table))
    return new_reads > reach.changes(Read).count() or PeriodFact in reach.ranges or DailyVolume in reach.ranges


def _record_what_is_to_come(reached: Reached, subject: str, user: audit.Actor, today: date) -> None:
    for change in reached.factor_changes:
        before, after = {"value": plain(change.gone.value)}, factors.audited(change.left.value, change.a_month)
        audit.record(user, TOOK_BACK_FACTOR, change.gone, before=before, after=after)
    # The gate estimates a month only for today, and for the days on which an event begins.
    to_come = {figure.first_day: figure.last_day for figure in reached.for_everyone if figure.first_day > today}
    for first, last in sorted(to_come.items()):
        audit.record(user, TOOK_BACK_AHEAD, f"{subject}, from {date_text(first)}", affects=(first, last))
