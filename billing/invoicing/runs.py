"""The monthly run, a batch of accounts at a time. Any batch can be done again, or by two workers at once."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal

from django.db.models import Exists, Max, OuterRef, Q, QuerySet

from billing.invoicing.left_out import is_open_in
from billing.invoicing.posting import post_bills, prepare
from billing.invoicing.run_items import record_items
from billing.models import AcceptedUsage, Bill, BillRun, Cancellation, CatchUpChoice, RunItem, RunRemedy, StaleBill
from billing.rating.rated import Rated
from billing.rating.records import OfficeRecords
from billing.rating.remarks import Remark
from billing.rating.service import rate_accounts
from billing.receivables import ledger
from customers.models import Account, Service
from office import audit
from office.database import among, chunks, locked, scratch_in_memory
from office.errors import Refusal
from office.models import AuditEvent
from office.months import add_months
from office.wording import date_text

Status = RunItem.Status
BATCH_ACCOUNTS = 1000
MOST_DAYS_AHEAD, MOST_YEARS_AHEAD = 45, 5
# A run's modes. Queued jobs store these words.
DRAFT, POST_REVIEWED, DRAFT_AND_POST = "draft", "post_reviewed", "draft_and_post"
CHANGED = Remark("changed", "This changed after it was drafted, so it was not posted. Review it again.")


def open_run(month: date, issue_date: date) -> BillRun:
    if issue_date < month:
        raise Refusal(f"Bills for {month:%B %Y} cannot be issued on {date_text(issue_date)}, before that month.")
    with locked():
        ledger.check_open(issue_date)
        run, _ = BillRun.objects.update_or_create(month=month, defaults={"issue_date": issue_date})
    return run


def check_bill_date(month: date, issue_date: date, today: date) -> None:
    """A month that is still to come, as in a trial, may be dated soon after itself."""
    is_to_come = today < month <= add_months(today, 12 * MOST_YEARS_AHEAD)
    latest = add_months(month, 6) if is_to_come else today + timedelta(MOST_DAYS_AHEAD)
    if issue_date > latest:
        raise Refusal(f"The bill date, {date_text(issue_date)}, is too far in the future. Is it mistyped?")


def batches(run: BillRun, mode: str, cycle: int | None = None) -> list[list[int]]:
    """The accounts to work on, in the order of their numbers."""
    accounts = Account.objects.filter(cycle=cycle) if cycle else Account.objects.all()
    items = RunItem.objects.filter(run=run, account=OuterRef("pk"))
    if mode == POST_REVIEWED:
        accounts = accounts.filter(Exists(items.filter(status=Status.DRAFT)))
    else:
        accounts = accounts.filter(is_open_in(run.month) | Exists(items))
    return list(chunks(accounts.values_list("pk", flat=True), BATCH_ACCOUNTS))


def run_batch(
    run: BillRun, account_ids: Sequence[int], mode: str, issue_date: date, user: audit.Actor, today: date | None = None
) -> Counter[str]:
    """Rate the accounts, post what the mode allows, and record where each stands.

    Counts the bills newly "posted", and the drafts that had "changed". With `today`, the bills show every late charge
    up to that day, whether or not the daily job has run.
    """
    # Rating is the slow part, so it is done before taking the lock, and again only if something moved meanwhile.
    latest = _latest_changes(account_ids)
    rated = _rate(run, account_ids, mode, issue_date)
    prepared = None if mode == DRAFT else prepare([bill for bill in rated if bill.billable], today)
    with scratch_in_memory(), locked():
        if latest != _latest_changes(account_ids):
            rated, prepared = _rate(run, account_ids, mode, issue_date), None
        to_post: list[Rated] = []
        changed: list[Rated] = []
        if mode == DRAFT_AND_POST:
            to_post = [bill for bill in rated if bill.billable]
        elif mode == POST_REVIEWED:
            to_post, changed = _compare_with_drafts(run, account_ids, rated)
        for bill in changed:
            bill.flags.append(CHANGED)
        _link_to_cancelled(run, to_post)
        post_bills(to_post, user, today, prepared=prepared)
        record_items(run, rated, posted={bill.account.id for bill in to_post})
        _revisit_other_runs(run, [bill.account.id for bill in to_post], issue_date)
        _recheck_later_bills(to_post)
    counts = Counter(posted=len(to_post), changed=len(changed))
    if followed := [bill.account.id for bill in to_post if bill.is_followed]:
        next_mode = DRAFT if mode == POST_REVIEWED else mode  # nobody has reviewed these
        counts += run_batch(run, followed, next_mode, issue_date, user, today)
    return counts


def _revisit_other_runs(run: BillRun, posted: list[int], issue_date: date) -> None:
    """A hold or a draft in another month goes, once a bill covers its days. If it covers some, the rest are drafted."""
    if not posted:
        return
    others = BillRun.objects.exclude(pk=run.pk).values("pk")
    waiting = RunItem.objects.filter(run__in=others, status__in=(Status.HELD, Status.DRAFT), account__in=among(posted))
    by_run: dict[int, dict[int, str]] = defaultdict(dict)
    for run_id, account_id, status in waiting.values_list("run", "account", "status"):
        by_run[run_id][account_id] = status
    for other in BillRun.objects.filter(pk__in=list(by_run)):
        statuses = by_run[other.pk]
        # No bill date hides a read from this look.
        rated = rate_accounts(OfficeRecords(), list(statuses), other.month, add_months(other.month, 12))
        covered = [bill for bill in rated if not (bill.pieces or bill.holds)]
        freed = [bill.account.id for bill in rated if bill.billable and statuses[bill.account.id] == Status.HELD]
        drafts = _rate(other, freed, DRAFT, max(other.issue_date, issue_date)) if freed else []
        record_items(other, covered + drafts, posted=set())


def _recheck_later_bills(posted: list[Rated]) -> None:
    """Those that were listed for correction while these bills' days had none."""
    if accounts := [bill.account.id for bill in posted if bill.replaces]:
        StaleBill.objects.filter(bill__account__in=accounts).update(checked=False)


def _link_to_cancelled(run: BillRun, bills: list[Rated]) -> None:
    """Posting the same days again corrects the cancelled bill, unless that went with its whole run."""
    with_the_run = RunRemedy.bills.through.objects.filter(
        bill=OuterRef("pk"), runremedy__kind=RunRemedy.Kind.CANCEL, runremedy__status=RunRemedy.Status.APPROVED
    )
    by_account = {bill.account.id: bill for bill in bills}
    cancelled = Bill.objects.filter(
        ~Exists(with_the_run),
        pk__in=Cancellation.objects.values("bill"),
        month=run.month,
        account__in=among(by_account),
        replacement=None,
    )
    for old in cancelled.prefetch_related("services"):
        new = by_account[old.account_id]
        starts = {(piece.record.id, piece.period.start) for piece in new.pieces}
        if old.final == new.is_final and any((one.service_id, one.start) in starts for one in old.services.all()):
            new.replaces = old


def _latest_changes(account_ids: Sequence[int]) -> tuple[int | None, int | None]:
    """The last audit event and the last bill. Whatever could change these accounts' bills adds one or the other."""
    events = AuditEvent.objects.filter(Q(account_id=None) | Q(account_id__in=among(account_ids)))
    bills = Bill.objects.filter(account__in=among(account_ids))
    return events.aggregate(last=Max("pk"))["last"], bills.aggregate(last=Max("pk"))["last"]


def _drafts(run: BillRun, account_ids: Sequence[int]) -> QuerySet[RunItem]:
    return RunItem.objects.filter(run=run, account__in=among(account_ids), status=Status.DRAFT)


def _rate(run: BillRun, account_ids: Sequence[int], mode: str, issue_date: date) -> list[Rated]:
    """A reviewed draft keeps the bill date that it was drafted with."""
    office, bill_dates = OfficeRecords(), dict.fromkeys(account_ids, issue_date)
    if mode == POST_REVIEWED:
        drafts = _drafts(run, account_ids).values_list("account", "issue_date")
        bill_dates = {account_id: drafted_for or issue_date for account_id, drafted_for in drafts}
    # Dated before the old bill was cancelled, the new one would stand beside it in the books of the days between.
    cancelled = Cancellation.objects.filter(bill__month=run.month, bill__replacement=None)
    for account_id, day in cancelled.filter(bill__account__in=among(bill_dates)).values_list("bill__account", "date"):
        bill_dates[account_id] = max(day, bill_dates[account_id])
    by_date: dict[date, list[int]] = defaultdict(list)
    for account_id, day in bill_dates.items():
        by_date[day].append(account_id)
    rated = []
    for day, same_day in by_date.items():
        rated += rate_accounts(office, same_day, run.month, day)
    return rated


def _compare_with_drafts(
    run: BillRun, account_ids: Sequence[int], rated: list[Rated]
) -> tuple[list[Rated], list[Rated]]:
    """The bills that are still just as they were reviewed, and those that are not."""
    reviewed = dict(_drafts(run, account_ids).values_list("account", "digest"))
    same, changed = [], []
    for bill in rated:
        if bill.account.id not in reviewed:
            continue
        if bill.billable and bill.digest == reviewed[bill.account.id]:
            same.append(bill)
        elif bill.billable or bill.holds:
            changed.append(bill)
    return same, changed


def log_run(run: BillRun, counts: Counter[str], user: audit.Actor) -> None:
    if counts["posted"]:
        audit.record(user, "Posted bills", run, after={"bills": counts["posted"]})


def accept_usage(
    service: Service, end: date, usage: Decimal, reason: str, user: audit.Actor, figures: str = ""
) -> None:
    with locked():
        accepted = AcceptedUsage.objects.create(service=service, end=end, usage=usage, figures=figures, user=user)
        audit.record(
            user, "Accepted very high use", accepted, account_id=service.account_id, reason=reason, affects=(end, end)
        )


def choose_catch_up(service: Service, end: date, spread: bool, reason: str, user: audit.Actor) -> None:
    action = "Spread use over earlier periods" if spread else "Kept use in its own period"
    with locked():
        choice = CatchUpChoice.objects.create(service=service, end=end, spread=spread, user=user)
        audit.record(user, action, choice, account_id=service.account_id, reason=reason, affects=audit.since(end))
