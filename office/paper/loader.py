from pathlib import Path

from django.template import Origin, TemplateDoesNotExist
from django.template.loaders import filesystem

from office.errors import Refusal
from office.sheets.text import MEBIBYTE, read_text

MOST_BYTES = 5 * MEBIBYTE


class Loader(filesystem.Loader):
    """Reads a template as Notepad may have saved it: with a byte-order mark, in UTF-16, or in a Windows code page."""

    def get_contents(self, origin: Origin) -> str:
        path = Path(origin.name)
        if not path.is_file():
            raise TemplateDoesNotExist(str(origin))
        try:
            return read_text(path, MOST_BYTES)
        except Refusal as refusal:
            raise Refusal(f"The template {path} cannot be read. {refusal}") from None
