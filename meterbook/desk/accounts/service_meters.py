"""The meters, deductions and reads on a service's page."""

from typing import Any

from customers.dials import advance
from customers.models import Meter, Read, Service
from customers.reads import real_reading_before, turn
from meterbook.desk.badges import read_badge
from meterbook.desk.office.meter_changes import may_be_deducted
from office.pages import Badge, Button, Figure, Link, Table
from office.units import unit_text
from office.wording import date_text

READS_SHOWN = 16
_KINDS = {Meter.Counts.DEDUCT: "Deduct meter", Meter.Counts.NET: "Net meter", Meter.Counts.FIGURE: "Figure only"}


def meter_tables(service: Service) -> list[Table]:
    meters, at = list(service.meters.reverse()), (service.pk,)
    buttons = [Button("Add a deduct meter" if service.measured_by_id else "Add a meter", "meter_new", at)]
    if may_be_deducted(service):
        buttons.append(Button("Deduct another service", "deduction_new", at))
    columns = ["Meter", "Counts", "Size, pressure", "Set", ""]
    tables = [Table("Meters", columns, [_meter_row(meter) for meter in meters], buttons=buttons)]
    if deductions := list(service.deductions.select_related("source")):
        rows = [
            [
                Link(", ".join(map(str, one.source.meters_now())), "service", (one.source_id,)),
                one.starts,
                one.ends or Button("End it", "deduction_end", (one.pk,)),
            ]
            for one in deductions
        ]
        tables.append(Table("Use that comes off it", ["Meter", "From", "Until"], rows))
    if meters:
        reads = list(Read.objects.filter(meter__service=service).select_related("meter").reverse()[: READS_SHOWN + 8])
        rows = [_read_row(read, reads) for read in reads[:READS_SHOWN]]
        tables.append(Table("Reads", ["Date", "Meter", "Reading", "Note", "", ""], rows))
    return tables


def _meter_row(meter: Meter) -> list[Any]:
    name: list[Any] = [Link(meter.number, "customers_meter_change", (meter.pk,))]
    if meter.counts in _KINDS:
        name.append(Badge(_KINDS[Meter.Counts(meter.counts)], "info"))
    sizes = [f"{meter.size} in"] if meter.size else []
    if meter.pressure_oz:
        sizes.append(f"{meter.pressure_oz} oz")
    counts = f"{meter.dials} dials × {meter.multiplier} {unit_text(meter.unit)}"
    return [name, counts, ", ".join(sizes), [meter.installed_on, f"at {meter.initial_reading}"], _next_steps(meter)]


def _next_steps(meter: Meter) -> list[Any]:
    at = (meter.pk,)
    if meter.removed_on is None:
        crossed = Link("Swap crossed meters", "meter_swap", at)
        return [Button("Enter a read", "read_new", at), Button("Change meter", "meter_change", at), crossed]
    if meter.is_vacant:
        ended = f"Vacant since {date_text(meter.removed_on)}, at {meter.final_reading}"
        return [ended, Button("Enter a read", "read_new", at)]
    if meter.stopped_at is not None:
        return [
            f"Removed {date_text(meter.removed_on)}",
            f"stopped at {meter.stopped_at}, billed to {meter.final_reading}",
        ]
    return [f"Removed {date_text(meter.removed_on)}", f"at {meter.final_reading}"]


def _read_row(read: Read, latest: list[Read]) -> list[Any]:
    row: list[Any] = [read.date, read.meter.number, Figure(read.reading, f"{read.reading:f}"), read_badge(read)]
    if read.void:
        return [*row, "", ""]
    mends = [Button("Correct", "read_new", (read.meter_id,), {"date": read.date})]
    if _went_backwards(read, latest):
        mends.append(Button("It rolled over", "rollover", (read.meter_id,), {"date": read.date}))
    return [*row, mends, Button("Remove", "read_void", (read.pk,))]


def _went_backwards(read: Read, latest: list[Read]) -> bool:
    """The reads at hand rule out nearly every one, which spares a query for each."""
    meter = read.meter
    real = (one for one in latest if one.meter_id == meter.pk and not (one.void or one.estimated))
    before = next((one.reading for one in real if one.date < read.date), meter.initial_reading)
    if advance(before, read.reading, meter.dials) is not None:
        return False
    return turn(meter, real_reading_before(read), read.reading, read.date) is None
