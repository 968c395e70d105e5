"""What a system says about itself, for `syncd check --live`: its fields, and the ids that a setting may name."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any, Self

from syncd.model.rows import Native, Row

SAMPLE_SIZE = 20
_FIELD_NAME = re.compile(r"[A-Za-z_@][A-Za-z_.]*[0-9]?[A-Za-z_]*")  # a key of any other form may be an id, so is data
_TYPES = {
    str: "text",
    int: "integer",
    Decimal: "decimal",
    bool: "flag",
    type(None): "null",
    list: "list",
    dict: "table",
}


@dataclass(frozen=True)
class Shape:
    """What is known of a row, or of one field in it. A list has the shape of its elements."""

    fields: Mapping[str, "Shape"] = field(default_factory=dict)
    complete: bool = False  # any other field is known not to exist
    lacks: Collection[str] = ()  # known not to exist, though the rest is not complete
    unknown: str | None = None  # why nothing could be learnt here
    length: int | None = None  # the most characters that it holds
    any_case: bool = False  # its name may be spelt in any letter case
    cut: bool = False  # its name may be only the start of the real one
    unread: str | None = None  # why it can be written but reads as blank

    @classmethod
    def of(cls, paths: Iterable[str], complete: bool = False) -> Self:
        """From paths such as `name` and `unit.id`."""
        groups: dict[str, list[str]] = {}
        for name, _, rest in (path.partition(".") for path in paths):
            groups.setdefault(name, []).extend([rest] if rest else ())
        return cls({name: cls.of(inner, complete) for name, inner in groups.items()}, complete)

    @classmethod
    def sampled(cls, rows: Collection[Native]) -> Self:
        """Never complete, since a row may leave out what is blank."""
        groups: dict[str, list[Native]] = {}
        for name, value in (item for row in rows for item in row.items()):
            held = value if isinstance(value, list) else [value]
            groups.setdefault(str(name), []).extend(part for part in held if isinstance(part, dict))
        fields = {name: cls.sampled(inner) if inner else cls() for name, inner in groups.items()}
        return cls(fields, unknown=None if rows else "there is no row to compare with yet")

    def plus(self, *names: str, **shapes: "Shape") -> Self:
        """With the fields that the connector makes up. They hide any of the same name."""
        return replace(self, fields={**self.fields, **dict.fromkeys(names, PLAIN), **shapes})

    def reading_only(self, names: Collection[str], why: str) -> Self:
        fields = {name: shape if name in names else replace(shape, unread=why) for name, shape in self.fields.items()}
        return replace(self, fields=fields)

    def member(self, name: str) -> "Shape | None":
        alike = (shape for known, shape in self.fields.items() if shape._answers_to(name, known))
        return self.fields.get(name) or next(alike, None)

    def _answers_to(self, name: str, own: str) -> bool:
        name = name[: len(own)] if self.cut else name
        return name.lower() == own.lower() if self.any_case else name == own


PLAIN = Shape(complete=True)  # a value with no fields in it


@dataclass(frozen=True)
class Choice:
    id: str
    name: str
    chosen_by: tuple[str, ...] = ()  # the settings that name it now


def choices_among(names: Mapping[str, object], named: Iterable[tuple[str, object]]) -> list[Choice]:
    """`names` is by id, and `named` pairs each setting with the id that it holds."""
    held = [(setting, str(id)) for setting, id in named if id is not None]
    return [
        Choice(id, str(name or ""), tuple(dict.fromkeys(setting for setting, chosen in held if chosen == id)))
        for id, name in names.items()
    ]


def types_in(rows: Iterable[Row]) -> dict[str, list[str]]:
    """The types that each field has in these rows, by a path such as `lines[].price`."""
    found: dict[str, set[str]] = defaultdict(set)
    for row in rows:
        for path, value in _walk("", row.data):
            found[path].add(_TYPES.get(type(value), "other"))
    return {path: sorted(found[path]) for path in sorted(found)}


def _walk(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    if path:
        yield path, value
    if isinstance(value, dict):
        for key, inner in value.items():
            name = key if isinstance(key, str) and _FIELD_NAME.fullmatch(key) else "*"
            yield from _walk(f"{path}.{name}" if path else name, inner)
    elif isinstance(value, list):
        for inner in value:
            yield from _walk(f"{path}[]", inner)
