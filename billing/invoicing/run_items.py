"""Where each account stands in a run: drafted, posted, held or not due."""

import json
from collections import Counter
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from django.db.models import Count, QuerySet

from billing.models import BillRun, RunItem
from billing.rating.rated import Rated
from billing.rating.remarks import NOTE, Remark
from office.database import Row, among, insert_rows
from office.fields import to_cents

Status = RunItem.Status
COVERED = Remark("not_due", "Another month's bill covers these days.")


class DraftLine(NamedTuple):
    """What a draft keeps of each line, so that the run can be set beside last month's."""

    version_id: int
    schedule: str
    charge: str
    block: int
    label: str
    cents: int


def record_items(run: BillRun, rated: list[Rated], posted: set[int]) -> None:
    """Replace these accounts' items. `posted` has the ids of those whose bills were posted just now."""
    items = RunItem.objects.filter(run=run, account__in=among([bill.account.id for bill in rated]))
    status_before = dict(items.values_list("account", "status"))
    earlier_flags = _flags_already_posted(items, status_before)
    rows = []
    for bill in rated:
        status, remarks = _outcome(bill, just_posted=bill.account.id in posted)
        posted_earlier = status == Status.POSTED and not bill.pieces
        if posted_earlier and status_before.get(bill.account.id) == Status.POSTED:
            continue  # its item keeps the flags that it was posted with
        if status == Status.POSTED and bill.account.id in earlier_flags and _has_a_bill_this_month(bill):
            remarks = list(dict.fromkeys([*earlier_flags[bill.account.id], *remarks]))
        rows.append(_item_row(run, bill, status, remarks))
    if status_before:
        items.filter(account__in=among([row["account_id"] for row in rows])).delete()
    insert_rows(RunItem, rows)


def _flags_already_posted(items: QuerySet[RunItem], statuses: dict[int, str]) -> dict[int, list[Remark]]:
    """By account, so that a month's second bill does not hide what was odd about its first."""
    if Status.POSTED not in statuses.values():
        return {}
    return {
        item.account_id: [remark for remark in remarks_of(item) if remark.kind not in (NOTE, "address")]
        for item in items.filter(status=Status.POSTED, flagged=True)
    }


def _has_a_bill_this_month(bill: Rated) -> bool:
    return any(billed.month == bill.month for service in bill.account.services for billed in service.billed)


def hold_unrated(run: BillRun, account_ids: list[int], why: Remark) -> None:
    """For accounts that have no item yet."""
    held = {"status": Status.HELD, "flagged": False, "remarks": json.dumps([why]), "totals": "[]"}
    RunItem.objects.bulk_create((RunItem(run=run, account_id=pk, **held) for pk in account_ids), batch_size=1000)


def _outcome(bill: Rated, just_posted: bool) -> tuple[Status, list[Remark]]:
    if bill.holds:
        return Status.HELD, bill.holds
    if just_posted:
        return Status.POSTED, bill.flags
    if bill.pieces:
        return Status.DRAFT, bill.flags
    if _has_a_bill_this_month(bill):
        return Status.POSTED, []
    return Status.NOT_DUE, list({remark.text: remark for remark in bill.not_due}.values()) or [COVERED]


def _item_row(run: BillRun, bill: Rated, status: Status, remarks: list[Remark]) -> Row:
    is_draft = status == Status.DRAFT
    # A town with no ZIP codes would bury the bills that are odd, so these are counted apart from the flagged.
    unmailable = _address_remarks(bill) if bill.billable else []
    return {
        "run_id": run.pk,
        "account_id": bill.account.id,
        "status": status.value,
        "flagged": any(remark.kind != NOTE for remark in remarks) and status in (Status.DRAFT, Status.POSTED),
        "unmailable": bool(unmailable),
        "remarks": json.dumps(remarks + unmailable),
        "charges": to_cents(bill.charges) if bill.billable else None,
        "issue_date": str(bill.issue_date) if bill.billable else None,
        "due_date": str(bill.due_date) if bill.billable else None,
        "digest": bill.digest if is_draft else "",
        "totals": json.dumps(_totals(bill)) if is_draft else "[]",
    }


def _address_remarks(bill: Rated) -> list[Remark]:
    if problem := bill.account.mail_address.problem:
        return [Remark("address", f"It cannot be mailed: its address has {problem}.", subject=str(bill.account.id))]
    return []


def _totals(bill: Rated) -> list[DraftLine]:
    return [
        DraftLine(piece.version_id, piece.schedule, line.charge, line.block, line.label, to_cents(line.amount))
        for piece in bill.pieces
        for line in piece.priced.lines
    ]


def draft_lines(month: date) -> Iterator[DraftLine]:
    drafts = RunItem.objects.filter(run__month=month, status=Status.DRAFT)
    for text in drafts.values_list("totals", flat=True).iterator():
        for row in json.loads(text):
            yield DraftLine(*row)


def remarks_of(item: RunItem) -> list[Remark]:
    return [Remark(*remark) for remark in json.loads(item.remarks)]


def status_counts(run: BillRun) -> Counter[str]:
    """Accounts by status, and how many are "flagged" and "unmailable"."""
    counts = Counter[str]()
    grouped = run.items.values_list("status", "flagged", "unmailable").annotate(Count("pk"))
    for status, flagged, unmailable, count in grouped:
        counts[status] += count
        if flagged:
            counts["flagged"] += count
        if unmailable:
            counts["unmailable"] += count
    return counts
