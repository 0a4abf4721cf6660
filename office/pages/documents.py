"""A page's blocks as a printed report or letter."""

import base64
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date

from django.template.loader import render_to_string

from office.models import Utility
from office.pages.blocks import Block, Chart, Columns, Facts, Notice, Table, Text, Tiles
from office.pdf import render_pdf

MOST_PRINTED_ROWS = 5000


@dataclass
class Letter:
    """Addressed for a window envelope."""

    to: Sequence[str]
    dated: date
    subject: str
    blocks: Sequence[Block | None]


def logo_address(logo: bytes | memoryview) -> str:
    return f"data:image/png;base64,{base64.b64encode(logo).decode()}" if logo else ""


def _printable(blocks: Iterable[Block | None]) -> list[Block]:
    flat = [inner for block in blocks for inner in (block.blocks if isinstance(block, Columns) else [block])]
    kept = [block for block in flat if isinstance(block, Table | Facts | Text | Notice | Tiles | Chart)]
    return [replace(block, most=MOST_PRINTED_ROWS) if isinstance(block, Table) else block for block in kept]


def _render(title: str, documents: list[dict[str, object]]) -> bytes:
    utility = Utility.current()
    context = {"title": title, "documents": documents, "utility": utility, "logo": logo_address(utility.logo)}
    return render_pdf(render_to_string("print/document.html", context | {"printing": True}), "document.css")


def report_pdf(title: str, blocks: Iterable[Block | None]) -> bytes:
    return _render(title, [{"subject": title, "blocks": _printable(blocks)}])


def letters_pdf(title: str, letters: Iterable[Letter]) -> bytes:
    return _render(title, [vars(letter) | {"blocks": _printable(letter.blocks)} for letter in letters])
