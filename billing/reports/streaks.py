"""Services whose latest bills in a row were all estimated, or all had no use."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Count, Exists, Min, OuterRef, Q, QuerySet, Subquery, Value
from django.db.models.functions import Coalesce

from billing.models import BilledService
from customers.models import PriorUsage, Service
from office.database import chunks

FEWEST_BILLS = 2
AT_ONCE = 1000
# The database looks in the text that billing.rating.packing wrote, since parsing every bill would be slow.
# `contains` comes first because it is much quicker than a pattern. The first is a meter's closing flag and multiplier.
WAS_ESTIMATED = Q(facts__contains=",true,") & Q(facts__regex=r',true,"[0-9.]+",')
HAD_NO_USE = Q(facts__contains='"metered":"0') & Q(facts__regex=r'"metered":"0(\.0*)?","(factors|meters)"')


class Streak(NamedTuple):
    bills: int
    since: date
    is_every_bill: bool  # that the service has had here


def _metered_services() -> QuerySet[Service]:
    """One that goes by another's meter would only repeat that one."""
    return Service.objects.filter(end_date=None, measured_by=None)


def _streaks(condition: Q) -> dict[int, Streak]:
    """By service, for those whose latest bill meets the condition."""
    its_bills = BilledService.objects.live().filter(service=OuterRef("pk")).order_by("-end")
    latest = _metered_services().order_by().values(latest=Subquery(its_bills.values("pk")[:1]))
    service_ids = BilledService.objects.filter(condition, pk__in=latest).values_list("service", flat=True)
    last_other = Coalesce(Subquery(its_bills.exclude(condition).values("end")[:1]), Value(date.min))

    # Services are read on few different days, so asking by that day takes few queries.
    by_day: dict[date, list[int]] = defaultdict(list)
    for some in chunks(service_ids, AT_ONCE):
        for pk, day in Service.objects.filter(pk__in=some).values_list("pk", last_other):
            by_day[day].append(pk)
    found = {}
    for day, services in by_day.items():
        for some in chunks(services, AT_ONCE):
            since_then = BilledService.objects.live().filter(service__in=some, end__gt=day).order_by()
            counted = since_then.values_list("service").annotate(Count("bill", distinct=True), Min("start"))
            for pk, bills, since in counted:
                found[pk] = Streak(bills, since, is_every_bill=day == date.min)
    return found


def _long_enough(streaks: dict[int, Streak]) -> dict[int, Streak]:
    return {pk: streak for pk, streak in streaks.items() if streak.bills >= FEWEST_BILLS}


def estimated_streaks() -> dict[int, Streak]:
    return _long_enough(_streaks(WAS_ESTIMATED))


def idle_streaks() -> dict[int, Streak]:
    """A streak goes on back into the months that an earlier system billed."""
    streaks = _streaks(HAD_NO_USE)
    is_billed = Exists(BilledService.objects.live().filter(service=OuterRef("pk")))
    had_an_idle_month = Exists(PriorUsage.objects.filter(service=OuterRef("pk"), figures__usage__startswith="0"))
    reaching_back = list(_metered_services().filter(~is_billed, had_an_idle_month).values_list("pk", flat=True))
    reaching_back += [pk for pk, streak in streaks.items() if streak.is_every_bill]
    for some in chunks(reaching_back, AT_ONCE):
        for pk, months in _last_idle_months(some).items():
            bills_here = streaks[pk].bills if pk in streaks else 0
            streaks[pk] = Streak(bills_here + len(months), min(months), is_every_bill=True)
    return _long_enough(streaks)


def _last_idle_months(service_ids: Collection[int]) -> dict[int, list[date]]:
    """Of the imported months, those after the last one that had any use."""
    idle: dict[int, list[date]] = defaultdict(list)
    imported = PriorUsage.objects.filter(service__in=service_ids).order_by("month")
    for pk, month, figures in imported.values_list("service", "month", "figures"):
        if Decimal(figures["usage"]):
            idle.pop(pk, None)
        else:
            idle[pk].append(month)
    return idle
