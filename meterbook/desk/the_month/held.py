"""Mending a run's held and flagged accounts: estimating reads, and saying what odd use really was."""

import re
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from django import forms
from django.http import Http404, HttpResponseBase

from billing.invoicing import run_items, runs
from billing.models import BillRun, RunItem, StaleBill
from billing.rating.accepting import GIVEN_BACK
from billing.rating.estimates import estimate_read
from customers import reads
from customers.dials import NEAR_DAYS, past_zero
from customers.models import Meter, Read, Service
from customers.models.services import MeterQuerySet
from meterbook.desk.the_month.bill_runs import DRAFT
from office.calendar import today
from office.errors import Refusal
from office.forms import DateField, ReasonForm
from office.months import month_of
from office.numbers import quantity_text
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
from office.sheets.cells import parse_date, parse_quantity
from office.units import unit_text
from office.wording import counted, date_text

Status = RunItem.Status
FIGURES = re.compile(r"[\w=,.-]{0,500}")


class EstimateForm(ReasonForm):
    date = DateField(label="Date of the estimates", help_text="The day that the meters should have been read.")
    field_order = ["date"]


def unread_meters(run: BillRun, kinds: tuple[str, ...] = ("no_read",)) -> MeterQuerySet:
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
    # A read in the month's first days may have closed the month before.
    read_since = Read.objects.filter(date__gte=run.month + timedelta(NEAR_DAYS), void=False)
    meters = unread_meters(run).exclude(reads__in=read_since)

    def estimate(cleaned: dict[str, Any]) -> HttpResponseBase:
        if month_of(cleaned["date"]) != run.month:
            raise Refusal(f"The date must be in {run}.")
        made = left = 0
        for meter in meters.exclude(reads__in=Read.objects.filter(date__gte=cleaned["date"], void=False)):
            try:
                estimate_read(meter, cleaned["date"], request.user, cleaned["reason"])
                made += 1
            except Refusal:
                left += 1
        said = f"Estimated {counted(made, 'read')}."
        said += f" There is no history to estimate {counted(left, 'meter')} from." * bool(left)
        return go(request, "run", pk, say=f"{said} Draft the run again to bill them.")

    if not meters.exists():
        raise Refusal(
            "No meter here can be estimated: each has been read since. Draft the run again, or run the next month, "
            "whose bill takes in these days."
        )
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
        end, usage = date.fromisoformat(request.GET.get("end", "")), _signed(request.GET.get("usage", ""))
    except ValueError:
        raise Http404 from None

    figures = request.GET.get("figures", "")
    if not FIGURES.fullmatch(figures):
        raise Http404

    def accept(cleaned: dict[str, Any]) -> HttpResponseBase:
        runs.accept_usage(service, end, usage, cleaned["reason"], request.user, figures)
        return back_to_run(request, service, end, "The use is accepted.")

    use = f"{usage:,} {unit_text(service.tariff.unit)} of use"
    if figures == GIVEN_BACK:
        use = "its estimates given back"
    elif figures:
        use += f", and {figures.replace('_', ' ').replace('=', ' of ').replace(',', ', ')}"
    above = [
        Text(
            f"Bill it as its reads stand up to {date_text(end)}, with {use}. "
            "Say how that was checked, such as by a second read."
        )
    ]
    return form_page(
        request,
        f"Accept the use: {service}",
        ReasonForm(*bound(request)),
        "Accept",
        accept,
        above=above,
        up=link_to(service),
    )


class CatchUpForm(ReasonForm):
    spread = forms.TypedChoiceField(
        label="It was used",
        choices=[("yes", "Over the earlier periods too"), ("no", "All in this period")],
        coerce=lambda answer: answer == "yes",
        widget=forms.Select({"data-wide": "1"}),
    )
    field_order = ["spread"]


@page("services/<int:pk>/catch-up/", "catch_up", DRAFT)
def catch_up(request: Request, pk: int) -> HttpResponseBase:
    service, end = get(Service, pk), _day_asked(request, "end")

    def choose(cleaned: dict[str, Any]) -> HttpResponseBase:
        runs.choose_catch_up(service, end, cleaned["spread"], cleaned["reason"], request.user)
        return back_to_run(request, service, end, "That is recorded.")

    about = Text(
        f"The read of {date_text(end)} follows bills that were estimated, or had no use. If the meter was misjudged "
        "or stuck, its use is spread over those periods, each at its own prices. If the premises were empty, or the "
        "season changed, it belongs to this one."
    )
    form = CatchUpForm(*bound(request))
    return form_page(request, f"When it was used: {service}", form, "Save", choose, above=[about], up=link_to(service))


@page("meters/<int:pk>/rollover/", "rollover", "customers.add_read")
def rollover(request: Request, pk: int) -> HttpResponseBase:
    meter, day = get(Meter, pk), _day_asked(request, "date")
    if (read := meter.reads.filter(void=False, date=day).first()) is None:
        raise Refusal(f"Meter {meter} has no read on {date_text(day)}.")
    earlier = reads.real_reading_before(read)
    if reads.turn(meter, earlier, read.reading, day) is not None:
        raise Refusal(f"Nothing needs confirming: {read.reading} already follows from {earlier}.")

    def confirm(cleaned: dict[str, Any]) -> HttpResponseBase:
        reads.confirm_rollover(read, cleaned["reason"], request.user)
        return back_to_run(request, meter.service, day, "The rollover is confirmed.")

    used = past_zero(earlier, read.reading, meter.dials) * meter.multiplier
    about = Text(
        f"If its {meter.dials} dials went from {earlier} past zero to {read.reading}, the use is "
        f"{quantity_text(used)} {unit_text(meter.unit)}. "
        "A misread or a changed meter looks the same, so say how it was checked."
    )
    form = ReasonForm(*bound(request))
    return form_page(
        request, f"Rollover of meter {meter}", form, "It rolled over", confirm, above=[about], up=link_to(meter.service)
    )


def _signed(text: str) -> Decimal:
    return -parse_quantity(text[1:]) if text.startswith("-") else parse_quantity(text)


def _day_asked(request: Request, name: str) -> date:
    try:
        return parse_date(request.GET.get(name, ""))
    except ValueError:
        raise Http404 from None


def back_to_run(request: Request, service: Service, day: date, said: str) -> HttpResponseBase:
    """After mending a held account, draft it again at once and return to the run that a read on `day` is for."""
    near = timedelta(NEAR_DAYS)
    waiting = BillRun.objects.filter(
        month__range=(month_of(day - near), month_of(day + near)),
        items__account=service.account_id,
        items__status__in=(Status.HELD, Status.DRAFT),
    )
    run = waiting.filter(month=month_of(day)).first() or waiting.first()
    if run is None and StaleBill.objects.filter(bill__account=service.account_id).exists():
        return go(request, "stale_bills", say=said)
    if run is None or not request.user.has_perm(DRAFT):
        return go(request, "service", service.pk, say=said)
    runs.run_batch(run, [service.account_id], runs.DRAFT, max(run.issue_date, today()), request.user)
    state = run.items.get(account=service.account_id).get_status_display().lower()
    return go(request, "run", run.pk, say=f"{said} Account {service.account.number} is now: {state}.")
