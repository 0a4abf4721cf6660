"""Mistakes in an office's template that Django or WeasyPrint would pass over without a word."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from difflib import get_close_matches
from typing import NamedTuple

from django.template import Origin, Template, TemplateDoesNotExist
from django.template.base import Lexer, TextNode, Token, TokenType
from django.template.loader_tags import BlockNode, ExtendsNode

from office.errors import Refusal

_QUOTED = re.compile(r"\"[^\"]*\"|'[^']*'")
_LOOKUP = re.compile(r"(?<![\w.])(\w+)\.(\w+)")
_OPENING = re.compile(r"\{[{%]")
_HTML_COMMENT = re.compile(r"<!--.*?-->", re.DOTALL)
_BRACE_OR_SKIPPED = re.compile(r"/\*.*?\*/|\"[^\"\n]*\"|'[^'\n]*'|[{}]", re.DOTALL)


class Fault(NamedTuple):
    line: int
    cause: str


def refuse(template: Origin, faults: Iterable[Fault]) -> None:
    for line, cause in faults:
        raise Refusal(f"The template {template}, line {line}, has a fault: {cause}.")


def _live_tokens(source: str) -> Iterator[Token]:
    """Not those in a comment, or in text that is meant to print as it stands."""
    is_live = True
    for token in Lexer(source).tokenize():
        tag = token.contents.partition(" ")[0] if token.token_type == TokenType.BLOCK else ""
        if tag.removeprefix("end") in ("comment", "verbatim"):
            is_live = tag.startswith("end")
        elif is_live:
            yield token


def unknown_names(source: str, known: Mapping[str, Collection[str]]) -> Iterator[Fault]:
    """In a condition, a loop, or a branch that today's bills do not reach. `known` has the fields of each name."""
    for token in _live_tokens(source):
        if token.token_type not in (TokenType.VAR, TokenType.BLOCK):
            continue
        for name, field in _LOOKUP.findall(_QUOTED.sub("", token.contents)):
            if name in known and field not in known[name]:
                near = get_close_matches(field, sorted(known[name]), n=1)
                advice = f"; perhaps “{name}.{near[0]}” is meant" if near else ""
                yield Fault(token.lineno or 1, f"there is no name “{name}.{field}”{advice}")


def unclosed_tags(source: str) -> Iterator[Fault]:
    """Django would print one as it stands."""
    for token in _live_tokens(source):
        if token.token_type == TokenType.TEXT and (found := _OPENING.search(token.contents)):
            line = (token.lineno or 1) + token.contents.count("\n", 0, found.start())
            yield Fault(line, f"this {found[0]} is not closed on its line")


def text_outside_blocks(template: Template) -> Iterator[Fault]:
    if not (extends := _extends_tag(template)):
        return
    for node in extends.nodelist:
        if isinstance(node, TextNode) and (words := _HTML_COMMENT.sub("", node.s).split()):
            lines_before = node.s.count("\n", 0, node.s.find(words[0]))
            line = getattr(node.token, "lineno", 1) + lines_before
            yield Fault(line, f"“{' '.join(words)[:40]}” is outside every block, so it would not print")


def unknown_blocks(template: Template) -> Iterator[Fault]:
    extends = _extends_tag(template)
    if not extends or not (offered := _blocks_above(template, extends)):
        return
    for block in extends.nodelist:
        if isinstance(block, BlockNode) and block.name not in offered:
            cause = f"there is no block “{block.name}”. There are: {', '.join(sorted(offered))}"
            yield Fault(getattr(block.token, "lineno", 1), cause)


def _extends_tag(template: Template) -> ExtendsNode | None:
    return next((node for node in template.nodelist if isinstance(node, ExtendsNode)), None)


def _blocks_above(template: Template, extends: ExtendsNode) -> set[str]:
    """Empty if they cannot be known before it is rendered."""
    name = getattr(extends.parent_name, "var", None)
    if not isinstance(name, str):
        return set()
    try:
        parent, _ = template.engine.find_template(name, skip=[template.origin])
    except TemplateDoesNotExist:
        return set()
    if parent.nodelist.get_nodes_by_type(ExtendsNode):
        return set()
    return {node.name for node in parent.nodelist.get_nodes_by_type(BlockNode) if isinstance(node, BlockNode)}


def unclosed_braces(rendered: str, source: str) -> Iterator[Fault]:
    """Every rule after one would be lost. What is rendered shows that there is one, and the source has its line."""
    if lines := _lines_left_open(rendered):
        first, *_ = _lines_left_open(source) or lines
        yield Fault(first, "this { is never closed")


def _lines_left_open(stylesheet: str) -> list[int]:
    opened = []
    for found in _BRACE_OR_SKIPPED.finditer(stylesheet):
        if found[0] == "{":
            opened.append(found.start())
        elif found[0] == "}" and opened:
            opened.pop()
    return [stylesheet.count("\n", 0, position) + 1 for position in opened]
