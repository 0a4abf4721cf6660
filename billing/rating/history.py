"""A service's earlier months as the engine looks back on them: each month holds one period's figures."""

from collections.abc import Collection, Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import QuerySet

from billing.models import BilledService
from billing.rating.packing import whole_working
from customers.models import PriorUsage, Service
from office.database import among, raw_rows
from office.months import add_months
from office.numbers import ONE, ZERO, plain
from office.units import convert
from tariffs.engine.facts import PART_MONTH
from tariffs.engine.pricing import PERIOD_MONTHS, VOLUMES

History = dict[date, dict[str, Decimal]]
SHORTEST_DAYS = 15  # a few days' use says little about a month's
WHOLE_DAYS = 20
A_MONTH_LATE = "a month late"  # in a bill's working: it is in the run after that of its billing month
_AMENDS = ":"  # a true-up's working has "2026-09-01:usage" for what an estimated month really used
_WORKING = "working", "basis__text", "usage"  # the columns that whole_working takes


class Restatement(NamedTuple):
    """The use that a catch-up or a true-up leaves in each billing month that it touches."""

    end: date  # of its own period
    usage: dict[date, Decimal]


def by_month(month: date, working: Mapping[str, Decimal]) -> History:
    """A bill's working, spread over the months that it covers."""
    periods, step = working.get("periods", ONE), int(working.get(PERIOD_MONTHS, 1))
    if A_MONTH_LATE in working:
        month = add_months(month, -1)
    figures = {
        name: Decimal(plain(max(value, ZERO) / periods)) if name in VOLUMES else value
        for name, value in working.items()
        if _AMENDS not in name
    }
    return {add_months(month, -step * back): dict(figures) for back in range(max(1, int(periods)))}


def as_amendments(history: History) -> dict[str, Decimal]:
    return {f"{month}{_AMENDS}{name}": value for month, figures in history.items() for name, value in figures.items()}


def restated_usage(month: date, working: Mapping[str, Decimal]) -> dict[date, Decimal]:
    """For a bill that amends others: each month's use, had the reads been real. Empty for any other bill."""
    restated = {}
    for key, usage in working.items():
        amended, _, name = key.partition(_AMENDS)
        if name == "usage":
            restated[date.fromisoformat(amended)] = usage * working.get(f"{amended}{_AMENDS}periods", ONE)
    if restated:
        restated[month] = restated.get(month, ZERO) + max(ZERO, working.get("usage", ZERO))
    return restated


def restatements(billed: QuerySet[BilledService]) -> Iterator[tuple[int, Restatement]]:
    """By service. Few bills amend others, so the database picks them out."""
    amending = billed.filter(working__contains=f'{_AMENDS}usage"')
    for pk, month, end, *packed in raw_rows(amending.values_list("service", "month", "end", *_WORKING)):
        yield pk, Restatement(end, restated_usage(month, whole_working(*packed)))


def billed_history(service_ids: Collection[int], since: date) -> dict[int, History]:
    """A month's periods add their usage, or if two are whole bills, average it. It keeps the higher of the rest."""
    found: dict[int, History] = {pk: {} for pk in service_ids}
    days: dict[tuple[int, date], int] = {}
    billed = (
        BilledService.objects.live()
        .filter(service__in=among(service_ids), end__gte=since)
        .order_by("service_id", "end")
    )
    columns = "service", "month", "start", "end", *_WORKING
    for pk, month, start, end, *packed in raw_rows(billed.values_list(*columns)):
        is_second_bill = min(days.get((pk, month), 0), (end - start).days) >= WHOLE_DAYS
        history, working = found[pk], whole_working(*packed)
        for each, new in by_month(month, working).items():
            figures = history.setdefault(each, {})
            for name, value in new.items():
                figures[name] = _together(name, value, figures.get(name), is_second_bill)
        for key in (key for key in working if _AMENDS in key):
            amended, _, name = key.partition(_AMENDS)
            history.setdefault(date.fromisoformat(amended), {})[name] = working[key]
        days[pk, month] = days.get((pk, month), 0) + (end - start).days
    for (pk, month), count in days.items():
        if count < SHORTEST_DAYS:
            found[pk].setdefault(month, {})[PART_MONTH] = ONE
    return found


def _together(name: str, value: Decimal, other: Decimal | None, is_second_bill: bool) -> Decimal:
    if other is None:
        return value
    if name not in VOLUMES:
        return max(value, other)
    return (value + other) / 2 if is_second_bill else value + other


def prior_history(service_ids: Collection[int], since: date) -> dict[int, History]:
    """What an earlier system billed. A service that goes by another's meter has that one's usage, failing its own."""
    found: dict[int, History] = {pk: {} for pk in service_ids}
    services = Service.objects.filter(pk__in=among(service_ids))
    source = "measured_by__prior_usage__"
    borrowed = services.filter(**{f"{source}month__gte": since}).values_list(
        "pk", f"{source}month", f"{source}figures", "measured_by__tariff__unit", "tariff__unit"
    )
    for pk, month, figures, *units in borrowed:
        found[pk][month] = dict.fromkeys(VOLUMES, convert(Decimal(figures["usage"]), *units))
    own = PriorUsage.objects.filter(service__in=among(service_ids), month__gte=since)
    for pk, month, figures in own.values_list("service", "month", "figures"):
        found[pk][month] = {name: Decimal(text) for name, text in ({"metered": figures["usage"]} | figures).items()}
    return found
