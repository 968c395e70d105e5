"""A compiled mapping: turns one system's rows into shared values and back."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

from syncd.mapping.places import Path, Place
from syncd.mapping.steps import KEEP, Codec, Options
from syncd.model.entities import Field, Values
from syncd.model.errors import UnfitValue
from syncd.model.rows import Native

_SHIFTS = ("minus", "at_least")  # with a margin of 2, a channel that shows 8 holds 10, and not 8


@dataclass(frozen=True)
class Line:
    """How one shared field is read from and written to a system. A reference is the system's own id on both sides."""

    field: Field
    source: Place | None
    target: Place | None
    codec: Codec
    digest: str  # changes when the line does
    definition: str  # all that it was compiled from, so that it can be again once the files have changed
    rate: Decimal
    constant: Any = None
    default: Any = None  # native
    required: bool = False
    mode: str = "sync"
    filled: bool = False
    shared: bool = False
    folds_case: bool = False
    includes_vat: bool = False  # the system's amount does, so the engine converts it on its way in and out
    if_blank: str | None = None  # a pattern for making a missing key up from the row's id
    parts: "Translation | None" = None  # of each of an order's lines
    options: Options = dataclasses.field(default_factory=dict, compare=False, repr=False)  # with their positions

    @cached_property
    def readable(self) -> bool:
        return self.source is not None or self.constant is not None

    @cached_property
    def updatable(self) -> bool:
        return self.target is not None and self.mode != "create"

    @cached_property
    def weak(self) -> bool:
        """What is read here only ever fills a blank."""
        return self.constant is not None or self.mode == "push"

    def read(self, row: Native) -> Any:
        return self.codec.decode(self.source.get(row)) if self.source else self.constant

    def alternatives(self, row: Native) -> list[Any]:
        """The value in each place, if there are several that may hold it."""
        if not (self.source and self.source.alternatives):
            return []
        return [self.codec.decode(path.get(row)) for path in self.source.paths]

    def encode(self, value: Any) -> Any:
        """The native value, or KEEP."""
        native = self.codec.encode(value)
        if native is None and (native := self.default) is None and self.required:
            raise UnfitValue("it is blank, and required there")
        return native

    def stored(self, native: Any) -> Any:
        """What will be read after writing this."""
        if self.target and self.target is self.source and len(self.target.paths) > 1:
            row: Native = {}
            self.target.put(row, native)
            return self.read(row)
        return self.codec.decode(native)

    def holds(self, seen: Any, value: Any) -> bool:
        """Whether `seen` is the value, or all of it that this system can store."""
        if seen == value and self.options.keys().isdisjoint(_SHIFTS):
            return True
        if self.field.refs or self.field.type == "file" or self.target is None or self.includes_vat:
            return False
        try:
            native = self.encode(value)
            return native is not KEEP and bool(self.stored(native) == seen)
        except UnfitValue:
            return False


@dataclass(frozen=True)
class Translation:
    """The lines of one kind of row. `admits` is the mapping's `only` and `except`, and `filtered` their paths."""

    lines: Mapping[str, Line]
    admits: Callable[[Native], bool]
    constants: Mapping[Path, Any]  # for a new row
    filtered: tuple[Path, ...]

    @cached_property
    def fields(self) -> frozenset[str]:
        """The top-level fields that it reads."""
        paths = [path for line in self.lines.values() if line.source for path in line.source.paths]
        return frozenset(path.steps[0] for path in (*paths, *self.filtered))

    @cached_property
    def _readers(self) -> list[tuple[str, Callable[[Native], Any], Callable[[Any], Any]]]:
        return [
            (name, line.source.get, line.codec.decode) if line.source else (name, line.read, lambda value: value)
            for name, line in self.lines.items()
            if line.readable
        ]

    def read(self, row: Native) -> tuple[Values, dict[str, str]]:
        """The values, and why each of the others cannot be read."""
        values, errors = {}, {}
        for name, get, decode in self._readers:
            try:
                values[name] = decode(get(row))
            except UnfitValue as error:
                errors[name] = str(error)
        return values, errors

    def row(self, natives: Mapping[str, Any], new: bool) -> Native:
        """Puts encoded values, by shared field, in their places."""
        row: Native = {}
        for name, native in natives.items():
            if (target := self.lines[name].target) and not (new and native is None):
                target.put(row, native)
        for path, constant in self.constants.items() if new else ():
            if path.get(row) is None:
                path.put(row, constant)
        return row

    def as_codec(self) -> Codec:
        """For a list of such rows, such as an order's lines."""
        return Codec(self._decode_rows, self._encode_rows)

    def _decode_rows(self, rows: Any) -> list[Values] | None:
        if rows is not None and not (isinstance(rows, list) and all(isinstance(row, dict) for row in rows)):
            raise UnfitValue("it is no list of lines")
        read = [self.read(row) for row in rows or () if self.admits(row)]
        for number, (_, errors) in enumerate(read, 1):
            for name, error in errors.items():
                raise UnfitValue(f"line {number}, {name}: {error}")
        return [values for values, _ in read] or None

    def _encode_rows(self, lines: list[Values] | None) -> list[Native] | None:
        return [self._encode_row(number, values) for number, values in enumerate(lines or (), 1)] or None

    def _encode_row(self, number: int, values: Values) -> Native:
        natives = {}
        for name, line in self.lines.items():
            try:
                if line.target and (native := line.encode(values.get(name))) is not KEEP:
                    natives[name] = native
            except UnfitValue as error:
                raise UnfitValue(f"line {number}, {name}: {error}") from None
        return self.row(natives, new=True)


@dataclass(frozen=True)
class EntityMapping:
    """One entity's section of a mapping file. The fields are named after its keys."""

    resource: str
    translation: Translation
    reference: Path | None
    write_back: Mapping[str, str]
    options: Mapping[str, Any]
    takes: Mapping[str, list[Any]]
    counts_orders: str
    books: bool
    digest: str

    @property
    def reserves(self) -> bool:
        return self.counts_orders != "delivered"
