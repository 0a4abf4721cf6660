"""Units of measure, and exact conversion between those of volume."""

from decimal import Decimal

from office.errors import Refusal
from office.numbers import EXACT

# In cubic inches, of which a US gallon has exactly 231.
_VOLUMES = {"gal": 231, "kgal": 231_000, "cf": 1_728, "ccf": 172_800, "mcf": 1_728_000}

UNITS = {
    "ccf": "ccf (100 cubic feet)",
    "mcf": "Mcf (1,000 cubic feet)",
    "cf": "cubic feet",
    "gal": "gallons",
    "kgal": "1,000 gallons",
    "therm": "therms",
    "m3": "cubic meters",
    "kwh": "kWh",
    "kw": "kW of demand",
    "each": "no unit",
}
_SPELLED = {"kwh": "kWh", "kw": "kW"}


def unit_text(unit: str) -> str:
    """A unit as it is written beside a figure."""
    return _SPELLED.get(unit, unit)


def convert(amount: Decimal, source: str, target: str) -> Decimal:
    if source == target:
        return amount
    if source not in _VOLUMES or target not in _VOLUMES:
        raise Refusal(f"A meter in {source} cannot be billed on a tariff in {target}.")
    return EXACT.divide(EXACT.multiply(amount, _VOLUMES[source]), _VOLUMES[target])
