"""Putting text on WeasyPrint's stationery, as a printer does on preprinted stock.

WeasyPrint takes half a millisecond to lay out one line of text, and a bill has a hundred. So it renders what every
bill shares once, and whatever needs shaping or a fallback font; ReportLab places the plain lines.
"""

import contextlib
import io
import shutil
import subprocess
import unicodedata
from collections import defaultdict
from functools import cache, lru_cache
from typing import Any, NamedTuple

from django.template.loader import render_to_string
from reportlab import rl_config
from reportlab.lib.colors import HexColor
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFError, TTFont
from reportlab.pdfgen.canvas import Canvas

from office.pdf import render_pdf

WIDTH, HEIGHT = 612, 792
INK, SOFT, NAVY, WHITE = "#111111", "#505050", "#0c4a6e", "#ffffff"
PLAIN, BOLD, SCAN = "plain", "bold", "scan"
# The family to ask the system for, and ReportLab's own font for a system that has nothing usable.
_FONTS = {
    PLAIN: ("Liberation Sans", "Vera.ttf"),
    BOLD: ("Liberation Sans:bold", "VeraBd.ttf"),
    SCAN: ("OCRA,monospace", "Vera.ttf"),
}
_BASELINE = 0.947  # of the font size, below the top of a line as words.html sets it
_colour = cache(HexColor)
rl_config.useA85 = 0


@cache
def _font(name: str) -> Any:
    family, bundled = _FONTS[name]
    found = (
        shutil.which("fc-match")
        and subprocess.run(["fc-match", "-f", "%{file}", family], capture_output=True, text=True).stdout
    )
    try:
        font = TTFont(name, found or bundled)
    except (TTFError, OSError):
        font = TTFont(name, bundled)
    pdfmetrics.registerFont(font)
    return font


@lru_cache(maxsize=20_000)
def _measure(text: str, font: str) -> tuple[float, bool]:
    """Its width at one point, and whether it can be set a character at a time."""
    face = _font(font).face
    simple = text.isascii() or all(
        ord(letter) in face.charToGlyph
        and not unicodedata.combining(letter)
        and unicodedata.bidirectional(letter) not in ("R", "AL")
        for letter in text
    )
    return sum(face.charWidths.get(ord(letter), 1000) for letter in text) / 1000, simple


def width_of(text: str, size: float, font: str = PLAIN) -> float:
    return _measure(text, font)[0] * size


def wrap(text: str, size: float, width: float) -> list[str]:
    if width_of(text, size) <= width:
        return [text]
    lines = [""]
    for word in text.split():
        if lines[-1] and width_of(f"{lines[-1]} {word}", size) > width:
            lines.append(word)
        else:
            lines[-1] = f"{lines[-1]} {word}".strip()
    return lines


class Words(NamedTuple):
    text: str
    left: float
    top: float
    size: float
    bold: bool
    right: bool
    colour: str


class Press:
    """Positions are in points from a page's top left corner; text is placed by its baseline."""

    def __init__(self) -> None:
        for name in _FONTS:
            _font(name)
        self.file = io.BytesIO()
        self.canvas = Canvas(self.file, (WIDTH, HEIGHT), initialFontName=PLAIN, lang="en-US")  # type: ignore[arg-type]
        self.canvas.setTitle("Utility bills")
        self.stationery: list[bytes | None] = []
        self.shaped: dict[int, list[Words]] = defaultdict(list)

    def new_page(self, stationery: bytes | None = None) -> None:
        if self.stationery:
            self._end_page()
        self.stationery.append(stationery)
        self.page_text = self.canvas.beginText()
        self.style: tuple[str, float, str] = "", 0, ""

    def _end_page(self) -> None:
        self.canvas.drawText(self.page_text)
        self.canvas.showPage()

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: float,
        font: str = PLAIN,
        colour: str = INK,
        *,
        right: bool = False,
        within: float = WIDTH,
    ) -> None:
        """`x` is the right edge if `right`. Text wider than `within` is set smaller, never cut."""
        if not text:
            return
        text = text if text.isascii() and text.isprintable() else " ".join(unicodedata.normalize("NFC", text).split())
        width, simple = _measure(text, font)
        size = min(size, round(within / (width or 1), 1))
        if not simple:
            top = round(y - _BASELINE * size, 2)
            self.shaped[len(self.stationery) - 1].append(
                Words(text, x - 600 * right, top, size, font == BOLD, right, colour)
            )
            return
        if (font, size) != self.style[:2]:
            self.page_text.setFont(font, size)
        if colour != self.style[2]:
            self.page_text.setFillColor(_colour(colour))
        self.style = font, size, colour
        self.page_text.setTextOrigin(x - width * size * right, HEIGHT - y)
        self.page_text.textLine(text)

    def boxes(self, colour: str, *boxes: tuple[float, float, float, float]) -> None:
        """Each is (left, top, width, height). They go under the page's text."""
        self.canvas.setFillColor(_colour(colour))
        for left, top, width, height in boxes:
            self.canvas.rect(left, HEIGHT - top - height, width, height, stroke=0, fill=1)

    def pdf(self) -> bytes:
        import pikepdf

        self._end_page()
        self.canvas.save()
        with pikepdf.open(self.file) as document, contextlib.ExitStack() as sources:

            def forms(content: bytes) -> list[Any]:
                source = sources.enter_context(pikepdf.open(io.BytesIO(content)))
                return [document.copy_foreign(page.as_form_xobject()) for page in source.pages]

            layers: dict[int, list[Any]] = defaultdict(list)
            stock = {content: forms(content)[0] for content in set(self.stationery) if content}
            for number, content in enumerate(self.stationery):
                layers[number] += [stock[content]] if content else []
            if self.shaped:
                html = render_to_string("print/words.html", {"pages": self.shaped.values()})
                for number, form in zip(self.shaped, forms(render_pdf(html, "stationery.css")), strict=True):
                    layers[number].append(form)
            draw = [document.make_stream(b"q /Layer%d Do Q\n" % place) for place in range(2)]
            for number, page in enumerate(document.pages):
                page.Resources.XObject = {f"/Layer{place}": form for place, form in enumerate(layers[number])}
                page.Contents = [*draw[: len(layers[number])], page.Contents]
            document.save(whole := io.BytesIO())
        return whole.getvalue()
