"""The review of which services are on the wrong schedule."""

from collections import Counter
from typing import Any

from django.core.exceptions import PermissionDenied
from django.http import HttpResponseBase

from billing.rating.records import OfficeRecords
from billing.studies.comparing import review_accounts
from billing.work import OpenRequestsWork
from customers.models import Account, RequestBatch
from customers.models import Request as RateRequest
from meterbook.desk.approvals.inbox import AT_ONCE
from meterbook.desk.approvals.proposals import ASK
from meterbook.desk.approvals.requests import VIEW
from meterbook.desk.jobs import follow
from office import jobs
from office.calendar import today
from office.database import chunks
from office.forms import ReasonForm
from office.pages import Button, Link, Request, Table, page, show
from office.pages.views import FormBlock, bound, submitted
from office.wording import counted


@page("requests/review/", "review", VIEW)
def review(request: Request) -> HttpResponseBase:
    day, office, rows, optional, ready = today(), OfficeRecords(), [], [], []
    asked = set(
        RateRequest.objects.filter(status__in=RateRequest.OPEN, kind__in=RateRequest.ASSIGNING).values_list(
            "service", flat=True
        )
    )
    moves = Counter[tuple[str, str]]()
    for some in chunks(Account.objects.values_list("pk", flat=True), 1000):
        for one in review_accounts(office, some, day):
            step = "Request open" if one.service_id in asked else Button("Ask", "request_new", (one.service_id,))
            about = [
                Link(f"{one.account.number} {one.account.name}", "service", (one.service_id,)),
                one.schedule,
                one.why,
            ]
            if one.optional:
                optional.append([*about, step])
            else:
                rows.append([*about, one.suggested or "No one schedule fits", one.effective, step])
            if one.suggested and one.service_id not in asked:
                ready.append(one.service_id)
                moves[one.schedule, one.suggested] += 1
    form = ReasonForm(*bound(request))
    form.guard(ready)

    def open_batch(cleaned: dict[str, Any]) -> HttpResponseBase:
        if not request.user.has_perm(ASK):
            raise PermissionDenied
        batch = RequestBatch.objects.create(title=cleaned["reason"][:200])
        given = {"batch": batch.pk, "reason": cleaned["reason"], "today": day}
        return follow(
            request,
            jobs.start(
                OpenRequestsWork,
                "Opening requests",
                list(chunks(ready, AT_ONCE)),
                request.user,
                small=len(ready) <= AT_ONCE,
                **given,
            ),
        )

    blocks = [
        Table(
            "",
            ["Service", "On", "Why", "Should be", "From", ""],
            rows,
            empty="Every service fits its schedule, as far as the records show.",
        )
    ]
    if optional:
        blocks.append(Table("May now ask for another schedule", ["Service", "On", "Why", ""], optional))
    if ready:
        blocks.append(
            Table(
                "Ready to be asked for together",
                ["From", "To", "Services"],
                [[*move, count] for move, count in sorted(moves.items())],
            )
        )
    opening = FormBlock(form, f"Open {counted(len(ready), 'request')} as one batch").only_if(
        ready and request.user.has_perm(ASK)
    )
    return submitted(form, open_batch) or show(
        request, "Services on the wrong schedule", [*blocks, opening], exports=["xlsx"]
    )
