"""Finds connectors through the `syncd.connectors` entry point."""

from importlib.metadata import entry_points
from typing import Any

from syncd.config.nodes import Node
from syncd.connectors.contract import Connector


def connector_named(node: Node) -> type[Connector[Any]]:
    installed = entry_points(group="syncd.connectors")
    name = node.choice(installed.names, "there is no system type")
    try:
        connector: type[Connector[Any]] = installed[name].load()
    except (ImportError, AttributeError) as error:
        raise node.error(f'the connector "{name}" cannot be loaded: {error}. Install its package again.') from None
    return connector
