"""Putting a whole run right: asking for it, and the second signature."""

from datetime import date
from typing import Any

from django import forms
from django.core.exceptions import PermissionDenied
from django.db.models import Count, Sum
from django.http import HttpResponseBase

from billing.invoicing import remedies
from billing.models import BillRun, Entry, RunRemedy
from billing.work import RemedyWork
from meterbook.desk.badges import REQUEST_TONES
from meterbook.desk.forms import DecisionForm, OnceForm
from meterbook.desk.jobs import follow
from office import jobs
from office.audit import name_of
from office.calendar import today
from office.forms import DateField, TextField
from office.numbers import NO_MONEY
from office.pages import Badge, Button, Facts, Request, Table, Text, get, go, link_to, page, show
from office.pages.views import FormBlock, bound, submitted
from office.wording import counted, date_text

Kind, Status = RunRemedy.Kind, RunRemedy.Status
APPROVE = "billing.approve_adjustment"
EFFECTS = {
    Kind.EXTEND: "The bills fall due on the new date, and print with it. A late charge that was made for missing the "
    "old date comes off, and is made again only if the new one is missed.",
    Kind.WAIVE: "Late charges on these bills come off, and no more are made. The bills stay due when they were, so an "
    "unpaid one can still bring a notice.",
    Kind.CANCEL: "For a run that was posted with a wrong date. The bills are cancelled with their late charges, and "
    "payments stay as credit. Then draft the month again: the new bills have their own dates.",
}


def _state(remedy: RunRemedy) -> Badge:
    return Badge(remedy.get_status_display(), REQUEST_TONES[remedy.status])


def remedies_table(run: BillRun) -> Table:
    rows = [
        [link_to(one, one.get_kind_display()), one.issue_date or "Any day", one.new_due, one.reason, _state(one)]
        for one in run.remedies.all()
    ]
    return Table("Put right", ["What", "Bills dated", "New due date", "Reason", "State"], rows)


class RemedyForm(OnceForm):
    issue_date = forms.TypedChoiceField(
        label="Bills dated", coerce=date.fromisoformat, required=False, empty_value=None
    )
    new_due = DateField(label="New due date", help_text="A weekend or holiday moves to the next workday.")
    reason = TextField(help_text="The approver and the auditor read this.")

    def __init__(self, data: Any, run: BillRun, kind: str) -> None:
        super().__init__(data)
        days = dict(remedies.posted_bills(run).order_by("issue_date").values_list("issue_date").annotate(Count("pk")))
        choices = [(str(day), f"{date_text(day)} ({counted(count, 'bill')})") for day, count in days.items()]
        if len(days) > 1:
            choices.append(("", "Any day"))
            busiest = max(days, key=lambda day: days[day])
            self.fields["issue_date"].initial = str(busiest)
        self.offer("issue_date", choices)
        if kind != Kind.EXTEND:
            del self.fields["new_due"]


@page("runs/<int:pk>/put-right/", "run_remedy_new", "billing.add_adjustment")
def new_remedy(request: Request, pk: int) -> HttpResponseBase:
    run = get(BillRun, pk)
    kind = Kind(asked if (asked := request.GET.get("kind")) in Kind.values else Kind.EXTEND)
    form = RemedyForm(bound(request)[0], run, kind)

    def ask(cleaned: dict[str, Any]) -> HttpResponseBase:
        remedy = remedies.request_remedy(run, kind, user=request.user, today=today(), **cleaned)
        return go(request, "run_remedy", remedy.pk, say="Nothing changes until an officer other than you approves it.")

    kinds = [Button(str(one.label), "run_remedy_new", (pk,), {"kind": one.value}, primary=one == kind) for one in Kind]
    blocks = [Text(EFFECTS[kind]), FormBlock(form, "Send for approval", title=str(kind.label)), remedies_table(run)]
    return submitted(form, ask) or show(request, f"Put right: {run}", blocks, kinds, up=link_to(run))


def _facts(remedy: RunRemedy) -> Facts:
    bills = remedy.bills.aggregate(count=Count("pk"), charges=Sum("charges"))
    late = Entry.objects.filter(bill__remedies=remedy, kind=Entry.Kind.LATE, reversal=None)
    due_dates = remedy.bills.order_by("due_date").values_list("due_date", flat=True).distinct()
    pairs = [
        ("Run", link_to(remedy.run)),
        ("Bills", f"{bills['count']:,}, dated {date_text(remedy.issue_date) if remedy.issue_date else 'any day'}"),
        ("Their charges", bills["charges"]),
        ("Posted as due", list(due_dates)),
        ("New due date", remedy.new_due),
        ("Late charges on them now", late.aggregate(sum=Sum("amount"))["sum"] or NO_MONEY),
        ("Reason", remedy.reason),
        ("Asked by", [name_of(remedy.requested_by), remedy.requested_on]),
        ("State", _state(remedy)),
        ("Decided by", remedy.decided_by and [name_of(remedy.decided_by), remedy.decided_on, remedy.comment]),
    ]
    return Facts("", pairs)


@page("runs/put-right/<int:pk>/", "run_remedy", "billing.view_billrun")
def remedy_page(request: Request, pk: int) -> HttpResponseBase:
    remedy, user, form = get(RunRemedy, pk), request.user, DecisionForm(*bound(request))

    def decide(cleaned: dict[str, Any]) -> HttpResponseBase:
        if not user.has_perm(APPROVE):
            raise PermissionDenied
        action = request.POST.get("action")
        if action != "finish":
            remedies.decide_remedy(remedy, action == "approve", cleaned["comment"], user, today())
        if remedy.status != Status.APPROVED:
            return go(request, "run_remedy", pk, say="The bills stay as they were.")
        batches = remedies.batches(remedy)
        job = jobs.start(RemedyWork, str(remedy), batches, user, small=len(batches) < 2, remedy=pk, today=today())
        return follow(request, job)

    may_sign = user.has_perm(APPROVE)
    deciding = may_sign and remedy.status == Status.WAITING and user != remedy.requested_by
    is_cancelling = remedy.status == Status.APPROVED and remedy.kind == Kind.CANCEL
    left = remedy.bills.filter(cancellation=None).count() if is_cancelling else 0
    blocks = [
        Text(EFFECTS[Kind(remedy.kind)]),
        _facts(remedy),
        FormBlock(form, {"approve": "Approve", "reject": "Reject"}).only_if(deciding),
        FormBlock(form, {"finish": f"Cancel the {counted(left, 'bill')} left"}).only_if(may_sign and left),
    ]
    return submitted(form, decide) or show(request, str(remedy), blocks, up=link_to(remedy.run))
