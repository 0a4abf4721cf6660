"""The factors that may price a month's bills."""

from datetime import date
from decimal import Decimal

from tariffs.factors import factors_for


def usable_factors(month: date) -> dict[str, Decimal]:
    return factors_for(month)


def why_unusable(name: str, month: date) -> str:
    """For a factor that has been entered and may not be used yet. Otherwise empty."""
    return ""
