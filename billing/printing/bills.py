"""A bill through its template: whole by WeasyPrint, or stamped on its shape."""

import shutil
import subprocess
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from billing.printing.contents import Printable, PrintedBill, PrintedService, Sender
from billing.printing.loading import printables
from office.errors import Refusal
from office.models import Utility
from office.paper.rendering import Rendered, Stylesheet, render_pdf
from office.paper.slots import Marked
from office.paper.templates import Templates, misnamed_templates

Layout = Utility.Layout
TEMPLATE_OF = {Layout.LETTER.value: "bill", Layout.POSTCARD.value: "postcard"}


class _Paged(Protocol):
    @property
    def pages(self) -> int: ...


class Made[Paged: _Paged](NamedTuple):
    paged: Paged
    is_tight: bool


class Design:
    """One layout's template and stylesheets, as they are on disk now."""

    def __init__(self, layout: str = Layout.LETTER) -> None:
        self.layout = layout
        self.name = TEMPLATE_OF[layout]
        self.templates = Templates({"bill": dir(PrintedBill), "office": dir(Sender), "service": dir(PrintedService)})
        self._stylesheets: dict[Sender, Sequence[Stylesheet]] = {}

    def whole(self, printable: Printable) -> Rendered:
        """As PDF/UA."""
        return self.make(printable, lambda marked, sheets: render_pdf(marked.html, sheets, tagged=True)).paged

    def make[Paged: _Paged](
        self, printable: Printable, draw: Callable[[Marked, Sequence[Stylesheet]], Paged]
    ) -> Made[Paged]:
        """A bill that runs past one page is tried again more tightly, which is kept if it saves a page."""
        office = printable.office
        if office not in self._stylesheets:
            self._stylesheets[office] = self.templates.stylesheets(self.name, {"office": office})

        def drawn(tight: bool = False, tightest: bool = False) -> Made[Paged]:
            names = {"bill": printable.bill, "office": office, "tight": tight, "tightest": tightest}
            return Made(draw(self.templates.render(f"{self.name}.html", names), self._stylesheets[office]), tight)

        made = drawn()
        if made.paged.pages > 1:
            tighter = drawn(tight=True)
            if tighter.paged.pages < made.paged.pages:
                made = tighter
        if made.paged.pages > 1 and self.layout == Layout.POSTCARD:
            made = drawn(tight=True, tightest=True)
            if made.paged.pages > 1:
                raise Refusal(
                    f"{printable.bill.invoice}, for account {printable.bill.account_number}, does not fit on a "
                    "postcard. Shorten the messages or the office's own template, or print the bills as letters."
                )
        return made


def design_warnings(utility: Utility) -> list[str]:
    """What is amiss with every bill alike."""
    warnings = misnamed_templates()
    if not utility.address:
        warnings.append("The bills do not say where to send payments. Give the office's address in its settings.")
    if shutil.which("fc-list") and not subprocess.run(["fc-list", "OCRA"], capture_output=True, check=False).stdout:
        warnings.append("A bank cannot read the stubs without the OCR-A font. On Debian: apt-get install fonts-ocr-a")
    return warnings


def bill_pdf(number: int) -> bytes:
    (printable,) = printables([number])
    return Design().whole(printable).pdf
