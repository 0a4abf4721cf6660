"""The monthly run, a batch of accounts at a time. Any batch can be done again, or by two workers at once."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from django.db.models import Exists, Max, OuterRef, Q, QuerySet

from billing.invoicing.outlooks import work_ahead
from billing.invoicing.posting import post_bills
from billing.invoicing.run_items import record_items
from billing.models import AcceptedUsage, Bill, BillRun, Cancellation, RunItem, RunRemedy
from billing.rating.rated import Rated
from billing.rating.records import OfficeRecords
from billing.rating.remarks import Remark
from billing.rating.service import rate_accounts
from billing.receivables import ledger
from customers.models import Account, Service
from office import audit
from office.database import chunks, locked, scratch_in_memory
from office.errors import Refusal
from office.models import AuditEvent
from office.months import add_months
from office.wording import date_text

Status = RunItem.Status
BATCH_ACCOUNTS = 1000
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


def batches(run: BillRun, mode: str, cycle: int | None = None) -> list[list[int]]:
    """The accounts to work on, in the order of their numbers."""
    accounts = Account.objects.filter(cycle=cycle) if cycle else Account.objects.all()
    items = RunItem.objects.filter(run=run, account=OuterRef("pk"))
    if mode == POST_REVIEWED:
        accounts = accounts.filter(Exists(items.filter(status=Status.DRAFT)))
    else:
        started = Service.objects.filter(account=OuterRef("pk"), start_date__lt=add_months(run.month, 1))
        open_in_the_month = started.filter(Q(end_date=None) | Q(end_date__gte=run.month))
        accounts = accounts.filter(Exists(open_in_the_month) | Exists(items))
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
    ahead = None if mode == DRAFT else work_ahead([bill for bill in rated if bill.billable], today)
    with scratch_in_memory(), locked():
        if latest != _latest_changes(account_ids):
            rated, ahead = _rate(run, account_ids, mode, issue_date), None
        to_post: list[Rated] = []
        changed: list[Rated] = []
        if mode == DRAFT_AND_POST:
            to_post = [bill for bill in rated if bill.billable]
        elif mode == POST_REVIEWED:
            to_post, changed = _compare_with_drafts(run, account_ids, rated)
        for bill in changed:
            bill.flags.append(CHANGED)
        _link_to_cancelled(run, to_post)
        post_bills(to_post, user, today, ahead=ahead)
        record_items(run, rated, posted={bill.account.id for bill in to_post})
    return Counter(posted=len(to_post), changed=len(changed))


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
        account__in=by_account,
        replacement=None,
    )
    for old in cancelled.prefetch_related("services"):
        new = by_account[old.account_id]
        starts = {(piece.record.id, piece.period.start) for piece in new.pieces}
        if old.final == new.is_final and any((one.service_id, one.start) in starts for one in old.services.all()):
            new.replaces = old


def _latest_changes(account_ids: Sequence[int]) -> tuple[int | None, int | None]:
    """The last audit event and the last bill. Whatever could change these accounts' bills adds one or the other."""
    events = AuditEvent.objects.filter(Q(account_id=None) | Q(account_id__in=account_ids))
    bills = Bill.objects.filter(account__in=account_ids)
    return events.aggregate(last=Max("pk"))["last"], bills.aggregate(last=Max("pk"))["last"]


def _drafts(run: BillRun, account_ids: Sequence[int]) -> QuerySet[RunItem]:
    return RunItem.objects.filter(run=run, account__in=account_ids, status=Status.DRAFT)


def _rate(run: BillRun, account_ids: Sequence[int], mode: str, issue_date: date) -> list[Rated]:
    """A reviewed draft keeps the bill date that it was drafted with."""
    office, bill_dates = OfficeRecords(), dict.fromkeys(account_ids, issue_date)
    if mode == POST_REVIEWED:
        drafts = _drafts(run, account_ids).values_list("account", "issue_date")
        bill_dates = {account_id: drafted_for or issue_date for account_id, drafted_for in drafts}
    # Dated before the old bill was cancelled, the new one would stand beside it in the books of the days between.
    cancelled = Cancellation.objects.filter(bill__month=run.month, bill__replacement=None)
    for account_id, day in cancelled.filter(bill__account__in=bill_dates).values_list("bill__account", "date"):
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


def accept_usage(service: Service, end: date, usage: Decimal, reason: str, user: audit.Actor) -> None:
    with locked():
        accepted = AcceptedUsage.objects.create(service=service, end=end, usage=usage, user=user)
        audit.record(user, "Accepted very high use", accepted, account_id=service.account_id, reason=reason)
