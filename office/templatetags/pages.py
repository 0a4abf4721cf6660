from collections.abc import Iterable
from datetime import date
from typing import Any

from django import template
from django.utils.html import conditional_escape, format_html, format_html_join

from office.pages.blocks import Badge, Button, Link, cell_text
from office.pages.views import may_open

register = template.Library()


def _allowed(context: template.Context, link: Link) -> bool:
    return not context.get("printing") and may_open(context["request"].user, link.page)


@register.simple_tag(takes_context=True)
def cell(context: template.Context, value: Any) -> str:
    if isinstance(value, list):
        return format_html_join("", "<div>{}</div>", ((cell(context, item),) for item in value))
    if isinstance(value, Link) and _allowed(context, value):
        return format_html('<a href="{}">{}</a>', value.url, cell_text(value))
    if isinstance(value, Button):
        return ""
    if isinstance(value, Badge):
        return format_html('<span class="mb-badge {}">{}</span>', value.tone, value.text)
    if isinstance(value, date):
        return format_html("<time>{}</time>", cell_text(value))
    return conditional_escape(cell_text(value))


@register.simple_tag(takes_context=True)
def button_row(context: template.Context, buttons: Iterable[Button | None]) -> str:
    allowed = [button for button in buttons or () if button and _allowed(context, button)]
    parts = ((button.url, " primary" * button.primary, button.text) for button in allowed)
    return format_html_join("", '<a href="{}" class="mb-button{}">{}</a>', parts)


@register.simple_tag(takes_context=True)
def address_of(context: template.Context, link: Link | None) -> str:
    return link.url if link and _allowed(context, link) else ""


@register.filter
def kind(value: object) -> str:
    return type(value).__name__
