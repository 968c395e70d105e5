"""Reads the top level of syncd.yaml. The systems and flows in it are checked later, in syncd.setup."""

import os
import re
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from syncd.config.alerts import Alerts, read_alerts
from syncd.config.environment import expand, read_dotenv, read_environment
from syncd.config.files import exists
from syncd.config.network import Network, read_network
from syncd.config.nodes import Node, read_yaml
from syncd.config.schedule import Schedule, read_schedule
from syncd.config.settings import Interval, parse_settings
from syncd.model.errors import ConfigError

SECTIONS = ("systems", "sync", "audit", "journal", "events", "alerts")


class Journal(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    keep: Interval = timedelta(days=90)


class Events(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    publish: bool = True
    exchange: Annotated[str, Field(pattern=r"^[A-Za-z0-9_.-]{1,100}$")] = "syncd"


@dataclass(frozen=True)
class Servers:
    """Where the servers are, by the environment and .env. It is known even while syncd.yaml is broken."""

    home: Path
    database_url: str | None
    broker_url: str | None


@dataclass(frozen=True)
class Config(Servers):
    path: Path
    root: Node
    journal: Journal
    events: Events
    alerts: Alerts
    network: Network
    audit: Schedule | None = None
    secrets: frozenset[str] = frozenset()  # known once the systems' settings have been read

    @property
    def systems(self) -> dict[str, Node]:
        return self.root.require("systems", "{erp: {type: ...}}").table()

    @property
    def sync(self) -> Node:
        return self.root.require("sync", "{product: {between: [erp, field]}}")


def read_servers(folder: Path) -> Servers:
    environment = read_environment(folder)
    return Servers(
        home=_home(environment.get("SYNCD_HOME"), folder),
        database_url=environment.get("DATABASE_URL") or None,
        broker_url=environment.get("BROKER_URL") or None,
    )


def read_config(path: Path) -> Config:
    path = path.absolute()
    if not exists(path):
        raise ConfigError(f"{path}: there is no such file. Run `syncd init` to write one, or name it with --config.")
    environment = read_environment(path.parent)
    root = expand(read_yaml(path), environment)
    sections = root.table(SECTIONS, "there is no section")
    left_out = Node(None, root.at, root.at)
    config = Config(
        **vars(read_servers(path.parent)),
        path=path,
        root=root,
        journal=parse_settings(Journal, sections.get("journal", left_out), "journal"),
        events=parse_settings(Events, sections.get("events", left_out), "events"),
        alerts=read_alerts(sections.get("alerts", left_out)),
        network=read_network(read_dotenv(path.parent), path.parent),
        audit=read_schedule(sections.get("audit", left_out)),
    )
    for name, node in config.systems.items():
        if not re.fullmatch(r"\w[\w.-]{0,39}", name):
            raise node.key_at.error("a system's name takes up to 40 letters, digits, dots, hyphens and underscores.")
    return config


def _home(given: str | None, folder: Path) -> Path:
    """A relative path in .env starts beside that file, or each working folder would get a database of its own."""
    start = Path.cwd() if os.environ.get("SYNCD_HOME") else folder
    return start / Path(given or ".syncd").expanduser()
