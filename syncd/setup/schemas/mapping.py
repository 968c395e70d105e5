"""The schema of one type of system's mapping."""

from collections.abc import Iterable, Mapping
from typing import Any

from syncd.connectors.contract import Connector
from syncd.mapping import steps
from syncd.mapping.compiler import COUNTS, LINE_KEYS, MODES, ROW_KEYS
from syncd.model.entities import Entity, Field
from syncd.setup.schemas import shapes
from syncd.setup.schemas.hints import entity_hints, field_hints, hints
from syncd.setup.schemas.options import options_schema
from syncd.setup.schemas.shapes import FLAG, INTEGER, NUMBER, TEXT, Schema

_PLACE = {"type": ["string", "number", "boolean", "array", "object"], "items": TEXT, "additionalProperties": INTEGER}
_FILTER = shapes.table_of(shapes.one_or_more(TEXT))
_LINE = {
    **dict.fromkeys(("field", "read", "write"), _PLACE),
    **dict.fromkeys(("join", "constant", "otherwise", "charset", "pattern", "if_blank", "format", "ref"), TEXT),
    **dict.fromkeys(("required", "filled", "shared", "whole", "zero_is_blank"), FLAG),
    **dict.fromkeys(("scale", "round_to", "minus", "at_least"), NUMBER),
    **dict.fromkeys(("max", "decimals"), INTEGER),
    "values": shapes.table_of(TEXT),
    "write_values": shapes.table_of({}),
    "mode": shapes.choice(MODES),
    "case": shapes.choice(steps.CASES),
    "round": shapes.choice(steps.ROUNDINGS),
}


def mapping_schema(name: str, connector: type[Connector[Any]], model: Mapping[str, Entity]) -> Schema:
    sections = {key: _entity(entity.fields, connector) for key, entity in model.items()}
    sections["connector"] = options_schema(connector)
    root = shapes.model_names(sections, _entity({}, connector), entity_hints(model) | hints("mapping"), plurals=True)
    lines = {f"{type}-line": _line(options) for type, options in steps.OPTIONS.items()}
    lines["any-line"] = _line((key for options in steps.OPTIONS.values() for key in options), _row({}))
    settings = "|".join(connector.Settings.model_fields)
    return shapes.document(f"A mapping for {name}", root, rf"^\$({settings})$", lines)


def _entity(fields: Mapping[str, Field], connector: type[Connector[Any]]) -> Schema:
    values = shapes.one_or_more(TEXT)
    keys = {
        "resource": shapes.choice(connector.resources),
        **_row(fields),
        "reference": TEXT,
        "write_back": shapes.table_of(TEXT),
        "options": shapes.table_of({}),
        "takes": shapes.model_names(dict.fromkeys(fields, values), values, field_hints(fields)),
        "counts_orders": shapes.choice(COUNTS),
        "books": FLAG,
        "unsupported": TEXT,
    }
    return shapes.table(keys, hints("entity"))


def _row(fields: Mapping[str, Field]) -> dict[str, Schema]:
    lines = {
        name: _line((), _row(field.lines)) if field.lines else shapes.defined(f"{field.type}-line")
        for name, field in fields.items()
    }
    keys = {
        "fields": shapes.model_names(lines, shapes.defined("any-line"), field_hints(fields)),
        "only": _FILTER,
        "except": _FILTER,
        "on_create": shapes.table_of({}),
    }
    return shapes.picked(ROW_KEYS, keys)


def _line(options: Iterable[str], row: Mapping[str, Schema] | None = None) -> Schema:
    """A table, or what `field` would hold."""
    keys = {**shapes.picked((*LINE_KEYS, *options), _LINE), **(row or {})}
    return shapes.table(keys, hints("entity") | hints("line")) | {"type": _PLACE["type"], "items": TEXT}
