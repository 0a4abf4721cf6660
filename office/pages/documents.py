"""A page's blocks as a printed report or letter."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date

from office.models import Utility
from office.pages.blocks import MOST_PRINTED_ROWS, Block, Chart, Columns, Facts, Notice, Table, Text, Tiles
from office.paper.rendering import render_pdf
from office.paper.tags import data_address
from office.paper.templates import Templates


@dataclass
class Letter:
    """Addressed for a window envelope."""

    to: Sequence[str]
    dated: date
    subject: str
    blocks: Sequence[Block | None]


def _printable(blocks: Iterable[Block | None]) -> list[Block]:
    flat = [inner for block in blocks for inner in (block.blocks if isinstance(block, Columns) else [block])]
    kept = [block for block in flat if isinstance(block, Table | Facts | Text | Notice | Tiles | Chart)]
    return [replace(block, most=MOST_PRINTED_ROWS) if isinstance(block, Table) else block for block in kept]


def _render(title: str, documents: list[dict[str, object]]) -> bytes:
    utility = Utility.current()
    templates = Templates()
    names = {"title": title, "documents": documents, "utility": utility, "logo": data_address(utility.logo)}
    marked = templates.render("document.html", names | {"printing": True})
    return render_pdf(marked.html, templates.stylesheets("document", {"colour": utility.bill_colour})).pdf


def report_pdf(title: str, blocks: Iterable[Block | None]) -> bytes:
    return _render(title, [{"subject": title, "blocks": _printable(blocks)}])


def letters_pdf(title: str, letters: Iterable[Letter]) -> bytes:
    return _render(title, [vars(letter) | {"blocks": _printable(letter.blocks)} for letter in letters])
