"""The building blocks of the schemas, and the hover help that hints.yaml holds.

An editor's YAML parser types a value by its looks, whereas syncd reads each as text, so most shapes allow both.
"""

from collections.abc import Collection, Iterable, Mapping
from datetime import timedelta
from decimal import Decimal
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from syncd.config.nodes import FLAGS, read_yaml
from syncd.config.settings import DURATION
from syncd.model.entities import Entity, Field

Schema = dict[str, Any]

_SCALARS = ["string", "number", "boolean", "null"]
_PLACEHOLDER = {"$ref": "#/definitions/placeholder"}
_MERGE = {"<<": {"type": ["object", "array"], "doNotSuggest": True}}


def document(title: str, root: Schema, placeholder: str | None, definitions: Mapping[str, Schema]) -> Schema:
    """`placeholder` is the pattern of what may stand for any single value in this kind of file."""
    variable = {"type": "string", "pattern": placeholder} if placeholder else False
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": title,
        **root,
        "definitions": {"placeholder": variable, **definitions},
    }


def defined(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


def _matching(pattern: str, expected: str, *types: str) -> Schema:
    own = {"type": [*types, "string", "null"], "pattern": pattern, "errorMessage": f"Expected {expected}."}
    return {"anyOf": [own, _PLACEHOLDER]}


def _any_case(word: str) -> str:
    return "".join(f"[{letter}{letter.upper()}]" for letter in word)


TEXT: Schema = {"type": _SCALARS}
FLAG = _matching(f"^({'|'.join(map(_any_case, FLAGS))})$", "true or false", "boolean")
INTEGER = _matching("^-?[0-9]+$", "a whole number", "integer")
NUMBER = _matching(r"^-?[0-9]+(\.[0-9]+)?$", "a number such as 12.5", "number")
DATE = _matching("^[0-9]{4}-?[0-9]{2}-?[0-9]{2}$", "a date such as 2026-03-15", "integer")
_DURATION = _matching(f"^{DURATION}$", "a duration such as 500ms, 5s, 5m, 1h or 90d")
_BY_TYPE: dict[Any, Schema] = {bool: FLAG, int: INTEGER, float: NUMBER, Decimal: NUMBER, timedelta: _DURATION, Any: {}}


def choice(words: Iterable[str]) -> Schema:
    return {"anyOf": [{"enum": list(words)}, {"type": "null"}, _PLACEHOLDER]}


def one_or_more(shape: Schema) -> Schema:
    return {"anyOf": [shape, {"type": "array", "items": shape}]}


def table_of(shape: Schema) -> Schema:
    """A table whose keys are the operator's own."""
    return {"type": ["object", "null"], "properties": _MERGE, "additionalProperties": shape}


def table(shapes: Mapping[str, Schema], hints: Mapping[str, str], required: Collection[str] = ()) -> Schema:
    """A table that takes these keys alone."""
    described = {key: ({"description": hints[key]} if key in hints else {}) | shapes[key] for key in shapes}
    closed = {"type": ["object", "null"], "properties": described | _MERGE, "additionalProperties": False}
    return closed | ({"required": list(required)} if required else {})


def picked(keys: Iterable[str], shapes: Mapping[str, Schema]) -> dict[str, Schema]:
    """The shapes of just these keys, so that the file's reader decides which keys there are."""
    return {key: shapes.get(key, {}) for key in keys}


def model_names(known: Mapping[str, Schema], new: Schema, hints: Mapping[str, str], plurals: bool = False) -> Schema:
    """A table of entities or fields. The model may gain one at any time, so only a typo of a known name is wrong."""
    typos = {typo for name in known for typo in _typos(name)} | {f"{name}s" for name in known if plurals}
    wrong = "|".join(sorted(typo for typo in typos - known.keys() if typo.isidentifier()))
    return table(known, hints) | {"patternProperties": {f"^({wrong})$": False}, "additionalProperties": new}


def _typos(name: str) -> Iterable[str]:
    """A letter dropped, doubled or swapped. One that is changed or added makes real names: height, phone2."""
    yield from (name.capitalize(), name.upper())
    for index, letter in enumerate(name):
        before, after = name[:index], name[index + 1 :]
        yield from (before + after, before + letter * 2 + after, before + after[:1] + letter + after[1:])


def settings(model: type[BaseModel], hints: Mapping[str, str]) -> Schema:
    """The table that a pydantic model accepts."""
    shapes = {}
    for name, field in model.model_fields.items():
        shapes[name] = _annotated(field.annotation) | _default(field.default)
        if field.description:
            shapes[name]["description"] = field.description
    return table(shapes, hints, [name for name, field in model.model_fields.items() if field.is_required()])


def _default(value: object) -> Schema:
    if isinstance(value, timedelta):
        units = ((unit, value / timedelta(seconds=length)) for unit, length in (("d", 86400), ("h", 3600), ("m", 60)))
        whole = (f"{count:.0f}{unit}" for unit, count in units if count and count.is_integer())
        return {"default": next(whole, f"{value.total_seconds():g}s")}
    return {"default": value} if isinstance(value, str | int) else {}


def _annotated(annotation: Any) -> Schema:
    origin, arguments = get_origin(annotation), [one for one in get_args(annotation) if one is not NoneType]
    if origin is Annotated:
        return _annotated(arguments[0])
    if origin in (Union, UnionType):
        return _annotated(arguments[0]) if len(arguments) == 1 else {"anyOf": [_annotated(one) for one in arguments]}
    if origin is Literal:
        return choice(arguments)
    if origin in (list, tuple, set, frozenset):
        return one_or_more(_annotated(arguments[0]))
    if origin in (dict, Mapping):
        return table_of(_annotated(arguments[1]))
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return settings(annotation, {})
    return {} if origin or annotation in (dict, list) else _BY_TYPE.get(annotation, TEXT)


@cache
def hints(topic: str) -> dict[str, str]:
    of = read_yaml(Path(__file__).with_name("hints.yaml")).table().get(topic)
    return {key: node.text() for key, node in of.table().items()} if of else {}


def entity_hints(model: Mapping[str, Entity]) -> dict[str, str]:
    return {name: f"An entity of model.yaml, with {', '.join(entity.fields)}." for name, entity in model.items()}


def field_hints(fields: Mapping[str, Field]) -> dict[str, str]:
    return {name: f"A field of model.yaml: {field.type} {field.ref}".strip() + "." for name, field in fields.items()}
