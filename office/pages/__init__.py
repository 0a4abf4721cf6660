"""Admin pages that are not model forms, built from a few blocks so that they all look and behave alike."""

from office.pages.blocks import Badge, Button, Chart, Columns, Facts, Figure, Link, Notice, Table, Text, Tile, Tiles
from office.pages.views import Request, download, form_page, get, go, link_to, page, show

__all__ = [
    "Badge",
    "Button",
    "Chart",
    "Columns",
    "Facts",
    "Figure",
    "Link",
    "Notice",
    "Request",
    "Table",
    "Text",
    "Tile",
    "Tiles",
    "download",
    "form_page",
    "get",
    "go",
    "link_to",
    "page",
    "show",
]
