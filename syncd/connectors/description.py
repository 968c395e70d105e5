"""What a system says about itself, for `syncd check --live`: its fields, and the ids that a setting may name."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from syncd.model.rows import Native

SAMPLE_SIZE = 20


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
