"""Questions about WeasyPrint's laid-out boxes. A path is a box, after all those that it is inside."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from weasyprint.formatting_structure import boxes
from weasyprint.layout.absolute import AbsolutePlaceholder
from weasyprint.matrix import Matrix
from weasyprint.text.ffi import ffi
from weasyprint.text.fonts import get_hb_object_data, get_pango_font_hb_face

from billing.printing.fonts import Font, font_from

TOLERANCE = 0.05  # in pixels
TOUCHING = 2  # pixels by which neighbors' boxes may overlap while their letters do not
IN_THE_FLOW = -0.5  # as a layer: above a z-index of -1, and below one of 0
_fonts: dict[tuple[Any, ...], Font | None] = {}


def paths(box: Any, above: tuple[Any, ...] = ()) -> Iterator[tuple[Any, ...]]:
    if isinstance(box, AbsolutePlaceholder):
        box = box._box
    path = (*above, box)
    yield path
    for child in getattr(box, "children", ()):
        yield from paths(child, path)


class Area(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    def overlaps(self, other: Area) -> bool:
        across = min(self.right, other.right) - max(self.left, other.left)
        down = min(self.bottom, other.bottom) - max(self.top, other.top)
        return min(across, down) > TOUCHING


def transform_of(path: tuple[Any, ...]) -> Any:
    matrix = Matrix()
    for box in reversed(path):
        if box.transformation_matrix:
            matrix = matrix @ box.transformation_matrix
    return matrix


def area(path: tuple[Any, ...], x: float, y: float, width: float, height: float) -> Area:
    matrix = transform_of(path)
    corners = [matrix.transform_point(x + across, y + down) for across in (0, width) for down in (0, height)]
    xs, ys = zip(*corners, strict=True)
    return Area(min(xs), min(ys), max(xs), max(ys))


def area_of(path: tuple[Any, ...]) -> Area:
    box = path[-1]
    return area(path, box.border_box_x(), box.border_box_y(), box.border_width(), box.border_height())


def borders_of(path: tuple[Any, ...]) -> list[Area]:
    box = path[-1]
    return _frame(path, 0, [getattr(box, f"border_{side}_width") for side in ("top", "right", "bottom", "left")])


def outline_of(path: tuple[Any, ...]) -> list[Area]:
    style = path[-1].style
    if style["outline_style"] == "none":
        return []
    return _frame(path, style["outline_offset"] + style["outline_width"], [style["outline_width"]] * 4)


def _frame(path: tuple[Any, ...], outset: float, widths: list[float]) -> list[Area]:
    """The sides of a frame whose outer edge is `outset` beyond the box's."""
    if not any(widths):
        return []
    box, (top, right, bottom, left) = path[-1], widths
    x, y = box.border_box_x() - outset, box.border_box_y() - outset
    width, height = box.border_width() + 2 * outset, box.border_height() + 2 * outset
    return [
        area(path, x, y, width, top),
        area(path, x + width - right, y, right, height),
        area(path, x, y + height - bottom, width, bottom),
        area(path, x, y, left, height),
    ]


def layer(path: tuple[Any, ...]) -> float:
    """Boxes in the flow are painted first, then those that are positioned, by their z-index."""
    for box in path:
        if box.style["position"] in ("absolute", "fixed", "relative") or box.style["transform"]:
            return 0 if box.style["z_index"] == "auto" else box.style["z_index"]
    return IN_THE_FLOW


def flow_of(path: tuple[Any, ...]) -> Any:
    """The page, or the box set apart from it, within which floats push text aside."""
    return next((box for box in reversed(path) if box.is_absolutely_positioned()), path[0])


def is_bare(line_to_text: tuple[Any, ...]) -> bool:
    """Whether the text is alone on its line, with nothing drawn around it that would have to grow with it."""
    line, *inlines, text = line_to_text
    return (
        all(len(box.children) == 1 for box in (line, *inlines))
        and abs(line.width - text.width) < TOLERANCE
        and all(
            box.style["background_color"].alpha == 0 and not (box.border_top_width or box.border_bottom_width)
            for box in inlines
        )
    )


def width_is_fixed(blocks: list[Any]) -> bool:
    """Whether the innermost block would be as wide, and in the same place, with other text in it."""
    for box in reversed(blocks):
        width = box.style["width"]
        if isinstance(box, boxes.TableBox):
            if box.style["table_layout"] != "fixed" or width == "auto":
                return False
        elif isinstance(box, boxes.TableCellBox | boxes.TableRowBox | boxes.TableRowGroupBox | boxes.PageBox):
            continue
        elif box.is_flex_item or box.is_grid_item:
            return False
        elif getattr(width, "unit", None) == "px":
            return True
        elif width == "auto" and not box.is_table_wrapper:
            shrinks = isinstance(box, boxes.InlineLevelBox | boxes.MarginBox) or not box.is_in_normal_flow()
            if shrinks and not box.is_running():
                return False
    return True


def is_drawn_plainly(path: tuple[Any, ...]) -> bool:
    """Stamps go on top of the page, so nothing may fade or clip them."""
    inside = [box for box in path if not isinstance(box, boxes.PageBox | boxes.MarginBox)]
    return all(
        box.style["opacity"] == 1 and box.style["overflow"] == "visible" and not box.style["clip"] for box in inside
    )


def font_of(text: Any) -> Font | None:
    """The very font file that Pango chose."""
    style = text.style
    key = tuple(style[name] for name in ("font_family", "font_weight", "font_style", "font_stretch"))
    if key not in _fonts:
        text.pango_layout.reactivate(style)
        line, _ = text.pango_layout.get_first_line()
        face = get_pango_font_hb_face(line.runs[0].data.item.analysis.font)
        is_one_font = line.runs[0].next == ffi.NULL
        _fonts[key] = font_from(get_hb_object_data(face)) if is_one_font else None
        text.pango_layout.deactivate()
    return _fonts[key]
