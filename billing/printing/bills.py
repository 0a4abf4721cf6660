"""Posted bills as PDF, from what they stored."""

import multiprocessing
import os
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from datetime import date
from pathlib import Path
from typing import Any

from django.db import connections
from django.db.models import QuerySet
from django.template.loader import render_to_string

from billing.models import Bill, BilledService, Letterhead
from billing.models.bills import invoice_number
from billing.printing import layout
from billing.printing.scanline import scan_line
from billing.rating.stored import Stored
from billing.verifying import stored_lines
from office.database import chunks
from office.numbers import money_text
from office.pages.blocks import date_text
from office.pages.documents import logo_address
from office.pdf import join_pdfs, render_pdf, warm_up
from office.processes import cores, leave_with
from tariffs.store import Catalog

BILLS_A_DOCUMENT = 100
WINDOW_CHARACTERS = 42


def in_mailing_order(bills: QuerySet[Bill]) -> list[int]:
    """By ZIP code, then route and stop, then account number."""
    return list(bills.order_by("mail_order", "pk").values_list("pk", flat=True))


def months_bills(month: date) -> QuerySet[Bill]:
    return Bill.objects.live().filter(month=month)


def _summary(bill: Bill) -> dict[str, str]:
    rows = [("Previous balance", bill.previous_balance), ("Payments received", bill.payments)]
    rows += [("Other charges and credits", bill.other_activity)] * bool(bill.other_activity)
    rows += [("Current charges, including tax", bill.charges)]
    rows += [("Payment plan difference", -bill.deferred)] * bool(bill.deferred)
    if bill.amount_due > 0:
        terms = [
            ("Due date", date_text(bill.due_date)),
            ("Amount after the due date", money_text(bill.amount_due + bill.late_charge)),
        ]
    else:
        terms = [("Nothing to pay", "Credit stays on the account" * bool(bill.amount_due))]
    return {
        "labels": "\n".join(label for label, _ in rows),
        "amounts": "\n".join(money_text(amount) for _, amount in rows),
        "due": money_text(bill.amount_due),
        "term_labels": "\n".join(label for label, _ in terms),
        "terms": "\n".join(value for _, value in terms),
    }


def _title(bill: Bill) -> str:
    if hasattr(bill, "cancellation"):
        return "CANCELLED: do not pay"
    if bill.replaces_id:
        return f"Corrected bill, replacing {invoice_number(bill.replaces_id)}"
    return f"{'Final' if bill.final else 'Utility'} bill, {bill.month:%B %Y}"


def bills_html(numbers: Sequence[int], catalog: Catalog) -> str:
    bills = Bill.objects.select_related("cancellation").in_bulk(numbers)
    services = BilledService.objects.filter(bill__in=numbers)
    lines, sections = stored_lines(services.values("pk")), defaultdict(list)
    extra: dict[int, list[layout.Page]] = defaultdict(list)
    for billed in services:
        stored = Stored.of(billed, catalog)
        sections[billed.bill_id].append(layout.service_section(stored, lines[billed.pk], billed.usage, billed.deferred))
        extra[billed.bill_id] += [layout.Page(statement=statement) for statement in layout.statements(stored)]
    heads = Letterhead.objects.in_bulk({bill.letterhead_id for bill in bills.values()})
    documents: list[dict[str, Any]] = []
    for bill in (bills[number] for number in numbers):
        head = heads[bill.letterhead_id]
        documents.append(
            {
                "bill": bill,
                "head": head,
                "has_logo": bool(head.logo),
                "title": _title(bill),
                "issued": date_text(bill.issue_date),
                "long_address": max(map(len, bill.mail_to.splitlines())) > WINDOW_CHARACTERS,
                "addressee": bill.mail_to.splitlines()[0][:60],
                "summary": _summary(bill),
                "scan_line": scan_line(bill.account_number, bill.pk, bill.amount_due),
                "pages": layout.paginate(sections[bill.pk]) + extra[bill.pk],
            }
        )
    logos = [(pk, logo_address(head.logo)) for pk, head in heads.items() if head.logo]
    return render_to_string("print/bills.html", {"documents": documents, "logos": logos})


def bills_pdf(numbers: Sequence[int]) -> bytes:
    return render_pdf(bills_html(numbers, Catalog()), "bills.css")


def _rendered(batches: list[list[int]]) -> Iterable[bytes]:
    """In order, on every core. Only this process reads the database."""
    catalog, workers = Catalog(), min(cores(), len(batches))
    if workers == 1 or "fork" not in multiprocessing.get_all_start_methods() or connections["default"].in_atomic_block:
        yield from (render_pdf(bills_html(numbers, catalog), "bills.css") for numbers in batches)
        return
    warm_up("bills.css")
    connections.close_all()
    with ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), leave_with, (os.getpid(),)) as pool:
        pool.submit(int).result()  # starts the workers now, before this process opens the database again
        pending: deque[Future[bytes]] = deque()
        for numbers in batches:
            pending.append(pool.submit(render_pdf, bills_html(numbers, catalog), "bills.css"))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


def print_to_file(numbers: Sequence[int], out: Path, advance: Callable[[int], object] = lambda bills: None) -> None:
    """`out` appears whole or not at all."""
    batches = list(chunks(numbers, min(BILLS_A_DOCUMENT, max(10, len(numbers) // 20))))

    def pieces() -> Iterable[bytes]:
        for batch, piece in zip(batches, _rendered(batches), strict=True):
            yield piece
            advance(len(batch))

    join_pdfs(pieces(), out)
