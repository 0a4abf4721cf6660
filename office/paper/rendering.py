"""HTML to PDF, by WeasyPrint. It fetches nothing: only data that is inside the page can be loaded."""

import logging
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, lru_cache
from typing import Any, NamedTuple

from office.errors import Refusal

_one_at_a_time = threading.RLock()  # the fonts are shared, and Pango is not safe across threads
_NO_GLYPH = re.compile(r'\.notdef glyph .*: "(.)" \((U\+\w+)\)', re.DOTALL)
_NOT_FETCHED = re.compile(r"(?:without a base URI: (?!@import)|Failed to load image at ['\"])([^'\"]*)")
_HOW_TO_SHOW_IT = 'Put it in the templates folder, and use {% picture "NAME" %}.'
_AT_LINE = re.compile(r" at (\d+):\d+")


class Stylesheet(NamedTuple):
    name: str
    text: str


class Rendered(NamedTuple):
    pdf: bytes
    pages: int
    warnings: list[str]


@cache
def _weasyprint() -> tuple[Any, Any, Any]:
    try:
        import weasyprint
        from weasyprint.text.fonts import FontConfiguration
    except OSError as error:
        raise Refusal(
            "Printing needs Pango. On Debian: apt-get install libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0"
        ) from error
    return weasyprint, FontConfiguration(), weasyprint.URLFetcher(allowed_protocols={"data"})


def require_weasyprint() -> None:
    """Refuses in plain words if it cannot be loaded."""
    _weasyprint()


class _Listener(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.heard: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if found := _NO_GLYPH.match(text):
            text = f"No installed font has “{found[1]}” ({found[2]}), so it prints as a box."
        elif found := _NOT_FETCHED.search(text):
            text = f"The image “{found[1][:80]}” is left out. {_HOW_TO_SHOW_IT}"
        if text[:300] not in self.heard:
            self.heard.append(text[:300])


@contextmanager
def rendering() -> Iterator[list[str]]:
    """Do all work with WeasyPrint inside this. It yields the warnings, which fill as the work goes on."""
    logger, listener = logging.getLogger("weasyprint"), _Listener()
    with _one_at_a_time:
        require_weasyprint()
        logger.setLevel(logging.WARNING)
        logger.propagate = False
        logger.addHandler(listener)
        try:
            yield listener.heard
        finally:
            logger.removeHandler(listener)


@lru_cache(maxsize=32)
def _parsed(stylesheet: Stylesheet) -> Any:
    """A browser passes over a rule that it cannot read. Here that would be a bill printed wrong, so it is refused."""
    weasyprint, fonts, fetcher = _weasyprint()
    with rendering() as warnings:
        parsed = weasyprint.CSS(string=stylesheet.text, font_config=fonts, url_fetcher=fetcher)
    if warnings:
        line = _AT_LINE.search(warnings[0])
        where = f"{stylesheet.name}, line {line[1]}" if line else stylesheet.name
        cause = _AT_LINE.sub("", warnings[0]).replace("Ignored ", "", 1).replace(" `,", "`,").rstrip(".")
        raise Refusal(f"The template {where}, has a fault: {cause}.")
    return parsed


def lay_out(html: str, stylesheets: Sequence[Stylesheet]) -> Any:
    """A WeasyPrint document, not yet drawn. Call it inside `rendering`."""
    weasyprint, fonts, fetcher = _weasyprint()
    sheets = [_parsed(stylesheet) for stylesheet in stylesheets]
    return weasyprint.HTML(string=html, url_fetcher=fetcher).render(font_config=fonts, stylesheets=sheets)


def render_pdf(html: str, stylesheets: Sequence[Stylesheet], *, tagged: bool = False) -> Rendered:
    """A tagged file is PDF/UA, which a screen reader can follow."""
    with rendering() as warnings:
        document = lay_out(html, stylesheets)
        pdf = document.write_pdf(pdf_variant="pdf/ua-1", pdf_tags=True) if tagged else document.write_pdf()
    return Rendered(pdf, len(document.pages), warnings)
