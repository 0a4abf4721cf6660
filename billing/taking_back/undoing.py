"""Taking a load back, whole or not at all."""

import json
from collections.abc import Collection
from datetime import date

from django.utils import timezone

from billing.controls.gate import TOOK_BACK_FIGURES
from billing.controls.scope import MOST_ACCOUNTS
from billing.models import Bill, Bookmark, Entry, PaymentFile, RunItem
from billing.rating.remarks import Remark
from billing.receivables import late_charges, ledger, voiding
from billing.taking_back import pricing, restoring, signatures
from billing.taking_back.plans import Plan, plan_for, title_of
from billing.taking_back.reach import Reach
from customers.models import Account, DailyVolume, PeriodFact, Read
from office import acts, audit
from office.database import among, chunks, locked
from office.errors import Refusal
from office.models import Load
from office.months import month_of
from office.wording import counted

TOOK_BACK, PUT_BACK_FIGURES = "Took back a load", "Put back an account's figures"
AT_ONCE = 1000


def take_back(load: Load, reason: str, user: audit.Actor, today: date, with_later: Collection[int] = ()) -> str:
    """`with_later` has the numbers of the later loads that may go with it. Returns what to say."""
    if not reason.strip():
        raise Refusal("Give a reason for taking it back.")
    with locked():
        load.refresh_from_db()
        plan = possible_plan(load)
        _check_asked_for(plan, user, with_later)
        reach, steps = plan.reach, plan.steps()
        signatures.ask_for(reach)
        going = set(reach.going(Account).values_list("pk", flat=True))
        days = {pk: day for pk, day in pricing.first_days(reach).items() if pk not in going}
        for_everyone = [(figure.first_day, figure.last_day) for figure in pricing.for_everyone(reach)]
        reads_left_out = restoring.reads_to_leave_out(reach)

        numbers = [one.pk for one in reach.loads]
        Load.objects.filter(pk__in=numbers).update(taken_back_at=timezone.now(), taken_back_by=user, reason=reason)
        _void_payments(plan, reason, user, today)
        reopened = _reverse_openings(plan, user, today) - going
        restoring.remove(reach)
        left = restoring.put_back(reach, reads_left_out)
        restoring.remove_unused_cycles(reach)
        held = _hold_drafts(plan, days | dict.fromkeys(reopened, audit.ALWAYS[0]), for_everyone)
        _audit(plan, steps, days, for_everyone, reason, user)
    load.refresh_from_db()
    said = f"Took back {', '.join(str(one).lower() for one in reversed(reach.loads))}."
    if left:
        said += f" Left as changed since: {counted(left, 'record')}."
    if held:
        said += f" Draft the run again: {counted(held, 'draft')} rested on it."
    return said


def possible_plan(load: Load) -> Plan:
    if load.taken_back_at:
        raise Refusal(f"{load} has already been taken back.")
    plan = plan_for(load)
    if plan.obstacles:
        raise Refusal("\n".join([f"{load} cannot be taken back.", *map(str, plan.obstacles)]))
    return plan


def _check_asked_for(plan: Plan, user: audit.Actor, with_later: Collection[int]) -> None:
    if unasked := [one for one in plan.later_loads if one.pk not in with_later]:
        named = ", ".join(f"{str(one).lower()} ({one.name})" for one in unasked)
        raise Refusal(f"Later loads rest on it: {named}. Take them back first, or together with it.")
    if user and (why := plan.why_not_by(user)):
        raise Refusal(why)


def _void_payments(plan: Plan, reason: str, user: audit.Actor, today: date) -> None:
    for file in PaymentFile.objects.filter(pk__in=plan.standing_payments().values("file")):
        voiding.void(file, None, reason, user, today)


def _reverse_openings(plan: Plan, user: audit.Actor, today: date) -> set[int]:
    """Each on its own date if that month is open, so that no day's balances show it. Returns the accounts."""
    first_open, memo, accounts = ledger.first_open_day(), f"{plan.load} taken back", set()
    for some in chunks(list(plan.opening_entries().values_list("pk", flat=True)), AT_ONCE):
        entries = Entry.objects.filter(pk__in=among(some)).prefetch_related("postings")
        reversals = [ledger.reversal(entry, Entry.Kind.OPENING, first_open, memo) for entry in entries]
        ledger.post(reversals, user)
        theirs = {entry.account_id for entry in reversals if entry.account_id}
        if judged := list(Bookmark.objects.filter(pk__in=among(theirs)).values_list("pk", flat=True)):
            late_charges.rejudge(judged, today, user, memo)
        accounts |= theirs
    return accounts


def _hold_drafts(plan: Plan, days: dict[int, date], for_everyone: list[tuple[date, date]]) -> int:
    """They stay in their run as held, so that nobody goes unbilled unnoticed. Returns how many."""
    remark = Remark("taken_back", f"{plan.load} was taken back after this was drafted. Draft it again.")
    everyone_from = min((first for first, _last in for_everyone), default=date.max)
    drafts = RunItem.objects.filter(status=RunItem.Status.DRAFT).values_list("pk", "account", "run__month")
    resting = []
    for pk, account_id, month in drafts:
        day = min(days.get(account_id, date.max), everyone_from)
        if month_of(pricing.first_day_reached(day)) <= month:
            resting.append(pk)
    held = {"status": RunItem.Status.HELD, "remarks": json.dumps([remark]), "flagged": False, "unmailable": False}
    unpriced = {"charges": None, "issue_date": None, "due_date": None, "digest": "", "totals": "[]"}
    return RunItem.objects.filter(pk__in=among(resting)).update(**held, **unpriced)


def _removes_figures(reach: Reach) -> bool:
    """Others may be keyed in their place. A read that gives way to the one that it replaced can be priced instead."""
    new_reads = sum(rows.count for load in reach.loads for rows in load.added.filter(table_name=Read._meta.db_table))
    return new_reads > reach.changes(Read).count() or PeriodFact in reach.ranges or DailyVolume in reach.ranges


def _audit(
    plan: Plan,
    steps: list[str],
    days: dict[int, date],
    for_everyone: list[tuple[date, date]],
    reason: str,
    user: audit.Actor,
) -> None:
    """The days that these events name are how the gate prices it, and how stale bills are found."""
    spans = list(for_everyone)
    is_billing = Bill.objects.exists()
    if is_billing and len(days) > MOST_ACCOUNTS:
        acts.needs_signature(f"It changes {len(days):,} accounts, which is too many to price first.")
        spans.append(audit.since(min(days.values())))
    elif is_billing:
        action = TOOK_BACK_FIGURES if _removes_figures(plan.reach) else PUT_BACK_FIGURES
        for account_id, day in sorted(days.items()):
            affects = audit.since(pricing.first_day_reached(day))
            audit.record(user, action, f"{plan.load}: {plan.load.name}", account_id=account_id, affects=affects)
    whole = (min(first for first, _last in spans), max(last for _first, last in spans)) if spans else None
    for load in plan.later_loads:
        audit.record(user, TOOK_BACK, f"{load}: {load.name}", after={"with": str(plan.load)}, reason=reason)
    after = {"kind": title_of(plan.load.kind), "steps": " ".join(steps)}
    audit.record(user, TOOK_BACK, f"{plan.load}: {plan.load.name}", after=after, reason=reason, affects=whole)
