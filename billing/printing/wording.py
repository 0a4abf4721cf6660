"""What a bill says about a service, on paper and on screen."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from billing.rating.stored import MeterLine, Stored
from office.numbers import NO_MONEY, money_text, percent_text, price_text, quantity_text
from tariffs.engine import Line


class Row(NamedTuple):
    label: str
    quantity: str = ""
    price: str = ""
    amount: str = ""
    section: str = ""
    indented: bool = False


def short_date(day: date) -> str:
    return f"{day:%b} {day.day}"


def meter_text(meter: MeterLine, unit: str) -> str:
    opening = f"{meter.opening:f}{' (estimated)' * meter.opening_estimated} on {short_date(meter.start)}"
    closing = f"{meter.closing:f}{' (ESTIMATED)' * meter.closing_estimated} on {short_date(meter.end)}"
    scale = f", × {meter.multiplier:f} {meter.unit}" if meter.multiplier != 1 or meter.unit != unit else ""
    return f"Meter {meter.number}: read {opening} and {closing}{scale} = {quantity_text(meter.volume)} {unit}"


def usage_lines(stored: Stored, usage: Decimal) -> list[str]:
    meters, unit = stored.meters, stored.tariff.unit
    lines = [meter_text(meter, unit) for meter in meters]
    if len(meters) == 1 and usage != meters[0].volume:
        return [f"{lines[0]}; billed as {quantity_text(usage)} {unit}"]
    return lines + [f"Billed usage: {quantity_text(usage)} {unit}"] * (len(meters) > 1 or (not meters and usage != 0))


def part_text(stored: Stored, index: int) -> str:
    part, days = stored.parts[index], (stored.parts[-1].end - stored.parts[0].start).days
    span = f"{short_date(part.start)} to {short_date(part.end - timedelta(1))}"
    return f"{span} ({part.days} of {days} days): schedule {part.book.code}, rates of {part.book.version.version}"


def charge_rows(stored: Stored, lines: Sequence[Line], deferred: Decimal) -> Iterator[Row]:
    """A row with no amount is a heading."""
    split, part = len(stored.parts) > 1, None
    for line in lines:
        within = split and line.kind not in ("tax", "true_up")
        if within and line.part != part:
            yield Row(part_text(stored, part := line.part))
        label = line.label if not line.why or line.unit else f"{line.label}: {line.why}"
        if line.unit == "$":
            figures = money_text(line.quantity), percent_text(line.price)
        else:
            unit = line.unit + "s" * (line.unit in ("month", "quarter", "day") and line.quantity > 1)
            quantity = f"{quantity_text(line.quantity)} {'× ' * unit[:1].isdigit()}{unit}"
            figures = quantity.strip(), price_text(line.price)
        yield Row(label, *figures, money_text(line.amount), line.section, within)
    if deferred:
        total = sum((line.amount for line in lines), NO_MONEY)
        yield Row("Real charges", amount=money_text(total))
        yield Row("Payment plan difference", amount=money_text(-deferred))
        yield Row("Amount under the plan", amount=money_text(total - deferred))
