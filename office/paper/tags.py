"""The filters and tags that every print template has. docs/bill-design.md describes them, and they are public."""

import base64
import html
import mimetypes
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from functools import lru_cache
from pathlib import Path

from django import template
from django.conf import settings
from django.template.base import Parser, Token
from django.utils._os import safe_join
from django.utils.safestring import SafeString

from office.numbers import money_text, quantity_text
from office.paper import fitting
from office.paper.slots import BARS, BLANK, MARK
from office.wording import date_text, short_date_text

register = template.Library()


def _marked(text: str) -> SafeString:
    """`text` is HTML. It is tidied as a browser would tidy it, so that it can also be drawn without one."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", text.replace(MARK, "").replace(BARS, ""))
    return SafeString(f"{MARK}{' '.join(text.split()) or BLANK}{MARK}")


@register.filter("slot")
def slot_filter(value: object) -> SafeString:
    if isinstance(value, SafeString):
        return _marked(value)
    return _marked("" if value is None else html.escape(str(value)))


class SlotNode(template.Node):
    def __init__(self, nodelist: template.NodeList) -> None:
        self.nodelist = nodelist

    def render(self, context: template.Context) -> str:
        return _marked(self.nodelist.render(context))


@register.tag("slot")
def slot_tag(parser: Parser, token: Token) -> SlotNode:
    nodelist = parser.parse(("endslot",))
    parser.delete_first_token()
    return SlotNode(nodelist)


@register.filter
def bars(values: Sequence[Decimal | None]) -> SafeString:
    """An <i> for each value, as tall as its part of the largest. A month with no figure has none."""
    numbers = [None if value is None else float(value) for value in values]
    tallest = max((number for number in numbers if number), default=0)
    heights = [0 if number is None or tallest <= 0 else max(number / tallest, 0.02) for number in numbers]
    listed = " ".join(f"{height:.2f}" for height in heights)
    return SafeString(f'<div class="bars" data-count="{len(heights)}">{MARK}{BARS}{listed}{MARK}</div>')


@register.filter
def money(amount: Decimal | int | None) -> str:
    return "" if amount is None else money_text(Decimal(amount))


@register.filter
def negated(amount: Decimal) -> Decimal:
    return -amount


@register.filter
def number(value: Decimal | int, most_decimals: int = 4) -> str:
    return quantity_text(Decimal(value), most_decimals)


@register.filter
def reading(value: Decimal) -> str:
    """As it stands on a meter's dials, with no commas."""
    return f"{value:f}"


@register.filter("day")
@lru_cache(maxsize=1024)
def day_filter(day: date) -> str:
    return date_text(day)


@register.filter
@lru_cache(maxsize=1024)
def short_day(day: date) -> str:
    return short_date_text(day)


@register.filter("month")
@lru_cache(maxsize=1024)
def month_filter(day: date) -> str:
    return f"{day:%B %Y}"


@register.filter
def tint(colour: str, percent: int) -> str:
    """The colour thinned with white to this strength."""
    channels = (255 - round((255 - channel) * percent / 100) for channel in bytes.fromhex(colour.removeprefix("#")))
    return f"#{bytes(channels).hex()}"


@register.simple_tag
def size_to_fit(lines: Iterable[str], *, width: float, height: float, largest: float) -> str:
    return f"{fitting.size_to_fit(lines, width, height, largest):g}pt"


@register.simple_tag
def picture(name: str) -> str:
    """An image in the office's own templates folder, as an address that needs no fetching."""
    content = Path(safe_join(settings.OFFICE_TEMPLATES, name)).read_bytes()
    kind, _ = mimetypes.guess_type(name)
    return data_address(content, kind or "image/png")


def data_address(content: bytes | memoryview, kind: str = "image/png") -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}" if content else ""
