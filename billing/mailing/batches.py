"""One batch of a run as a PDF, with where each bill is in it."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pikepdf

from billing.mailing.manifest import PrintedBatch, in_batch
from billing.mailing.order import Group
from billing.printing.bills import Design, Layout
from billing.printing.contents import Printable
from billing.printing.loading import printables
from billing.printing.press import Press
from billing.printing.shapes import Shape
from billing.printing.stamping import Stamped, stamp
from office.errors import Refusal
from office.paper.joining import join_pdfs
from office.paper.slots import Marked

TITLE = "Utility bills"
SHORTENED = "The postcard had no room for every line, and gives totals. A letter has them all."
CARD_CORNERS = ((0, 1), (1, 1), (0, 0), (1, 0))  # in cards from a sheet's bottom left, in the order of reading


def print_batch(groups: Sequence[Group], layout: str, plain: bool = False) -> PrintedBatch:
    """`plain` has WeasyPrint lay out every bill whole."""
    loaded = iter(printables([number for group in groups for number in group]))
    grouped = [[next(loaded) for _ in group] for group in groups]
    batch, design = PrintedBatch(), Design(layout)
    if layout == Layout.POSTCARD:
        batch.pdf = _postcards(batch, grouped, design, plain)
    elif plain:
        batch.pdf = join_pdfs(_plain_letters(batch, grouped, design))
    else:
        batch.pdf = _stamped_letters(batch, grouped, design)
    return batch


def _stamped_letters(batch: PrintedBatch, envelopes: list[list[Printable]], design: Design) -> bytes:
    press, inserts = Press(), _Inserts()
    for envelope in envelopes:
        for position, printable in enumerate(envelope):
            stamped = design.make(printable, stamp).paged
            following = inserts.after(printable, envelope)
            press.add_pages(stamped)
            for insert in following:
                press.add_pages(Stamped(insert))
            _note(batch, printable, position, stamped.pages, following, stamped.shape.warnings)
    return press.pdf(TITLE)


def _plain_letters(batch: PrintedBatch, envelopes: list[list[Printable]], design: Design) -> Iterator[bytes]:
    inserts = _Inserts()
    for envelope in envelopes:
        for position, printable in enumerate(envelope):
            rendered = design.whole(printable)
            following = inserts.after(printable, envelope)
            yield rendered.pdf
            yield from (insert.pdf for insert in following)
            _note(batch, printable, position, rendered.pages, following, rendered.warnings)


def _postcards(batch: PrintedBatch, sheets: list[list[Printable]], design: Design, plain: bool) -> bytes:
    def draw(marked: Marked, stylesheets: Any) -> Stamped:
        return stamp(Marked((marked.html,), ()) if plain else marked, stylesheets)

    press = Press()
    for sheet in sheets:
        for position, printable in enumerate(sheet):
            card, is_tight = design.make(printable, draw)
            ((width, height),) = card.shape.sizes
            if position == 0:
                press.new_sheet(2 * width, 2 * height)
            across, up = CARD_CORNERS[position]
            press.place(card, 0, across * width, up * height)
            warnings = [*card.shape.warnings, SHORTENED] if is_tight else card.shape.warnings
            _note(batch, printable, position, 1, [], warnings)
    return press.pdf(TITLE)


def _note(
    batch: PrintedBatch, printable: Printable, position: int, pages: int, inserts: list[Shape], warnings: list[str]
) -> None:
    bill = printable.bill
    batch.bills.append(in_batch(bill, position, pages + sum(len(insert.sizes) for insert in inserts)))
    for warning in warnings:
        batch.warnings.setdefault(warning, []).append(bill.account_number)


class _Inserts:
    """An insert is a shape with no slots."""

    def __init__(self) -> None:
        self.by_path: dict[str, Shape] = {}

    def after(self, printable: Printable, envelope: list[Printable]) -> list[Shape]:
        """An envelope gets each insert once, after its last bill."""
        if printable is not envelope[-1]:
            return []
        return [self._read(path) for path in dict.fromkeys(path for each in envelope for path in each.inserts)]

    def _read(self, path: str) -> Shape:
        if path not in self.by_path:
            try:
                pdf = Path(path).read_bytes()
                with pikepdf.open(io.BytesIO(pdf)) as document:
                    boxes = [pikepdf.Rectangle(page.mediabox) for page in document.pages]
            except OSError, pikepdf.PdfError:
                raise Refusal(f"The insert {Path(path).name} cannot be read. Attach it to its message again.") from None
            self.by_path[path] = Shape(pdf, [(box.width, box.height) for box in boxes], {}, {}, [])
        return self.by_path[path]
