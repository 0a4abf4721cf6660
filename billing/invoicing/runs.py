"""The monthly run, a batch of accounts at a time. Any batch can be done again, or by two workers at once."""

import json
from collections import Counter
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import Count, Exists, Max, OuterRef, Q

from billing.invoicing.posting import post_bills
from billing.models import AcceptedUsage, Bill, BillRun, RunItem
from billing.rating.rated import Rated
from billing.rating.records import OfficeRecords
from billing.rating.remarks import Remark
from billing.rating.service import rate_accounts
from billing.receivables import ledger
from customers.models import Account, Service
from office import audit
from office.database import chunks, insert_rows, locked
from office.errors import Refusal
from office.fields import to_cents
from office.models import AuditEvent
from office.months import add_months
from office.wording import date_text

Status = RunItem.Status
BATCH_ACCOUNTS = 1000
DRAFT, POST_REVIEWED, DRAFT_AND_POST = "draft", "post_reviewed", "draft_and_post"
ITEM_COLUMNS = "run_id account_id status flagged remarks charges issue_date due_date digest totals"
CHANGED = Remark("changed", "This changed after it was drafted, so it was not posted. Review it again.")


def open_run(month: date, issue_date: date) -> BillRun:
    if issue_date < month:
        raise Refusal(f"Bills for {month:%B %Y} cannot be issued on {date_text(issue_date)}, before that month.")
    with locked():
        ledger.check_open(issue_date)
        return BillRun.objects.update_or_create(month=month, defaults={"issue_date": issue_date})[0]


def batches(run: BillRun, mode: str, cycle: int | None = None) -> list[list[int]]:
    """The accounts to work on, in the order of their numbers."""
    accounts = Account.objects.filter(Q(cycle=cycle) if cycle else Q())
    items = RunItem.objects.filter(run=run, account=OuterRef("pk"))
    if mode == POST_REVIEWED:
        accounts = accounts.filter(Exists(items.filter(status=Status.DRAFT)))
    else:
        open_then = Q(start_date__lt=add_months(run.month, 1)) & (Q(end_date=None) | Q(end_date__gte=run.month))
        accounts = accounts.filter(Exists(Service.objects.filter(open_then, account=OuterRef("pk"))) | Exists(items))
    return list(chunks(accounts.values_list("pk", flat=True), BATCH_ACCOUNTS))


def _marks(account_ids: Sequence[int]) -> tuple[Any, ...]:
    """These move whenever anything happens that could change these accounts' bills."""
    concerning = AuditEvent.objects.filter(Q(account_id=None) | Q(account_id__in=account_ids))
    return concerning.aggregate(Max("pk")), Bill.objects.filter(account__in=account_ids).aggregate(Max("pk"))


def run_batch(run: BillRun, account_ids: Sequence[int], mode: str, issue_date: date, user: audit.Actor) -> Counter[str]:
    """Returns how many bills were newly posted, and how many drafts had changed."""
    # Rating is the slow part, so it is done before taking the lock, and again only if something moved meanwhile.
    marks = _marks(account_ids)
    rated = _rate(run, account_ids, mode, issue_date)
    with locked():
        if marks != _marks(account_ids):
            rated = _rate(run, account_ids, mode, issue_date)
        items = RunItem.objects.filter(run=run, account__in=account_ids)
        reviewed = (
            dict(items.filter(status=Status.DRAFT).values_list("account", "digest")) if mode == POST_REVIEWED else {}
        )
        posting, counts = [], Counter[str]()
        for one in rated:
            if one.billable and (
                mode == DRAFT_AND_POST or (mode == POST_REVIEWED and reviewed.get(one.account.id) == one.digest)
            ):
                posting.append(one)
            elif one.account.id in reviewed and (one.billable or one.holds):
                one.flags.append(CHANGED)
                counts["changed"] += 1
        counts["posted"] = len(post_bills(posting, user))
        _record(run, rated, {one.account.id for one in posting})
    return counts


def _rate(run: BillRun, account_ids: Sequence[int], mode: str, issue_date: date) -> list[Rated]:
    office = OfficeRecords()
    if mode != POST_REVIEWED:
        return rate_accounts(office, account_ids, run.month, issue_date)
    by_date: dict[date, list[int]] = {}
    for pk, day in RunItem.objects.filter(run=run, account__in=account_ids, status=Status.DRAFT).values_list(
        "account", "issue_date"
    ):
        by_date.setdefault(day or issue_date, []).append(pk)
    return [one for day, ids in by_date.items() for one in rate_accounts(office, ids, run.month, day)]


def _record(run: BillRun, rated: list[Rated], posted: set[int]) -> None:
    items = RunItem.objects.filter(run=run, account__in=[one.account.id for one in rated])
    statuses = dict(items.values_list("account", "status"))
    rows = []
    for one in rated:
        billed = any(row.month == run.month for service in one.account.services for row in service.billed)
        if one.holds:
            status, remarks = Status.HELD, one.holds
        elif one.services:
            status, remarks = Status.POSTED if one.account.id in posted else Status.DRAFT, one.flags
        elif billed and statuses.get(one.account.id) == Status.POSTED:
            continue
        elif billed:
            status, remarks = Status.POSTED, []
        else:
            status, remarks = (
                Status.NOT_DUE,
                one.not_due or [Remark("not_due", "Another month's bill covers these days.")],
            )
        draft = status == Status.DRAFT
        totals = [
            (
                service.version_id,
                service.priced.parts[-1].book.code,
                line.charge,
                line.block,
                line.label,
                to_cents(line.amount),
            )
            for service in (one.services if draft else ())
            for line in service.priced.lines
        ]
        priced = (to_cents(one.charges), str(one.issue_date), str(one.due_date)) if one.billable else (None, None, None)
        flagged = bool(remarks) and status in (Status.DRAFT, Status.POSTED)
        rows.append(
            (
                run.pk,
                one.account.id,
                status.value,
                flagged,
                json.dumps(remarks),
                *priced,
                one.digest if draft else "",
                json.dumps(totals),
            )
        )
    if statuses:
        items.filter(account__in=[row[1] for row in rows]).delete()
    insert_rows(RunItem, ITEM_COLUMNS, rows)


def remarks_of(item: RunItem) -> list[Remark]:
    return [Remark(*remark) for remark in json.loads(item.remarks)]


def status_counts(run: BillRun) -> Counter[str]:
    """Accounts by status, and how many are flagged."""
    counts = Counter[str]()
    for status, flagged, count in run.items.values_list("status", "flagged").annotate(Count("pk")):
        counts[status] += count
        counts["flagged"] += count * flagged
    return counts


def log_run(run: BillRun, counts: Counter[str], user: audit.Actor) -> None:
    if counts["posted"]:
        audit.record(user, "Posted bills", run, after={"bills": counts["posted"]})


def accept_usage(service: Service, end: date, usage: Decimal, reason: str, user: audit.Actor) -> None:
    with locked():
        accepted = AcceptedUsage.objects.create(service=service, end=end, usage=usage, user=user)
        audit.record(user, "Accepted very high use", accepted, account_id=service.account_id, reason=reason)
