"""The figures that count in one period only: its dated events, and what its meters' registers show."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

from billing.rating.metering import MeterUse
from billing.rating.periods import Period
from billing.rating.records import Event, OfficeRecords, ServiceRecord
from billing.rating.remarks import Held, Remark
from office.months import month_of
from office.numbers import ZERO
from tariffs import engine
from tariffs.engine.spec_rates import Attribute

EXPORTED = "exported"  # the attribute that gets what a net meter ran backwards


def period_attributes(
    office: OfficeRecords, service: ServiceRecord, period: Period, tariff: engine.Tariff, uses: list[MeterUse]
) -> dict[str, str]:
    """A register takes the place of the service's own events, as those do of the ones for every service."""
    registers = [use for use in uses if use.meter.register]
    if not (service.events or office.events or service.interruptions or registers):
        return {}
    declared = tariff.nearest(period.end).attributes
    is_second_bill = any(one.month == period.month and one.end <= period.start for one in service.billed)
    for_all = {
        event.name: [event.value]
        for event in office.events
        if event.name in declared
        and month_of(event.date) == period.month
        and not (is_second_bill and _is_one_time(declared[event.name]))
    }
    own: dict[str, list[str]] = defaultdict(list)
    for event in events_in(period, service, declared, is_read=bool(uses)):
        own[event.name].append(event.value)
    shown = _on_registers(service, registers, declared)
    attributes = {name: _combined(declared[name], values) for name, values in (for_all | own | shown).items()}
    if any(first < period.end and last >= period.start for first, last in service.interruptions):
        attributes["interrupted"] = "yes"
    return attributes


def _is_one_time(attribute: Attribute) -> bool:
    """An amount that most months lack, such as a rebate. A service gets it once, however many bills the month has."""
    return attribute.is_event and attribute.type in ("number", "whole") and attribute.default is not None


def _on_registers(
    service: ServiceRecord, registers: list[MeterUse], declared: dict[str, Attribute]
) -> dict[str, list[str]]:
    shown = defaultdict(list)
    for use in registers:
        if (name := use.meter.register) in declared and declared[name].source == "period":
            if use.volume < 0:
                text = f"Register {use.meter.number} was estimated too high. Correct that, and rebill its month."
                raise Held(Remark("estimate", text, service.id))
            shown[name].append(f"{use.volume:f}")
    return shown


def events_in(period: Period, service: ServiceRecord, declared: dict[str, Attribute], *, is_read: bool) -> list[Event]:
    """One on a read's day was taken with the read, and belongs to the period that the read closes."""
    found = []
    for event in service.events:
        if event.name in declared:
            closes = declared[event.name].combine == "highest" or (is_read and event.goes_with_read)
            if _falls_in(period, event.date, service, closes=closes, adds_up=declared[event.name].is_event):
                found.append(event)
    return found


def _falls_in(period: Period, day: date, service: ServiceRecord, *, closes: bool, adds_up: bool) -> bool:
    if day == period.start:
        return not closes or (adds_up and day == service.start)
    if day == period.end:
        return closes or day == service.end
    return period.start < day < period.end


def _combined(attribute: Attribute, texts: list[str]) -> str:
    if attribute.type not in ("number", "whole"):
        return texts[-1]
    values = [Decimal(text) for text in texts]
    combined = max(values) if attribute.combine == "highest" else sum(values, ZERO)
    return f"{combined:f}"
