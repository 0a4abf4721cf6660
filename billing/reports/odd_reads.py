"""The reads of a file that lie outside their meters' limits, for its preview."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from billing.reports.route_stops import Stop, stops
from customers.models import Meter
from customers.reads import turn
from office.wording import counted

MOST_NAMED = 8


class OddReads:
    def __init__(self) -> None:
        self.meters: dict[str, list[str]] = defaultdict(list)  # their numbers, by what is odd

    def look_at(self, readings: Mapping[tuple[int, date], Decimal]) -> None:
        """By meter and day."""
        by_day = defaultdict(list)
        for meter_id, day in readings:
            by_day[day].append(meter_id)
        for day, meter_ids in by_day.items():
            for stop in stops(Meter.objects.filter(pk__in=meter_ids), day):
                if what := _oddness(stop, readings[stop.meter.pk, day]):
                    self.meters[what].append(stop.meter.number)

    def figures(self) -> list[tuple[str, str]]:
        figures = []
        for what, numbers in sorted(self.meters.items()):
            named = ", ".join(numbers[:MOST_NAMED]) + (" and more" if len(numbers) > MOST_NAMED else "")
            figures.append((what, f"{counted(len(numbers), 'read')}: {named}"))
        return figures


def _oddness(stop: Stop, reading: Decimal) -> str:
    turned = turn(stop.meter, stop.previous.reading, reading, stop.day)
    if turned is None:
        return "Below the read before"
    if stop.most_turn is not None and turned > stop.most_turn:
        return "Far above the usual use"
    if stop.least_turn is not None and turned < stop.least_turn:
        return "Far below the usual use"
    return ""
