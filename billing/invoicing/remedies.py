"""Putting a whole run right: a later due date, no late charges, or no bills. Each takes a second person."""

from collections.abc import Collection
from datetime import date

from django.contrib.auth.models import User
from django.db.models import Exists, Max, OuterRef, QuerySet

from billing.invoicing import corrections
from billing.models import Bill, BillRun, Bookmark, RunRemedy
from billing.receivables import late_charges
from office import acts, audit, roles
from office.calendar import holiday_dates, next_workday
from office.database import chunks, insert_rows, locked
from office.errors import Refusal
from office.months import add_months
from office.wording import counted, date_text

Kind, Status = RunRemedy.Kind, RunRemedy.Status
AT_ONCE = 500
LONGEST_EXTENSION_MONTHS = 12


def posted_bills(run: BillRun, issue_date: date | None = None) -> QuerySet[Bill]:
    bills = Bill.objects.live().filter(month=run.month)
    return bills.filter(issue_date=issue_date) if issue_date else bills


def request_remedy(
    run: BillRun,
    kind: str,
    reason: str,
    token: str,
    user: User,
    today: date,
    *,
    issue_date: date | None = None,
    new_due: date | None = None,
) -> RunRemedy:
    """For the bills that stand now, and not for any that the run posts later. The same `token` twice asks once."""
    with locked():
        if asked := RunRemedy.objects.filter(token=token).first():
            return asked
        bills = posted_bills(run, issue_date)
        if not reason.strip():
            raise Refusal("Say why. The approver and the auditor read it.")
        if not bills.exists():
            raise Refusal("The run has no such bills.")
        new_due = _checked_due_date(bills, new_due) if kind == Kind.EXTEND else None
        remedy = RunRemedy.objects.create(
            run=run,
            kind=kind,
            issue_date=issue_date,
            new_due=new_due,
            reason=reason,
            token=token,
            requested_by=user,
            requested_on=today,
        )
        covered = [{"runremedy_id": remedy.pk, "bill_id": number} for number in bills.values_list("pk", flat=True)]
        insert_rows(RunRemedy.bills.through, covered)
        audit.record(user, "Asked to put a run right", remedy, after=_figures(remedy), reason=reason)
    return remedy


def _checked_due_date(bills: QuerySet[Bill], new_due: date | None) -> date:
    extended = RunRemedy.objects.filter(status=Status.APPROVED, bills__in=bills).aggregate(last=Max("new_due"))["last"]
    latest = max(bills.aggregate(last=Max("due_date"))["last"], extended or date.min)
    if new_due is None or not _would_move(bills, new_due):
        raise Refusal(f"Give a due date after {date_text(latest)}, when these bills are due now.")
    if new_due > add_months(latest, LONGEST_EXTENSION_MONTHS):
        raise Refusal(f"{date_text(new_due)} is more than a year after the bills are due. Check the year.")
    return next_workday(new_due, holiday_dates())


def _would_move(bills: QuerySet[Bill], new_due: date) -> bool:
    as_far = RunRemedy.objects.filter(status=Status.APPROVED, new_due__gte=new_due, bills=OuterRef("pk"))
    return bills.filter(~Exists(as_far), due_date__lt=new_due).exists()


def _figures(remedy: RunRemedy) -> dict[str, object]:
    return {"bills": remedy.bills.count()} | ({"due": remedy.new_due} if remedy.new_due else {})


def decide_remedy(remedy: RunRemedy, approve: bool, comment: str, user: User, today: date) -> None:
    """Once it is approved, `carry_out` must be given each of its `batches`."""
    with locked():
        remedy.refresh_from_db()
        if remedy.status != Status.WAITING:
            raise Refusal("This has already been decided.")
        if user == remedy.requested_by:
            raise Refusal("It needs a second person. You asked for it.")
        if user.pk in roles.one_voice_with({remedy.requested_by_id}, remedy.requested_on, today):
            raise Refusal("It needs a second person, and a designee and their principal count as one.")
        if not approve and not comment.strip():
            raise Refusal("Say why it is rejected.")
        if approve and remedy.new_due and not _would_move(remedy.bills.all(), remedy.new_due):
            raise Refusal("These bills have since been extended at least as far. Reject this one.")
        remedy.status = Status.APPROVED if approve else Status.REJECTED
        remedy.decided_by, remedy.decided_on, remedy.comment = user, today, comment
        remedy.save()
        if approve:
            _cover_corrections(remedy)
        if approve and remedy.kind != Kind.CANCEL:  # so the daily job would see to it, even if no worker did
            theirs = Bookmark.objects.filter(account__in=remedy.bills.values("account"))
            theirs.exclude(next_look__lt=today).update(next_look=today)
            theirs.update(settled_entry=None, settled_on=None)
        action = "Approved putting a run right" if approve else "Rejected putting a run right"
        audit.record(user, action, remedy, after=_figures(remedy), reason=comment)


def _cover_corrections(remedy: RunRemedy) -> None:
    """A bill may have been corrected while the request waited."""
    while corrected := list(Bill.objects.filter(replaces__remedies=remedy).exclude(remedies=remedy)):
        remedy.bills.add(*corrected)


def batches(remedy: RunRemedy) -> list[list[int]]:
    accounts = remedy.bills.order_by("account").values_list("account", flat=True).distinct()
    return list(chunks(accounts, AT_ONCE))


def carry_out(remedy: RunRemedy, account_ids: Collection[int], today: date) -> None:
    """Safe to repeat."""
    if remedy.status != Status.APPROVED:
        raise Refusal("This has not been approved.")
    with acts.signed(remedy.requested_by_id, remedy.decided_by_id):
        if remedy.kind == Kind.CANCEL:
            with locked():
                bills = list(remedy.bills.filter(account__in=account_ids, cancellation=None))
                corrections.cancel_all(bills, remedy.reason, remedy.decided_by, today)
        else:
            why = f"its due date was extended. {remedy.reason}" if remedy.new_due else f"waived. {remedy.reason}"
            late_charges.rejudge(account_ids, today, remedy.decided_by, why)


def outcome(remedy: RunRemedy) -> str:
    bills = counted(remedy.bills.filter(replacement=None).count(), "bill")
    if remedy.new_due:
        return f"Extended {bills} to {date_text(remedy.new_due)}. Print them again to show the new date."
    if remedy.kind == Kind.WAIVE:
        return f"Waived the late charges on {bills}."
    return f"Cancelled {bills}. Draft the month again, with the right date."
