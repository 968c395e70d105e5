"""The schemas that `init` writes: of syncd.yaml, of model.yaml, and of each type of system's mapping."""

import sys
from collections.abc import Collection, Iterable, Mapping
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from syncd.config.alerts import AlertSettings
from syncd.config.nodes import read_yaml
from syncd.config.schedule import SCHEDULE
from syncd.config.syncd_yaml import SECTIONS, Events, Journal
from syncd.connectors.contract import Connector
from syncd.connectors.infoapi import InfoApi
from syncd.connectors.infoapi import options as info
from syncd.mapping import steps
from syncd.mapping.compiler import COUNTS, LINE_KEYS, MODES, ROW_KEYS
from syncd.mapping.model_yaml import COMPARISONS, COUNTED, ENTITY_KEYS, FIELD_KEYS, PER_SETTINGS, TYPES, read_model
from syncd.merge.scope import BLANK, FILLED
from syncd.model.entities import Entity, Field
from syncd.model.errors import ConfigError
from syncd.model.packaged import packaged
from syncd.setup.flows import DELETES, HOLD_KEYS, flow_keys
from syncd.setup.schemas import shapes
from syncd.setup.schemas.shapes import FLAG, INTEGER, NUMBER, TEXT, Schema, entity_hints, field_hints, hints
from syncd.setup.systems import own_or_packaged

_FIELDS = shapes.table_of(shapes.defined("field"))
_MODEL_ENTITY = {
    **dict.fromkeys(("on_demand", "document", "seeds"), FLAG),
    **dict.fromkeys(("label", "of"), TEXT),
    "fields": _FIELDS,
    "keys": shapes.one_or_more(TEXT),
    "per": shapes.table_of({"enum": list(PER_SETTINGS)}),
    "less": {"enum": list(COUNTED)},
}
_MODEL_FIELD = {
    **dict.fromkeys(("required", "fixed", "check"), FLAG),
    **dict.fromkeys(("ref", "void"), TEXT),
    "type": {"enum": list(TYPES)},
    "lines": _FIELDS,
    "stages": shapes.one_or_more(TEXT),
    "compare": {"enum": list(COMPARISONS)},
}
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
    "among": shapes.one_or_more(TEXT),
    "when": FLAG,
    "mode": shapes.choice(MODES),
    "case": shapes.choice(steps.CASES),
    "round": shapes.choice(steps.ROUNDINGS),
}


def schemas_for(folder: Path) -> dict[str, Schema]:
    """By the stem of the file that each describes, for the folder's own model if it has one."""
    model, connectors = _folder_model(folder), _connectors()
    return {
        "syncd": configuration_schema(model, connectors),
        "model": model_schema(),
        **{name: mapping_schema(name, connector, model) for name, connector in connectors.items()},
    }


def _folder_model(folder: Path) -> dict[str, Entity]:
    try:
        return read_model(read_yaml(own_or_packaged(folder, "model.yaml")))
    except ConfigError as error:
        print(f"{error} The schemas follow the packaged model instead.", file=sys.stderr)
        return read_model(read_yaml(packaged("mappings") / "model.yaml"))


def _connectors() -> dict[str, type[Connector[Any]]]:
    connectors = {}
    for point in sorted(entry_points(group="syncd.connectors"), key=lambda point: point.name):
        try:
            connectors[point.name] = point.load()
        except (ImportError, AttributeError) as error:
            print(f'The connector "{point.name}" gets no schema, as it cannot be loaded: {error}.', file=sys.stderr)
    return connectors


def configuration_schema(model: Mapping[str, Entity], connectors: Mapping[str, type[Connector[Any]]]) -> Schema:
    flows = {name: _flow(flow_keys(entity), entity) for name, entity in model.items()}
    any_flow = _flow(key for entity in model.values() for key in flow_keys(entity))
    sections = {
        "systems": shapes.table_of(_system(connectors)),
        "sync": shapes.model_names(flows, any_flow, entity_hints(model), plurals=True),
        "audit": {"type": ["string", "boolean", "null"], "pattern": f"^({SCHEDULE})$", "examples": ["nightly", "off"]},
        "journal": shapes.settings(Journal, hints("journal")),
        "events": shapes.settings(Events, hints("events")),
        "alerts": shapes.settings(AlertSettings, hints("alerts")),
    }
    root = shapes.table(shapes.picked(SECTIONS, sections), hints("sections"), required=("systems", "sync"))
    settings = {
        f"{name}-system": shapes.settings(connector.Settings, hints("system") | hints(name))
        for name, connector in connectors.items()
    }
    return shapes.document("syncd.yaml", root, r"\$\{\w+\}", settings)


def _system(types: Collection[str]) -> Schema:
    return {
        "type": "object",
        "properties": {"type": {"description": hints("system")["type"], **shapes.choice(types)}},
        "required": ["type"],
        "allOf": [
            {
                "if": {"properties": {"type": {"const": name}}, "required": ["type"]},
                "then": shapes.defined(f"{name}-system"),
            }
            for name in types
        ],
    }


def _flow(keys: Iterable[str], entity: Entity | None = None) -> Schema:
    fields = entity.fields if entity else {}
    condition = shapes.one_or_more(TEXT | {"examples": [FILLED, BLANK]})
    values = {
        **dict.fromkeys(("between", "from", "to"), shapes.one_or_more(TEXT)),
        "owners": shapes.model_names(dict.fromkeys(fields, TEXT), TEXT, field_hints(fields)),
        "hold": shapes.table(dict.fromkeys(HOLD_KEYS, shapes.INTEGER), hints("hold")),
        "deletes": shapes.choice(DELETES),
        "since": shapes.DATE,
        "only": shapes.table_of(shapes.model_names(dict.fromkeys(fields, condition), condition, field_hints(fields))),
    }
    return shapes.table(shapes.picked(keys, values), hints("flow"))


def model_schema() -> Schema:
    entity = shapes.table(shapes.picked(ENTITY_KEYS, _MODEL_ENTITY), hints("model entity"), required=("fields",))
    field = shapes.table(shapes.picked(FIELD_KEYS, _MODEL_FIELD), hints("model field"))
    return shapes.document(
        "model.yaml", shapes.table_of(entity), None, {"field": {"anyOf": [_MODEL_FIELD["type"], field]}}
    )


def mapping_schema(name: str, connector: type[Connector[Any]], model: Mapping[str, Entity]) -> Schema:
    sections = {key: _mapped_entity(entity.fields, connector) for key, entity in model.items()}
    sections["connector"] = options_schema(connector)
    root = shapes.model_names(
        sections, _mapped_entity({}, connector), entity_hints(model) | hints("mapping"), plurals=True
    )
    lines = {f"{type}-line": _line(options) for type, options in steps.OPTIONS.items()}
    lines["any-line"] = _line((key for options in steps.OPTIONS.values() for key in options), _row({}))
    settings = "|".join(connector.Settings.model_fields)
    return shapes.document(f"A mapping for {name}", root, rf"^\$({settings})$", lines)


def _mapped_entity(fields: Mapping[str, Field], connector: type[Connector[Any]]) -> Schema:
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


def options_schema(connector: type[Connector[Any]]) -> Schema:
    """Of a mapping's `connector` section."""
    if issubclass(connector, InfoApi):
        return _infoapi()
    has_options = any("parse_options" in vars(base) for base in connector.__mro__ if base is not Connector)
    return {} if has_options else shapes.table({}, {})


def _infoapi() -> Schema:
    def sections(**models: type[BaseModel]) -> dict[str, Schema]:
        return {name: shapes.settings(model, {}) for name, model in models.items()}

    def archive(**models: type[BaseModel]) -> Schema:
        return shapes.table(sections(read=info.Reader, write=info.Writer, **models), hints("infoapi section"))

    parts = {
        **sections(query=info.Query, reply=info.ReplyPaths, encoding=info.Encoding),
        **sections(statuses=info.Statuses, load=info.Load),
        "items": archive(columns=info.ItemColumns),
        "partners": archive(columns=info.Columns),
        "orders": archive(columns=info.OrderColumns, lines=info.LineColumns),
    }
    return shapes.table(parts, hints("infoapi section"))
