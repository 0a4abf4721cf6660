"""Posted bills as PDF, from what they stored."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from pathlib import Path

from django.db.models import QuerySet
from django.template.loader import render_to_string

from billing.models import Bill, BilledService, Letterhead
from billing.rating.stored import Stored, stored_lines
from office.database import chunks
from office.pages.documents import logo_address
from office.pdf import join_pdfs, render_pdf
from office.processes import on_every_core
from tariffs.store import Catalog

BILLS_A_DOCUMENT = 500
_stationery: dict[str, bytes] = {}


def in_mailing_order(bills: QuerySet[Bill]) -> list[int]:
    """By ZIP code, then route and stop, then account number."""
    return list(bills.order_by("mail_order", "pk").values_list("pk", flat=True))


def months_bills(month: date) -> QuerySet[Bill]:
    return Bill.objects.live().filter(month=month)


def in_batches(numbers: Sequence[int]) -> list[list[int]]:
    return list(chunks(numbers, min(BILLS_A_DOCUMENT, max(100, len(numbers) // 8 + 1))))


def stationery(head: Letterhead) -> bytes:
    if head.digest not in _stationery:
        html = render_to_string("print/stationery.html", {"head": head, "logo": logo_address(head.logo)})
        _stationery[head.digest] = render_pdf(html, "stationery.css")
    return _stationery[head.digest]


def bills_pdf(numbers: Sequence[int]) -> bytes:
    from billing.printing.layout import draw_bill  # ReportLab is slow to load, and most commands never print
    from billing.printing.press import Press

    bills, catalog = Bill.objects.select_related("cancellation").in_bulk(numbers), Catalog()
    billed = BilledService.objects.filter(bill__in=numbers)
    lines, services = stored_lines(billed.values("pk")), defaultdict(list)
    for one in billed:
        services[one.bill_id].append((one, Stored.of(one, catalog), lines[one.pk]))
    heads, press = Letterhead.objects.in_bulk({bill.letterhead_id for bill in bills.values()}), Press()
    for number in numbers:
        draw_bill(press, bills[number], stationery(heads[bills[number].letterhead_id]), services[number])
    return press.pdf()


def print_to_file(numbers: Sequence[int], out: Path, advance: Callable[[int], object] = lambda bills: None) -> None:
    """`out` appears whole or not at all."""
    batches = in_batches(numbers)

    def pieces() -> Iterable[bytes]:
        for batch, piece in zip(batches, on_every_core(bills_pdf, batches), strict=True):
            yield piece
            advance(len(batch))

    join_pdfs(pieces(), out)
