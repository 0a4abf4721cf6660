from collections.abc import Collection, Mapping
from pathlib import Path

from django.template import Engine, Origin, TemplateDoesNotExist
from django.template.loaders import filesystem

from office.errors import Refusal
from office.paper import checking
from office.sheets.text import MEBIBYTE, read_text

MOST_BYTES = 5 * MEBIBYTE


class Loader(filesystem.Loader):
    """Reads and checks a template. Notepad may have saved it with a byte-order mark, in UTF-16, or in a code page."""

    def __init__(self, engine: Engine, known: Mapping[str, Collection[str]]) -> None:
        super().__init__(engine)
        self.known = known

    def get_contents(self, origin: Origin) -> str:
        path = Path(origin.name)
        if not path.is_file():
            raise TemplateDoesNotExist(str(origin))
        try:
            source = read_text(path, MOST_BYTES)
        except Refusal as refusal:
            raise Refusal(f"The template {path} cannot be read. {refusal}") from None
        checking.refuse(origin, checking.unknown_names(source, self.known))
        checking.refuse(origin, checking.unclosed_tags(source))
        return source
