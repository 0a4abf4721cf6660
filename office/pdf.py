"""HTML to PDF. Rendering fetches nothing: only data that is inside the page can be loaded."""

import io
import os
import secrets
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

from django.template.loader import render_to_string

from office.errors import Refusal

_one_at_a_time = threading.Lock()  # the fonts are shared, and Pango is not safe across threads


@cache
def _engine() -> tuple[Any, Any, Any]:
    try:
        import weasyprint
        from weasyprint.text.fonts import FontConfiguration
    except OSError as error:
        raise Refusal(
            "Printing needs Pango. On Debian: apt-get install libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0"
        ) from error
    return weasyprint, FontConfiguration(), weasyprint.URLFetcher(allowed_protocols={"data"})


@cache
def _stylesheet(name: str) -> Any:
    weasyprint, fonts, fetcher = _engine()
    return weasyprint.CSS(string=render_to_string(f"print/{name}"), font_config=fonts, url_fetcher=fetcher)


def render_pdf(html: str, stylesheet: str) -> bytes:
    with _one_at_a_time:
        weasyprint, fonts, fetcher = _engine()
        page = weasyprint.HTML(string=html, url_fetcher=fetcher)
        return page.write_pdf(stylesheets=[_stylesheet(stylesheet)], font_config=fonts)


@contextmanager
def whole_file(out: Path) -> Iterator[BinaryIO]:
    """Write beside `out`, and take its name only when all is on the disk."""
    draft = out.with_name(f".{out.name}.{secrets.token_hex(4)}.part")
    try:
        with open(draft, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(out)
    finally:
        draft.unlink(missing_ok=True)


def join_pdfs(pieces: Iterable[bytes], out: Path) -> None:
    """One PDF from many, a piece at a time. pikepdf's own joining keeps every page in memory until the end."""
    import pikepdf

    offsets: dict[int, int] = {}
    pages: list[int] = []
    count = 2  # objects 1 and 2 are the catalog and the list of pages

    def write(number: int, body: bytes) -> None:
        offsets[number] = file.tell()
        file.write(b"%d 0 obj\n%s\nendobj\n" % (number, body))

    def spelled(item: Any, inside: bool = True) -> bytes:
        nonlocal count
        if isinstance(item, pikepdf.Object) and item.is_indirect and inside:
            if item.objgen not in numbers:
                numbers[item.objgen] = count = count + 1
                waiting.append(item)
            return b"%d 0 R" % numbers[item.objgen]
        if isinstance(item, pikepdf.Stream):
            data = item.read_raw_bytes()
            keys = b"".join(
                pikepdf.Name(key).unparse() + b" " + spelled(value)
                for key, value in item.stream_dict.items()
                if key != "/Length"
            )
            return b"<<%s/Length %d>>\nstream\n%s\nendstream" % (keys, len(data), data)
        if isinstance(item, pikepdf.Dictionary):
            return b"<<%s>>" % b"".join(
                pikepdf.Name(key).unparse() + b" " + spelled(value) for key, value in item.items()
            )
        if isinstance(item, pikepdf.Array):
            return b"[%s]" % b" ".join(map(spelled, item))
        return (
            pikepdf.Array([item]).unparse(True)[1:-1].strip()
            if not isinstance(item, pikepdf.Object)
            else item.unparse(True)
        )

    with whole_file(out) as file:
        file.write(b"%PDF-1.7\n%\xe2\xe3\xcf\xd3\n")
        for piece in pieces:
            with pikepdf.open(io.BytesIO(piece)) as source:
                numbers = {source.Root.Pages.objgen: 2}
                waiting: list[Any] = []
                pages += [int(spelled(page.obj).split()[0]) for page in source.pages]
                while waiting:
                    item = waiting.pop()
                    write(numbers[item.objgen], spelled(item, inside=False))
        write(1, b"<</Type/Catalog/Pages 2 0 R>>")
        write(2, b"<</Type/Pages/Count %d/Kids[%s]>>" % (len(pages), b" ".join(b"%d 0 R" % page for page in pages)))
        table = file.tell()
        file.write(b"xref\n0 %d\n0000000000 65535 f \n" % (count + 1))
        file.writelines(b"%010d 00000 n \n" % offsets[number] for number in range(1, count + 1))
        file.write(b"trailer\n<</Size %d/Root 1 0 R>>\nstartxref\n%d\n%%%%EOF\n" % (count + 1, table))
