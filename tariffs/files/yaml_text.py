"""YAML as text, lists and mappings, with the line of every value. No scalar ever becomes a float."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from office.errors import Refusal

MOST_VALUES = 200_000
MOST_DEPTH = 30
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)

Path = tuple[str | int, ...]


@dataclass
class Document:
    data: Any = None
    lines: dict[Path, int] = field(default_factory=dict)

    def line_of(self, path: Path) -> int:
        """The line of a value, or of the nearest thing around it that the file has."""
        return next((self.lines[path[:size]] for size in range(len(path), 0, -1) if path[:size] in self.lines), 1)


def parse_yaml(text: str) -> Document:
    try:
        return _Builder(yaml.parse(text.rstrip("\x1a"), Loader=_LOADER)).document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        raise Refusal(f"line {mark.line + 1 if mark else 1}: this is not valid YAML ({error.problem})") from None
    except yaml.reader.ReaderError as error:
        line = text.encode()[: error.position].count(b"\n") + 1
        raise Refusal(f"line {line}: this is not valid YAML ({error.reason})") from None


def _line(event: Any) -> int:
    return event.start_mark.line + 1


class _Builder:
    def __init__(self, events: Iterator[Any]) -> None:
        self.events = events
        self.result = Document()
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.count = 0

    def document(self) -> Document:
        started = False
        for event in self.events:
            if not isinstance(event, yaml.NodeEvent):
                continue
            value = self.value(event, ())
            if started and value != "":
                raise self.fault(event, "the file holds a second document")
            if not started:
                self.result.data, started = value, True
        return self.result

    def fault(self, event: Any, message: str) -> Refusal:
        return Refusal(f"line {_line(event)}: {message}")

    def value(self, event: Any, path: Path) -> Any:
        if len(path) > MOST_DEPTH:
            raise self.fault(event, f"nested deeper than the limit of {MOST_DEPTH}")
        self.result.lines.setdefault(path, _line(event))
        before, value = self.count, None
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.fault(event, f"*{event.anchor} refers to nothing above it")
            value, size = self.anchors[str(event.anchor)]
            self.count += size
        else:
            self.count += 1
            if isinstance(event, yaml.ScalarEvent):
                value = event.value
            else:
                value = self.mapping(path) if isinstance(event, yaml.MappingStartEvent) else self.sequence(path)
            if event.anchor:
                self.anchors[event.anchor] = value, self.count - before
        if self.count > MOST_VALUES:
            raise self.fault(event, f"more than the limit of {MOST_VALUES:,} values")
        return value

    def sequence(self, path: Path) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self.value(event, (*path, len(items))))
        return items

    def mapping(self, path: Path) -> dict[str, Any]:
        items: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.fault(event, "a key must be plain text")
            at = (*path, event.value)
            if event.value in items:
                raise self.fault(event, f"duplicate key “{event.value}”, first given at line {self.result.lines[at]}")
            self.result.lines[at] = _line(event)
            items[event.value] = self.value(next(self.events), at)
        if isinstance(items.get("<<"), dict):
            return items.pop("<<") | items
        return items
