"""What a bill's page says about a service's reads and parts."""

from datetime import timedelta

from billing.rating.records import DEDUCT
from billing.rating.stored import MeterLine, Stored
from customers.dials import DEMAND_UNIT
from office.numbers import quantity_text
from office.units import unit_text
from office.wording import short_date_text
from tariffs.engine.statements import season_of


def meter_text(meter: MeterLine, unit: str) -> str:
    opening = f"{meter.opening:f} (estimated)" if meter.opening_estimated else f"{meter.opening:f}"
    closing = f"{meter.closing:f} (ESTIMATED)" if meter.closing_estimated else f"{meter.closing:f}"
    reads = f"{opening} on {short_date_text(meter.start)} and {closing} on {short_date_text(meter.end)}"
    scale = f", × {meter.multiplier:f} {unit_text(meter.unit)}" if meter.multiplier != 1 or meter.unit != unit else ""
    if meter.unit == DEMAND_UNIT:
        return (
            f"Meter {meter.number}: peak demand up to {short_date_text(meter.end)} = {quantity_text(meter.volume)} kW"
        )
    name = "Deduct meter" if meter.counts == DEDUCT else "Meter"
    return f"{name} {meter.number}: read {reads}{scale} = {quantity_text(meter.volume)} {unit_text(unit)}"


def part_text(stored: Stored, index: int) -> str:
    part, days = stored.parts[index], (stored.parts[-1].end - stored.parts[0].start).days
    span = f"{short_date_text(part.start)} to {short_date_text(part.end - timedelta(1))}"
    terms = [f"schedule {part.book.code}", season_of(part), f"rates of {part.book.version.version}"]
    return f"{span} ({part.days} of {days} days): {', '.join(filter(None, terms))}"
