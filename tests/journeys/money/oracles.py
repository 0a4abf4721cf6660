"""What must hold of every story. None of it uses Meterbook's own rule for what is due or late."""

from collections import Counter, defaultdict
from dataclasses import replace
from decimal import Decimal as D

from django.db import transaction

from billing import verifying
from billing.models import Adjustment, Bill, BillLine, Entry, Notice
from billing.receivables import ledger
from billing.reports import books, taxes
from office.months import add_months, month_of
from tests.journeys.money.inventing import ANY, BILL_SLIPS, FIRST, LAST, PAYMENT_SLIPS, PROMPT
from tests.journeys.money.running import Run, reports

CENT = D("0.01")
REPRIEVES = {"arrange", "bankrupt", "exempt", "end_plan"}


def play(town, office, stories, **options):
    if not stories:
        return []
    point = transaction.savepoint_create()
    try:
        run = Run(town, office, stories, **options)
        run.live()
        audit(run)
        return run.lives
    finally:
        transaction.savepoint_rollback(point)


def audit(run):
    """What one run can show by itself."""
    for entry in Entry.objects.filter(account__in=list(run.of)):
        run.of[entry.account_id].entries.append(entry)
    deferred, deposits = ledger.book_balances(ledger.DEFERRED), ledger.book_balances(ledger.DEPOSITS)
    notices = {notice.account_id: notice for notice in Notice.objects.order_by("-pk")}
    lines, bills = Counter(), defaultdict(list)
    for number, amount in BillLine.objects.values_list("billed__bill", "amount"):
        lines[number] += amount
    for bill in Bill.objects.all():
        bills[bill.account_id].append(bill)
    for pk, life in run.of.items():
        life.deferred, life.deposit = deferred.get(pk, D(0)), deposits.get(pk, D(0))
        bills_foot(life, bills[pk], lines)
        if life.is_out and bills[pk][-1].final and (life.deferred or life.deposit):
            life.faults["leftover"] = f"closed, with {life.deferred} still put off and a deposit of {-life.deposit}"
        if life.story.payer == PROMPT:
            is_not_penalized(life, notices.get(pk), dict(run.office.settings))
    by_number = {life.account.number: life for life in run.lives}
    for fault in [*books_faults(run), *verifying.faults()]:
        life = next((life for number, life in by_number.items() if f"Account {number}" in fault), run.lives[0])
        life.faults["books"] = fault


def bills_foot(life, bills, lines):
    previous = 0
    for bill in bills:
        footed = bill.previous_balance + bill.payments + bill.other_activity + lines[bill.pk] - bill.deferred
        owed = sum(entry.amount for entry in life.entries if entry.pk <= bill.entry_id)
        if not (footed == bill.amount_due == owed and bill.previous_balance == previous):
            life.faults["footing"] = f"{bill}: foots to {footed}, prints {bill.amount_due}, ledger {owed}"
        previous = bill.amount_due


def is_not_penalized(life, notice, settings):
    """Until a payment is keyed to the right account, the office cannot know that the bill was paid."""
    was_hidden = life.story.kinds & {"misapplied", "keyed_late"}
    made = [entry for entry in life.entries if entry.kind == "late"]
    if life.late or (made and not was_hidden):
        life.faults["late charge"] = f"late charge of {made[-1].amount} on {made[-1].date}; {life.late} stands"
    paid_in_grace = settings["grace_days"] and "grace" in life.story.habits  # past due, though not charged for it
    if notice and not was_hidden and not paid_in_grace:
        life.faults["notice"] = f"notice for {notice.past_due} on {notice.issued_on}"
    if life.is_out and life.total() > 0 and life.letters[-1].last_day <= LAST and not asked_too_late(life):
        life.faults["leftover"] = f"owes {life.total()} after paying all that was asked"


def asked_too_late(life):
    """Statements go out weekly, and only once no bill is held; and the stories stop."""
    is_held = life.account.run_items.filter(status="held").exists()
    return is_held or any(entry.amount > 0 and (LAST - entry.date).days < 8 for entry in life.entries)


def books_faults(run):
    wrong = [f"{month} changed after it was closed" for month, was in run.closed.items() if was != reports(month)]
    entries = list(Entry.objects.exclude(account=None).values_list("date", "amount"))
    for month in (add_months(FIRST, ahead) for ahead in range(7)):
        end, (lines, checks) = books.last_day(month), books.reconcile(month)
        owed = sum(amount for day, amount in entries if day <= end)
        totals = books.ageing(end)[0].total[-1], sum(row[1] for row in books.balance_rows(end)), lines[-1][1]
        if set(totals) != {owed} or any(ours != theirs for _, ours, theirs in checks):
            wrong.append(f"{month}: ageing, balances and roll-forward {totals}; entries {owed}")
    tax_lines = BillLine.objects.filter(kind="tax", billed__bill__cancellation=None)
    on_bills = sum(tax_lines.values_list("amount", flat=True))
    for leak in Adjustment.objects.filter(kind="leak", entry__isnull=False, entry__reversal=None):
        on_bills -= sum(map(D, leak.tax.values()))
    if (reported := taxes.taxes(FIRST, month_of(LAST))[0].total[-1]) != on_bills:
        wrong.append(f"the tax report has {reported}, and the lines {on_bills}")
    return wrong


def against_its_twin(office, life, twin):
    """(oracle, what is wrong), for an account whose twin had the same payments and none of the mistakes."""
    story = life.story
    is_estimated = "estimate" in story.kinds
    if life.is_out != twin.is_out:
        return None  # a misread that was still standing rightly stopped the move-out
    if is_estimated and "reassign" in story.kinds:
        return None  # an estimate moves gas from one price to another
    cents = CENT * len(life.letters)
    if abs(life.principal - twin.principal) > (cents if is_estimated else 0):
        return "total", f"owes {life.principal}, its twin {twin.principal}"
    if life.paid_out != twin.paid_out or life.remedied != twin.remedied:
        return None
    comparison = f"late charges {life.late}, its twin's {twin.late}"
    has_bill_slips = story.kinds & BILL_SLIPS or office.wrong_factor
    # Someone else's money that a bill or a due date went by is not held against the customer afterwards.
    was_relied_on = any(event.kind in ("stray", "void") and event.details[0] for event in story.events)
    if story.kinds & PAYMENT_SLIPS and not has_bill_slips and not was_relied_on:
        return ("keying", comparison) if life.late != twin.late else None
    if life.first_billed != twin.first_billed and (story.kinds & REPRIEVES or office.remedy):
        return None  # a bill that a mistake delays past the end of a hold or a plan rightly asks for more
    is_levelized = any(event.kind == "plan" and not event.details[0] for event in story.events)
    if life.late > twin.late + cents and not is_estimated and not is_levelized:
        return "mistakes cost", comparison
    return None


def judge(town, office, stories, only=""):
    """For each story, {oracle: (what was wrong, the ledgers that show it)}."""
    found = {id(story): {} for story in stories}

    def note(story, oracle, text, **lives):
        found[id(story)][oracle] = text, "\n".join(f"  {name}:\n{life.diary()}" for name, life in lives.items())

    def note_own(story, life):
        for oracle, text in life.faults.items():
            note(story, oracle, text, ledger=life)

    for life in play(town, office, [story for story in stories if story.payer != ANY]):
        note_own(life.story, life)
    mistaken = [story for story in stories if story.payer == ANY]
    twins = play(town, replace(office, wrong_factor=None), [story.without_mistakes() for story in mistaken])
    scripts = [twin.did for twin in twins]
    lives = play(town, office, mistaken, scripts=scripts)
    for life, twin in zip(lives, twins, strict=True):
        note_own(life.story, twin)
        note_own(life.story, life)
        if fault := against_its_twin(office, life, twin):
            note(life.story, *fault, mistaken=life, twin=twin)
    for oracle, options in (("daily job", {"every_day": False}), ("order", {"backwards": True})):
        if only in ("", oracle):
            for life, other in zip(lives, play(town, office, mistaken, scripts=scripts, **options), strict=True):
                note_own(life.story, other)
                if life.paid_out == other.paid_out and life.total() != other.total():
                    note(life.story, oracle, f"owes {life.total()}, or else {other.total()}", usual=life, other=other)
    return [found[id(story)] for story in stories]


def shrink(town, office, story, oracle, evidence):
    """The simplest form of a failing story that still fails in the same way."""
    while candidates := list(story.simpler()):
        verdicts = judge(town, office, candidates, only=oracle)
        failing = [
            (one, verdict[oracle]) for one, verdict in zip(candidates, verdicts, strict=True) if oracle in verdict
        ]
        if not failing:
            break
        story, evidence = failing[0]
    return story, evidence
