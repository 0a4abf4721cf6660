"""An invented bill, to show what a design or a message will look like before any customer gets it."""

from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from billing.models import Letterhead
from billing.printing.bills import Design, design_warnings
from billing.printing.contents import Change, Chart, Printable, PrintedBill, PrintedLine, PrintedService
from billing.printing.loading import sender
from billing.printing.services import months_up_to
from billing.rating.stored import MeterLine
from billing.receivables.scanline import scan_line
from customers.addresses import Address
from office.models import Utility
from office.months import month_of
from office.numbers import NO_MONEY, ONE
from office.paper.pictures import first_page_png

PIXELS_WIDE = 1100
_USE = (41, 38, 44, 52, 60, 71, 83, 79, 66, 55, 47, 43, 60)


class Picture(NamedTuple):
    png: bytes
    warnings: list[str]


def sample_bill(today: date, messages: list[str], customer: int = 1) -> PrintedBill:
    """Each `customer` has other names and figures, in a bill of the same shape."""
    start, end = today - timedelta(37 + customer), today - timedelta(7)
    usage, more = Decimal(5900 + 100 * customer), Decimal("0.40") * customer
    lines = [
        PrintedLine("Base charge", "", "1 month", "$20.00", Decimal("20.00"), "§4(a)"),
        PrintedLine("Water", "", f"{usage / 100} × 100 gal", "$0.40", Decimal("23.60") + more, "§4(b)"),
    ]
    total = sum((line.amount for line in lines), NO_MONEY)
    meter = MeterLine(f"W{customer}", start, Decimal(100000), False, end, 100000 + usage, False, ONE, "gal", usage)
    service = PrintedService(
        kind="Water",
        schedule="Sample rate",
        start=start,
        end=end,
        days=(end - start).days,
        usage=usage,
        unit="gal",
        meters=[meter],
        lines=lines,
        lines_after_parts=lines,
        total=total,
        deferred=NO_MONEY,
        chart=Chart(months_up_to(month_of(end), len(_USE)), [Decimal(use * 100) for use in _USE], Decimal(8300)),
    )
    return PrintedBill(
        invoice=f"B000000{customer}",
        account_number=f"000000{customer}",
        name="Pat Example" if customer == 1 else "Sam Example",
        address=Address((f"{customer} Sample St",), "Sampleton", "TX", "00000"),
        service_address=f"{customer} Sample St",
        month=month_of(end),
        issue_date=today,
        due_date=today + timedelta(21),
        previous_balance=total - 11,
        payments=11 - total,
        other_activity=NO_MONEY,
        charges=total,
        deferred=NO_MONEY,
        amount_due=total,
        amount_after_due=total + 5,
        scan_line=scan_line(str(customer), customer, total),
        services=[service],
        messages=messages,
        change=Change(Decimal(11), is_rise=True, cause="use"),
    )


def sample_picture(utility: Utility, layout: str, today: date, messages: list[str]) -> Picture:
    """`utility` need not be saved. Refuses if a template is broken."""
    printable = Printable(sample_bill(today, messages), sender(Letterhead.of(utility), utility))
    design = Design(layout)
    rendered = design.whole(printable)
    warnings = design_warnings(utility) + rendered.warnings
    if not _share_a_shape(design, printable, replace(printable, bill=sample_bill(today, messages, customer=2))):
        warnings.append(
            "Something that differs between bills is not in a slot of its own, so every bill will be laid out whole. "
            "A run will print correctly, but many times slower."
        )
    return Picture(first_page_png(rendered.pdf, PIXELS_WIDE), warnings)


def _share_a_shape(design: Design, first: Printable, second: Printable) -> bool:
    from billing.printing.stamping import stamp  # it loads WeasyPrint, which most pages never need

    return design.make(first, stamp).paged.shape is design.make(second, stamp).paged.shape
