"""The pricing engine: (tariff versions, a period's facts) -> lines. Pure Python, no database and no clock."""

from tariffs.engine.facts import Day, Facts, Line, Part, Placement, Priced, TaxRule
from tariffs.engine.pricing import price, price_parts, split_period
from tariffs.engine.scope import Gap, Unpriceable
from tariffs.engine.spec import Tariff, Version

__all__ = [
    "Day",
    "Facts",
    "Gap",
    "Line",
    "Part",
    "Placement",
    "Priced",
    "Tariff",
    "TaxRule",
    "Unpriceable",
    "Version",
    "price",
    "price_parts",
    "split_period",
]
