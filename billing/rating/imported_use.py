"""What a meter usually turns, by the months that an earlier system billed. It serves until the meter has reads."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from itertools import pairwise

from customers.models import Meter, PriorUsage
from office.errors import Refusal
from office.months import add_months, month_of
from office.units import convert
from tariffs.store import Catalog

DAYS_A_MONTH = Decimal(365) / 12
_VOLUMES = (Meter.Counts.USE, Meter.Counts.DEDUCT, Meter.Counts.NET)


def imported_daily_turns(meters: Sequence[Meter], day: date) -> dict[int, Decimal]:
    """By meter. The history is the service's, so it says nothing of one meter among several."""
    history: dict[int, dict[date, Decimal]] = defaultdict(dict)
    rows = PriorUsage.objects.filter(service__in={meter.service_id for meter in meters}, month__lte=day)
    for service_id, month, figures in rows.order_by("month").values_list("service", "month", "figures"):
        history[service_id][month] = Decimal(figures["usage"])
    if not history:
        return {}
    catalog = Catalog()
    in_use = Meter.objects.filter(service__in=history, removed_on=None, counts__in=_VOLUMES)
    meters_of = Counter(in_use.values_list("service", flat=True))
    turns = {}
    for meter in meters:
        months, tariff = history.get(meter.service_id), catalog.tariffs.get(meter.service.tariff_id)
        if not months or not tariff or meter.counts != Meter.Counts.USE or meters_of[meter.service_id] != 1:
            continue
        daily = _daily_use(months, day, tariff.nearest(day).period_months)
        try:
            turns[meter.pk] = convert(daily, tariff.unit, meter.unit) / meter.multiplier
        except Refusal:  # such as therms, from a meter in cubic feet
            continue
    return turns


def _daily_use(months: dict[date, Decimal], day: date, period_months: int) -> Decimal:
    """As in the same month a year ago, else in the last three bills."""
    apart = [(later.year - earlier.year) * 12 + later.month - earlier.month for earlier, later in pairwise(months)]
    months_a_bill = min(apart) if len(apart) > 1 else period_months
    year_ago = add_months(month_of(day), -12)
    counted = [months[year_ago]] if year_ago in months else list(months.values())[-3:]
    return sum(counted) / (len(counted) * months_a_bill * DAYS_A_MONTH)
