"""Meters to check: estimated again and again, stuck, or turning where nobody is billed."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import F, OuterRef, QuerySet, Subquery

from billing.reports.streaks import Streak, estimated_streaks, idle_streaks
from customers.dials import advance
from customers.models import Meter, Read
from office.database import chunks
from office.months import add_months
from office.pages import Figure, Link, Table

COLUMNS = ["finding", "account", "address", "route", "meter", "bills", "since", "until", "use", "unit"]
ESTIMATED, NO_USE, VACANT, BETWEEN = "Estimated", "No use", "Use while vacant", "Use between occupants"
AT_ONCE = 1000
NOTE = (
    "Estimated and No use count a service's latest bills in a row, with any imported months. "
    "Use between occupants is for the past year. Negative use means that the later reading is the lower."
)


@dataclass
class Finding:
    what: str
    meter: Meter
    since: date
    bills: int | None = None
    until: date | None = None
    use: Decimal | None = None

    def row(self) -> list[Any]:
        account = self.meter.service.account
        return [
            self.what,
            Link(account.number, "account", (account.pk,)),
            account.premises.address,
            account.route,
            Link(self.meter.number, "service", (self.meter.service_id,)),
            self.bills,
            self.since,
            self.until,
            None if self.use is None else Figure.quantity(self.use),
            "" if self.use is None else self.meter.unit,
        ]


def meters_to_check(today: date) -> list[Table]:
    """One table, so that a CSV has it all. Each kind of finding is in the order of the routes."""
    kinds = (
        _of_streaks(ESTIMATED, estimated_streaks()),
        _of_streaks(NO_USE, idle_streaks()),
        _used_while_vacant(),
        _used_between_occupants(today),
    )
    rows = [finding.row() for kind in kinds for finding in sorted(kind, key=_place_on_route)]
    return [Table("", COLUMNS, rows, empty="No meter needs checking.", note=NOTE)]


def _place_on_route(finding: Finding) -> tuple[str, int, str]:
    account = finding.meter.service.account
    return account.route, account.stop, account.number


def _measuring(meters: QuerySet[Meter]) -> QuerySet[Meter]:
    """Without the registers that give no use."""
    return meters.exclude(counts=Meter.Counts.FIGURE).select_related("service__account__premises")


def _of_streaks(what: str, streaks: dict[int, Streak]) -> Iterator[Finding]:
    for some in chunks(streaks, AT_ONCE):
        for meter in _measuring(Meter.objects.filter(service__in=some, removed_on=None)):
            streak = streaks[meter.service_id]
            yield Finding(what, meter, streak.since, streak.bills)


def _same_meter() -> QuerySet[Meter]:
    return Meter.objects.filter(key=OuterRef("key"), number__iexact=OuterRef("number"))


def _use_since_it_ended(ended: Meter, reading: Decimal) -> Decimal:
    final = ended.last_shown
    turned = advance(final, reading, ended.dials)
    return (reading - final if turned is None else turned) * ended.multiplier


def _used_while_vacant() -> Iterator[Finding]:
    later = Read.objects.filter(meter=OuterRef("pk"), date__gt=OuterRef("removed_on"), void=False, estimated=False)
    latest_reads = Meter.objects.vacant().values(read=Subquery(later.order_by("-date").values("pk")[:1]))
    reads = Read.objects.filter(pk__in=latest_reads).exclude(meter__counts=Meter.Counts.FIGURE)
    for read in reads.select_related("meter__service__account__premises"):
        meter = read.meter
        if meter.removed_on and (use := _use_since_it_ended(meter, read.reading)):
            yield Finding(VACANT, meter, meter.removed_on, until=read.date, use=use)


def _used_between_occupants(today: date) -> Iterator[Finding]:
    """Each is listed under the account that moved in."""
    before = _same_meter().filter(pk__lt=OuterRef("pk")).order_by("-pk").values("pk")[:1]
    recent = Meter.objects.filter(installed_on__gte=add_months(today, -12), installed_on=F("service__start_date"))
    taken_over = _measuring(recent).annotate(before=Subquery(before)).filter(before__isnull=False)
    for some in chunks(taken_over, AT_ONCE):
        ended = Meter.objects.filter(ended_with_service=True).select_related("service__account")
        earlier_rows = ended.in_bulk([meter.before for meter in some])
        for meter in some:
            old = earlier_rows.get(meter.before)
            if old is None or old.service.account.premises_id != meter.service.account.premises_id:
                continue
            if old.removed_on and (use := _use_since_it_ended(old, meter.initial_reading)):
                yield Finding(BETWEEN, meter, old.removed_on, until=meter.installed_on, use=use)
