"""A bill's shape: its pages as WeasyPrint lays them out with the slots left empty, and where each slot is.

Laying out a bill takes as long as stamping the text on fifty, and a run has few shapes. This file and boxes.py
read WeasyPrint's private boxes, which is why pyproject.toml bounds its version. Whatever it cannot be sure of
drawing just as WeasyPrint would, it does not offer as a slot, and that text is then laid out with the shape.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from weasyprint.formatting_structure import boxes
from weasyprint.matrix import Matrix

from billing.printing.boxes import (
    TOLERANCE,
    Area,
    area,
    area_of,
    borders_of,
    flow_of,
    font_of,
    is_bare,
    is_drawn_plainly,
    layer,
    outline_of,
    paths,
    transform_of,
    width_is_fixed,
)
from billing.printing.fonts import Font
from office.paper.rendering import Stylesheet, lay_out, rendering
from office.paper.slots import BARS, Marked, bar_heights

POINTS_A_PIXEL = 0.75

_PROBE = re.compile(r"zq(\d+)z")  # stands in for a slot's text, to be found again among the boxes
_ON_TOP = (math.inf, 0)  # in the order of painting
_HOLD_TEXT = {"p", "div", "span", "b", "td", "th", "h1", "h2", "h3"}
_ALIGNMENTS = {"start": 0.0, "left": 0.0, "center": 0.5, "end": 1.0, "right": 1.0}
_PLAIN_TEXT = {
    "font_kerning": "none",
    "font_variant_ligatures": "none",
    "font_variant_caps": "normal",
    "font_variant_numeric": "normal",
    "font_variant_position": "normal",
    "font_feature_settings": "normal",
    "font_variation_settings": "normal",
    "letter_spacing": "normal",
    "word_spacing": 0,
    "text_transform": "none",
    "text_decoration_line": "none",
    "direction": "ltr",
    "visibility": "visible",
}


class TextPlace(NamedTuple):
    page: int
    setting: str  # PDF instructions that set the color and font, and start at the left end of the baseline
    room: float
    alignment: float  # the part of the spare room that goes to the left of the text
    font: Font
    size: float


class BarPlace(NamedTuple):
    page: int
    setting: str  # PDF instructions that set the color, and start at the bar's bottom left corner
    width: float
    height: float


@dataclass(eq=False)
class Shape:
    pdf: bytes
    sizes: list[tuple[float, float]]  # of its pages, in points
    texts: dict[int, list[TextPlace]]  # by slot; that of a running header is on several pages, or on none
    bars: dict[int, list[BarPlace]]
    warnings: list[str]


def lay_out_shape(marked: Marked, stylesheets: Sequence[Stylesheet]) -> Shape:
    html = marked.fixed[0]
    for index, slot in enumerate(marked.slots):
        html += _probe(index, slot) + marked.fixed[index + 1]
    with rendering() as warnings:
        document = lay_out(html, stylesheets)
        pages = [_Page(number, page) for number, page in enumerate(document.pages)]
        unseen = _unseen(pages)
        found: dict[int, list[Any]] = defaultdict(list)
        for page in pages:
            for index, place in page.places():
                found[index].append(place)
        pdf = document.write_pdf()
    usable = {index: places for index, places in found.items() if None not in places and index < len(marked.slots)}
    texts = {index: places for index, places in usable.items() if isinstance(places[0], TextPlace)}
    return Shape(
        pdf=pdf,
        sizes=[(page.width * POINTS_A_PIXEL, page.height * POINTS_A_PIXEL) for page in document.pages],
        texts={index: [] for index in unseen} | texts,
        bars={index: places for index, places in usable.items() if isinstance(places[0], BarPlace)},
        warnings=warnings,
    )


def _probe(index: int, slot: str) -> str:
    if slot.startswith(BARS):
        return f'<i data-slot="{index}" style="visibility: hidden"></i>' * len(bar_heights(slot))
    return f"zq{index}z"


def _unseen(pages: list[_Page]) -> set[int]:
    """The slots in ordinary text that no page shows. Those in a title, an attribute or a drawing are not among them."""
    shown = "".join(path[-1].text for page in pages for path in page.paths if isinstance(path[-1], boxes.TextBox))
    shown = re.sub(r"[^a-z0-9]", "", shown.lower())  # a probe may have been broken, or put in capitals
    elements = (element for element in pages[0].root.iter() if element.tag in _HOLD_TEXT)
    written = " ".join(element.text or "" for element in elements)
    return {int(index) for index in set(_PROBE.findall(written)) - set(_PROBE.findall(shown))}


class _Page:
    def __init__(self, number: int, page: Any) -> None:
        self.number = number
        self.paths = list(paths(page._page_box))
        self.root = page._page_box.children[0].element  # of the HTML
        self.floats = defaultdict(list)  # by the flow that each is in
        for path in self.paths:
            if path[-1].is_floated():
                self.floats[flow_of(path)].append(path[-1])
        self.order = {id(path[-1]): (layer(path), place) for place, path in enumerate(self.paths)}
        self.inked = [(self.order[id(path[-1])], ink) for path in self.paths for ink in _ink_of(path)]
        self.inked += [(_ON_TOP, ink) for path in self.paths for ink in outline_of(path)]
        self.to_points = Matrix(a=POINTS_A_PIXEL, d=-POINTS_A_PIXEL, f=page.height * POINTS_A_PIXEL)

    def places(self) -> Iterator[tuple[int, TextPlace | BarPlace | None]]:
        """Each probe's slot and place, or None if it cannot be stamped. The probes are rubbed out."""
        for path in self.paths:
            box = path[-1]
            if isinstance(box, boxes.TextBox):
                if alone := _PROBE.fullmatch(box.text.strip()):
                    yield int(alone[1]), self._text_place(path)
                    box.text = ""
                else:
                    yield from ((int(index), None) for index in _PROBE.findall(box.text))
            elif box.element_tag == "i" and "data-slot" in box.element.attrib:
                yield int(box.element.attrib["data-slot"]), self._bar_place(path)

    def _text_place(self, path: tuple[Any, ...]) -> TextPlace | None:
        text, style = path[-1], path[-1].style
        *blocks, line = (box for box in path[:-1] if not isinstance(box, boxes.InlineBox))
        block = blocks[-1]
        alignment = _ALIGNMENTS.get(line.style["text_align_all"])
        font, colour = font_of(text), _colour(style["color"])
        if alignment is None or font is None or colour is None:
            return None
        probe_width = font.width(text.text)
        left = block.content_box_x()
        is_sure = (
            all(style[name] == plain for name, plain in _PLAIN_TEXT.items())
            and probe_width is not None
            and abs(probe_width * style["font_size"] - text.width) < TOLERANCE
            and abs(left + (block.width - text.width) * alignment - text.position_x) < TOLERANCE
            and len(block.children) == 1
            and is_bare(path[path.index(line) :])
            and width_is_fixed(blocks)
            and is_drawn_plainly(path)
            and not self._is_beside_a_float(block, path)
            and not self._is_covered(path, left, line.position_y, block.width, line.height)
        )
        if not is_sure:
            return None
        size = style["font_size"] * POINTS_A_PIXEL
        start = self._matrix(path, left, text.position_y + text.baseline)
        return TextPlace(
            page=self.number,
            setting=f"{colour} rg /{font.name} {size:.3f} Tf {start} Tm",
            room=(block.width - TOLERANCE) * POINTS_A_PIXEL,
            alignment=alignment,
            font=font,
            size=size,
        )

    def _bar_place(self, path: tuple[Any, ...]) -> BarPlace | None:
        bar = path[-1]
        colour = _colour(bar.style["background_color"])
        if colour is None or isinstance(bar, boxes.InlineBox) or not is_drawn_plainly(path):
            return None
        corners = ("top_left", "top_right", "bottom_left", "bottom_right")
        is_rounded = any(radius.value for corner in corners for radius in bar.style[f"border_{corner}_radius"])
        has_border = (bar.border_width(), bar.border_height()) != (bar.padding_width(), bar.padding_height())
        if is_rounded or has_border or any(kind != "none" for kind, _ in bar.style["background_image"]):
            return None
        if self._is_covered(path, bar.border_box_x(), bar.border_box_y(), bar.border_width(), bar.border_height()):
            return None
        start = self._matrix(path, bar.border_box_x(), bar.border_box_y() + bar.border_height())
        return BarPlace(
            page=self.number,
            setting=f"{colour} rg {start} cm",
            width=bar.border_width() * POINTS_A_PIXEL,
            height=bar.border_height() * POINTS_A_PIXEL,
        )

    def _matrix(self, path: tuple[Any, ...], x: float, y: float) -> str:
        """WeasyPrint counts in pixels from the top of the page, and a PDF in points from the bottom."""
        matrix = Matrix(a=1 / POINTS_A_PIXEL, d=-1 / POINTS_A_PIXEL, e=x, f=y)
        return _numbers((matrix @ transform_of(path) @ self.to_points).values)

    def _is_covered(self, path: tuple[Any, ...], x: float, y: float, width: float, height: float) -> bool:
        """Whether something is painted over it, which a stamp would lie on top of instead."""
        own, covered = self.order[id(path[-1])], area(path, x, y, width, height)
        return any(order > own and covered.overlaps(other) for order, other in self.inked)

    def _is_beside_a_float(self, block: Any, path: tuple[Any, ...]) -> bool:
        own = area((), block.content_box_x(), block.content_box_y(), block.width, block.height)
        others = (box for box in self.floats[flow_of(path)] if box not in path)
        areas = (area((), box.position_x, box.position_y, box.margin_width(), box.margin_height()) for box in others)
        return any(own.overlaps(other) for other in areas)


def _ink_of(path: tuple[Any, ...]) -> list[Area]:
    """A probe does not count, nor a bar, since they are stamped too."""
    box = path[-1]
    if box.style["visibility"] != "visible":
        return []
    if isinstance(box, boxes.TextBox):
        return [area_of(path)] if box.text.strip() and not _PROBE.search(box.text) else []
    if isinstance(box, boxes.ReplacedBox) or box.background:
        return [area_of(path)]
    return borders_of(path)


def _colour(colour: Any) -> str | None:
    if getattr(colour, "space", None) != "srgb" or colour.alpha != 1:
        return None
    return _numbers(colour.coordinates)


def _numbers(values: Iterable[float]) -> str:
    return " ".join(f"{round(value, 4):.9g}" for value in values)
