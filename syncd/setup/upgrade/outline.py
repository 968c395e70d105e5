"""Where each key of a YAML file stands, so that one can be changed and every other character left as it is."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ruamel.yaml import YAML, events

from syncd.model import wire

TABLE = "table"
_COMMENT = re.compile(r"(?:^|(?<=\s))#.*")


@dataclass
class Entry:
    """A key with its value. A table in braces counts as one value. Lines are counted from 0."""

    path: str  # such as product.fields.sku
    line: int
    indent: int
    last_line: int
    digest: str = TABLE  # of the value, however it is spaced
    start: int = 0  # where the value begins and ends in the text
    end: int = 0
    inner_comments: list[str] = field(default_factory=list)
    children: dict[str, "Entry"] = field(default_factory=dict)

    def walk(self) -> Iterator["Entry"]:
        for child in self.children.values():
            yield child
            yield from child.walk()


def outline_of(text: str) -> Entry:
    """The text must be YAML that syncd reads. A file that is one table in braces has no children."""
    stream = iter(YAML(typ="safe", pure=True).parse(text))
    first = next((event for event in stream if isinstance(event, events.NodeEvent)), None)
    root = Entry("", -1, 0, -1)
    if first is not None:
        _read_value(root, first, stream, text)
    return root


def _read_value(entry: Entry, first: Any, stream: Iterator[Any], text: str) -> None:
    if not isinstance(first, events.MappingStartEvent) or first.flow_style:
        _read_leaf(entry, _with_contents(first, stream), text)
        return
    while not isinstance(key := next(stream), events.MappingEndEvent):
        name, at = str(getattr(key, "value", "")), key.start_mark
        child = entry.children[name] = Entry(f"{entry.path}.{name}".lstrip("."), at.line, at.column, at.line)
        child.start = text.index(":", key.end_mark.index) + 1
        _read_value(child, next(stream), stream, text)
        entry.last_line = child.last_line


def _with_contents(first: Any, stream: Iterator[Any]) -> list[Any]:
    found, depth = [first], int(isinstance(first, events.CollectionStartEvent))
    while depth:
        found.append(event := next(stream))
        depth += isinstance(event, events.CollectionStartEvent) - isinstance(event, events.CollectionEndEvent)
    return found


def _read_leaf(entry: Entry, found: list[Any], text: str) -> None:
    """The end of a block has no text of its own, and the parser puts it at the next key."""
    spelt = [event for event in found if event.end_mark.index > event.start_mark.index]
    entry.digest = wire.digest([(type(e).__name__, getattr(e, "value", 0), getattr(e, "anchor", 0)) for e in found])[:8]
    entry.end = len(text[: spelt[-1].end_mark.index].rstrip()) if spelt else entry.start
    entry.last_line = text.count("\n", 0, entry.end)
    ends = [entry.start, *(event.end_mark.index for event in spelt)]
    gaps = (text[end : event.start_mark.index] for end, event in zip(ends, spelt, strict=False))
    entry.inner_comments = [comment for gap in gaps for comment in _COMMENT.findall(gap)]
