"""Printing many bills quickly: each one's text is stamped into the slots of a shape that WeasyPrint laid out."""

import html
import threading
from collections import OrderedDict, defaultdict
from collections.abc import Sequence

from billing.printing.shapes import Shape, lay_out_shape
from office.paper.rendering import Stylesheet
from office.paper.slots import BARS, BLANK, Marked, bar_heights
from office.sheets.text import MEBIBYTE

MOST_BYTES = 48 * MEBIBYTE
BYTES_A_SLOT = 500  # about what its place takes


class Stamped:
    """A shape, and the PDF instructions that draw one bill's slots on each of its pages."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        self.texts: dict[int, list[str]] = defaultdict(list)
        self.bars: dict[int, list[str]] = defaultdict(list)

    @property
    def pages(self) -> int:
        return len(self.shape.sizes)

    def instructions(self, page: int) -> str:
        return "\n".join([*self.bars[page], "BT", *self.texts[page], "ET"])

    def fill(self, index: int, slot: str) -> bool:
        """Whether it fits."""
        if slot.startswith(BARS):
            return self._fill_bars(index, bar_heights(slot))
        places = self.shape.texts.get(index)
        if places is None or "<" in slot:
            return False
        if slot == BLANK:
            return True
        text = html.unescape(slot)
        for place in places:
            width = place.font.width(text)
            if width is None or width * place.size > place.room:
                return False
            indent = (place.room - width * place.size) * place.alignment
            self.texts[place.page].append(f"{place.setting} {indent:.2f} 0 Td {place.font.spelled(text)} Tj")
        return True

    def _fill_bars(self, index: int, heights: list[float]) -> bool:
        places = self.shape.bars.get(index, [])
        if len(places) != len(heights):
            return False
        for place, height in zip(places, heights, strict=True):
            if height:
                rectangle = f"0 0 {place.width:.2f} {place.height * height:.2f} re f"
                self.bars[place.page].append(f"q {place.setting} {rectangle} Q")
        return True


def stamp(marked: Marked, stylesheets: Sequence[Stylesheet]) -> Stamped:
    """Text that does not fit its slot, or needs shaping, becomes part of the shape, which is then laid out anew."""
    while True:
        stamped = Stamped(_shapes.of(marked, stylesheets))
        misfits = set()
        for index, slot in enumerate(marked.slots):
            if not stamped.fill(index, slot):
                misfits.add(index)
        if not misfits:
            return stamped
        marked = marked.filling(misfits)


class Shapes:
    """Those laid out so far. Once they take too much memory, the least recently used go."""

    def __init__(self) -> None:
        self.kept: OrderedDict[tuple[tuple[str, ...], Sequence[Stylesheet]], Shape] = OrderedDict()
        self.bytes = 0
        self.lock = threading.Lock()

    def of(self, marked: Marked, stylesheets: Sequence[Stylesheet]) -> Shape:
        key = marked.fixed, stylesheets
        with self.lock:
            if shape := self.kept.get(key):
                self.kept.move_to_end(key)
                return shape
            self.kept[key] = shape = lay_out_shape(marked, stylesheets)
            self.bytes += _size(marked.fixed, shape)
            while self.bytes > MOST_BYTES:
                (fixed, _), oldest = self.kept.popitem(last=False)
                self.bytes -= _size(fixed, oldest)
            return shape


def _size(fixed: tuple[str, ...], shape: Shape) -> int:
    return len(shape.pdf) + sum(len(html) + BYTES_A_SLOT for html in fixed)


_shapes = Shapes()
