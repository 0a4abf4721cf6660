"""Taking a load back, whole or not at all."""

import json
from collections.abc import Collection
from datetime import date

from django.utils import timezone

from billing.models import Bookmark, Entry, PaymentFile, RunItem
from billing.rating.remarks import Remark
from billing.receivables import late_charges, ledger, voiding
from billing.taking_back import pricing, restoring, signatures, trail
from billing.taking_back.plans import Plan, plan_for
from customers.models import Account
from office import audit
from office.database import among, chunks, locked
from office.errors import Refusal
from office.models import Load
from office.months import month_of
from office.wording import counted

AT_ONCE = 1000


def take_back(load: Load, reason: str, user: audit.Actor, today: date, with_later: Collection[int] = ()) -> str:
    """`with_later` has the numbers of the later loads that may go with it. Returns what to say."""
    if not reason.strip():
        raise Refusal("Give a reason for taking it back.")
    with locked():
        load.refresh_from_db()
        plan = possible_plan(load)
        _check_asked_for(plan, user, with_later)
        reach, reached = plan.reach, trail.Reached.by(plan)
        signatures.ask_for(reach)
        going = set(reach.going(Account).values_list("pk", flat=True))
        reads_left_out = restoring.reads_to_leave_out(reach)

        numbers = [one.pk for one in reach.loads]
        Load.objects.filter(pk__in=numbers).update(taken_back_at=timezone.now(), taken_back_by=user, reason=reason)
        _void_payments(plan, reason, user, today)
        reopened = _reverse_openings(plan, user, today) - going
        restoring.remove(reach)
        left = restoring.put_back(reach, reads_left_out)
        restoring.remove_unused_cycles(reach)
        held = _hold_drafts(plan, reached, reopened)
        trail.record(plan, reached, reason, user, today)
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


def _hold_drafts(plan: Plan, reached: trail.Reached, reopened: set[int]) -> int:
    """They stay in their run as held, so that nobody goes unbilled unnoticed. Returns how many."""
    remark = Remark("taken_back", f"{plan.load} was taken back after this was drafted. Draft it again.")
    days = reached.first_days | dict.fromkeys(reopened, audit.ALWAYS[0])
    everyone_from = min((figure.first_day for figure in reached.for_everyone), default=date.max)
    drafts = RunItem.objects.filter(status=RunItem.Status.DRAFT).values_list("pk", "account", "run__month")
    resting = []
    for pk, account_id, month in drafts:
        day = min(days.get(account_id, date.max), everyone_from)
        if month_of(pricing.first_day_reached(day)) <= month:
            resting.append(pk)
    held = {"status": RunItem.Status.HELD, "remarks": json.dumps([remark]), "flagged": False, "unmailable": False}
    unpriced = {"charges": None, "issue_date": None, "due_date": None, "digest": "", "totals": "[]"}
    return RunItem.objects.filter(pk__in=among(resting)).update(**held, **unpriced)
