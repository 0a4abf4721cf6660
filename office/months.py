"""A month is the date of its first day."""

from calendar import monthrange
from datetime import date


def month_of(day: date) -> date:
    return day.replace(day=1)


def add_months(day: date, count: int) -> date:
    """The same day of another month, or that month's last day if it is shorter."""
    year, month = divmod(day.year * 12 + day.month - 1 + count, 12)
    return date(year, month + 1, day.day if day.day <= 28 else min(day.day, monthrange(year, month + 1)[1]))


def months_between(earlier: date, later: date) -> int:
    return (later.year - earlier.year) * 12 + later.month - earlier.month


def year_start(day: date, first_month: int) -> date:
    """The start of the fiscal year that holds `day`."""
    return date(day.year - (day.month < first_month), first_month, 1)
