"""Setting stamped pages on sheets, as one PDF."""

import io
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pikepdf
from pikepdf import Dictionary, Name

from billing.printing.fonts import Font
from billing.printing.shapes import Shape
from billing.printing.stamping import Stamped

BOXES = ("MediaBox", "TrimBox", "BleedBox")


class Drawing(NamedTuple):
    """A shape's page, which any number of sheets can use."""

    form: pikepdf.Object
    boxes: dict[str, list[Any]]


@dataclass
class Sheet:
    """It holds one page of a bill, or several postcards."""

    boxes: dict[str, list[Any]]  # its MediaBox, and any others that a printer goes by
    instructions: list[str] = field(default_factory=list)
    shapes: dict[str, pikepdf.Object] = field(default_factory=dict)  # by the names that the instructions use


class Press:
    def __init__(self) -> None:
        self.document = pikepdf.new()
        self.sheets: list[Sheet] = []
        self.fonts: set[Font] = set()
        self.drawings: dict[Shape, list[Drawing]] = {}
        self.sources: list[pikepdf.Pdf] = []  # these must stay open until the document is saved

    def new_sheet(self, width: float, height: float) -> None:
        self.sheets.append(Sheet({"MediaBox": [0, 0, width, height]}))

    def add_pages(self, stamped: Stamped) -> None:
        for page, drawing in enumerate(self._drawings_of(stamped.shape)):
            self.sheets.append(Sheet(drawing.boxes))
            self.place(stamped, page, 0, 0)

    def place(self, stamped: Stamped, page: int, x: float, y: float) -> None:
        """Put one page on the latest sheet, with its bottom left corner at x and y."""
        sheet = self.sheets[-1]
        name = f"/Shape{len(sheet.shapes)}"
        sheet.shapes[name] = self._drawings_of(stamped.shape)[page].form
        sheet.instructions.append(f"q 1 0 0 1 {x:g} {y:g} cm {name} Do\n{stamped.instructions(page)}\nQ")

    def _drawings_of(self, shape: Shape) -> list[Drawing]:
        if shape not in self.drawings:
            source = pikepdf.open(io.BytesIO(shape.pdf))
            self.sources.append(source)
            self.drawings[shape] = [self._drawing(page) for page in source.pages]
            self.fonts.update(place.font for places in shape.texts.values() for place in places)
        return self.drawings[shape]

    def _drawing(self, page: pikepdf.Page) -> Drawing:
        form = page.as_form_xobject()
        form.BBox = page.mediabox  # with any bleed and crop marks
        boxes = {name: [float(edge) for edge in page.obj[f"/{name}"].as_list()] for name in BOXES if f"/{name}" in page}
        if boxes.get("TrimBox") == boxes["MediaBox"]:
            boxes = {"MediaBox": boxes["MediaBox"]}
        return Drawing(self.document.copy_foreign(form), boxes)

    def pdf(self, title: str) -> bytes:
        document = self.document
        fonts = document.make_indirect(Dictionary({f"/{font.name}": font.embed(document) for font in self.fonts}))
        for sheet in self.sheets:
            page = Dictionary(
                Type=Name.Page,
                Resources=Dictionary(Font=fonts, XObject=Dictionary(sheet.shapes)),
                Contents=document.make_stream("\n".join(sheet.instructions).encode()),
            )
            for name, edges in sheet.boxes.items():
                page[f"/{name}"] = edges
            document.pages.append(pikepdf.Page(document.make_indirect(page)))
        document.docinfo["/Title"] = title
        document.docinfo["/Producer"] = "Meterbook, on WeasyPrint's layout"
        document.Root.Lang = "en-US"
        document.save(file := io.BytesIO())
        return file.getvalue()
