"""A PDF's pages as pictures."""

import io

from PIL.Image import Image

from office.paper.rendering import rendering


def _pictures(pdf: bytes, pixels_wide: int, most: int | None = None) -> list[Image]:
    import pypdfium2  # slow to load, and most pages never need it

    with rendering():  # PDFium is not safe across threads either
        document = pypdfium2.PdfDocument(pdf)
        pages = list(document)[:most]
        pictures = [page.render(scale=pixels_wide / page.get_width()).to_pil().copy() for page in pages]
        document.close()
    return pictures


def first_page_png(pdf: bytes, pixels_wide: int) -> bytes:
    (picture,) = _pictures(pdf, pixels_wide, most=1)
    picture.save(png := io.BytesIO(), "PNG")
    return png.getvalue()


def is_blank(pdf: bytes) -> bool:
    return all(picture.convert("L").getextrema() == (255, 255) for picture in _pictures(pdf, 400))
