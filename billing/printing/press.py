"""Setting stamped pages on sheets, as one PDF."""

import io
from dataclasses import dataclass, field

import pikepdf
from pikepdf import Dictionary, Name

from billing.printing.fonts import Font
from billing.printing.shapes import Shape
from billing.printing.stamping import Stamped


@dataclass
class Sheet:
    """It holds one page of a bill, or several postcards."""

    size: tuple[float, float]
    instructions: list[str] = field(default_factory=list)
    shapes: dict[str, pikepdf.Object] = field(default_factory=dict)  # by the names that the instructions use


class Press:
    def __init__(self) -> None:
        self.document = pikepdf.new()
        self.sheets: list[Sheet] = []
        self.fonts: set[Font] = set()
        self.forms: dict[Shape, list[pikepdf.Object]] = {}
        self.sources: list[pikepdf.Pdf] = []  # these must stay open until the document is saved

    def new_sheet(self, width: float, height: float) -> None:
        self.sheets.append(Sheet((width, height)))

    def add_pages(self, stamped: Stamped) -> None:
        for page, size in enumerate(stamped.shape.sizes):
            self.new_sheet(*size)
            self.place(stamped, page, 0, 0)

    def place(self, stamped: Stamped, page: int, x: float, y: float) -> None:
        """Put one page on the latest sheet, with its bottom left corner at x and y."""
        sheet = self.sheets[-1]
        name = f"/Shape{len(sheet.shapes)}"
        sheet.shapes[name] = self._forms_of(stamped.shape)[page]
        sheet.instructions.append(f"q 1 0 0 1 {x:g} {y:g} cm {name} Do\n{stamped.instructions(page)}\nQ")

    def _forms_of(self, shape: Shape) -> list[pikepdf.Object]:
        """Its pages, as drawings that any number of sheets can use."""
        if shape not in self.forms:
            source = pikepdf.open(io.BytesIO(shape.pdf))
            self.sources.append(source)
            self.forms[shape] = [self.document.copy_foreign(page.as_form_xobject()) for page in source.pages]
            self.fonts.update(place.font for places in shape.texts.values() for place in places)
        return self.forms[shape]

    def pdf(self, title: str) -> bytes:
        document = self.document
        fonts = document.make_indirect(Dictionary({f"/{font.name}": font.embed(document) for font in self.fonts}))
        for sheet in self.sheets:
            page = Dictionary(
                Type=Name.Page,
                MediaBox=[0, 0, *sheet.size],
                Resources=Dictionary(Font=fonts, XObject=Dictionary(sheet.shapes)),
                Contents=document.make_stream("\n".join(sheet.instructions).encode()),
            )
            document.pages.append(pikepdf.Page(document.make_indirect(page)))
        document.docinfo["/Title"] = title
        document.docinfo["/Producer"] = "Meterbook, on WeasyPrint's layout"
        document.Root.Lang = "en-US"
        document.save(file := io.BytesIO())
        return file.getvalue()
