"""What a tariff may say, but seldom means. It still loads and prices as written."""

from decimal import Decimal

from office.numbers import percent_text, quantity_text
from tariffs.engine.spec import Version

HIGHEST_LIKELY_RATE = Decimal("0.3")


def rate_cautions(name: str, rate: Decimal | None) -> list[str]:
    """A rate of 1, written without its percent sign, is the whole bill."""
    if rate is None or rate <= HIGHEST_LIKELY_RATE:
        return []
    return [f"{name} is taken as {percent_text(rate)}. If you mean {quantity_text(rate)}%, write the percent sign."]


def cautions(version: Version) -> list[str]:
    late_rate = version.terms.late_rate if version.terms else None
    return rate_cautions(f"In version {version.version}, late_rate", late_rate)
