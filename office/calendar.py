"""The office's days. Only entry points call `today`; everything below them is given the date."""

from collections.abc import Container, Iterable
from datetime import date, timedelta
from zoneinfo import ZoneInfo

from django.utils import timezone

from office.models import Holiday, Utility


def today() -> date:
    return timezone.localdate(timezone=ZoneInfo(Utility.setting("time_zone")))


def holiday_dates() -> set[date]:
    return set(Holiday.objects.values_list("date", flat=True))


def is_closed(day: date, holidays: Container[date]) -> bool:
    return day.weekday() >= 5 or day in holidays


def next_workday(day: date, holidays: Container[date]) -> date:
    """This day, or the first after it on which the office is open."""
    while is_closed(day, holidays):
        day += timedelta(1)
    return day


def add_federal_holidays(years: Iterable[int]) -> None:
    """Fill the years that have no holidays yet, so that the office's own edits stay."""
    have = {day.year for day in holiday_dates()}
    if wanted := [year for year in years if year not in have]:
        import holidays  # slow to load, and seldom needed

        days = holidays.country_holidays("US", years=wanted)
        Holiday.objects.bulk_create((Holiday(date=day, name=name) for day, name in days.items()), ignore_conflicts=True)
