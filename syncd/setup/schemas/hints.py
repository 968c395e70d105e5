"""The hover help, which hints.yaml holds."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

from syncd.config.nodes import read_yaml
from syncd.model.entities import Entity, Field


@cache
def hints(topic: str) -> dict[str, str]:
    of = read_yaml(Path(__file__).with_suffix(".yaml")).table().get(topic)
    return {key: node.text() for key, node in of.table().items()} if of else {}


def entity_hints(model: Mapping[str, Entity]) -> dict[str, str]:
    return {name: f"An entity of model.yaml, with {', '.join(entity.fields)}." for name, entity in model.items()}


def field_hints(fields: Mapping[str, Field]) -> dict[str, str]:
    return {name: f"A field of model.yaml: {field.type} {field.ref}".strip() + "." for name, field in fields.items()}
