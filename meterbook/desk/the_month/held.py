"""Mending a run's held accounts: estimating their reads, and accepting high use."""

from datetime import date
from typing import Any

from django.db.models import QuerySet
from django.http import Http404, HttpResponseBase

from billing.invoicing import run_items, runs
from billing.models import BillRun, RunItem
from billing.rating.estimates import estimate_read
from customers.models import Meter, Read, Service
from meterbook.desk.the_month.bill_runs import DRAFT
from office.calendar import today
from office.errors import Refusal
from office.forms import DateField, ReasonForm
from office.months import month_of
from office.pages import (
    Request,
    Text,
    form_page,
    get,
    go,
    link_to,
    page,
)
from office.pages.views import bound
from office.sheets.cells import parse_quantity
from office.wording import counted, date_text

Status = RunItem.Status


class EstimateForm(ReasonForm):
    date = DateField(label="Date of the estimates", help_text="The day that the meters should have been read.")
    field_order = ["date"]


def unread_meters(run: BillRun, kinds: tuple[str, ...] = ("no_read",)) -> QuerySet[Meter]:
    remarks = (
        remark
        for item in run.items.filter(status=Status.HELD).only("remarks", "run")
        for remark in run_items.remarks_of(item)
    )
    return Meter.objects.filter(
        pk__in=[int(remark.subject.partition(":")[0]) for remark in remarks if remark.kind in kinds]
    )


@page("runs/<int:pk>/estimate/", "run_estimate", "customers.add_read")
def estimate_run(request: Request, pk: int) -> HttpResponseBase:
    run = get(BillRun, pk)
    meters = unread_meters(run).exclude(reads__in=Read.objects.filter(date__gte=run.month, void=False))

    def estimate(cleaned: dict[str, Any]) -> HttpResponseBase:
        if month_of(cleaned["date"]) != run.month:
            raise Refusal(f"The date must be in {run}.")
        made = left = 0
        for meter in meters:
            try:
                estimate_read(meter, cleaned["date"], request.user, cleaned["reason"])
                made += 1
            except Refusal:
                left += 1
        said = f"Estimated {counted(made, 'read')}."
        said += f" There is no history to estimate {counted(left, 'meter')} from." * bool(left)
        return go(request, "run", pk, say=f"{said} Draft the run again to bill them.")

    above = [
        Text(
            f"There is no read for {counted(meters.count(), 'meter')}. "
            "Each is estimated from its own past use, marked on the bill, and trued up by its next real read."
        )
    ]
    return form_page(
        request,
        f"Estimate reads: {run}",
        EstimateForm(*bound(request)),
        "Estimate",
        estimate,
        above=above,
        up=link_to(run),
    )


@page("services/<int:pk>/accept-usage/", "accept_usage", DRAFT)
def accept_usage(request: Request, pk: int) -> HttpResponseBase:
    service = get(Service, pk)
    try:
        end, usage = date.fromisoformat(request.GET.get("end", "")), parse_quantity(request.GET.get("usage", ""))
    except ValueError:
        raise Http404 from None

    def accept(cleaned: dict[str, Any]) -> HttpResponseBase:
        runs.accept_usage(service, end, usage, cleaned["reason"], request.user)
        return back_to_run(request, service, month_of(end), "The use is accepted.")

    above = [
        Text(
            f"Bill {usage:,} {service.tariff.unit} up to {date_text(end)}. "
            "Say how it was checked, such as by a second read."
        )
    ]
    return form_page(
        request,
        f"Accept high use: {service}",
        ReasonForm(*bound(request)),
        "Accept",
        accept,
        above=above,
        up=link_to(service),
    )


def back_to_run(request: Request, service: Service, month: date, said: str) -> HttpResponseBase:
    """After mending a held account, draft it again at once and return to the run."""
    run = BillRun.objects.filter(
        month=month, items__account=service.account_id, items__status__in=(Status.HELD, Status.DRAFT)
    ).first()
    if run is None or not request.user.has_perm(DRAFT):
        return go(request, "service", service.pk, say=said)
    runs.run_batch(run, [service.account_id], runs.DRAFT, max(run.issue_date, today()), request.user)
    state = run.items.get(account=service.account_id).get_status_display().lower()
    return go(request, "run", run.pk, say=f"{said} Account {service.account.number} is now: {state}.")
