"""A period's usage, from its daily volumes."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, timedelta

from billing.rating.records import OfficeRecords
from billing.rating.remarks import Held, Remark
from customers.models import DailyVolume
from office.numbers import ZERO
from office.wording import date_text
from tariffs import engine


def daily_volumes(office: OfficeRecords, service_id: int, start: date, end: date) -> list[engine.Day]:
    """Summed over the delivery points, each of which must have every day."""
    rows = list(DailyVolume.objects.filter(service=service_id, date__gte=start, date__lt=end).order_by("date"))
    _require_every_day(rows, service_id, start, end)
    return list(summed_by_day(office, rows).values())


def summed_by_day(office: OfficeRecords, rows: Iterable[DailyVolume]) -> dict[date, engine.Day]:
    days: dict[date, engine.Day] = {}
    for row in rows:
        so_far = days.get(row.date) or engine.Day(row.date, ZERO, ZERO, supply_short=row.date in office.short_days)
        days[row.date] = so_far._replace(received=so_far.received + row.received, used=so_far.used + row.used)
    return days


def _require_every_day(rows: list[DailyVolume], service_id: int, start: date, end: date) -> None:
    by_point: dict[str, set[date]] = defaultdict(set)
    for row in rows:
        by_point[row.point].add(row.date)
    if "" in by_point and len(by_point) > 1:
        text = "Some daily volumes name a delivery point and some do not, so days could be counted twice."
        raise Held(Remark("points", text, service_id))
    if not by_point:
        by_point[""] = set()
    wanted = {start + timedelta(count) for count in range((end - start).days)}
    for point, known in by_point.items():
        if missing := wanted - known:
            where = f" at {point}" if len(by_point) > 1 else ""
            first = date_text(min(missing))
            text = f"Daily volumes{where} are missing for {len(missing)} of the period's days, first {first}."
            raise Held(Remark("days", text, service_id))
