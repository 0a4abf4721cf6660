"""Reading all that rating needs, for many accounts in a fixed number of queries."""

import json
from collections.abc import Collection
from datetime import date
from decimal import Decimal
from functools import lru_cache
from itertools import starmap
from typing import Any

from django.db.models import OuterRef, QuerySet, Subquery

from billing.models import AcceptedUsage, BilledService, CatchUpChoice, PaymentPlan
from billing.rating.history import billed_history, prior_history, restatements
from billing.rating.records import (
    CHART_MONTHS,
    Accepted,
    AccountRecord,
    AssignmentRecord,
    Billed,
    Deducted,
    Event,
    Exemption,
    MeterRecord,
    OfficeRecords,
    Point,
    ServiceRecord,
)
from billing.rating.stored import facts_by_id
from customers import models
from customers.on_record import changes_to
from office.database import among, chunks, raw_rows
from office.months import add_months
from tariffs.engine.formula import MOST_MONTHS

RECENT_READ_MONTHS = 3
AT_ONCE = 5000
_attributes = lru_cache(maxsize=4096)(json.loads)  # most services share a few sets; nothing may change one


Services = dict[int, ServiceRecord]
ServiceIds = QuerySet[Any, Any]  # a subquery, since a database takes only so many numbers in a list
# In the order of the fields of AccountRecord, ServiceRecord and MeterRecord.
ACCOUNT_COLUMNS = (
    "id number customer__name mailing_address premises__address premises__city_line premises__in_city "
    "customer_class cycle route stop due_days"
)
SERVICE_COLUMNS = "id tariff start_date end_date moved_in measured_by"
METER_COLUMNS = (
    "id number unit dials multiplier size pressure_oz installed_on initial_reading removed_on final_reading "
    "counts register stopped_at"
)


def load_accounts(office: OfficeRecords, account_ids: Collection[int], month: date) -> list[AccountRecord]:
    """In account number order."""
    accounts = _load_accounts(account_ids)
    theirs = models.Service.objects.filter(account__in=among(account_ids))
    services: Services = {}
    for account_id, *row in raw_rows(theirs.values_list("account", *SERVICE_COLUMNS.split())):
        service = ServiceRecord(*row)
        services[service.id] = service
        accounts[account_id].services.append(service)

    service_ids = theirs.values("pk")
    _load_assignments(services, service_ids)
    _load_meters(services, service_ids, since=add_months(month, -RECENT_READ_MONTHS))
    _load_billed(services, service_ids, since=add_months(month, 1 - CHART_MONTHS))
    _load_estimated_facts(services)
    _load_history(office, services, month)
    _load_rare_records(services, service_ids, month)
    return list(accounts.values())


def _load_accounts(account_ids: Collection[int]) -> dict[int, AccountRecord]:
    rows = raw_rows(models.Account.objects.filter(pk__in=among(account_ids)).values_list(*ACCOUNT_COLUMNS.split()))
    accounts = {account.id: account for account in starmap(AccountRecord, rows)}
    for proof in models.TaxExemption.objects.filter(account__in=among(account_ids)):
        accounts[proof.account_id].exemptions.append(Exemption(proof.service, *proof.affects()))
    for pk, changes in changes_to(account_ids).items():
        accounts[pk].changes = changes
    return accounts


def _load_assignments(services: Services, service_ids: ServiceIds) -> None:
    stored = models.Assignment.objects.filter(service__in=service_ids, void=False)
    for pk, effective, schedule, attributes, billed_as, special in raw_rows(
        stored.values_list("service", *AssignmentRecord._fields)
    ):
        service = services[pk]
        # Of two that begin on one day, the later decision stands.
        service.assignments = [earlier for earlier in service.assignments if earlier.effective < effective]
        service.assignments.append(
            AssignmentRecord(effective, schedule, _attributes(attributes), _attributes(billed_as), special)
        )


def _load_meters(services: Services, service_ids: ServiceIds, since: date) -> None:
    stored = models.Meter.objects.filter(service__in=service_ids)
    meters: dict[int, MeterRecord] = {}
    for service_id, *row in raw_rows(stored.values_list("service", *METER_COLUMNS.split())):
        meter = MeterRecord(*row, known_from=since)  # type: ignore[misc]
        meters[meter.id] = meter
        services[service_id].meters.append(meter)
    reads = models.Read.objects.filter(meter__in=stored.values("pk"), date__gte=since, void=False)
    in_order = reads.order_by("meter_id", "date").values_list("meter", "date", "reading", "estimated")
    for meter_id, day, reading, estimated in raw_rows(in_order):
        meter = meters[meter_id]
        if meter.removed_on is None or day <= meter.removed_on:  # later reads are of vacant premises
            meter.reads.append(Point(day, Decimal(reading), estimated))
    for service in services.values():
        if service.measured_by:  # any meters of its own are deduct meters
            service.meters = services[service.measured_by].meters + service.meters


def _load_billed(services: Services, service_ids: ServiceIds, since: date) -> None:
    live = BilledService.objects.live().order_by("service_id", "end")
    recent = live.filter(service__in=service_ids, end__gte=since)
    for pk, *row in raw_rows(recent.values_list("service", *Billed._fields)):
        services[pk].billed.append(Billed(*row))
    for pk, restatement in restatements(recent):
        services[pk].restatements.append(restatement)

    # A service whose bills are all older, or that has a gap reaching back past them, goes on from its last one.
    quiet = []
    for service in services.values():
        reaches_back = service.billed and service.billed[0].start < since
        if service.start < since and not reaches_back:
            quiet.append(service.id)
    if quiet:
        latest = live.filter(service=OuterRef("pk"), end__lt=since).order_by("-end").values("pk")[:1]
        older = live.filter(pk__in=models.Service.objects.filter(pk__in=quiet).values_list(Subquery(latest)))
        for pk, *row in raw_rows(older.values_list("service", *Billed._fields)):
            services[pk].billed.insert(0, Billed(*row))


def _load_estimated_facts(services: Services) -> None:
    """Those of the bills since just before a recent estimate. After a snowstorm, that is the whole town's."""
    wanted: dict[int, ServiceRecord] = {}
    for service in services.values():
        if estimated := [read.date for meter in service.meters for read in meter.reads if read.estimated]:
            earlier = [billed for billed in service.billed if billed.end < min(estimated)]
            for billed in service.billed[max(0, len(earlier) - 1) :]:
                wanted[billed.id] = service
    for some in chunks(wanted, AT_ONCE):
        for pk, facts in facts_by_id(some).items():
            wanted[pk].billed_facts[pk] = facts


def _load_history(office: OfficeRecords, services: Services, month: date) -> None:
    """Only a schedule that looks back needs more than the chart's months, or the figures behind its bills."""
    looking_back = {
        service.id
        for service in services.values()
        for assignment in service.assignments
        if (service.tariff_id, assignment.schedule) in office.looking_back
    }
    since = add_months(month, -MOST_MONTHS if looking_back else 1 - CHART_MONTHS)
    for pk, history in prior_history(services.keys(), since).items():
        services[pk].history = history
    if looking_back:
        for pk, history in billed_history(looking_back, since).items():
            services[pk].history |= history


def _load_rare_records(services: Services, service_ids: ServiceIds, month: date) -> None:
    events = models.PeriodFact.objects.filter(service__in=service_ids, void=False)
    for pk, *event in events.values_list("service", *Event._fields):
        services[pk].events.append(Event(*event))
    accepted = AcceptedUsage.objects.filter(service__in=service_ids, end__gte=add_months(month, -1))
    for pk, *row in accepted.values_list("service", *Accepted._fields):
        services[pk].accepted.append(Accepted(*row))
    choices = CatchUpChoice.objects.filter(service__in=service_ids, end__gte=add_months(month, -1)).order_by("pk")
    for pk, end, spread in choices.values_list("service", "end", "spread"):
        services[pk].spread_chosen[end] = spread
    interrupted = models.Interruption.services.through.objects.filter(service__in=service_ids)
    for pk, first, last in interrupted.values_list("service", "interruption__starts", "interruption__ends"):
        services[pk].interruptions.append((first, last))
    for deduction in models.Deduction.objects.filter(service__in=service_ids):
        its_meters = [meter for meter in services[deduction.source_id].meters if meter.measures_use]
        services[deduction.service_id].deductions.append(Deducted(deduction.starts, deduction.ends, its_meters))
    for agreement in models.Agreement.objects.filter(service__in=service_ids):
        services[agreement.service_id].agreements.append(agreement)
    for plan in PaymentPlan.objects.filter(service__in=service_ids, request__status=models.Request.Status.APPROVED):
        services[plan.service_id].plans.append(plan)
