"""Where in a row a value is: at one path, at several, or spread over several."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from operator import methodcaller
from typing import Any

from syncd.config.files import Position
from syncd.config.nodes import Node
from syncd.model.rows import Native

_PATH = re.compile(r"[^.\[\]\s]+(\.[^.\[\]\s]+|\[\w+\])*")


@dataclass(frozen=True)
class Path:
    """The way to one value in a nested row, such as address.city or phones[1]."""

    steps: tuple[str, ...]
    at: Position = field(compare=False, repr=False)

    def __str__(self) -> str:
        return ".".join(self.steps)

    def get(self, row: Native) -> Any:
        value: Any = row
        for step in self.steps:
            if isinstance(value, dict):
                value = value.get(step)
            elif isinstance(value, list) and step.isdecimal() and 0 < int(step) <= len(value):
                value = value[int(step) - 1]
            else:
                return None
        return value

    def put(self, row: Native, value: Any) -> None:
        for step in self.steps[:-1]:
            row = row.setdefault(step, {})
        row[self.steps[-1]] = value


@dataclass(frozen=True)
class Place:
    """Where a mapping line reads or writes its value: one path, alternatives, or parts that are joined."""

    paths: tuple[Path, ...]
    get: Callable[[Native], Any]
    put: Callable[[Native, Any], None]
    widths: Mapping[Path, int] = field(default_factory=dict, compare=False)
    alternatives: bool = False  # each path holds a whole value

    @property
    def width(self) -> int | None:
        """Of all its fields together."""
        return sum(self.widths.values()) or None


def is_blank(native: Any) -> bool:
    return native is None or (isinstance(native, str) and not native.strip())


def path_of(text: str, at: Position) -> Path:
    if not _PATH.fullmatch(text):
        raise at.error(f'"{text}" is no path. Write it as name, outer.inner or array[1].')
    return Path(tuple(re.findall(r"[^.\[\]]+", text)), at)


def place_of(node: Node, separator: str | None) -> Place:
    if node.is_table:
        widths = {path_of(key, width.key_at): width.integer(least=1) for key, width in node.table().items()}
        return _fixed_widths(widths)
    paths = tuple(path_of(item.text(), item.at) for item in node.items())
    if not paths:
        raise node.key_at.error("expected the name of a field.")
    if len(paths) == 1:
        [path] = paths
        return Place(paths, methodcaller("get", *path.steps) if len(path.steps) == 1 else path.get, path.put)
    return _alternatives(paths) if separator is None else _joined(paths, separator)


def _alternatives(paths: tuple[Path, ...]) -> Place:
    def get(row: Native) -> Any:
        return next((value for path in paths if not is_blank(value := path.get(row))), None)

    def put(row: Native, value: Any) -> None:
        for path in paths:
            path.put(row, value)

    return Place(paths, get, put, alternatives=True)


def _joined(paths: tuple[Path, ...], separator: str) -> Place:
    def get(row: Native) -> Any:
        return separator.join(str(part).strip() for path in paths if not is_blank(part := path.get(row)))

    def put(row: Native, value: Any) -> None:
        parts = str(value or "").split(separator, len(paths) - 1)
        for index, path in enumerate(paths):
            path.put(row, parts[index].strip() or None if index < len(parts) else None)

    return Place(paths, get, put)


def _fixed_widths(widths: dict[Path, int]) -> Place:
    def get(row: Native) -> Any:
        return "".join(str(path.get(row) or "").ljust(width) for path, width in widths.items())

    def put(row: Native, value: Any) -> None:
        rest = str(value or "")
        for path, width in widths.items():
            path.put(row, rest[:width])
            rest = rest[width:]

    return Place(tuple(widths), get, put, widths)
