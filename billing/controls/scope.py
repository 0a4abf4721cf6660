"""Whose bills an act may have changed, and from when."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal

from django.db.models import Count

from billing.invoicing.causes import BY_BILLING_MONTH
from billing.models import Bill, BilledService, ListedChange
from customers.models import Service
from office.models import AuditEvent
from office.months import add_months, months_between
from office.numbers import ONE

MOST_ACCOUNTS = 2000
MOST_SAMPLED, MOST_SAMPLED_BILLS = 200, 2400
RARE = 25  # services on a schedule
MOST_DAYS, YEARS_AHEAD = 4, 50
_DAY = re.compile(r"\d{4}-\d\d-\d\d")


@dataclass
class Scope:
    named: set[int] = field(default_factory=set)
    sample: dict[int, Decimal] = field(default_factory=dict)  # of everyone else: how many accounts each stands for
    since: date = date.max
    turning_days: set[date] = field(default_factory=set)  # by which something in it has begun or ended
    extra_use: dict[int, Decimal] = field(default_factory=dict)  # see billing.controls.ahead.month_ahead

    @property
    def is_empty(self) -> bool:
        return not (self.named or self.sample)

    @property
    def is_too_wide(self) -> bool:
        return len(self.named) > MOST_ACCOUNTS

    @property
    def accounts(self) -> list[int]:
        return [] if self.is_too_wide else [*sorted(self.named), *self.sample]

    def days_ahead(self, today: date) -> list[date]:
        later = sorted(day for day in self.turning_days if today < day < add_months(today, 12 * YEARS_AHEAD))
        return [today, *later[:MOST_DAYS], *later[MOST_DAYS:][-1:]]


def is_priceable(row: ListedChange) -> bool:
    """A factor's worth is estimated where it is entered."""
    event = row.event
    return event is not None and event.action not in BY_BILLING_MONTH and bool(event.account_id or event.affects_from)


def _turning_days(event: AuditEvent) -> set[date]:
    """A date among its values may be a first day or a last, so the day after is past it either way."""
    values = map(str, [*event.before.values(), *event.after.values(), event.affects_from])
    return {min(date.fromisoformat(text), date(9000, 1, 1)) + timedelta(1) for text in values if _is_day(text)}


def _is_day(text: str) -> bool:
    try:
        return bool(_DAY.fullmatch(text) and date.fromisoformat(text))
    except ValueError:
        return False


def _unusual(most: int) -> list[int]:
    """The accounts that a sample would miss: those on rare schedules, and those with the largest bills."""
    month = Bill.objects.order_by("-month").values_list("month", flat=True).first()
    if month is None:
        return []
    recent = BilledService.objects.filter(month__gte=add_months(month, -1)).order_by()
    counts = recent.values_list("schedule").annotate(count=Count("service", distinct=True))
    rare = recent.filter(schedule__in=[code for code, count in counts if count <= RARE])
    largest = [some.order_by("-charges", "pk").values_list("service__account", flat=True) for some in (rare, recent)]
    return list(dict.fromkeys([*largest[0][:most], *largest[1][:most]]))[:most]


def _sample(scope: Scope, today: date) -> dict[int, Decimal]:
    served = Service.objects.filter(end_date=None).order_by("account").values_list("account", flat=True).distinct()
    others = [pk for pk in served if pk not in scope.named]
    first = Bill.objects.order_by("month").values_list("month", flat=True).first() or today
    months = max(1, months_between(max(first, scope.since), today))
    size = max(2, min(MOST_SAMPLED, MOST_SAMPLED_BILLS // months))
    if len(others) <= size:
        return dict.fromkeys(others, ONE)
    singly = {pk: ONE for pk in _unusual(size // 2) if pk not in scope.named}
    rest, size = [pk for pk in others if pk not in singly], size - len(singly)
    return singly | {rest[at * len(rest) // size]: Decimal(len(rest)) / size for at in range(size)}


def scope_of(rows: Sequence[ListedChange], today: date) -> Scope:
    scope, events = Scope(), [row.event for row in rows if row.event and is_priceable(row)]
    for event in events:
        scope.since = min(scope.since, event.affects_from or today)
        scope.turning_days |= _turning_days(event)
    scope.named = {event.account_id for event in events if event.account_id}
    if any(event.account_id is None for event in events):
        scope.sample = _sample(scope, today)
    return scope
