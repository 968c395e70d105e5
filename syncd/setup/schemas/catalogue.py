"""Every schema that `init` writes."""

import sys
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from syncd.config.nodes import read_yaml
from syncd.connectors.contract import Connector
from syncd.mapping.schema import read_model
from syncd.model.entities import Entity
from syncd.model.errors import ConfigError
from syncd.model.packaged import packaged
from syncd.setup.schemas.configuration import configuration_schema
from syncd.setup.schemas.mapping import mapping_schema
from syncd.setup.schemas.model import model_schema
from syncd.setup.schemas.shapes import Schema
from syncd.setup.systems import own_or_packaged


def schemas_for(folder: Path) -> dict[str, Schema]:
    """By the stem of the file that each describes, for the folder's own model if it has one."""
    model, connectors = _model(folder), _connectors()
    return {
        "syncd": configuration_schema(model, connectors),
        "model": model_schema(),
        **{name: mapping_schema(name, connector, model) for name, connector in connectors.items()},
    }


def _model(folder: Path) -> dict[str, Entity]:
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
