"""The outline of syncd.yaml. Connectors check the systems in it, and the model its flows."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from syncd.config.environment import expand, read_environment
from syncd.config.nodes import Node, read_yaml
from syncd.model.errors import ConfigError


@dataclass(frozen=True)
class Config:
    path: Path
    root: Node
    home: Path
    database_url: str | None
    broker_url: str | None
    secrets: frozenset[str] = frozenset()  # known once the systems' settings have been read

    @property
    def systems(self) -> dict[str, Node]:
        return self.root.require("systems", "{erp: {type: ...}}").table()

    @property
    def sync(self) -> Node:
        return self.root.require("sync", "{product: {between: [erp, field]}}")


def read_config(path: Path) -> Config:
    path = path.absolute()
    if not path.is_file():
        raise ConfigError(f"{path}: there is no such file. Run `syncd init` to write one, or name it with --config.")
    environment = read_environment(path.parent)
    root = read_yaml(path).substitute(lambda node: expand(node, environment))
    root.table(("systems", "sync"), "there is no section")
    config = Config(
        path,
        root,
        home=_home(environment.get("SYNCD_HOME"), path.parent),
        database_url=environment.get("DATABASE_URL") or None,
        broker_url=environment.get("BROKER_URL") or None,
    )
    for name, node in config.systems.items():
        if not re.fullmatch(r"\w[\w.-]{0,39}", name):
            raise node.key_at.error("a system's name takes up to 40 letters, digits, dots, hyphens and underscores.")
    return config


def _home(given: str | None, folder: Path) -> Path:
    """A relative path in .env starts beside that file, or each working folder would get a database of its own."""
    start = Path.cwd() if os.environ.get("SYNCD_HOME") else folder
    return start / Path(given or ".syncd").expanduser()
