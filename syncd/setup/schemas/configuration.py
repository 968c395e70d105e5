"""The schema of syncd.yaml."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from syncd.config.document import SECTIONS, Events, Journal
from syncd.connectors.contract import Connector
from syncd.model.entities import Entity
from syncd.setup.flows import DELETES, HOLD_KEYS, flow_keys
from syncd.setup.schemas import shapes
from syncd.setup.schemas.hints import entity_hints, field_hints, hints
from syncd.setup.schemas.shapes import TEXT, Schema


def configuration_schema(model: Mapping[str, Entity], connectors: Mapping[str, type[Connector[Any]]]) -> Schema:
    flows = {name: _flow(flow_keys(entity), entity) for name, entity in model.items()}
    any_flow = _flow(key for entity in model.values() for key in flow_keys(entity))
    sections = {
        "systems": shapes.table_of(_system(connectors)),
        "sync": shapes.model_names(flows, any_flow, entity_hints(model), plurals=True),
        "journal": shapes.settings(Journal, hints("journal")),
        "events": shapes.settings(Events, hints("events")),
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
    values = {
        **dict.fromkeys(("between", "from", "to"), shapes.one_or_more(TEXT)),
        "owners": shapes.model_names(dict.fromkeys(fields, TEXT), TEXT, field_hints(fields)),
        "hold": shapes.table(dict.fromkeys(HOLD_KEYS, shapes.INTEGER), hints("hold")),
        "deletes": shapes.choice(DELETES),
        "since": shapes.DATE,
    }
    return shapes.table(shapes.picked(keys, values), hints("flow"))
